"""What a column's labels for the sexes mean, where that depends on all of them together."""

import re
from collections.abc import Collection, Iterable, Mapping

from microltc.base.axes import SEXES
from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.labels import parse_sex
from microltc.tables.source import Source

_IBERIAN = re.compile(rf"\b(?:{vocabulary.words('labels.spanish_or_portuguese')})\b")
_USUAL_CODES = {"0": "total", "1": "male", "2": "female", "3": "total", "9": "not stated"}  # 1 and 2 are ISO 5218's


def sexes_of_letters(labels: Iterable[str | None], headings: str = "") -> dict[str, str]:
    """The sex of each label, where they are letters that mean one thing in some languages and another in others.

    M is for mujer or mulher beside H for hombre or homem, and beside V for varón where the `headings` are Spanish.
    Elsewhere M is for male or man, and V for vrouw.
    """
    letters = {label: plain(label) for label in labels if label and len(label) == 1 and parse_sex(label) in SEXES}
    present = set(letters.values())
    if not present or not present <= {"h", "m", "v"} or present == {"h"}:
        return {}
    is_iberian = {"h", "m"} <= present or ("v" in present and bool(_IBERIAN.search(plain(headings))))
    sexes = {"m": "female", "v": "male"} if is_iberian else {"m": "male", "v": "female"}
    return {label: sexes.get(letter, "male") for label, letter in letters.items()}


def guess_letters(source: Source, sexes: Mapping[str, str], column: str | None) -> None:
    """Put on record what `sexes_of_letters` found. `column` is what the option recode would call their column."""
    meanings = dict(sorted(((label.upper(), sex) for label, sex in sexes.items())))
    text = " and ".join(f"{letter} as {sex}" for letter, sex in meanings.items())
    advice = "" if "H" in meanings else " Letters differ between languages; if this is wrong, give the option recode."
    source.guess("sexes", f"read {text}.{advice}", {"recode": {column: meanings}} if column else None)


def usual_meanings(codes: Collection[str]) -> dict[str, str] | None:
    """What publishers most often mean by these numbers for the sexes; None if any of them has no usual meaning."""
    if set(codes) == {"0", "1"}:
        return {"0": "male", "1": "female"}
    if not set(codes) <= set(_USUAL_CODES):
        return None
    return {code: _USUAL_CODES[code] for code in sorted(codes)}
