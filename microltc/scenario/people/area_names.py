"""Which labels in a table of people are areas, and which are totals of others or hold nobody."""

import numpy as np
import polars as pl

from microltc.base.errors import listed, suggest
from microltc.base.limits import MAX_AREAS
from microltc.base.text import plain
from microltc.demography.countries import YEARS, Country, country_codes
from microltc.scenario.loading import LoadedScenario
from microltc.tables.kinds.areas.by_area import (
    AreaNames,
    counts_matrix,
    require_same_years,
    rows_by_area,
    spelt_as,
)
from microltc.tables.labels import names_everyone
from microltc.tables.sense.totals import find_totals, is_no_accident, possible_totals
from microltc.tables.source import Source

_ALL = 0.99  # a total has at least this share of its areas' people, whatever the rounding
_NEARLY_THE_COUNTRY = 0.9  # England has 0.84 of the United Kingdom's people
_ADVICE = "list the rows that are totals under [population], as totals = [..]"


def area_names(loaded: LoadedScenario, source: Source, table: pl.DataFrame, country: Country | None) -> AreaNames:
    count = table["area"].n_unique()
    if count > MAX_AREAS:
        raise source.error(f"it has {count:,} areas, and the limit is {MAX_AREAS:,}. Split it, or join some of them.")
    start = loaded.scenario.population.start
    if "year" in table.columns:
        require_same_years(source, rows_by_area(table))
        table = table.filter(year=min(table["year"].unique(), key=lambda year: abs(year - start)))
    sizes = dict(table.group_by("area", maintain_order=True).agg(pl.sum("count")).rows())
    empty = [name for name, size in sizes.items() if not size]
    if len(empty) == len(sizes):
        raise source.error("it has nobody in any area. Check its numbers.")
    aliases = frozenset(name for name, code in country_codes().items() if country and code == country.code)
    totals = _given_totals(loaded, list(sizes))
    if totals is None:
        national = float(np.interp(start, YEARS, country.people.sum(axis=(1, 2)))) if country else 0.0
        totals = _found_totals(source, table.filter(~pl.col("area").is_in(empty)), sizes, aliases, national)
    areas = {name: sizes[name] for name in sizes if sizes[name] and name not in totals}
    if not areas:
        raise loaded.document.error("population.totals", "it names every area. Name only the rows that are sums.")
    people = sum(areas.values())
    if totals:
        source.note(
            f"these are totals of other areas, and are not counted again: {listed(totals, 6)}. That leaves "
            f"{people:,.0f} people."
        )
    if empty:
        source.note(f"left out the areas that have nobody at the start: {listed(empty)}.")
    grand_total = next((name for name in totals if sizes[name] >= _ALL * people), None)
    _note_missing_sex(source, table, list(areas))
    return AreaNames({name: size / people for name, size in areas.items()}, totals, empty, grand_total, aliases)


def _note_missing_sex(source: Source, table: pl.DataFrame, areas: list[str]) -> None:
    for sex in table["sex"].unique(maintain_order=True):
        present = set(table.filter(sex=sex)["area"].unique())
        lacking = [name for name in areas if name not in present]
        if lacking:
            source.note(f"these areas have no rows for {sex}: {listed(lacking)}.")


def _given_totals(loaded: LoadedScenario, names: list[str]) -> list[str] | None:
    given = loaded.scenario.population.totals
    if given is None:
        return [] if loaded.scenario.population.people else None  # no person is a sum of others
    totals = list(spelt_as(given, names).values())
    for name in totals:
        if name not in names:
            raise loaded.document.error("population.totals", f"the table has no area '{name}'. {suggest(name, names)}")
    return totals


def _found_totals(
    source: Source, table: pl.DataFrame, sizes: dict[str, float], aliases: frozenset[str], national: float
) -> list[str]:
    """The sums of other rows; and a row that is named as the grand total, which may hold more than the table's areas.

    A province may bear its country's name. So one of the `aliases` is that total only if it has most of the `national`
    number of people, or as many as the other areas.
    """
    names = table["area"].unique(maintain_order=True).to_list()
    most = max(sizes.values())
    about_as_large = [name for name in names if sizes[name] >= _ALL * most]  # a single area equals its own total
    named = [name for name in about_as_large if names_everyone(name) or plain(name) in aliases]
    largest = max(named or names, key=sizes.__getitem__)
    as_country = plain(largest) in aliases
    is_grand_total = len(names) > 1 and (names_everyone(largest) or (as_country and sizes[largest] > 0.8 * national))
    if is_grand_total:
        names.remove(largest)
    people = counts_matrix(table.filter(pl.col("area").is_in(names)))
    totals = {names[row] for row in find_totals(people, lambda row: plain(names[row]) in country_codes())}
    others = [sizes[name] for name in names if name not in totals and name != largest]
    holds_the_rest = bool(others) and sizes[largest] >= _ALL * sum(others)
    if is_grand_total and not holds_the_rest:
        raise source.error(
            f"its areas hold more people than its row '{largest}', so some are counted twice: {_ADVICE}."
        )
    if holds_the_rest and (is_grand_total or as_country):
        totals.add(largest)
    elif largest not in totals and _looks_like_their_total(sizes[largest], others):
        source.warn(
            "totals",
            f"'{largest}' counts as an area, but its size suggests a total of the others. If it is, {_ADVICE}.",
        )
    elif largest not in totals and holds_the_rest and sizes[largest] > _NEARLY_THE_COUNTRY * national > 0:
        source.warn(
            "totals",
            f"'{largest}' counts as an area, but it has about as many people as the whole country. If it includes the "
            f"others, {_ADVICE}.",
        )
    doubtful = [name for name in names if name not in totals and names_everyone(name)]
    if doubtful and len(sizes) > 1:
        source.warn(
            "totals", f"these count as areas, though named like totals: {listed(doubtful)}. If they are, {_ADVICE}."
        )
    if totals:
        named_totals = listed((name for name in sizes if name in totals), 6)
        text = f"the names or the numbers of these rows make them totals: {named_totals}. To settle it, {_ADVICE}."
        source.guess("totals", text)
    _doubt_the_rest(source, table.filter(~pl.col("area").is_in(totals), pl.col("area").is_in(names)))
    return [name for name in sizes if name in totals]


def _doubt_the_rest(source: Source, table: pl.DataFrame) -> None:
    """The test of sense for areas: none of those that are left should repeat another, or add up to one."""
    names = table["area"].unique(maintain_order=True).to_list()
    if len(names) < 2:
        return
    people = counts_matrix(table)
    matches = possible_totals(people)
    advice = f"{_ADVICE}, or as totals = [] if there are none."
    for total, parts in matches.items():
        if is_no_accident(people, total, parts):
            summed = listed((names[part] for part in parts), 4)
            raise source.error(
                f"'{names[total]}' is the sum of {summed}, but for rounding. To say whether it is their total, {advice}"
            )
    if matches:
        total, parts = next(iter(matches.items()))
        source.warn(
            "totals",
            f"'{names[total]}' has the same people as {' + '.join(names[part] for part in parts[:4])}"
            f"{' and more' if len(parts) > 4 else ''}, and each counts as an area. If some are counted twice, {advice}",
        )


def _looks_like_their_total(size: float, others: list[float]) -> bool:
    """Each level of subtotals among the others adds the grand total once more."""
    levels = sum(others) / size
    return len(others) > 1 and size > 1.1 * max(others) and 0.5 < levels < 5.5 and abs(levels - round(levels)) < 0.005
