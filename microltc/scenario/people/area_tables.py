"""The tables of a scenario with areas: each read once, split by area, and matched to the areas of its people."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from microltc.base.errors import listed
from microltc.demography import tabulated
from microltc.demography.countries import Country
from microltc.scenario.loading import OWN_PEOPLE, LoadedScenario
from microltc.scenario.people.area_names import area_names
from microltc.scenario.people.attributes import PREVALENCE
from microltc.scenario.people.own_people import counts_of_people
from microltc.scenario.schema.values import TableReference
from microltc.tables.advice import OptionsNeeded
from microltc.tables.kinds.areas.by_area import (
    AreaNames,
    AreaTable,
    added_up,
    require_same_years,
    rows_by_area,
    spelt_as,
    with_one_spelling,
)
from microltc.tables.kinds.demographic.counts import read_births, read_counts, read_migration
from microltc.tables.kinds.demographic.fertility import read_fertility
from microltc.tables.kinds.demographic.mortality import read_mortality
from microltc.tables.kinds.prevalence.reader import read_prevalence
from microltc.tables.layout.cells import read_cells
from microltc.tables.source import Source

PEOPLE = ("population.counts", OWN_PEOPLE, "population.projection")
_NUMBERS = (*PEOPLE, "population.births", "population.migration")  # these add up over areas; the others are rates
# With rows of its own in one of these, an area's people die or fall ill differently from the others'.
_OWN_COURSE = ("population.mortality", "population.projection", PREVALENCE)
Reader = Callable[[Source], pl.DataFrame]


def read_area_tables(loaded: LoadedScenario, states: Sequence[str], country: Country | None) -> None:
    """Fill `loaded.area_tables`."""
    tables = {key: read_by_area(loaded, key, *given) for key, given in _tables_named(loaded, states).items()}
    people_keys = [key for key in PEOPLE if key in tables]
    for key in people_keys:
        source, table = tables[key]
        if "area" not in table.columns:
            raise source.error(
                f"it has no column '{source.by}' of areas. Set by under [population] to a column that it has, or name "
                f"one with the option rename, as in NAME={source.by}."
            )
        if key != OWN_PEOPLE:
            tables[key] = source, tabulated.opened(source, table)
    names = area_names(loaded, *tables[people_keys[0]], country)
    for key, (source, table) in tables.items():
        split = _numbers if key in _NUMBERS else _rates
        loaded.area_tables[key] = split(loaded, source, table, names)
        if key in _NUMBERS and key not in PEOPLE:
            note_unused_total(source, table, names)
    if not loaded.by_area:
        loaded.notes.append(f"The {len(names.shares):,} areas are taken together here, as one population.")


def read_by_area(loaded: LoadedScenario, key: str, table: TableReference, read: Reader) -> tuple[Source, pl.DataFrame]:
    section = loaded.scenario.population
    source = replace(loaded.source(key, table), by=section.by, within=section.within)
    try:
        rows = loaded.read_by_levels(key, source, read)
    except OptionsNeeded as refusal:
        # It proposes to keep one of several tables. Where no column of areas was found, they are probably the areas.
        several = next(iter(refusal.added.get("filter", {})), None)
        if (
            key == OWN_PEOPLE
            or not (section.by and several)
            or read_cells(source, by_sex_and_age=key in PEOPLE).has("area")
        ):
            raise
        raise source.error(
            f"it has no column '{section.by}' of areas. If they are in '{several}', set by to that under [population], "
            f"or give the option rename, as in {several}={section.by}. If it is not by area, keep one of its tables "
            "with the option filter."
        ) from None
    if "area" in rows.columns and "" in rows["area"]:
        raise source.error(
            "some rows name no area. Fill them in; for the whole country, write Total.", column=source.by
        )
    return source, with_one_spelling(source, rows) if "area" in rows.columns else rows


def tables_that_part_areas(loaded: LoadedScenario) -> list[str]:
    """The keys of the tables by which some areas die or fall ill differently from others."""
    return [key for key in _OWN_COURSE if key in loaded.area_tables and loaded.area_tables[key].by_area]


def stands_for_no_area(loaded: LoadedScenario) -> bool:
    """Whether this is the scenario of the areas pooled, where every one of them has a course of its own."""
    if not loaded.by_area or loaded.area is not None or loaded.area_names is None:
        return False
    tables = [loaded.area_tables[key] for key in tables_that_part_areas(loaded)]
    return all(any(name in table.by_area for table in tables) for name in loaded.area_names.shares)


def has_several_areas(loaded: LoadedScenario, key: str, states: Sequence[str]) -> bool:
    """Whether the scenario has areas, and `key` names a table with rows for more than one."""
    named = _tables_named(loaded, states)
    if not loaded.scenario.population.by or key not in named or named.keys().isdisjoint(PEOPLE):
        return False
    _, rows = read_by_area(replace(loaded, notes=[]), key, *named[key])
    return "area" in rows.columns and rows["area"].n_unique() > 1


def _tables_named(loaded: LoadedScenario, states: Sequence[str]) -> dict[str, tuple[TableReference, Reader]]:
    readers: dict[str, Reader] = {
        "counts": partial(read_counts, states=states),
        "people": partial(counts_of_people, loaded),
        "projection": read_counts,
        "mortality": read_mortality,
        "fertility": read_fertility,
        "births": read_births,
        "migration": read_migration,
    }
    named = {}
    for key, read in readers.items():
        table = getattr(loaded.scenario.population, key)
        if table:
            named[f"population.{key}"] = table, read
    prevalence = loaded.scenario.disability.prevalence
    is_word = isinstance(prevalence, str) and not set(prevalence) & set("./\\")  # a bundled name, and no file's
    if states and not is_word:
        named[PREVALENCE] = prevalence, partial(read_prevalence, able=states[0])
    return named


def matched_rows(
    source: Source, table: pl.DataFrame, names: AreaNames, may_be_national: bool = False
) -> tuple[dict[str, pl.DataFrame], pl.DataFrame | None]:
    """The rows of each of the scenario's areas, and any national rows. Areas that do not match are named."""
    by_area = rows_by_area(table)
    spelling = spelt_as(by_area, [*names.shares, *names.totals, *names.empty])
    by_area = {spelling[name]: rows for name, rows in by_area.items()}
    national = next((rows for name, rows in by_area.items() if names.is_national(name)), None)
    known = {*names.shares, *names.totals, *names.empty}
    unknown = [name for name in by_area if name not in known and not names.is_national(name)]
    lacking = [name for name in names.shares if name not in by_area]
    if lacking and not (may_be_national and national is not None):
        also = f", while the population has no {listed(unknown)}" if unknown else ""
        fix = ", or rows for the area 'Total', which then hold for those without their own" if may_be_national else ""
        raise source.error(f"it has no rows for {listed(lacking)}{also}. Mend the names, or add their rows{fix}.")
    if lacking:
        source.note(f"these areas have no rows of their own, and take the national ones: {listed(lacking)}.")
    if unknown:
        source.note(f"did not use the rows of areas that the population lacks: {listed(unknown)}.")
    return {name: by_area[name] for name in names.shares if name in by_area}, national


