"""A cube of values with labelled dimensions, which is how PC-Axis and JSON-stat hold a table."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

from microltc.tables.formats.grid import Grid, require_size, trimmed_rows
from microltc.tables.source import Source
from microltc.tables.words import names_no_multiple, power_of_ten, unit_in

_ADDED_COLUMNS = 3  # the multiplier, the unit and the value


@dataclass(frozen=True)
class Dimension:
    name: str
    labels: list[str]
    units: list[str] | None = None  # [label], where each label is a measure with a unit of its own


def cube_size(source: Source, dimensions: list[Dimension]) -> int:
    """Return the number of values that the dimensions call for, if it is within the limit."""
    size = math.prod(len(dimension.labels) for dimension in dimensions)
    require_size(source, min(size, 10**18), len(dimensions) + _ADDED_COLUMNS)
    return size


def cube_grid(source: Source, title: str, unit: str, dimensions: list[Dimension], values: Iterable[str]) -> Grid:
    """Return a long table, in which the last dimension changes fastest. `unit` holds where a label has none."""
    measures = next((dimension for dimension in dimensions if dimension.units), None)
    units = [unit]
    if measures and measures.units:
        units = [measure_unit or unit for measure_unit in measures.units]
    if len(set(units)) == 1:
        _guess_unknown_unit(source, units[0])
    declared = _unit_columns(units, is_by_measure=measures is not None)
    titles = [[title], [] if measures or declared else [unit]]
    names = [*(dimension.name for dimension in dimensions), *declared]

    rows = []
    axis = dimensions.index(measures) if measures else None
    places = product(*(range(len(dimension.labels)) for dimension in dimensions))
    for place, value in zip(places, values, strict=True):
        labels = [dimension.labels[index] for dimension, index in zip(dimensions, place, strict=True)]
        measure = 0 if axis is None else place[axis]
        rows.append([*labels, *(column[measure] for column in declared.values()), value])
    numbered = enumerate([*titles, [*names, "value"], *rows], start=1)
    return Grid(trimmed_rows(numbered), label_columns=len(names))


def _guess_unknown_unit(source: Source, unit: str) -> None:
    """A unit in another language may name a multiple, so it is not passed over."""
    if source.options.unit or power_of_ten(unit) or unit_in(unit) or names_no_multiple(unit):
        return
    source.guess(
        "unit",
        f"its unit is '{unit[:60]}', which is not known, so its numbers are taken as they stand. If it names a "
        "multiple or a scale, give the option unit.",
    )


def _unit_columns(units: list[str], is_by_measure: bool) -> dict[str, list[str]]:
    """Return the columns [measure] that say what the units do: a power of ten, as SDMX gives it, and any scale."""
    columns = {}
    powers = [power_of_ten(unit) for unit in units]
    if any(powers):
        columns["UNIT_MULT"] = [str(power) for power in powers]
    scales = [unit if unit_in(unit) and not power else "none" for unit, power in zip(units, powers, strict=True)]
    if is_by_measure and set(scales) != {"none"}:
        columns["unit"] = scales
    return columns
