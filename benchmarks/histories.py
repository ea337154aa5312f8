"""Fit and study a million rows of claim histories, beside 100,000: python benchmarks/histories.py

The model has four moves, with age, sex and two durations. Each command is timed from start to finish, with its page.
"""

import sys
import tempfile
from pathlib import Path

from measuring import THIS_VERSION, Usage, measured

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.calibration.visits.histories import simulate, true_scenario

SIZES = (100_000, 1_000_000)


def fit_and_study(folder: Path, rows: int) -> dict[str, Usage]:
    histories = simulate(rows // 2, seed=1)
    last_person = histories["id"][rows]
    path = folder / "claims.csv"
    histories.filter(histories["id"] <= last_person).write_csv(path, float_precision=6)
    return {
        "calibrate": measured(THIS_VERSION, "calibrate", str(path), "--events", "exact", "--durations", "0.25,1"),
        "experience": measured(THIS_VERSION, "experience", str(path), "--scenario", str(true_scenario(folder))),
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        fit_and_study(Path(name), 2000)  # so that the kernels are compiled
        small, large = (fit_and_study(Path(name), rows) for rows in SIZES)
    print("| rows | command | seconds | CPU seconds | peak GB |\n|--:|---|--:|--:|--:|")
    for rows, usages in zip(SIZES, (small, large), strict=True):
        for command, usage in usages.items():
            print(f"| {rows:,} | {command} | {usage.seconds:.1f} | {usage.cpu:.1f} | {usage.peak:.2f} |")
    seconds = sum(usage.seconds for usage in large.values()) / sum(usage.seconds for usage in small.values())
    cpu = sum(usage.cpu for usage in large.values()) / sum(usage.cpu for usage in small.values())
    print(f"\nA million rows over 100,000: {seconds:.1f} ({cpu:.1f} in CPU time). Target: at most 12.")
    print(f"Peak memory: {max(usage.peak for usage in large.values()):.2f} GB. Target: under 2.")


if __name__ == "__main__":
    main()
