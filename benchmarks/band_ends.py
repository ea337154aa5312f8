"""How still a band's ends are between seeds, and how near to those of 4,096 plain replicates.

python benchmarks/band_ends.py [--only NAME ...]
"""

import argparse
from unittest import mock

import numpy as np
import polars as pl

import microltc
from microltc.projection.driver.jobs import Job

SHORT = {"population.end": 2037, "output.ages": ["85+"]}
VILLAGES = pl.DataFrame({"area": ["Village", "Town"], "sex": "female", "ages": "50-94", "count": [500, 20_000]})
NEAR_THE_CAP = pl.DataFrame({"ages": ["0-64", "65+"], "prevalence": [0.5, 0.85]})
UNIFORM = {"distribution": "uniform"}
CARE = {"sex": "all", "ages": "all", "state": "care"}
# For each case: its scenario and settings, and the table and rows whose ends are compared.
CASES = {
    "france": ("france", {}, "summary", CARE),
    "by_age": ("france", SHORT, "summary", {"sex": "male", "ages": "85+", "state": "institution"}),
    "town": ("town", SHORT, "summary", CARE),
    "village": (
        "france",
        SHORT | {"population.counts": VILLAGES, "population.by": "area", "uncertainty.prevalence": "services"},
        "areas",
        CARE | {"area": "Village"},
    ),
    "uniform": (
        "uk",
        SHORT | {"uncertainty.prevalence": False, "uncertainty.parameters.recovery": UNIFORM | {"low": 0, "high": 0.3}},
        "summary",
        CARE,
    ),
    "cap": ("germany", SHORT | {"disability.prevalence": NEAR_THE_CAP, "uncertainty.prevalence": 0.1}, "summary", CARE),
    "few_users": (
        "town",
        SHORT | {"costs.services.rare": {"states": ["grade_10"], "unit_cost": [{"ages": "95+", "value": 90_000}]}},
        "costs",
        {"service": "rare", "measure": "cost"},
    ),
}


def ends(case: str, replicates: int, seed: int) -> tuple[np.ndarray, np.ndarray | None]:
    """The low and high ends [year, end], and their reported errors if the table has them."""
    scenario, settings, table, rows = CASES[case]
    lives = {} if case == "france" and replicates < 4096 else {"lives": 20_000}
    result = microltc.run(scenario, settings=settings, replicates=replicates, seed=seed, **lives)
    errors = (
        result.band_error.filter(**rows).select("low_error", "high_error").to_numpy() if table == "summary" else None
    )
    return result.tables[table].filter(**rows).select("low", "high").to_numpy(), errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CASES, nargs="+", default=CASES)
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    print("All figures are shares of the band's width, in logarithms where its ends are above 0.\n")
    print("| | sd between seeds | in the worst year | reported | gap from plain replicates | in the worst year |")
    print("|---|" + "--:|" * 5)
    for case in options.only:
        runs = [ends(case, 200, seed) for seed in range(1, options.seeds + 1)]
        with mock.patch.object(Job, "design", return_value=None):
            plain, _ = ends(case, 4096, 0)
        smoothed = np.array([run[0] for run in runs])
        errors = np.array([np.nan * run[0] if run[1] is None else run[1] for run in runs])
        if min(smoothed.min(), plain.min()) > 0:
            errors = errors / smoothed
            smoothed = np.log(smoothed)
            plain = np.log(plain)
        width = np.diff(plain)
        spread = smoothed.std(axis=0, ddof=1) / width
        gap = np.abs(smoothed.mean(axis=0) - plain) / width
        figures = (
            root_mean_square(spread),
            spread.max(),
            root_mean_square(errors / width),
            root_mean_square(gap),
            gap.max(),
        )
        print(f"| {case} | " + " | ".join(f"{figure:.2%}" for figure in figures) + " |", flush=True)


def root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


if __name__ == "__main__":
    main()
