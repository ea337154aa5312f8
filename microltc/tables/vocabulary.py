"""The words of `vocabulary.toml`, as regular expressions."""

import re
import tomllib
import unicodedata
from functools import cache
from pathlib import Path

_SECTIONS: dict[str, dict[str, list[str]]] = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


@cache
def words(name: str) -> str:
    """Return the alternatives of the entry 'section.key', with no brackets round them."""
    section_name, _, key = name.partition(".")
    return _expanded("|".join(_SECTIONS[section_name][key]))


def _expanded(pattern: str) -> str:
    pattern = re.sub(r"<(\w+\.\w+)>", lambda reference: words(reference[1]), pattern)
    return unicodedata.normalize("NFD", pattern)  # as `plain` leaves Korean syllables


def lists(name: str) -> dict[str, list[str]]:
    """Return the items of each entry of a section, apart and in their order."""
    return {key: list(map(_expanded, items)) for key, items in _SECTIONS[name].items()}


def section(name: str) -> dict[str, str]:
    """Return the alternatives of each entry of a section, in its order."""
    return {key: words(f"{name}.{key}") for key in _SECTIONS[name]}


def ranked(name: str) -> tuple[tuple[float, str], ...]:
    """Return each entry of a section whose keys begin with a rank, as that rank and its alternatives."""
    return tuple((float(key.split()[0]), pattern) for key, pattern in section(name).items())


def first_key(patterns: dict[str, str], text: str) -> str | None:
    """Return the key of the first entry of a section that the whole text fits, if any does."""
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, text)), None)
