"""The options that would settle a refusal, written so that they can be pasted."""

import json
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from microltc.base.errors import InputError


class OptionsNeeded(InputError):
    """A refusal that further reading options would settle. `options` holds them, with those already given."""

    options: dict[str, Any]
    added: dict[str, Any]
    others: list[dict[str, Any]]  # what might be added in their place
    text: str  # the message without them


class PopulationNeeded(InputError):
    """A table of cases reads as far as it can without the population that divides them."""


def merged(given: Mapping[str, Any], added: Mapping[str, Any]) -> dict[str, Any]:
    """The options that result when the added flags are written after the given ones."""
    both = dict(given)
    for key, value in added.items():
        if isinstance(value, Mapping):
            both[key] = merged(both.get(key, {}), value)
        elif key in ("drop", "sum"):
            both[key] = list(dict.fromkeys([*both.get(key, []), *value]))
        else:
            both[key] = value
    return both


def as_flags(options: Mapping[str, Any]) -> str:
    return " ".join(f"--{key} {shlex.quote(text)}" for key, value in options.items() for text in _flag_values(value))


def _flag_values(value: Any) -> Iterator[str]:
    if not isinstance(value, Mapping):
        yield from map(str, value if isinstance(value, list) else [value])
        return
    for name, inner in value.items():
        joint = ":" if isinstance(inner, Mapping) else "="
        for text in _flag_values(inner):
            yield f"{name}{joint}{text}"


def as_settings(table_key: str, options: Mapping[str, Any]) -> str:
    """Write the options as flags --set for a scenario's table, whose options are keys under its own."""
    return " ".join(f"--set {shlex.quote(f'{table_key}.{key}={_inline(value)}')}" for key, value in options.items())


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_inline(key)} = {_inline(inner)}" for key, inner in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)
