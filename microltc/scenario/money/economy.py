"""A scenario's indices, such as wages, and its GDP."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from microltc.base.axes import Floats, Ints, describe_runs
from microltc.base.errors import InputError, listed, suggest
from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR
from microltc.demography.countries import country_population, find_country
from microltc.demography.population import Population
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.schema.economy import Gdp, Rises
from microltc.tables.kinds.demographic.values import read_values

WORKING_AGES = slice(20, 65)
LARGEST_RISE = 0.5  # beyond this, a number is surely a percentage or a level
_UNUSUAL_RISE = 0.1
_Given = TypeVar("_Given")  # an index, or its rises as they were written


@dataclass(frozen=True)
class Index:
    """A year's rise is its level over the year before's, less 1. Each holds until the next year that is listed."""

    years: Ints
    rises: Floats

    def levels(self, years: range, base: int) -> Floats:
        """[year], where the level in the year `base` is 1."""
        span = np.arange(min(years[0], base), max(years[-1], base) + 1)
        levels = np.cumprod(1 + held_until_the_next(self.years, self.rises, span))
        return np.asarray(levels[np.array(years) - span[0]] / levels[base - span[0]])

    def mean_rise(self, years: range) -> float:
        """The one yearly rise that leads from the first year's level to the last one's."""
        return float(self.levels(years, years[0])[-1] ** (1 / (len(years) - 1)) - 1)


@dataclass(frozen=True)
class GdpPath:
    """GDP is `levels`. With `per_worker`, it is that times the workers of the year over those of `workers_year`."""

    levels: Floats  # [year]
    per_worker: str | None = None  # the index that the levels follow
    workers_year: int = 0  # counted from the start


@dataclass(frozen=True)
class Economy:
    indices: dict[str, Index]
    gdp: GdpPath | None


def held_until_the_next(given: Ints, values: Floats, years: Ints) -> Floats:
    """The `values` of the `given` years, in other `years`. The first value also holds before its year."""
    return values[np.maximum(np.searchsorted(given, years, side="right") - 1, 0)]


def by_year(values: dict[str, float]) -> tuple[Ints, Floats]:
    """The years in order, and their values."""
    if not values:
        raise InputError("it is empty. Give a number, or values by year.")
    for key in values:
        if not (key.isdecimal() and len(key) == 4 and EARLIEST_YEAR <= int(key) <= LATEST_YEAR):
            raise InputError(f"'{key[:40]}' is no year. Write values by year as in {{ 2025 = 1, 2030 = 2 }}.")
    years = sorted(values)
    return np.array([int(year) for year in years]), np.array([float(values[year]) for year in years])


def require_index(name: str, indices: Mapping[str, _Given]) -> _Given:
    if not indices:
        raise InputError(
            f"there is no index '{name}'. Add its yearly rise under [economy], as in indices.{name} = 0.012."
        )
    if name not in indices:
        raise InputError(f"'{name}' is not one of the indices. {suggest(name, indices)}")
    return indices[name]


def resolve_economy(loaded: LoadedScenario, population: Population) -> Economy | None:
    section = loaded.scenario.economy
    if section is None:
        return None
    indices = {name: _index(loaded, f"economy.indices.{name}", rises) for name, rises in section.indices.items()}
    return Economy(indices, _gdp_path(loaded, section.gdp, indices, population) if section.gdp else None)


def _yearly_values(loaded: LoadedScenario, key: str, given: Rises, what: str) -> tuple[Ints, Floats]:
    """The years in order, and their values. One number is the start year's."""
    if isinstance(given, int | float):
        return np.array([loaded.scenario.population.start]), np.array([float(given)])
    if isinstance(given, dict):
        return by_year(given)
    source = loaded.source(key, given)
    table = read_values(source)
    if "year" not in table.columns or table["year"].is_duplicated().any():
        raise source.error(f"it must have one {what} for each year. Give the columns year and value.")
    return table["year"].to_numpy(), table["value"].to_numpy()


def _index(loaded: LoadedScenario, key: str, given: Rises) -> Index:
    start = loaded.scenario.population.start
    with loaded.about(key):
        index = Index(*_yearly_values(loaded, key, given, "yearly rise"))
        largest = index.rises[np.abs(index.rises).argmax()]
        if abs(largest) >= LARGEST_RISE:
            raise InputError(
                f"{largest:g} would be a rise of {largest:.0%} in a year. Give yearly rises, not levels, and write "
                '1.2% as 0.012. A table of percentages takes unit = "percent".'
            )
    if abs(largest) > _UNUSUAL_RISE:
        loaded.notes.append(
            f"Warning: {key} changes by {largest:.0%} in a year. For {largest:g}%, write {largest / 100:g}."
        )
    if index.years[0] > start + 1:
        earlier = describe_runs(range(start + 1, index.years[0]))
        loaded.notes.append(
            f"Warning: {key} begins in {index.years[0]}, so that year's rise is taken for {earlier} too."
        )
    return index


