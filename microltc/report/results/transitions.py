"""A model's yearly probabilities."""

from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import Figure, ReportContent, ReportSection, assumptions_and_sources
from microltc.report.summaries import SummaryTable, Tables, summary_table
from microltc.storage.records.verification import TransitionsRecord

_PEOPLE = {"female": "women", "male": "men"}
_MOVES = {"entering_care": "Entering care", "leaving_care": "Leaving care alive", "death": "Death"}
_SHOWN_AGES = (25, 45, 65, 75, 85, 95)


def _main_moves(record: TransitionsRecord, tables: Tables) -> pl.DataFrame:
    """For each state in the first and last year: the chances of dying, and of crossing the edge of care."""
    year = pl.col("year")
    table = tables["transitions"].filter((year == year.min()) | (year == year.max()))
    if "duration" in table.columns:
        table = table.filter(duration=0)
    chance = pl.col("probability")
    was_in_care = pl.col("from").is_in(record.care)
    ends_in_care = pl.col("to").is_in(record.care)
    dies = pl.col("to") == "dead"
    return table.group_by("year", "sex", "age", "from", maintain_order=True).agg(
        entering_care=(chance * (~was_in_care & ends_in_care)).sum(),
        leaving_care=(chance * (was_in_care & ~ends_in_care & ~dies)).sum(),
        death=(chance * dies).sum(),
    )


def _by_age(rows: pl.DataFrame, column: str, by: str) -> c.Spec:
    y = c.amount("probability", "Yearly probability", ".3~g") | {"scale": {"type": "log"}}
    rows = rows.select("age", by, probability=column).filter(pl.col("probability") > 0)
    return c.lines(rows, c.steps("age", "Age"), y, by, ".4~g")


def _move_figures(moves: pl.DataFrame, column: str, able: str) -> list[Figure]:
    """One kind of move from each state in the first year, and from the able state in the first year and the last."""
    first, last = moves["year"][0], moves["year"][-1]
    made = moves.filter(pl.col(column) > 0)
    figures = []
    for sex, people in _PEOPLE.items():
        rows = made.filter(year=first, sex=sex)
        if len(rows):
            caption = f"From each state, for {people} in {first}"
            figures.append(Figure(f"{column}_{sex}", caption, _by_age(rows, column, "from")))
    rows = made.filter(pl.col("from") == able)
    if len(rows) and last > first:
        rows = rows.with_columns(who=pl.format("{} in {}", pl.col("sex").replace(_PEOPLE), "year"))
        figures.append(Figure(f"{column}_trend", f"From {able}, in {first} and {last}", _by_age(rows, column, "who")))
    return figures


def transitions_page(record: TransitionsRecord, tables: Tables) -> ReportContent:
    moves = _main_moves(record, tables)
    sections = [ReportSection("At a glance", list(transitions_summary(record, tables)))]
    for column, title in _MOVES.items():
        figures = _move_figures(moves, column, record.states[0])
        if figures:
            sections.append(ReportSection(title, figures))
    count = tables["transitions"].filter(pl.col("from") != pl.col("to")).n_unique(["from", "to"])
    headline = (
        f"People make {count:,} kinds of move from {len(record.states)} states. "
        "transitions.csv has the probability of each, by year, sex and age."
    )
    limits = []
    if "duration" in tables["transitions"]:
        limits.append("The charts and the summary are of the first year in a state.")
    return ReportContent("Yearly probabilities", headline, sections + assumptions_and_sources(record, limits=limits))


def transitions_summary(record: TransitionsRecord, tables: Tables) -> Iterator[SummaryTable]:
    rows = _main_moves(record, tables).filter(
        pl.col("from") == record.states[0], pl.col("year") == pl.col("year").min()
    )
    rows = rows.filter(pl.col("age").is_in(_SHOWN_AGES) | (pl.col("age") == pl.col("age").min().clip(_SHOWN_AGES[0])))
    title = f"{record.name}: yearly probabilities from {record.states[0]} in {rows['year'][0]}"
    yield summary_table(title, rows, sex="", age="d", entering_care=".5f", death=".5f")
