"""What a report is made of, and the sections that all kinds share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from microltc.report.charts import Spec
from microltc.report.summaries import SummaryTable, Tables, summary_table
from microltc.storage.records.calibration import ExperienceRecord
from microltc.storage.records.common import Record, ScenarioRecord

PARAGRAPH_BREAK = "\n\n"  # in a headline


@dataclass(frozen=True)
class Figure:
    name: str  # its key in `Result.charts`
    caption: str
    spec: Spec
    readings: Sequence[str] = ()  # a sentence for each value, from 0, of the chart's parameter `chosen`


@dataclass(frozen=True)
class SortableTable:
    """A long table that the reader can sort and search. A row's label sets `chosen` in the figure `chooses`."""

    table: SummaryTable
    chooses: str | None = None


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    detail: str = ""


Element = str | list[str] | Figure | SummaryTable | SortableTable


@dataclass(frozen=True)
class ReportSection:
    """Each element is a paragraph, a list of points, a figure or a table. All text is plain."""

    title: str
    elements: Sequence[Element]


@dataclass(frozen=True)
class SheetChart:
    """A spreadsheet's own chart of some of a table's columns, against its first column."""

    columns: Sequence[str]  # as in the table's header
    axis: str  # the title of the axis of values
    form: Literal["line", "column", "bar"] = "line"
    band: Sequence[str] = ()  # more columns, which are drawn as thin, dashed lines


@dataclass(frozen=True)
class SheetTable:
    """A table on the workbook's first sheet. `across` turns it, so that its first column runs along the top."""

    table: SummaryTable
    across: bool = False
    chart: SheetChart | None = None
    own_sheet: str | None = None  # the name of a sheet to itself, with filters, for a long table


@dataclass(frozen=True)
class ReportContent:
    """`headline` opens both the page and the workbook. With no `first_sheet`, the workbook has the summary tables."""

    subject: str
    headline: str
    sections: list[ReportSection] = field(default_factory=list)
    first_sheet: Sequence[SheetTable] = ()
    key_figures: Sequence[KeyFigure] = ()  # set out below the headline

    @property
    def figures(self) -> list[Figure]:
        elements = [element for section in self.sections for element in section.elements]
        return [element for element in elements if isinstance(element, Figure)]


def title(record: Record) -> str:
    """The result's name; or its country's, where that is the same but for its capitals."""
    place = record.place if isinstance(record, ScenarioRecord) else None
    return place if place and place.casefold() == record.name.casefold() else record.name


def scope(record: Record) -> str:
    """Where and when. A scenario's name need not say so: `run uk --country FRA` is of France."""
    if isinstance(record, ExperienceRecord):  # the scenario's own people and years are not those of the study
        return record.table
    if not isinstance(record, ScenarioRecord):
        return ""
    people = record.scenario["population"]
    place = record.place
    if place and any(key in people for key in ("counts", "people", "projection", "size")):
        place = f"A population in {place}"
    if place == title(record):
        place = None
    return ", ".join(filter(None, [place, f"{people['start']} to {people['end']}"]))


def check_section(record: Record, tables: Tables) -> list[ReportSection]:
    columns = ("check", "cells", "statistic", "limit", "verdict")
    checks = []
    for name in tables:
        if name.endswith("validation"):
            part = name.partition("_")[0]
            suffix = f", by {part}" if part in ("area", "subgroup") else ""
            checks.append(tables[name].select(columns).with_columns(pl.col("check") + suffix))
    if not checks:
        return []
    rows = (
        pl.concat(checks, how="vertical_relaxed")
        .group_by("check", maintain_order=True)
        .agg(
            figures_tested=pl.sum("cells"),
            share_of_limit=(pl.col("statistic") / pl.col("limit")).fill_nan(0).max(),
            verdict=pl.col("verdict").min(),  # failed, held and not tested are in the alphabet's order
        )
    )
    table = summary_table(
        "Each check, and how near it came to its limit",
        rows,
        check="",
        figures_tested=",d",
        share_of_limit=".0%",
        verdict="",
    )
    meaning = (
        "A correct simulation fails this check at most once in 1,000 runs. It shows that the simulation follows the "
        "model, not that the model follows the world."
    )
    return [ReportSection("The check", [record.verdict or "", table, meaning])]


def assumptions_and_sources(
    record: Record, assumptions: Sequence[str] = (), limits: Sequence[str] = ()
) -> list[ReportSection]:
    lists = {
        "Assumptions": [*_scenario_in_words(record), *assumptions],
        "What to bear in mind": [*record.notes, *limits],
        "Sources": [f"{source.rstrip('.')}." for source in record.sources],
    }
    return [ReportSection(title, [points]) for title, points in lists.items() if points]


def named(table: object) -> str:
    """The file or files of one of a scenario's tables."""
    file = table["file"] if isinstance(table, dict) else table
    return ", ".join(map(named, file)) if isinstance(file, list) else str(file).removeprefix("./")


def _scenario_in_words(record: Record) -> list[str]:
    if not isinstance(record, ScenarioRecord):
        return []
    people = record.scenario["population"]
    disability = record.scenario["disability"]

    kinds = ("counts", "people", "mortality", "fertility", "births", "migration", "projection")
    sources = [f"the UN's projection for {record.place}"] if record.place else []
    sources += [f"{key} from {named(people[key])}" for key in kinds if key in people]
    size = f", scaled to {people['size']:,.0f} people" if "size" in people else ""
    closed = " Nobody is born, and nobody migrates." if people["closed"] else ""
    trend = ", ".join(f"{key.replace('_', ' ')} {value:.4g}" for key, value in record.trend.items())
    if shift := record.trend.get("onset_shift"):
        direction = "later" if shift > 0 else "earlier"
        trend += f". So with each decade, disability comes {abs(120 * shift):.3g} months {direction} in life"
    if disability["prevalence"] == "stationary":
        first = "the model's own level"
    else:
        first = f"the table '{named(disability['prevalence'])}'"
    kind = "model" if "model" in disability else "transitions"
    return [
        f"The population, {people['start']} to {people['end']}: {'; '.join(sources)}{size}.{closed}",
        f"People move between {len(record.states)} states by the {kind} '{named(disability[kind])}'. "
        f"Where their states are not given, they start from {first}.",
        f"The states that count as needing care: {', '.join(record.care)}.",
        f"The trend in disability: {trend or 'none'}.",
    ]