def _gdp_path(loaded: LoadedScenario, gdp: Gdp, indices: dict[str, Index], population: Population) -> GdpPath:
    years = range(population.start, population.end + 1)
    price_year = gdp.price_year or gdp.year or _assumed_price_year(loaded)
    with loaded.about("economy.gdp"):
        _require_the_same_prices(loaded, gdp, price_year)
    prices = (1 + (gdp.inflation or 0.0)) ** (np.array(years) - price_year)
    if not isinstance(gdp.value, int | float):
        return GdpPath(prices * _listed_levels(loaded, gdp, years))
    assert gdp.year is not None
    if gdp.growth is not None:
        growth = _index(loaded, "economy.gdp.growth", gdp.growth)
        return GdpPath(gdp.value * prices * growth.levels(years, gdp.year))
    assert gdp.per_worker is not None
    with loaded.about("economy.gdp.per_worker"):
        levels = gdp.value * prices * require_index(gdp.per_worker, indices).levels(years, gdp.year)
        if gdp.year > population.end:
            raise InputError(f"the workers of {gdp.year} are not known. Give the GDP of a year up to {population.end}.")
        idle = np.flatnonzero(population.stock[:, :, WORKING_AGES].sum(axis=(1, 2)) < 1)
        if len(idle):
            raise InputError(f"nobody is aged 20 to 64 in {years[idle[0]]}. Give GDP a growth in place of per_worker.")
    if gdp.year >= population.start:
        return GdpPath(levels, gdp.per_worker, gdp.year - population.start)
    return GdpPath(levels * _change_in_workers(loaded, gdp.year), gdp.per_worker)


def _assumed_price_year(loaded: LoadedScenario) -> int:
    year = loaded.scenario.costs.price_year or loaded.scenario.population.start
    loaded.notes.append(
        f"Warning: is every year's GDP at the prices of {year}, as the unit costs are? It is taken to be. Say so with "
        f"gdp = {{ value = ..., price_year = {year} }}."
    )
    return year


def _listed_levels(loaded: LoadedScenario, gdp: Gdp, years: range) -> Floats:
    """[year]. GDP grows evenly between the years that are listed, and by its `growth` outside them."""
    overridden = loaded.document.overridden
    is_set_whole = "economy.gdp" in overridden and "economy.gdp.value" not in overridden
    key = "economy.gdp" if is_set_whole else "economy.gdp.value"
    with loaded.about(key):
        given, values = _yearly_values(loaded, key, gdp.value, "GDP")
        if values.min() <= 0:
            raise InputError(f"a GDP of {values.min():g} will not do. Give levels here, and yearly rises as growth.")
        outside = [year for year in years if not given[0] <= year <= given[-1]]
        if outside and gdp.growth is None:
            raise InputError(
                f"it has no GDP for {describe_runs(outside)}. List those years too, or carry it on with growth, as in "
                "gdp = { value = ..., growth = 0.011 }."
            )
    levels = np.exp(np.interp(years, given, np.log(values)))
    if gdp.growth is None:
        return np.asarray(levels)
    if not outside:
        loaded.notes.append("GDP's growth is not used, since its values cover every year.")
    growth = _index(loaded, "economy.gdp.growth", gdp.growth)
    nearest = np.clip(years, given[0], given[-1])
    carried_on = [growth.levels(years, int(base))[number] for number, base in enumerate(nearest)]
    return np.asarray(levels * carried_on)


def _change_in_workers(loaded: LoadedScenario, year: int) -> float:
    """The workers at the start, over those of an earlier year. Only a bundled country's are known then."""
    section = loaded.scenario.population
    if section.country is not None:
        country = country_population(find_country(section.country).code)
        if country.start <= year and section.start <= country.end:
            workers = country.stock[:, :, WORKING_AGES].sum(axis=(1, 2))
            return float(workers[section.start - country.start] / workers[year - country.start])
    loaded.notes.append(f"For GDP, the people aged 20 to 64 are taken to be as many in {year} as in {section.start}.")
    return 1.0


def _require_the_same_prices(loaded: LoadedScenario, gdp: Gdp, gdp_prices: int) -> None:
    """Costs over GDP mean nothing unless both are at one year's prices, or both at each year's own."""
    costs = loaded.scenario.costs
    if costs.inflation and gdp.inflation is None:
        raise InputError(
            f"unit costs have inflation, so does GDP? If its growth is real, add inflation = {costs.inflation:g} to "
            "it. If its growth has inflation in it, or the rise in unit costs is a real one, add inflation = 0."
        )
    rising = [name for name, service in costs.services.items() if service.inflation]
    if gdp.inflation and not (costs.inflation or rising):
        raise InputError("it has inflation, but unit costs have none. Remove it, or set inflation under [costs] too.")
    if rising and gdp.inflation is None:
        loaded.notes.append(
            f"GDP has no inflation, so that of {listed(rising)} counts as a real rise. If it is not, give gdp its own."
        )
    cost_prices = costs.price_year or loaded.scenario.population.start
    if gdp_prices == cost_prices or gdp.inflation:
        return
    if costs.price_year is not None:
        raise InputError(
            f"it is at the prices of {gdp_prices}, but unit costs are at those of {cost_prices}. Give unit costs at "
            f"{gdp_prices} prices and set costs.price_year to that; or give GDP at {cost_prices} prices, with "
            f"price_year = {cost_prices} in gdp."
        )
    loaded.notes.append(
        f"Warning: are the unit costs at the prices of {gdp_prices}, as GDP is? With no price_year under [costs] they "
        f"are taken as those of {cost_prices}, and set against GDP as they are. Set price_year."
    )
