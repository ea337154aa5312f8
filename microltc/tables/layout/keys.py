"""The sexes, years and areas of labelled cells, in the one form that the readers use."""

import re
from dataclasses import replace

import polars as pl

from microltc.base.axes import SEXES
from microltc.base.errors import listed
from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR
from microltc.tables.labels import (
    is_not_stated,
    is_part_of_a_year,
    is_total,
    is_within_a_year,
    parse_sex,
    parse_year,
    with_full_years,
)
from microltc.tables.layout.filters import label_column
from microltc.tables.layout.labelled import Cells
from microltc.tables.sexes import usual_meanings
from microltc.tables.words import speaks_of_cohorts


def with_area(cells: Cells) -> Cells:
    """The column that `by` names becomes `area`, with that of `within`. Columns that only describe an area go."""
    columns = {key: label_column(cells, key, cells.others) for key in (cells.source.by, cells.source.within) if key}
    chosen = list(dict.fromkeys(filter(None, columns.values())))
    if not chosen:
        return cells
    for key, column in columns.items():
        if column is None:
            cells.source.note(f"it has no column '{key}', so its areas go by '{cells.option_name(chosen[0])}' alone.")
    # A state's own row often has its name in both columns, or in one alone.
    smaller, larger = (pl.col(name).fill_null("") for name in (chosen[0], chosen[-1]))
    name = pl.when(smaller == "").then(larger).when((larger == smaller) | (larger == "")).then(smaller)
    cells = cells.having(cells.frame.with_columns(area=name.otherwise(smaller + ", " + larger)).drop(chosen))
    areas = cells.frame["area"].n_unique()
    describing = [
        other
        for other in cells.others
        if cells.frame[other].n_unique() > 1 and cells.frame.select("area", other).n_unique() == areas
    ]
    cells = cells.having(cells.frame.drop(describing))
    _refuse_namesakes(cells, areas)
    return cells


def _refuse_namesakes(cells: Cells, areas: int) -> None:
    """A column that has one label for most names, and several for a few, tells apart areas of the same name."""
    if not cells.has("ages"):
        return
    for other in sorted(cells.others, key=lambda other: cells.frame[other].n_unique()):
        pairs = cells.frame.select("area", other).unique(maintain_order=True)
        shared = pairs.filter(pl.col("area").is_duplicated())["area"].unique(maintain_order=True).to_list()
        is_in_every_area = pairs[other].unique_counts().max() == areas  # as a main variant is
        if shared and 2 * len(shared) <= areas and not is_in_every_area:
            name = cells.option_name(other)
            raise cells.source.error(
                f"several areas share a name: {listed(shared, 4)}. To tell them apart by this column, set "
                f'within = "{name}" under [population].',
                column=name,
            )


def with_sexes(cells: Cells) -> Cells:
    if not cells.has("sex"):
        return cells
    source = cells.source
    labels = cells.distinct("sex")
    if "sex" in cells.implied:
        cells = _without_sections_of_no_sex(cells)
    if unstated := [label for label in labels if is_not_stated(label)]:
        source.note(f"left out the rows whose sex is {listed(unstated)}.")
        cells = cells.without(pl.col("sex").is_in(unstated), "their sex is not stated")
    sexes = cells.mapped("sex", parse_sex, pl.String)
    unknown = sorted(label for label in cells.distinct("sex") if parse_sex(label) is None)
    if unknown and all(label.isdigit() for label in unknown):
        raise _codes_needed(cells, unknown)
    cells.refuse(
        sexes.is_null(),
        lambda cell: (
            f"'{cell['sex'][:40]}' is not a sex that is known. Write female or male, or F or M, or give the option "
            "recode, as in sex:X=female."
        ),
        by_column=False,
        add={"recode": {cells.option_name("sex"): {unknown[0]: "total"}}} if _is_a_third(cells, unknown) else None,
    )
    return cells.having(cells.frame.with_columns(sex=sexes))


def _is_a_third(cells: Cells, unknown: list[str]) -> bool:
    """Whether one label stands beside the two sexes as often as each of them, as their total does."""
    counts = cells.frame["sex"].unique_counts()
    return (
        len(unknown) == 1
        and len(counts) == 3
        and counts.n_unique() == 1
        and "all" not in map(parse_sex, cells.distinct("sex"))
    )


