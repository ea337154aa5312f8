"""A scenario's population: a bundled country, with any of its components replaced by the user's own tables."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl

from microltc.base.axes import AGES, ROWS, SEXES, AgeBand, Bools, Floats, ratio
from microltc.base.errors import InputError, listed
from microltc.base.limits import MAX_PEOPLE
from microltc.demography import tabulated
from microltc.demography.balancing import meet_projection
from microltc.demography.countries import Country, country_population, find_country, require_bundled_year
from microltc.demography.lifetable import life_table
from microltc.demography.population import Components, Population, split_migration, with_newborn
from microltc.scenario.loading import OWN_PEOPLE, LoadedScenario
from microltc.scenario.people.area_tables import read_area_tables
from microltc.scenario.people.attributes import declare_attributes
from microltc.scenario.people.own_people import counts_of_people
from microltc.tables.arrays import age_bands_of, by_year, numbers
from microltc.tables.kinds.demographic.counts import read_births, read_counts, read_migration
from microltc.tables.kinds.demographic.fertility import read_fertility
from microltc.tables.kinds.demographic.mortality import read_mortality

_MOTHERS = slice(15, 50)
_GOMPERTZ_SLOPE = 0.1
_COMPONENTS = ("mortality", "fertility", "births", "migration")


@dataclass(frozen=True)
class Demography:
    """The demography of a scenario."""

    population: Population
    country: Country | None
    has_mortality: bool
    no_rates: Bools  # [sex, age]: what the mortality table leaves out, and no country fills
    by_state: dict[str, Floats]  # [sex, age] at the start, where the counts give states
    components: Components | None  # what was projected; None where an official projection is met


def resolve_demography(loaded: LoadedScenario, states: tuple[str, ...] = (), rates: Floats | None = None) -> Demography:
    """The population of the scenario: with areas, that of `loaded.area`, or else of all of them together.

    `rates` [year, sex, age] are its death rates, where they have been worked out already.
    """
    section = loaded.scenario.population
    _refuse_conflicts(loaded)
    declare_attributes(loaded)
    country = base = None
    if section.country is not None:
        with loaded.about("population.country"):
            country = find_country(section.country)
        for key in ("start", "end"):
            with loaded.about(f"population.{key}"):
                require_bundled_year(getattr(section, key))
        base = country_population(country.code).between(section.start, section.end)
    if section.by and not loaded.area_tables:
        read_area_tables(loaded, states, country)

    official = None
    if section.projection:
        source, table = loaded.table("population.projection", section.projection, read_counts)
        official = _official_years(loaded, table if section.by else tabulated.opened(source, table))
    first, last = (min(official), max(official)) if official else (section.start, section.end)
    rates = _rates(loaded, country, range(first, last + 1)) if rates is None else rates
    has_mortality = bool(country or section.mortality)
    filled = _from_birth(rates)
    stock, by_state = _starting_counts(loaded, states, _age_pattern(loaded, filled)) if section.starters else (None, {})

    components = None
    if official:
        population = _meeting(loaded, official, filled, stock)
        scale = _scale(loaded, population.stock[0])
        population = population.scaled(scale)
    elif base and stock is None and not (section.closed or any(getattr(section, key) for key in _COMPONENTS)):
        scale = _scale(loaded, base.stock[0])
        population = base.scaled(scale)
    else:
        stock = base.stock[0] if base and stock is None else stock
        assert stock is not None
        scale = _scale(loaded, stock)
        population, components = _projected(loaded, base, stock * scale, filled)
    no_rates = np.isnan(rates[0])
    _require_sense(loaded, population, no_rates)
    _note_unused_and_lacking(loaded)
    by_state = {state: counts * scale for state, counts in by_state.items()}
    return Demography(population, country, has_mortality, no_rates, by_state, components)


def _require_sense(loaded: LoadedScenario, population: Population, no_rates: Bools) -> None:
    uncovered = np.argwhere(no_rates & population.exposed)
    if len(uncovered):
        sex, age = uncovered[0]
        raise loaded.document.error(
            "population.mortality",
            f"it has no death rate for {SEXES[sex]} at age {age}, where there are people. Add the missing rows, or "
            "name a country to fill them.",
        )
    most = population.stock.sum(axis=(1, 2)).max()
    if most > 10 * MAX_PEOPLE:
        raise loaded.document.error("population", f"it grows to {most:,.6g} people. Check the units of its tables.")


def _note_unused_and_lacking(loaded: LoadedScenario) -> None:
    section = loaded.scenario.population
    if "sex_ratio" in section.model_fields_set and not (section.fertility or section.births):
        loaded.notes.append("sex_ratio is not used: it applies to your own table of fertility or births.")
    if not section.country and not section.projection and not section.closed:
        tables = {"births": section.fertility or section.births, "migration": section.migration}
        lacking = [name for name, table in tables.items() if not table]
        if lacking:
            loaded.notes.append(f"No table gives {' or '.join(lacking)}, so the projection has none.")


def note_missing_emigrants(loaded: LoadedScenario, people: Demography) -> None:
    population = people.population
    components = people.components
    if components and loaded.scenario.population.migration:
        short = (population.early + population.late - components.early - components.late).sum()
        if short > 0.5:
            loaded.notes.append(f"{short:,.0f} of the emigrants in the migration table were not there to leave.")


def _scale(loaded: LoadedScenario, stock: Floats) -> float:
    """The factor that brings those at the start to `size`."""
    section = loaded.scenario.population
    size = float(stock.sum())
    fewest = 0.5 if loaded.area is None else 0
    if not fewest <= size <= MAX_PEOPLE:
        raise loaded.document.error(
            "population", f"it starts with {size:,.6g} people. Keep it between 1 and {MAX_PEOPLE:,}; check the units."
        )
    if section.size is None:
        return 1.0
    if loaded.area is None and (section.starters or section.projection):
        loaded.notes.append(f"The {size:,.0f} people of your table are scaled to size = {section.size:,.0f}.")
    return section.size / size


def _from_birth(rates: Floats) -> Floats:
    """Rates [..., age] with the ages below a table's first filled in by Gompertz's law.

    Nobody has those ages, but stationary prevalence follows a cohort through them. If none of it died there,
    its disabled would pile up.
    """
    first = np.argmax(~np.isnan(rates), axis=-1)[..., None]
    younger = np.take_along_axis(rates, first, -1) * np.exp(_GOMPERTZ_SLOPE * (np.arange(AGES) - first))
    return np.asarray(np.nan_to_num(np.where(np.isnan(rates), younger, rates)))


def _refuse_conflicts(loaded: LoadedScenario) -> None:
    section = loaded.scenario.population
    if section.country is None and not (section.starters or section.projection):
        raise loaded.document.error("population", "it names nobody. Give a country, counts, people or a projection.")
    if section.projection and section.country is None and not section.mortality:
        raise loaded.document.error("population.projection", "it needs death rates. Add a country or mortality.")
    if section.by and not (section.starters or section.projection):
        raise loaded.document.error("population.by", "it names a column of areas in counts or a projection. Add one.")
    if section.totals is not None and not section.by:
        raise loaded.document.error("population.totals", "it lists areas. Name their column with the key by.")
    if section.within and not section.by:
        raise loaded.document.error("population.within", "it tells areas apart. Name their column with the key by.")
    exclusive = [("counts", "people"), ("fertility", "births"), ("projection", "closed")]
    exclusive += [(key, other) for key in ("projection", "closed") for other in _COMPONENTS[1:]]
    for key, other in exclusive:
        if getattr(section, key) and getattr(section, other):
            raise loaded.document.error(f"population.{other}", f"it cannot go with {key}, which settles it. Keep one.")


def _rates(loaded: LoadedScenario, country: Country | None, years: range) -> Floats:
    """[year, sex, age]: the user's, then the country's. NaN where the user's leave a gap that no country fills."""
    section = loaded.scenario.population
    bundled = np.zeros((len(years), 2, AGES))
    if country:
        national = country_population(country.code)
        bundled = national.rates[np.clip(np.array(years) - national.start, 0, national.steps)]
    if not section.mortality:
        return bundled
    source, table = loaded.table("population.mortality", section.mortality, read_mortality)
    rates = tabulated.mortality_by_age(source, table, years)
    if country and np.isnan(rates).any():
        source.note(f"the ages and sexes that it leaves out take the death rates of {country.name}.")
        return np.where(np.isnan(rates), bundled, rates)
    return rates


