"""Ten million person-years, and a rule, beside the same run without them: `python benchmarks/person_years.py`."""

import tempfile
import time
from pathlib import Path

import polars as pl
from measuring import THIS_VERSION, measured

import microltc

LIVES = 400_000


def cap(people):
    fee = pl.when(pl.col("state") != "able").then(20_000.0).otherwise(0.0)
    pays = pl.min_horizontal(fee, 50_000 - pl.col("meter"))
    return people.with_columns(public=fee - pays, meter=pl.col("meter") + pays)


def timed_run(**options):
    began = time.process_time()
    result = microltc.run("france", **options)
    return result, time.process_time() - began


def rules():
    """The band must be the population's, so its width should hardly depend on the lives that the rule sees."""
    rule = microltc.Rule(cap, totals="public", keeps={"meter": 0.0})
    microltc.run("france", replicates=2, rules=[rule])  # so that neither pays for loading the kernels
    _, plain = timed_run()
    widths = []
    for lives in (2000, 20_000):
        result, seconds = timed_run(rules=[rule], rule_lives=lives)
        widths.append((result.rules["high"] - result.rules["low"])[5:])
        print(f"a rule on {lives:,} lives: {seconds / plain:.1f} times the CPU of the run without it")
        print(*(note for note in result.notes if "rule_lives" in note))
    change = (widths[0] / widths[1] - 1).abs()
    print(f"from the fifth year, their bands' widths differ by {change.mean():.1%}, and {change.max():.1%} at most")


def person_years():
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
    person_years()
    rules()
