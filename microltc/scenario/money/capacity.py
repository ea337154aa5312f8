"""A scenario's places, by year and perhaps by area, and whose need they meet."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.base.axes import Floats, Ints, describe_runs
from microltc.base.errors import InputError, suggest
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.money.costs import Costs
from microltc.scenario.money.economy import held_until_the_next
from microltc.scenario.money.services import PricedService
from microltc.scenario.people.area_tables import matched_rows, note_unused_total, read_by_area
from microltc.scenario.schema.values import TableReference
from microltc.tables.arrays import numbers
from microltc.tables.kinds.demographic.places import read_places
from microltc.tables.source import Source


@dataclass(frozen=True)
class Capacity:
    measure: str
    service: int | None  # which of the costs' services the measure is; None for a state or a group
    confidence: float
    places: Floats  # [year], in all
    by_area: dict[str, Floats]  # each [year]; empty where the places are not by area


def resolve_capacity(loaded: LoadedScenario, stocks: tuple[str, ...], costs: Costs | None) -> Capacity | None:
    """`stocks` are the names of the states and the groups."""
    section = loaded.scenario.capacity
    population = loaded.scenario.population
    if section is None:
        return None
    with loaded.about("capacity.measure"):
        service = _service(section.measure, stocks, costs)
    places, by_area = resolve_places(loaded, "capacity.places", section.places)
    if population.by and not by_area:
        loaded.notes.append(
            f"The places are those of all the areas together. For each area's own, give a table with the column "
            f"'{population.by}'."
        )
    if costs and service is not None and _has_units(costs.services[service]):
        loaded.notes.append(
            f"Warning: [capacity] counts the users of '{section.measure}', and leaves out its units. To set those "
            f"against a supply, use [resources.NAME] with per_unit = {{ {section.measure} = 1 }}."
        )
    return Capacity(section.measure, service, section.confidence, places, by_area)


def _has_units(service: PricedService) -> bool:
    return service.tariff is not None and not service.tariff.units.values <= {0, 1}


def resolve_places(loaded: LoadedScenario, key: str, given: float | TableReference) -> tuple[Floats, dict[str, Floats]]:
    """How many there are in all [year], and in each area if the table tells."""
    population = loaded.scenario.population
    years = np.arange(population.start, population.end + 1)
    if isinstance(given, int | float):
        return np.full(len(years), float(given)), {}
    source, table = read_by_area(loaded, key, given, read_places)
    if "area" not in table.columns or not loaded.area_names:
        return _by_year(source, table, years), {}
    rows_by_area, _ = matched_rows(source, table, loaded.area_names)
    note_unused_total(source, table, loaded.area_names)
    by_area = {name: _by_year(source, rows, years) for name, rows in rows_by_area.items()}
    return np.sum(list(by_area.values()), axis=0), by_area


def _service(measure: str, stocks: tuple[str, ...], costs: Costs | None) -> int | None:
    services = costs.services if costs else []
    names = [service.name for service in services]
    if measure not in (*stocks, *names):
        raise InputError(f"'{measure}' is no state, group or service. {suggest(measure, [*names, *stocks[::-1]])}")
    if measure in stocks and measure in names:
        raise InputError(f"'{measure}' is both a service and a state or a group. Give the service another name.")
    if measure in stocks:
        return None
    if services[names.index(measure)].moves:
        raise InputError(f"'{measure}' is a lump sum, which takes up no place. Name a service that is used all year.")
    return names.index(measure)


def _by_year(source: Source, rows: pl.DataFrame, years: Ints) -> Floats:
    """[year]. Places open and close at a stroke, so each row holds until the next, and is not interpolated."""
    places = numbers(rows, "count")
    if "year" not in rows.columns:
        return np.full(len(years), places[0])
    given = rows["year"].to_numpy()
    if given[0] > years[0]:
        source.note(f"the places of {given[0]} are taken for {describe_runs(years[years < given[0]])} too.")
    if not np.isin(years[years >= given[0]], given).all():
        source.note("each year's places hold until the next year that it lists.")
    return held_until_the_next(given, places, years)
