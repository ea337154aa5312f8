"""A mortality forecast."""

from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import Figure, ReportContent, ReportSection, assumptions_and_sources
from microltc.report.summaries import (
    SummaryTable,
    Tables,
    every_tenth_year,
    summary_table,
)
from microltc.storage.records.mortality import LeeCarterRecord

_MOST_IN_THE_HEADLINE = 3  # populations


def _with_population(record: LeeCarterRecord, table: pl.DataFrame) -> pl.DataFrame:
    """The table with a column `population` that names each of its lines in a chart."""
    labels = [label for label in ("population", "cause") if label in table.columns]
    return table.with_columns(population=pl.concat_str(labels, separator=", ") if labels else pl.lit(record.name))


def _headline(record: LeeCarterRecord, future: pl.DataFrame) -> str:
    ends = future.group_by("population", maintain_order=True).last()
    said = [
        f"{years:.1f} years for {name} in {year} (95% band {low:.1f} to {high:.1f})"
        for name, year, low, years, high in ends.head(_MOST_IN_THE_HEADLINE).rows()
    ]
    age = f"age {record.first_age}" if record.first_age else "birth"
    headline = f"Life expectancy at {age} is forecast at {'; '.join(said)}."
    if len(ends) > _MOST_IN_THE_HEADLINE:
        headline += " The rest are below."
    return headline


def _model_figures(record: LeeCarterRecord, tables: Tables) -> list[Figure]:
    by_year = _with_population(record, tables["k"])
    by_age = _with_population(record, tables["ab"]).with_columns(age=pl.col("ages").str.extract(r"(\d+)").cast(int))
    ages = c.steps("age", "Age at which the group begins")
    k = c.lines(by_year, c.steps(), c.amount("k", "k"), "population", ".3f")
    a = c.lines(by_age, ages, c.amount("a", "a"), "population", ".4f")
    b = c.lines(by_age, ages, c.amount("b", "b"), "population", ".4f")
    return [
        Figure("k", "k: the level of mortality in each year", k),
        Figure("a", "a: the mean logarithm of the death rate", a),
        Figure("b", "b: how far each age follows k", b),
    ]


def lee_carter_page(record: LeeCarterRecord, tables: Tables) -> ReportContent:
    future = _with_population(record, tables["forecast"]).rename({"e0": "years", "e0_low": "low", "e0_high": "high"})
    observed = _with_population(record, tables["observed"]).rename({"observed": "years"})
    y = c.amount("years", f"Years to live at age {record.first_age}", ".3~r", zero=False)
    fan = c.lines(future, c.steps(), y, "population", ".2f", band=True, dots=observed)
    figure = Figure("expectancy", "Dots are observed; lines and bands are forecast", fan)
    sections = [
        ReportSection("Life expectancy", [figure, *lee_carter_summary(record, tables)]),
        ReportSection("The model, ln m = a + b k", _model_figures(record, tables)),
    ]
    how = (
        f"The fit is by the method {record.method}, with the second stage '{record.refit}'. "
        f"The forecast starts from the last {record.jump_off} rates, and has the {record.band} band."
    )
    limits = ["In back-tests, such bands have often been too narrow."] if record.band == "classic" else []
    sections += assumptions_and_sources(record, [how], limits)
    return ReportContent("Mortality forecast", _headline(record, future), sections)


def lee_carter_summary(record: LeeCarterRecord, tables: Tables) -> Iterator[SummaryTable]:
    title = f"{record.name}: life expectancy at age {record.first_age}, with the 95% band"
    rows = every_tenth_year(tables["forecast"]).rename({"e0": "forecast", "e0_low": "low", "e0_high": "high"})
    yield summary_table(title, rows, population="", year="", forecast=".2f", low=".2f", high=".2f")
    if "backtest" not in tables:
        return
    tested = tables["backtest"]
    yield _backtest_scores(tested, record.first_age, pl.col("error"), pl.col("covered"))
    if record.first_age != 65 and "e65" in tested.columns and tested["e65"].count():
        yield _backtest_scores(tested.drop_nulls("e65"), 65, pl.col("e65_error"), pl.col("e65_covered"))


def _backtest_scores(tested: pl.DataFrame, age: int, error: pl.Expr, covered: pl.Expr) -> SummaryTable:
    scores = (
        tested.with_columns(all=0)
        .group_by("population" if "population" in tested.columns else "all", maintain_order=True)
        .agg(years=pl.len(), mean_error=error.mean(), largest_error=error.abs().max(), inside_band=covered.mean())
    )
    title = f"Back-test: forecast less observed life expectancy at age {age}"
    return summary_table(
        title, scores, population="", years="d", mean_error="+.2f", largest_error=".2f", inside_band=".0%"
    )
