"""The cohort-component projection of a scenario's population alone, before anything is said of care."""

from dataclasses import replace

import numpy as np
import polars as pl

from microltc.base.axes import AGES, ALL_SEXES, SEXES, AgeBand, Floats, age_bands_from_edges, membership, ratio
from microltc.base.frames import grid
from microltc.demography.abridged import in_wide_steps
from microltc.demography.countries import CREDIT
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.people.demography import Demography, note_missing_emigrants, resolve_demography
from microltc.storage.records.demography import PopulationRecord
from microltc.storage.results import ResultData
from microltc.tables.arrays import age_bands_of, for_sex, numbers
from microltc.tables.kinds.demographic.counts import read_counts
from microltc.tables.kinds.demographic.events import read_years_lived
from microltc.tables.source import Source

FIVE_YEARS = 5
_OLDEST_EDGE = 100


def _people(loaded: LoadedScenario) -> Demography:
    people = resolve_demography(loaded)
    note_missing_emigrants(loaded, people)
    return people


def _in_five_years(loaded: LoadedScenario) -> tuple[list[AgeBand], Floats, Floats, Floats]:
    """The age bands, and the stocks, births and net migrants in steps of five years."""
    section = loaded.scenario.population
    source = loaded.source("population.mortality", section.mortality) if section.mortality else None
    table = read_years_lived(source) if source else None
    if table is not None:
        without = section.model_copy(update={"mortality": None})
        loaded = replace(loaded, scenario=loaded.scenario.model_copy(update={"population": without}))
    people = _people(loaded)
    age_bands = age_bands_from_edges(range(0, _oldest_edge(loaded) + 1, FIVE_YEARS))
    lived = None
    if source and table is not None:
        age_bands, lived = _years_lived(source, table, people)
    if people.components is not None:
        return age_bands, *in_wide_steps(people.population, people.components, age_bands, lived)
    if lived is not None:
        raise loaded.document.error("population.mortality", "years lived need counts beside them. Add those.")
    loaded.notes.append("An official projection is met year by year; every fifth year of it is shown.")
    yearly = people.population
    births = yearly.births.reshape(-1, FIVE_YEARS, 2).sum(1)
    migrants = (yearly.early + yearly.late).sum(-1).reshape(-1, FIVE_YEARS, 2).sum(1)
    return age_bands, yearly.stock[::FIVE_YEARS] @ membership(age_bands).T, births, migrants


def _oldest_edge(loaded: LoadedScenario) -> int:
    """Where the open age band begins: at 100, or sooner if that of the scenario's own counts does."""
    counts = loaded.scenario.population.counts
    if not counts:
        return _OLDEST_EDGE
    _, table = loaded.table("population.counts", counts, read_counts)
    open_from = [age_band.low for age_band in age_bands_of(table) if age_band.high is None]
    return min([_OLDEST_EDGE, *(max(age // FIVE_YEARS, 2) * FIVE_YEARS for age in open_from)])


def _years_lived(source: Source, table: pl.DataFrame, people: Demography) -> tuple[list[AgeBand], Floats]:
    """The table's age bands, and its L [sex, age band] for one birth."""
    by_sex = [for_sex(table, sex) for sex in SEXES]
    for s, sex in enumerate(SEXES):
        if by_sex[s].is_empty() and people.population.stock[:, s].any():
            raise source.error(f"it has no rows for {sex}, and there are such people. Add them.")
    by_sex = [table if rows.is_empty() else rows for rows in by_sex]
    age_bands = age_bands_from_edges(range(0, FIVE_YEARS * len(by_sex[0]), FIVE_YEARS))
    if not 2 < len(age_bands) <= AGES // FIVE_YEARS + 1 or any(age_bands_of(rows) != age_bands for rows in by_sex):
        raise source.error(
            "years lived must be for 0-4, 5-9 and so on, with an open last group. Else give death rates."
        )
    lived = np.array([numbers(rows, "value") for rows in by_sex])
    radix = 10 ** np.ceil(np.log10(max(lived[:, 0].max() / FIVE_YEARS, 1e-9)) - 1e-12)
    if (np.diff(lived[:, :-1]) > 0).any() or lived[:, 0].min() < 0.5 * FIVE_YEARS * radix:
        raise source.error("years lived must fall with age, from a radix such as 1 or 100,000. Check the numbers.")
    source.note(f"read as a life table's years lived, for {radix:,.0f} births.")
    return age_bands, lived / radix


def _tables(
    years: range, age_bands: list[AgeBand], stocks: Floats, births: Floats, migrants: Floats
) -> dict[str, pl.DataFrame]:
    totals = stocks.sum(-1)
    deaths = totals[:-1] + births + migrants - totals[1:]
    terms = {"start": totals[:-1], "births": births, "deaths": deaths, "net_migration": migrants, "end": totals[1:]}
    firsts = np.array([age_band.low for age_band in age_bands])
    everyone = stocks.sum(1)
    young = everyone @ (firsts < 15)
    old = everyone @ np.where(firsts[-1] < 65, np.nan, firsts >= 65)
    working = everyone.sum(1) - young - old
    ratios = {
        name: ratio(top, working, np.nan) for name, top in (("young", young), ("old", old), ("total", young + old))
    }
    return {
        "population": grid(year=years, sex=SEXES, ages=list(map(str, age_bands))).with_columns(count=stocks.ravel()),
        "balance": grid(year=years[:-1], sex=ALL_SEXES).with_columns(
            **{name: np.column_stack([term, term.sum(1)]).ravel() for name, term in terms.items()}
        ),
        "dependency": pl.DataFrame({"year": years, "people": everyone.sum(1)} | ratios).fill_nan(None),
    }


def population_result(loaded: LoadedScenario, step: int) -> ResultData:
    section = loaded.scenario.population
    if (section.end - section.start) % step:
        raise loaded.document.error(
            "population.end", f"it is no whole number of {step}-year steps from the start. Move it."
        )
    if not (section.country or section.mortality):
        raise loaded.document.error("population", "it needs death rates. Add a country or mortality.")
    if step == FIVE_YEARS:
        age_bands, stocks, born, moved = _in_five_years(loaded)
    else:
        people = _people(loaded).population
        age_bands = age_bands_from_edges(range(AGES))
        stocks = people.stock
        born = people.births
        moved = (people.early + people.late).sum(-1)
    notes = [
        "The balance is of the step that begins in each year. Half of its migrants move at either end.",
        "Dependency ratios are those under 15, those of 65 and over, and both, for each person of 15 to 64.",
    ]
    record = PopulationRecord(
        name=loaded.scenario.name or loaded.stem,
        notes=notes + loaded.notes,
        step=step,
        input_hashes=loaded.hashes,
        sources=[CREDIT] if section.country else [],
    )
    return ResultData(record, _tables(range(section.start, section.end + 1, step), age_bands, stocks, born, moved))
