"""The demographer's tools, which have summary tables and no page of their own."""

from collections.abc import Iterator

import polars as pl

from microltc.report.summaries import MONEY, PEOPLE, SummaryTable, Tables, every_tenth_year, shortened, summary_table
from microltc.storage.records.demography import (
    EstimateRecord,
    InspectionRecord,
    LifeTableRecord,
    PopulationRecord,
    StandardisationRecord,
    SullivanRecord,
)
from microltc.storage.records.projection import ExpectancyRecord


def expectancy_summary(record: ExpectancyRecord, tables: Tables) -> Iterator[SummaryTable]:
    years = tables["expectancy"].filter(pl.col("age").is_in([0, 65, 75, 85]))
    states = {"alive": "in_all", record.states[0]: "able", "disabled": "disabled", "care": "needing_care"}
    wide = (
        years.filter(state="alive")
        .select("sex", "age")
        .with_columns(years.filter(state=state)["years"].alias(name) for state, name in states.items())
    )
    title = f"{record.name}: years to be lived, {'cohort' if record.cohort else 'period'} of {record.year}"
    if record.state:
        title += f", from {record.state}"
    yield summary_table(title, wide, sex="", age="d", **dict.fromkeys(states.values(), ".2f"))
    if "low" in years.columns:
        limits = dict.fromkeys(("years", "standard_error", "low", "high"), ".2f")
        yield summary_table(
            "Years needing care, with 95% limits", years.filter(state="care"), sex="", age="d", **limits
        )


def sullivan_summary(record: SullivanRecord, tables: Tables) -> Iterator[SummaryTable]:
    years = dict.fromkeys(("life_expectancy", "disability_free", "disabled", "standard_error"), ".2f")
    yield summary_table(
        f"{record.name}: years to be lived", tables["sullivan"], group="", year="", sex="", ages="", **years
    )


def life_table_summary(record: LifeTableRecord, tables: Tables) -> Iterator[SummaryTable]:
    rows = tables["life_table"]
    if "year" in rows.columns:
        rows = rows.filter(pl.col("year") == pl.col("year").max())
    first = pl.col("ages").str.extract(r"(\d+)").cast(int)
    if len(rows) > 50:
        rows = rows.filter((first % 10 == 0) | (first == first.min()) | (first == 65))
    columns = {"rate": ".5f", "probability": ".5f", "survivors": PEOPLE, "expectancy": ".2f"}
    yield summary_table(f"{record.name}: from the life table", rows, year="", sex="", ages="", **columns)


def population_summary(record: PopulationRecord, tables: Tables) -> Iterator[SummaryTable]:
    ratios = dict.fromkeys(("young", "old", "total"), ".3f")
    title = f"{record.name}: people, and dependency ratios"
    yield summary_table(title, every_tenth_year(tables["dependency"]), year="", people=PEOPLE, **ratios)
    terms = dict.fromkeys(("start", "births", "deaths", "net_migration", "end"), PEOPLE)
    title = f"The balance of the {record.step}-year step from each year"
    yield summary_table(title, every_tenth_year(tables["balance"].filter(sex="all")), year="", **terms)


def estimate_summary(record: EstimateRecord, tables: Tables) -> Iterator[SummaryTable]:
    labels = dict.fromkeys(("group", "sex", "ages", "year"), "")
    if "balanced" in tables:
        terms = dict.fromkeys(tables["balanced"].select(pl.col(pl.Float64)).columns, PEOPLE)
        yield summary_table("The balancing equation", shortened(tables["balanced"]), **labels, **terms, solved="")
        return
    title = f"{record.name}: people, by the method {record.method}"
    yield summary_table(title, shortened(tables["estimates"]), **labels, estimate=PEOPLE, census=PEOPLE)
    if "curves" in tables:
        yield summary_table(
            "The curve, in years from the first", tables["curves"].head(40), **labels, parameter="", value=".8g"
        )


def standardise_summary(record: StandardisationRecord, tables: Tables) -> Iterator[SummaryTable]:
    scale = pl.when(pl.col("measure").str.ends_with("rate"), per=1).then(100_000).otherwise(1)
    rows = tables["standardised"].head(80).with_columns(pl.col("value", "low", "high", "per") * scale)
    rows = rows.with_columns(pl.col("per").replace(1, None), pl.col("measure").str.replace_all("_", " "))
    title = f"{record.name}: standardised to {record.standard}, with 95% limits"
    yield summary_table(title, rows, group="", measure="", value=MONEY, low=MONEY, high=MONEY, per=PEOPLE)


def inspect_summary(record: InspectionRecord, tables: Tables) -> Iterator[SummaryTable]:
    table = tables["table"]
    forms = {name: ".6g" if kind == pl.Float64 else "" for name, kind in table.schema.items()}
    yield summary_table(f"{record.name}: {min(len(table), 10)} of {len(table):,} rows", table.head(10), **forms)
