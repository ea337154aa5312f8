"""Checks on the arguments of the public functions, worded as for a scenario's keys."""

from collections.abc import Iterable, Sequence
from typing import Any

from microltc.base.errors import InputError, suggest


def choice(option: str, value: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise InputError(f"option {option}: '{value}' is not a choice. {suggest(value, choices)}")
    return value


def whole_number(option: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not low <= value.__index__() <= high:
        span = f"{low} to {high}" if high < 10_000 else f"{low:,} to {high:,}"  # years have no commas
        raise InputError(f"option {option}: {value!r} will not do. Give a whole number from {span}.")
    return int(value.__index__())


def several(given: Any) -> list[Any]:
    """One thing, a list of them, or None, as a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def as_text(given: Any, joiner: str = ",") -> str | None:
    """An option that a command takes as text, from a number or a sequence too."""
    if given is None or isinstance(given, str):
        return given
    return joiner.join(map(str, given)) if isinstance(given, Iterable) else str(given)