def _codes_needed(cells: Cells, codes: list[str]) -> Exception:
    message = f"its sexes are the codes {listed(codes)}, which publishers use in different ways. Give the option recode"
    meanings = usual_meanings(codes)
    if meanings is None:
        return cells.source.error(f"{message}, as in sex:{codes[0]}=male, for each.")
    add = {"recode": {cells.option_name("sex"): meanings}}
    return cells.source.error(f"{message}. These are the commonest; check them against the publisher's notes.", add=add)


def _without_sections_of_no_sex(cells: Cells) -> Cells:
    sexes = sorted({parse_sex(label) or "" for label in cells.distinct("sex")})
    if "" not in sexes:
        if len(sexes) == 1 and sexes[0] in SEXES:
            cells.source.guess("sexes", f"read as {sexes[0]}, as its title or its name says.")
        return cells
    if not set(SEXES) <= set(sexes):
        cells.refuse(
            pl.col("sex") == "",
            lambda _: (
                "the title or name of this part gives no sex, but another's does. Add it there, or read one part "
                "with the option range or sheet."
            ),
            by_column=False,
        )
    cells.source.note("left out a part whose title names no sex, beside those for women and for men.")
    return cells.without(pl.col("sex") == "", "their title names no sex")


def _require_one_date_a_year(cells: Cells, labels: list[str]) -> None:
    dates: dict[int, list[str]] = {}
    for label in labels:
        year = parse_year(label)
        if year and is_within_a_year(label):
            dates.setdefault(year, []).append(label)
    if crowded := [year for year in dates if len(dates[year]) > 1]:
        latest = dates[max(crowded)]
        raise cells.source.error(
            f"it has several dates in one year: {listed(latest, 4)}. Keep one for each year, with the option filter.",
            add={"filter": {cells.option_name("year"): min(latest)}},
        )
    if parts := [first for first, *_ in dates.values() if is_part_of_a_year(first)]:
        cells.source.guess(
            "years", f"'{parts[0]}' stands for its year. Births, deaths and migrants must be a whole year's."
        )


def with_years(cells: Cells) -> Cells:
    if not cells.has("year"):
        return cells
    cells = cells.without(cells.mapped("year", is_total, pl.Boolean), "they are totals over the years")
    cells = _with_short_spans(cells)
    labels = cells.distinct("year")
    if speaks_of_cohorts(cells.titles) and cells.has("ages") and len(labels) > 1:
        raise cells.source.error(
            "its title says that its years are years of birth, and calendar years are needed. Give the table by "
            "period. If they are calendar years, give the option range, to leave out the title."
        )
    if before := [label for label in labels if label.endswith("-") and f"{label[:-1]}+" in labels]:
        cells.source.note(f"the territory changed in {listed(label[:-1] for label in before)}; kept the new one (+).")
        cells = cells.without(pl.col("year").is_in(before), "they are for the former territory")
    spans = tuple(label for label in labels if re.fullmatch(r"\d{4}\D+\d{4}", with_full_years(label)))
    if spans:
        cells.source.guess("years", "a span of years stands for its middle year.")
    _require_one_date_a_year(cells, labels)
    years = cells.mapped("year", parse_year, pl.Int64)
    cells.refuse(
        years.is_null(),
        lambda cell: (
            f"'{cell['year'][:40]}' is not a year. Write one from {EARLIEST_YEAR} to {LATEST_YEAR}. If it is a code, "
            "give the option recode, as in year:1=2020."
        ),
        by_column=False,
    )
    dates = tuple(label for label in cells.distinct("year") if is_within_a_year(label))
    return replace(cells, frame=cells.frame.with_columns(year=years), dates=dates, spans=spans)


def _with_short_spans(cells: Cells) -> Cells:
    """'2001-05' is a span of years beside other spans, and a month beside none."""
    labels = cells.distinct("year")
    if not any(re.fullmatch(r"\d{4}\D+\d{4}", with_full_years(label)) for label in labels):
        return cells
    spans = {label: with_full_years(label.replace("-", "/")) for label in labels if re.fullmatch(r"\d{4}-\d\d", label)}
    return cells.having(cells.frame.with_columns(pl.col("year").replace(spans))) if spans else cells
