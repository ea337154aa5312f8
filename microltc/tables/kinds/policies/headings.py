"""What the columns of a policy file are called, and the units that their names give."""

import re
from typing import NamedTuple

from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.records.numbers import DAYS_IN_A_YEAR, SPANS
from microltc.tables.words import role_of

AGE_KEYS = {"age", "birth_date", "issue_age"}
KEYS_OF_COUNTS = {"sex", "age", "state", "year", "count"}  # all that a table of counts has
_TIMES_A_YEAR = {"yearly": 1, "half_yearly": 2, "quarterly": 4, "monthly": 12, "weekly": 52, "daily": DAYS_IN_A_YEAR}
FREQUENCIES = {words: float(_TIMES_A_YEAR[name]) for name, words in vocabulary.section("frequencies").items()}
YEARLY_AMOUNTS = vocabulary.section("policy_yearly_amounts")
TIMES = vocabulary.section("policy_times")
SUMS = vocabulary.section("policy_sums")
SHARES = vocabulary.section("policy_shares")
NUMBERS = vocabulary.section("policy_numbers")
DATES = vocabulary.section("policy_dates")
FLAGS = vocabulary.section("policy_flags")
LABELS = vocabulary.section("policy_labels")
END_DATES = ("end_date", "decrement_date")  # the first may be planned, and the second is known only afterwards
# For the headings that only `role_of` knows, in its many languages.
_SHARED_ROLES: dict[str | None, str] = {"sex": "sex", "ages": "age", "state": "state", "year": "year"}
_FILLERS = rf"\b(?:current|{vocabulary.words('records.currency')}|pct|percent)\b"
# Names that could be a sum of money as well as a time, or that say too little, unless they have a unit.
_NEEDS_A_UNIT = re.compile(vocabulary.words("records.needs_a_unit"))


class Meaning(NamedTuple):
    """What a column holds. `scale` turns its numbers into yearly amounts or years; None if its name has no unit."""

    key: str
    scale: float | None = None


def meaning_of(heading: str) -> Meaning | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    words = " ".join(re.sub(_FILLERS, " ", re.sub(r"[\W_]+", " ", plain(spaced))).split())
    if key := vocabulary.first_key(SUMS | SHARES | NUMBERS | DATES | FLAGS | LABELS, words):
        return Meaning(key)
    for units, keys in ((FREQUENCIES, YEARLY_AMOUNTS), (SPANS, TIMES)):
        for unit, scale in units.items():
            rest, mentions = re.subn(rf"\b(?:(?:per|a|in) )?(?:{unit})\b", " ", words, count=1)
            if not mentions:
                continue
            if key := vocabulary.first_key(keys, " ".join(rest.split())):
                return Meaning(key, scale)
    if key := vocabulary.first_key(YEARLY_AMOUNTS, words):
        return Meaning(key)
    key = vocabulary.first_key(TIMES, words)
    if key and not _NEEDS_A_UNIT.fullmatch(words):
        return Meaning(key)
    key = _SHARED_ROLES.get(role_of(heading))
    return Meaning(key) if key else None


def names_percent(heading: str) -> bool:
    return bool(re.search(r"%|percent|pct\b", heading, re.I))
