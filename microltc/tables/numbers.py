"""Numbers as people write them, with the decimal mark decided once for a whole table."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

_MISSING = re.compile(
    r"|\.{1,6}|…|:( ?[a-z]{1,5})?( ?[@|][a-z])?|[-–—]+|n/?\.?[adp]\.?|nan|null|none|#n/a|x|\(x\)|\*{1,5}|\[[a-z]\]|\?"
    r"|not (?:applicable|available)|suppressed|unreliable",
    re.I,
)
_SUPPRESSED = re.compile(r"\*{1,5}|x|\(x\)|\[[cx]\]|: ?c|n\.?p\.?|suppressed|(?:<=?|≤) ?\d{1,3}", re.I)
# Eurostat's flags and footnote signs. 'k' and 'm' are no flags: they may mean thousands or millions.
_NUMBER = re.compile(
    r"(?P<sign>[-+−–(])? ?(?P<digits>\d[\d.,' ’]*|[.,]\d+)(?P<power>e[-+]?\d{1,3})?(?P<close>\))? ?(?P<unit>[%‰])?"
    r"(?: [bcdefinprsuz]{1,5}| ?[*†‡]+| ?[\[(](?:[a-z]|[bcdefinprsuz]{2,5})[\])])?(?: ?[@|][a-z])?",
    re.I | re.ASCII,
)


_PLAIN_FRACTION = re.compile(r"[0-9]{1,20}\.(?:[0-9]{1,2}|[0-9]{4,30})")  # three digits could be thousands
_SCIENTIFIC = re.compile(r"([0-9]{1,20}(?:\.[0-9]{1,30})?)(e[-+]?[0-9]{1,3})")
_INTERVAL = re.compile(r"(?<=[\d%]) [(\[]\d+[.,]\d+(?: ?[-–] ?| to |[,;] )\d+[.,]\d+[)\]]$")  # as in 8.1 (7.1-9.2)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


class Written(NamedTuple):
    """A number in parts. `mark` is the decimal mark that it proves; '?' if it could be read both ways."""

    negative: bool
    digits: str
    power: str
    unit: str
    mark: str


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def is_suppressed(text: str) -> bool:
    """Whether a cell stands for a number that its publisher holds back, so that nobody can be recognised."""
    return bool(_SUPPRESSED.fullmatch(text))


def is_missing_label(text: str) -> bool:
    """Whether a cell that may hold a label is missing. 'none' and 'x' can be labels."""
    return is_missing(text) and text.lower() not in ("none", "x")


def is_complement(text: str) -> bool:
    """Whether a cell stands for what the rest of its row of transitions leaves, as the R package heemod writes it."""
    return text in ("C", "c")


@lru_cache(maxsize=1 << 12)
def written(text: str) -> Written | None:
    """The parts of a number, or None if the text is none."""
    if text.isascii() and text.isdigit() and len(text) <= 60:  # by far the commonest kind of cell
        return Written(False, text, "", "", "")
    if _PLAIN_FRACTION.fullmatch(text):  # and the next commonest
        return Written(False, text, "", "", ".")
    if scientific := _SCIENTIFIC.fullmatch(text):
        return Written(False, scientific[1], scientific[2], "", "")
    if not text.isascii():
        text = " ".join(text.translate(_FULL_WIDTH).split())
    if len(text) > 60:
        return None
    if text.endswith((")", "]")):
        text = _INTERVAL.sub("", text)
    text = re.sub(r"^(\d[\d.,]*)-$", r"-\1", text)  # accounts put the minus sign last
    match = _NUMBER.fullmatch(text)
    if not match:
        return None
    if (match["sign"] == "(") != bool(match["close"]):
        return None
    digits = match["digits"].strip()
    power = match["power"] or ""
    spaced = re.search("[ '’]", digits)
    if spaced and not re.fullmatch(r"\d{1,3}([ '’]\d{3})+([.,]\d+)?", digits):
        return None
    digits = re.sub("[ '’]", "", digits)
    marks = re.findall("[.,]", digits)
    if len(marks) > 1:
        grouped = re.fullmatch(r"[1-9]\d{0,2}([.,])(?:\d{2,3}\1)*\d{3}(?:(?!\1)[.,]\d+)?", digits)
        if not grouped:
            return None
        mark = "," if grouped[1] == "." else "."
    elif marks and not power and not spaced and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):
        mark = "?"
    else:
        # A point before an exponent says nothing of the other cells: typed cells are written so.
        mark = marks[0] if marks and not (power and marks[0] == ".") else ""
    return Written(match["sign"] in ("-", "−", "–", "("), digits, power, match["unit"] or "", mark)


def decimal_mark(texts: Iterable[str], separator: str) -> tuple[str | None, list[str]]:
    """The table's decimal mark, or None; and the cells that leave it in doubt or that contradict each other."""
    examples: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    ungrouped = False
    for text in texts:
        if number := written(text):
            if number.mark == "?":
                doubtful.setdefault(number.digits[-4], text)
            elif number.mark:
                examples.setdefault(number.mark, text)
            ungrouped |= len(text) > 4 and text.isdigit()
    if len(examples) == 2:
        return None, list(examples.values())
    if examples or not doubtful:
        return next(iter(examples), "."), []
    if len(doubtful) == 1 and ungrouped:  # large numbers have no thousands mark, so this is not one
        return next(iter(doubtful)), []
    usual = separator in (",", " ", "  ") and len(doubtful) == 1
    return "." if usual else None, list(doubtful.values())


def value_of(text: str, mark: str) -> float | None:
    """The number, or None if it is none with this decimal mark."""
    number = written(text)
    if number is None or number.mark not in ("", "?", mark):
        return None
    digits = number.digits
    if number.mark:
        digits = digits.replace("," if mark == "." else ".", "").replace(",", ".")
    value = float(digits + number.power)
    if not math.isfinite(value):
        return None
    return 0.0 - value if number.negative else value  # so that -0 is 0
