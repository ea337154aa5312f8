"""JSON-stat (json-stat.org), which the interfaces of Eurostat and of the Nordic and Irish offices return."""

import json
import re
from dataclasses import replace
from typing import Any

from microltc.base.errors import InputError
from microltc.tables.formats.cubes import Dimension, cube_grid, cube_size
from microltc.tables.formats.grid import Grid, typed_text
from microltc.tables.labels import is_total, parse_ages
from microltc.tables.source import Source
from microltc.tables.words import role_of

_MISSING = ":"


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(?:\[\s*)?\{\s*"', text))


def read_jsonstat(source: Source, text: str) -> list[Grid]:
    """Return a long table for each dataset. Before version 2.0, a file holds several, each under its name."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise source.error("its JSON is damaged, or nested too deeply. Download it again.") from None
    datasets: dict[str | None, Any] = {}
    if _is_dataset(document):
        datasets[None] = document
    elif isinstance(document, dict):
        datasets = {name: dataset for name, dataset in document.items() if _is_dataset(dataset)}
    if not datasets:
        raise source.error("it is JSON, but holds no JSON-stat dataset. Ask its publisher for JSON-stat or CSV.")
    try:
        grids = {name: _grid(source, dataset) for name, dataset in datasets.items()}
    except InputError:
        raise
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        raise source.error("its dimensions are not as JSON-stat describes them. Download it again.") from None
    return [replace(grid, sheet=name if len(grids) > 1 else None) for name, grid in grids.items()]


def _is_dataset(node: Any) -> bool:
    return isinstance(node, dict) and "value" in node and isinstance(node.get("dimension"), dict)


def _grid(source: Source, dataset: dict[str, Any]) -> Grid:
    described = dataset["dimension"]
    outline = dataset if "id" in dataset else described  # before version 2.0, the outline is among the dimensions
    times = (outline.get("role") or {}).get("time") or []
    dimensions = [_dimension(key, described[key], key in times) for key in outline["id"]]
    if not dimensions or [len(dimension.labels) for dimension in dimensions] != list(map(int, outline["size"])):
        raise source.error("its sizes are not those of its dimensions. Download it again.")
    values = _values(source, dataset["value"], cube_size(source, dimensions))
    return cube_grid(source, str(dataset.get("label") or ""), "", dimensions, values)


def _dimension(key: str, described: dict[str, Any], is_time: bool) -> Dimension:
    category = described["category"]
    names = category.get("label") or {}
    index = category.get("index") or list(names)
    codes = sorted(index, key=lambda code: int(index[code])) if isinstance(index, dict) else list(index)
    name = str(described.get("label") or key)
    if not role_of(name) and role_of(key):
        name = key
    elif not role_of(name) and is_time:
        name = "year"
    labels = [str(names.get(code, code)) for code in codes]
    # Eurostat's codes of ages say that its bands may cut across each other.
    if role_of(name) == "ages" and all(code.startswith("Y") or is_total(code) or code == "UNK" for code in codes):
        labels = [code if parse_ages(code) else label for code, label in zip(codes, labels, strict=True)]
    elif len(set(labels)) < len(labels):
        labels = [f"{code}: {label}" for code, label in zip(codes, labels, strict=True)]
    units = category.get("unit") or {}
    return Dimension(name, labels, [_unit(units.get(code) or {}) for code in codes] if units else None)


def _unit(described: dict[str, Any]) -> str:
    """Return a unit in words. The format leaves a unit's keys open, and these are the ones that offices use."""
    if power := described.get("multiplier"):
        return f"times 1e{power}"
    return str(described.get("base") or described.get("label") or described.get("symbol") or "")


def _values(source: Source, given: Any, size: int) -> list[str]:
    """Return every value as text. A sparse cube gives only those that it has, by their place."""
    if isinstance(given, dict):
        values = [given.get(str(place)) for place in range(size)]
        are_placed = all(key.isdecimal() and len(key) < 12 and int(key) < size for key in given)
    else:
        values = list(given)
        are_placed = len(values) == size
    if not are_placed:
        raise source.error(f"its dimensions call for {size:,} values, and it has others. Download it again.")
    return [typed_text(value) or _MISSING for value in values]