def _age_pattern(loaded: LoadedScenario, rates: Floats) -> Floats:
    """[sex, age], along which wide age bands are spread."""
    section = loaded.scenario.population
    if section.country or section.mortality:
        return life_table(rates[0]).years_lived
    return np.tile(tabulated.TYPICAL_PATTERN, (2, 1))


def counts_at_the_start(
    loaded: LoadedScenario, states: tuple[str, ...], population: Population
) -> tuple[Floats, dict[str, Floats]]:
    """The table's people [sex, age] of the levels that `loaded` stands for, in all and by any states."""
    return _starting_counts(loaded, states, _age_pattern(loaded, population.rates))


def _starting_counts(
    loaded: LoadedScenario, states: tuple[str, ...], pattern: Floats
) -> tuple[Floats, dict[str, Floats]]:
    section = loaded.scenario.population
    if section.people:
        _, table = loaded.table(OWN_PEOPLE, section.people, partial(counts_of_people, loaded))
        return _by_age_and_state(table, pattern)
    assert section.counts
    source, table = loaded.table("population.counts", section.counts, partial(read_counts, states=states))
    if table.is_empty():
        return np.zeros((2, AGES)), {}
    years = dict(by_year(table))
    if len(years) > 1 and section.start not in years:
        raise source.error(f"it has no rows for the start year, {section.start}. Start in one of: {listed(years)}.")
    year = section.start if section.start in years else next(iter(years))
    if year not in (None, section.start):
        source.note(f"its counts are for {year}, and are taken for the start year, {section.start}.")
    table = years[year] if section.by else tabulated.opened(source, years[year])  # areas were opened together
    return _by_age_and_state(table, pattern)


