"""What the columns of a policy file are called, and the units that their names give."""

import re
from typing import NamedTuple

from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.records.numbers import DAYS_IN_A_YEAR, SPANS
from microltc.tables.words import role_of

AGE_KEYS = {"age", "birth_date", "issue_age"}
KEYS_OF_COUNTS = {"sex", "age", "state", "year", "count"}  # all that a table of counts has
# How often in a year an amount falls due.
FREQUENCIES = {
    "ann|annual|annually|annuali[sz]ed|yearly|year|annum|pa": 1.0,
    "half ?yearly|semi ?annual(?:ly)?": 2.0,
    "quarterly|quarter": 4.0,
    "monthly|month|pm": 12.0,
    "weekly|week": 52.0,
    "daily|day": float(DAYS_IN_A_YEAR),
}

_HOLDER = "(?:(?:insured|member|holder|policyholder|life) )?"
YEARLY_AMOUNTS = {
    "benefit": "(?:max(?:imum)? )?ben(?:efits?)?(?: amount| amt| max(?:imum)?)?",
    "premium": "(?:gross )?prem(?:iums?)?(?: amount| amt)?",
    "yearly_expense": "(?:maintenance |renewal |running |policy )?expenses?",
    "annuity": "(?:life )?annuity(?: amount| amt| income| payment)?",
}
TIMES = {
    "waiting_period": "(?:wait|waiting|elimination|elim|deferred|deferral|deferment)(?: period)?|ep",
    "limit_years": "(?:(?:max(?:imum)?|lifetime) )?(?:benefit )?limit|(?:max(?:imum)? )?benefit(?: period| term)?|bp",
    "claim_limit_years": "(?:per )?claim limit|(?:benefit )?(?:limit|period) (?:per|each) claim",
    "time_on_claim": "(?:time |duration )?(?:on|in) claim|claim duration|duration of claim|time in state",
    "years_used": "(?:of )?(?:benefits? )?(?:already )?(?:used|paid)",
    "policy_duration": "(?:policy |elapsed )?dur(?:ation)?(?: if)?|(?:time |duration )?in force|(?:time )?since issue",
    "premium_term": "premium(?: paying| payment)?(?: term| period)?",
    "term": "(?:policy |cover |coverage )?term",
}
SUMS = {
    "limit_amount": "limit amount|lifetime max(?:imum)?(?: benefit| amount)?|max(?:imum)? lifetime benefit"
    "|(?:benefit )?pool(?: of money)?",
    "claim_limit_amount": "(?:per )?claim limit amount|limit amount per claim",
    "benefit_used": "(?:benefits?|amount|claims?) (?:already )?(?:used|paid)(?: to date| amount)?"
    "|used (?:benefit|amount)",
    "death_benefit": "death (?:ben(?:efit)?|cover)(?: amount| amt)?|(?:benefit|sum|sum (?:as|in)sured) on death",
    "initial_expense": "(?:initial|acquisition) (?:expenses?|costs?)",
    "modal_premium": "(?:modal|instal?lment) premium",
}
SHARES = {
    "indexation": "(?:benefit )?(?:indexation|inflation|escalation)(?: protection)?(?: rate)?",
    "interest": "(?:valuation )?interest(?: rate)?|discount rate",
    "lapse": "lapse(?: rate)?",
    "claim_expense": "claims? expenses?",
    "premium_expense": "premium expenses?|commission(?: rate)?",
    "mortality_multiplier": "mortality (?:multiplier|multiple|factor)",
}
NUMBERS = {
    "age": "(?:attained |exact )?age(?: last birthday| at valuation| now| in years| years)?",
    "issue_age": "(?:issue|entry) age|age at (?:issue|entry)",
    "count": "counts?|(?:(?:number|no) of )?(?:policies|lives|people|persons)|policy count|n",
    "year": "year|calendar year",
    "premium_until_age": "premiums? (?:until|to|end|stop|cease|ceasing) age|paid up age",
    "steps_per_year": "steps per year",
}
DATES = {
    "birth_date": f"{_HOLDER}(?:(?:date|year) of birth|birth ?(?:date|day|year|dt)?|d ?o ?b|yob|born)",
    "issue_date": "(?:policy )?(?:issue|start|inception|commencement|effective|entry) (?:date|year|dt)|issued"
    "|(?:date|year) of (?:issue|entry|commencement)",
    "claim_date": "claim (?:start|date|start date)|date of (?:claim|disability)|(?:incurred|disability) date",
    "end_date": "(?:(?:policy|cover|coverage) )?(?:termination|terminated|end|exit|expiry|expiration|maturity)"
    " (?:date|dt)|date of (?:termination|exit|expiry)",
    "decrement_date": "(?:(?:policy|cover|coverage) )?(?:lapse|cancellation|surrender|death) (?:date|dt)"
    "|date of (?:lapse|death)",
    "valuation_date": "valuation date|as (?:at|of)(?: date)?",
}
END_DATES = ("end_date", "decrement_date")  # the first may be planned, and the second is known only afterwards
FLAGS = {
    "waiver": "(?:premium )?waiver(?: of premium)?|wop",
    "ends_at_limit": "ends at limit",
    "on_claim": "on claim",
    "limit_indexed": "(?:limit|pool|max(?:imum)?) (?:is )?(?:indexed|inflates)|indexed (?:limit|pool)",
}
LABELS = {
    "sex": f"{_HOLDER}(?:sex|gender)(?: cd| code)?",
    "id": "(?:policy|pol|contract|certificate|cert)(?: ?(?:id|no|nr|num|number|ref|reference))?|id",
    "person_id": "(?:person|member|life|insured|holder|policyholder) ?(?:id|no|number|ref)",
    "state": "(?:policy|claim) (?:status|state)",
    "premium_frequency": "(?:premium |payment )?(?:frequency|freq|mode)",
    "indexation_type": "(?:indexation|inflation|escalation)(?: protection)? (?:type|kind|method|basis)",
    "premium_changes": "premium changes?",
    "benefit_frequency": "benefit (?:frequency|freq|mode)",
}
# For the headings that only `role_of` knows, in its many languages.
_SHARED_ROLES: dict[str | None, str] = {"sex": "sex", "ages": "age", "state": "state", "year": "year"}
_FILLERS = r"\b(?:current|gbp|usd|eur|aud|cad|chf|jpy|pct|percent)\b"
# Names that could be a sum of money as well as a time, or that say too little, unless they have a unit.
_NEEDS_A_UNIT = re.compile(vocabulary.words("records.needs_a_unit"))


