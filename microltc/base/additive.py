"""Records of arrays that add field by field, so that the total of some parts is of the same type as each part."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import reduce
from typing import Any, Self, TypeVar, get_args, get_type_hints

import numpy as np

from microltc.base.axes import Floats

Record = TypeVar("Record")


@dataclass(frozen=True)
class Additive:
    """A dataclass whose fields are each an array, a dataclass of arrays, or None."""

    def __add__(self, other: Self) -> Self:
        return _mapped(operator.add, self, other)

    def at(self, *index: int | slice) -> Self:
        """The record of each array's entry at `index`."""
        return _mapped(lambda values: values[index], self)

    @classmethod
    def total(cls, records: Sequence[Self]) -> Self:
        return reduce(operator.add, records)

    @classmethod
    def combined(cls, function: Callable[..., Floats], records: Sequence[Self]) -> Self:
        """The record whose every array is `function` of those of the `records`."""
        return _mapped(function, *records)

    @classmethod
    def stacked(cls, records: Sequence[Self]) -> Self:
        """One record whose arrays have a first axis of `records`."""
        return cls.combined(lambda *arrays: np.array(arrays), records)

    def to_arrays(self, name: str) -> dict[str, Floats]:
        """Its arrays by dotted names that begin with `name`, which is how they are accumulated and saved."""
        return _to_arrays(self, name)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats], name: str) -> Self | None:
        """The inverse of `to_arrays`; None if there is no such record among `arrays`."""
        record: Self | None = _from_arrays(cls, arrays, name)
        return record


def _mapped(function: Callable[..., Any], *records: Record) -> Record:
    first: Any = records[0]
    values: dict[str, Any] = {}
    for field in fields(first):
        entries = [getattr(record, field.name) for record in records]
        if entries[0] is None:
            values[field.name] = None
        elif is_dataclass(entries[0]):
            values[field.name] = _mapped(function, *entries)
        else:
            values[field.name] = function(*entries)
    return type(records[0])(**values)


def _to_arrays(value: Any, name: str) -> dict[str, Floats]:
    if value is None:
        return {}
    if not is_dataclass(value):
        return {name: np.asarray(value)}
    arrays: dict[str, Floats] = {}
    for field in fields(value):
        arrays |= _to_arrays(getattr(value, field.name), f"{name}.{field.name}")
    return arrays


def _from_arrays(annotation: Any, arrays: Mapping[str, Floats], name: str) -> Any:
    if not any(key.startswith(f"{name}.") for key in arrays):
        return arrays.get(name)
    (kind,) = filter(is_dataclass, (annotation, *get_args(annotation)))
    assert isinstance(kind, type)
    hints = get_type_hints(kind)
    return kind(**{key: _from_arrays(hint, arrays, f"{name}.{key}") for key, hint in hints.items()})