def _by_age_and_state(table: pl.DataFrame, pattern: Floats) -> tuple[Floats, dict[str, Floats]]:
    """Return everyone [sex, age], and the same for each state that is given. Rows may leave theirs null."""
    if "state" not in table.columns or table.is_empty():
        return tabulated.counts_by_age(table, pattern), {}
    rows_by_state = table.partition_by("state", as_dict=True)
    counts = {state: tabulated.counts_by_age(rows, pattern) for (state,), rows in rows_by_state.items()}
    by_state = {str(state): people for state, people in counts.items() if state is not None}
    return np.sum(list(counts.values()), axis=0), by_state


def _projected(
    loaded: LoadedScenario, base: Population | None, stock: Floats, rates: Floats
) -> tuple[Population, Components]:
    """The cohort-component projection of whatever is given. The rest follows the country's rates."""
    section = loaded.scenario.population
    steps = len(rates) - 1
    years = range(section.start, section.end)
    components = Components.none(steps, AGES)
    borrowed = []
    if section.fertility:
        source, table = loaded.table("population.fertility", section.fertility, read_fertility)
        by_age = tabulated.fertility_by_age(source, table, years)
        components.fertility[:] = by_age[:, None] * tabulated.sex_shares(section.sex_ratio)[:, None]
    elif section.births:
        source, table = loaded.table("population.births", section.births, read_births)
        components.births[:] = tabulated.births_by_sex(source, table, years, section.sex_ratio)
    elif base and not section.closed:
        at_first = base.stock[:-1, 0, _MOTHERS] + base.early[:, 0, 1:][:, _MOTHERS]
        mothers = (at_first + base.stock[1:, 0, _MOTHERS]).sum(1) / 2
        components.fertility[:, :, _MOTHERS] = ratio(base.births, mothers[:, None])[:, :, None]
        borrowed.append("births for each woman of 15 to 49")
    if section.migration:
        source, table = loaded.table("population.migration", section.migration, read_migration)
        components.early[:], components.late[:] = split_migration(tabulated.migration_by_age(source, table, years))
    elif base and not section.closed:
        components.migration_rate[:] = 2 * ratio(base.early, with_newborn(base.stock[:-1], base.births))
        borrowed.append("net migration for each person of the same sex and age")
    if borrowed and section.by:
        loaded.notes.append(
            f"Every area has the country's {' and '.join(borrowed)}. If the areas differ in these, give tables of your "
            "own, or a projection by area."
        )
    elif borrowed and section.starters:
        loaded.notes.append(
            f"The group has the country's {' and '.join(borrowed)}. For a closed one, such as an insurer's book, "
            "set closed = true under [population]."
        )
    if section.fertility and not stock[1].any() and not (components.early[:, 1] > 0).any():
        components.fertility[:, 1] = 0
        loaded.notes.append("The counts are of women alone, so only the girls are counted among the births.")
    correction = base.correction if base and not section.mortality else np.ones((steps, 2, ROWS))
    return Population.projected(section.start, stock, rates, correction, components), components