class Meaning(NamedTuple):
    """What a column holds. `scale` turns its numbers into yearly amounts or years; None if its name has no unit."""

    key: str
    scale: float | None = None


def meaning_of(heading: str) -> Meaning | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    words = " ".join(re.sub(_FILLERS, " ", re.sub(r"[\W_]+", " ", plain(spaced))).split())
    if key := _match(SUMS | SHARES | NUMBERS | DATES | FLAGS | LABELS, words):
        return Meaning(key)
    for units, keys in ((FREQUENCIES, YEARLY_AMOUNTS), (SPANS, TIMES)):
        for unit, scale in units.items():
            rest, mentions = re.subn(rf"\b(?:(?:per|a|in) )?(?:{unit})\b", " ", words, count=1)
            if not mentions:
                continue
            if key := _match(keys, " ".join(rest.split())):
                return Meaning(key, scale)
    if key := _match(YEARLY_AMOUNTS, words):
        return Meaning(key)
    key = _match(TIMES, words)
    if key and not _NEEDS_A_UNIT.fullmatch(words):
        return Meaning(key)
    key = _SHARED_ROLES.get(role_of(heading))
    return Meaning(key) if key else None


def _match(patterns: dict[str, str], words: str) -> str | None:
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, words)), None)


def names_percent(heading: str) -> bool:
    return bool(re.search(r"%|percent|pct\b", heading, re.I))
