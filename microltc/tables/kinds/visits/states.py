"""The labels in a column of states that are no living state: death, alive in an unknown state, and no news."""

import re

from microltc.base.text import plain
from microltc.tables.kinds.transitions.reader import DEAD, is_dead
from microltc.tables.numbers import is_missing

ALIVE = "alive"
_ALIVE = re.compile(
    r"alive|living|(?:right )?censored|(?:alive|living) (?:but )?(?:state )?(?:unknown|missing)(?: state)?"
)
_UNKNOWN = re.compile(
    r"unknown|missing|missed|refused|refusal|not (?:known|seen|stated|assessed|interviewed|applicable)|don ?t know|dk"
    r"|lost(?: to follow ?up)?|ltfu?|drop(?:ped)? ?out|withdr[ae]wn?|attrit(?:ed|ion)|no(?:n)? ?response"
)
_DEATH_WITH_A_CAUSE = re.compile(r"(?:dead|death|died|deceased) .+|(?!no |not |near ).+ death")


def _words(label: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", plain(label)))


def is_unknown(label: str) -> bool:
    """'none' and 'x' are labels here, and no signs of a missing value."""
    return bool(_UNKNOWN.fullmatch(_words(label))) or (is_missing(label) and label.lower() not in ("none", "x"))


def state_meant(label: str) -> str | None:
    """`DEAD`, `ALIVE`, None for no news, or else the label itself."""
    words = re.sub(r"^\d+ (?=\D)", "", _words(label))  # Stata writes a code before its label
    if is_dead(words) or _DEATH_WITH_A_CAUSE.fullmatch(words):
        return DEAD
    return ALIVE if _ALIVE.fullmatch(words) else None if is_unknown(label) else label
