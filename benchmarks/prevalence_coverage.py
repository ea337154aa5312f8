"""Back-test the bands on real series, under both drifts: python benchmarks/prevalence_coverage.py FOLDER

FOLDER holds the series as tables of year, sex, ages, prevalence and population; docs/backtests.md names their
publishers. It takes about eight minutes of one core.
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

import microltc

REPLICATES = 48
FAR_AHEAD = 15  # years
NEED = "surveys and censuses"
SERVICES = "institutions and benefits"
AREAS = "provinces' institutions"


@dataclass(frozen=True)
class Series:
    file: str
    label: str
    kind: str
    country: str
    first_year: int | None = None
    options: dict[str, Any] = field(default_factory=dict)


# France's benefit was still being phased in before 2008, and its survey changed then. The Australian column of
# population leaves out those who did not answer.
SERIES = [
    Series("fr_gali_severe", "France, severe limitation", NEED, "FRA", 2008),
    Series("fr_gali_any", "France, any limitation", NEED, "FRA", 2008),
    Series("au_need_assistance", "Australia, need for help", NEED, "AUS", options={"drop": ["population"]}),
    Series("us_nltcs_adl", "United States, daily living", NEED, "USA"),
    Series("fr_apa_sex_age", "France, APA by sex and age", SERVICES, "FRA"),
    Series("fr_apa_age_long", "France, APA by age", SERVICES, "FRA", 2008),
    Series("fr_ehpa_residents", "France, care homes", SERVICES, "FRA"),
    Series("us_nursing_homes", "United States, nursing homes", SERVICES, "USA"),
    Series("nl_institutions", "Netherlands, institutions", SERVICES, "NLD"),
    Series("nl_institutions_provinces", "its twelve provinces", AREAS, "NLD"),
]
BY_DEFAULT = "all earlier tables"
FOR_SERVICES = "all earlier tables, services"
CASES: dict[str, dict[str, Any]] = {
    BY_DEFAULT: {},
    FOR_SERVICES: {"drift": "services"},
    "one table": {"tables": 1},
    "one table, services": {"tables": 1, "drift": "services"},
    "one table, no drift": {"tables": 1, "settings": {"uncertainty.prevalence": False}},
}
Results = dict[tuple[str, str], microltc.Result]  # by file and case


def run_all(folder: Path) -> Results:
    """The provinces take as long as all the others together, so they have only the first two cases."""
    results = {}
    for series in SERIES:
        cases = [BY_DEFAULT, FOR_SERVICES] if series.kind == AREAS else CASES
        for case in cases:
            results[series.file, case] = microltc.backtest(
                folder / f"{series.file}.csv",
                country=series.country,
                first_year=series.first_year,
                options=series.options,
                replicates=REPLICATES,
                **CASES[case],
            )
    return results


def print_row(cells: Iterable[object]) -> None:
    print(f"| {' | '.join(map(str, cells))} |")


def print_heading(labels: list[str], figures: list[str]) -> None:
    print()
    print_row(labels + figures)
    print("|" + "---|" * len(labels) + "--:|" * len(figures))


def held(outcomes: pl.DataFrame) -> list[str]:
    """Return the share held, the misses below and above the band, and the share held far ahead."""
    below = (outcomes["observed"] < outcomes["low"]).sum()
    above = (outcomes["observed"] > outcomes["high"]).sum()
    far = outcomes.filter(pl.col("year") - pl.col("origin") >= FAR_AHEAD)["covered"]
    held_far = f"{far.sum()} of {len(far)}" if len(far) else ""
    return [f"{outcomes['covered'].mean():.1%}", f"{below}, {above}", held_far]


def yearly_change(result: microltc.Result) -> float:
    """Return the mean yearly change in standardised prevalence, from the first table to the last."""
    series = result.backtest_series
    years = series["year"][-1] - series["year"][0]
    return (series["standardised"][-1] / series["standardised"][0]) ** (1 / years) - 1


def print_each_series(results: Results) -> None:
    figures = ["outcomes", "held", "below, above", f"from {FAR_AHEAD} years on"]
    print_heading(["series", "drift"], figures)
    for series in SERIES:
        tables = {series.label: "backtest"}
        if series.kind == AREAS:
            tables = {series.label: "area_backtest", "the provinces' total": "backtest"}
        for label, table in tables.items():
            for case, drift in ((BY_DEFAULT, "need"), (FOR_SERVICES, "services")):
                outcomes = getattr(results[series.file, case], table)
                print_row([label, drift, len(outcomes), *held(outcomes)])


def mean(scores: pl.DataFrame, column: str) -> float:
    return float((scores[column] * scores["outcomes"]).sum() / scores["outcomes"].sum())


def print_scores(label: str, chosen: list[Series], results: Results) -> None:
    for case in CASES:
        if (chosen[0].file, case) not in results:
            continue
        table = "area_backtest_overall" if chosen[0].kind == AREAS else "backtest_scores"
        scores = pl.concat(getattr(results[series.file, case], table) for series in chosen).drop_nulls("years_ahead")
        shares = [mean(scores, "coverage"), mean(scores.filter(pl.col("years_ahead") <= 5), "half_width")]
        shares += [mean(scores, column) for column in ("interval_score", "error", "constant_prevalence_error")]
        print_row([label, case, scores["outcomes"].sum(), *(f"{share:.1%}" for share in shares)])


def print_each_kind(results: Results) -> None:
    figures = ["outcomes", "held", "half-width, to 5 years", "interval score", "error", "at constant prevalence"]
    print_heading(["series", "calibrated on"], figures)
    for kind in (NEED, SERVICES, AREAS):
        print_scores(kind, [series for series in SERIES if series.kind == kind], results)
    print_scores("the five French", [series for series in SERIES if series.country == "FRA"], results)


def print_changes(results: Results) -> None:
    print_heading(["series"], ["yearly change"])
    for series in SERIES:
        print_row([series.label, f"{yearly_change(results[series.file, BY_DEFAULT]):+.1%}"])


def main(folder: Path) -> None:
    results = run_all(folder)
    print_each_series(results)
    print_each_kind(results)
    print_changes(results)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