def note_unused_total(source: Source, table: pl.DataFrame, names: AreaNames) -> None:
    """A table's own total may hold more than its areas do, as when some places belong to no district."""
    labels = table["area"].unique(maintain_order=True).to_list() if "area" in table.columns else []
    national = [name for name in labels if names.is_national(name)]
    if national:
        source.note(f"the total is the sum of the areas' rows, and those for {listed(national)} are not used.")


def _numbers(loaded: LoadedScenario, source: Source, table: pl.DataFrame, names: AreaNames) -> AreaTable:
    if "area" not in table.columns:
        if loaded.by_area:
            source.note(f"it has no column '{source.by}', so the areas share its numbers as they share the people.")
        by_area = {name: table.with_columns(pl.col("count") * share) for name, share in names.shares.items()}
        return AreaTable(names, source, by_area, table)
    by_area, _ = matched_rows(source, table, names)
    if "year" in table.columns:
        require_same_years(source, by_area)
    return AreaTable(names, source, by_area, added_up(by_area.values()))


def _rates(loaded: LoadedScenario, source: Source, table: pl.DataFrame, names: AreaNames) -> AreaTable:
    if "area" not in table.columns:
        return AreaTable(names, source, {}, table)
    by_area, national = matched_rows(source, table, names, may_be_national=True)
    if national is None and len(by_area) > 1 and not loaded.by_area:
        raise source.error(
            "its rates differ by area, and only run, project and stress tell areas apart. Add rows for the area "
            f"'Total', or keep one area in each table with the option filter, as in {source.by}={next(iter(by_area))}."
        )
    if national is not None and not loaded.by_area:
        source.note("its national rows are used, not those of the areas.")
    if national is None:  # the largest area's rows stand in for them, and no area's result rests on that
        national = by_area[max(by_area, key=names.shares.__getitem__)]
    return AreaTable(names, source, by_area, national)
