"""The length of time that a table's probabilities or rates are for, where it is not a year."""

import re

from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.layout.cells import Cells
from microltc.tables.source import Source
from microltc.tables.words import bare

_YEARS_IN = {"day": 1 / 365.25, "week": 7 / 365.25, "month": 1 / 12, "quarter": 0.25, "year": 1.0}
_UNITS = vocabulary.section("spans")
_ADJECTIVES = {
    "daily": _YEARS_IN["day"],
    "weekly|hebdomadaires?|wochentliche?": _YEARS_IN["week"],
    "monthly|mensuel(?:le)?s?|monatliche?|mensual(?:es)?|mensil[ei]|maandelijkse?": _YEARS_IN["month"],
    "quarterly|trimestriel(?:le)?s?|vierteljahrliche?": _YEARS_IN["quarter"],
    "half year(?:ly)?|semi ?annual|semestriel(?:le)?s?|halbjahrliche?": 0.5,
    "biennial|two yearly": 2.0,
    "triennial|three yearly": 3.0,
    "quinquennial|five yearly": 5.0,
}
_NUMERALS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve")
_NUMBER = rf"(?<![\d.,])(\d\d?(?:\.\d+)?|{'|'.join(_NUMERALS)})"
_MEASURE = r"transi|probab|prob\b|rates?\b|matri|risks?\b|hazard|intensit|cycles?\b|steps?\b|ubergang|taux|[qmp]x?\b"
_OF_AGES = r" ?(?:of age|age|old|bands?|groups?|and over|or (?:more|over)|\+)"
_YEARLY = r"\b(?:annual(?:i[sz]ed)?|yearly|per (?:person )?(?:year|annum)|(?:one|1) year)\b"


def _periods_in(text: str) -> list[tuple[re.Match[str], float]]:
    """Return each phrase that names a length of time other than a year or an age, with that length in years."""
    phrases = []
    for words, years in _ADJECTIVES.items():
        phrases += [(match, years) for match in re.finditer(rf"\b(?:{words})\b", text)]
    for unit, words in _UNITS.items():
        for match in re.finditer(
            rf"\b(?:{_NUMBER} ?|(?:per|par|pro|por|each|person|patient) )(?:{words})\b(?!{_OF_AGES})", text
        ):
            number = match[1] or "1"
            count = _NUMERALS.index(number) + 1 if number in _NUMERALS else float(number)
            if not re.search(r"\b(?:aged?s?|under|from|to)\W*(?:\d+\W*)?$", text[: match.start()]):
                phrases.append((match, count * _YEARS_IN[unit]))
    return [(match, years) for match, years in phrases if years > 0 and abs(years - 1) > 0.01]


def _is_of_the_measure(phrase: re.Match[str]) -> bool:
    """Whether a period stands beside a word for the numbers, as in 'monthly probability' or 'risk over 5 years'."""
    before = phrase.string[: phrase.start()]
    after = phrase.string[phrase.end() :]
    if re.match(r" (?:follow|stud|survey|data|panel|averag|pooled|period\b)", after):
        return False
    if re.match(r"person|patient", phrase[0]) or re.match(
        rf" (?:(?:death|mortality|state|termination|incidence) )?(?:{_MEASURE})", after
    ):
        return True
    return bool(
        re.search(rf"\b(?:{_MEASURE})\w*\W*(?:(?:of \w+|over|within|in|length|of|per|sur|are|for|a)\W+)*$", before)
    )


def _warn_of_a_column_of_periods(source: Source) -> None:
    for cells in source.account.entered:
        for heading in cells["column"].unique(maintain_order=True):
            if not re.match(r"(?:time )?(?:interval|cycle|step|gap)s?\b", bare(heading)):
                continue
            lengths = set(cells.filter(column=heading)["text"])
            if lengths != {"1"} or re.search("day|week|month|quarter", bare(heading)):
                source.warn(
                    "period",
                    f"its column '{heading}' may give the length of a step, but its numbers are read as yearly. Give "
                    "the option period, in years.",
                )


def period_of(cells: Cells, may_convert: bool = True) -> float:
    """Return the years that each number is for: as the option says, or a heading or the title, or else 1.

    Without `may_convert`, a period that the table names is asked about, and never followed unasked.
    """
    source = cells.source
    source.account.applied.add("period")
    if not source.options.period:
        _warn_of_a_column_of_periods(source)
    for place, words in (("heading", cells.headings), ("title", cells.titles)):
        text = plain(re.sub(r"[_-]|(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=\d)", " ", words[:2000]))
        phrases = _periods_in(text)
        if not phrases:
            continue
        sure = [(match, years) for match, years in phrases if _is_of_the_measure(match)]
        phrase, years = (sure or phrases)[0]
        says = f"its {place} says '{phrase[0]}'"
        if source.options.period:
            source.declared("period", f"{says}, and the option period gives {source.options.period:.4g} years.")
            break
        is_yearly_too = re.search(_YEARLY, text.replace(phrase[0], " "))
        if len({years for _, years in sure}) == 1 and may_convert and not is_yearly_too:
            text = (
                f"{says}, so its numbers are for {years:.4g} years, and are made yearly. If not, give the "
                "option period."
            )
            if place == "heading":
                source.declared("period", text)
            else:
                source.guess("period", text, {"period": round(years, 12)})
            return years
        text = f"{says}, but its numbers are read as yearly. If they are not, give the option period, in years."
        if sure and not is_yearly_too:
            source.warn("period", text)
        else:
            source.guess("period", text, {"period": 1})
        break
    return source.options.period or 1.0