def _official_years(loaded: LoadedScenario, table: pl.DataFrame) -> dict[int, pl.DataFrame]:
    """The years of an official projection that the run lies between."""
    section = loaded.scenario.population
    with loaded.about("population.projection"):
        years = {year: rows for year, rows in by_year(table) if year is not None}
        fewest_years = 1 if section.starters else 2
        if "state" in table.columns or len(years) < fewest_years:
            raise InputError("it needs people by year, sex and age, for two years at least, and no states.")
        if section.starters:
            years[section.start] = next(iter(years.values()))  # a stand-in, which the counts replace
        if min(years) > section.start or max(years) < section.end:
            raise InputError(f"its years, {min(years)} to {max(years)}, must span the run. Change start or end.")
    first = max(year for year in years if year <= section.start)
    last = min(year for year in years if year >= section.end)
    return {year: years[year] for year in sorted(years) if first <= year <= last}


def _meeting(
    loaded: LoadedScenario, official: dict[int, pl.DataFrame], rates: Floats, stock: Floats | None
) -> Population:
    section = loaded.scenario.population
    first = next(iter(official.values()))
    age_bands = age_bands_of(first.filter(sex=SEXES[0]))
    labels = [(sex, str(age_band)) for sex in SEXES for age_band in age_bands]
    has_no_gap = all(lower.ages.stop >= min(upper.low, AGES) for lower, upper in pairwise(age_bands))
    covers_life = bool(age_bands) and age_bands[0].low == 0 and has_no_gap and age_bands[-1].low >= 65
    same_every_year = all(rows.select("sex", "ages").rows() == labels for rows in official.values())
    if not (covers_life and same_every_year):
        raise loaded.document.error(
            "population.projection", "it must cover both sexes from birth to old age, in the same bands every year."
        )
    counts = np.array([numbers(rows, "count").reshape(2, -1) for rows in official.values()])
    last = max(i for i, age_band in enumerate(age_bands) if age_band.low <= 100)  # it is made open
    counts = np.concatenate([counts[..., :last], counts[..., last:].sum(-1, keepdims=True)], axis=-1)
    age_bands = [*age_bands[:last], AgeBand(age_bands[last].low, None)]
    return meet_projection(list(official), counts, age_bands, rates, stock).between(section.start, section.end)
