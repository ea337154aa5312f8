"""Ten million person-years, beside the same run without them: `python benchmarks/person_years.py`."""

import tempfile
from pathlib import Path

import polars as pl
from measuring import THIS_VERSION, measured

LIVES = 400_000


def main():
    plain = measured(THIS_VERSION, "run", "france")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        followed = measured(THIS_VERSION, "run", "france", "--person-years", str(LIVES), out=folder)
        file = folder / "person_years.parquet"
        rows = pl.scan_parquet(file).select(pl.len()).collect().item()
        megabytes = file.stat().st_size / 1e6
    print(f"run france: {plain.cpu:.1f} s of CPU, {plain.peak:.2f} GB")
    print(
        f"with {rows:,} person-years of {LIVES:,} lives: {followed.cpu / plain.cpu:.2f} times the CPU, "
        f"{followed.peak:.2f} GB, and a file of {megabytes:.0f} MB"
    )


if __name__ == "__main__":
    main()
