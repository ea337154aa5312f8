"""The length of time that a table's probabilities or rates are for, where it is not a year."""

import re
from dataclasses import dataclass

from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.labels import with_full_years
from microltc.tables.layout.cells import Cells
from microltc.tables.source import Source
from microltc.tables.words import bare

_YEARS_IN = {"day": 1 / 365.25, "week": 7 / 365.25, "month": 1 / 12, "quarter": 0.25, "year": 1.0}
LONGEST_PERIOD = 14  # more years than this are an age
_WORDS = vocabulary.section("periods")
_NUMERALS = _WORDS["numeral"].split("|")
_NUMBER = rf"(?<![\d.,])(\d\d?(?:\.\d+)?|{_WORDS['numeral']})"
_NEARBY = 80  # characters


@dataclass(frozen=True)
class _Phrase:
    """Words that name a length of time, with the text on either side of them."""

    words: str
    years: float
    before: str
    after: str

    @classmethod
    def of(cls, match: re.Match[str], years: float) -> "_Phrase":
        return cls(match[0], years, match.string[: match.start()][-_NEARBY:], match.string[match.end() :][:_NEARBY])

    @property
    def is_of_something_else(self) -> bool:
        """As in 'aged 5 years', 'five year age groups' and 'daily living'."""
        follows_an_age = re.search(r"\b(?:aged?s?|under|from|to)\W*(?:\d+\W*)?$", self.before)
        return bool(follows_an_age or re.match(rf" ?(?:{_WORDS['something_else']})", self.after))

    @property
    def is_of_the_numbers(self) -> bool:
        """As in 'monthly probability', 'per 1000 person months' and 'risk over 5 years'."""
        if re.match(rf" (?:{_WORDS['study']})", self.after):
            return False
        precedes = re.match(rf" (?:(?:{_WORDS['move']}) )?(?:{_WORDS['measure']})", self.after)
        follows = re.search(rf"\b(?:{_WORDS['measure']})\w*\W*(?:(?:{_WORDS['link']})\W+){{0,4}}$", self.before)
        return bool(precedes or follows or self.words.startswith(("person", "patient")))

    @property
    def may_be_of_age_bands(self) -> bool:
        return bool(re.match(r" (?:interval|categor|class)", self.after))


def _spaced(text: str) -> str:
    return plain(re.sub(r"[_-]|(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=\d)", " ", text[:2000]))


def _periods_in(text: str, longest: float) -> list[_Phrase]:
    """Return each phrase that names a length of time other than a year or an age."""
    phrases = []
    for key, words in vocabulary.section("every").items():
        count, unit = key.split()
        years = int(count) * _YEARS_IN[unit]
        phrases += [_Phrase.of(match, years) for match in re.finditer(rf"\b(?:{words})\b", text)]
    for unit, words in vocabulary.section("spans").items():
        for match in re.finditer(rf"\b(?:{_NUMBER} ?|(?:{_WORDS['per']}) )(?:{words})\b", text):
            number = match[1] or "1"
            units = _NUMERALS.index(number) + 1 if number in _NUMERALS else float(number)
            phrases.append(_Phrase.of(match, units * _YEARS_IN[unit]))
    other_lengths = [phrase for phrase in phrases if 0 < phrase.years <= longest and abs(phrase.years - 1) > 0.01]
    return [phrase for phrase in other_lengths if not phrase.is_of_something_else]


def _warn_of_a_column_of_periods(source: Source) -> None:
    for cells in source.account.entered:
        for heading in cells["column"].unique(maintain_order=True):
            if not re.match(vocabulary.words("headings.length_of_a_step"), bare(heading)):
                continue
            lengths = set(cells.filter(column=heading)["text"])
            if lengths != {"1"} or re.search("day|week|month|quarter", bare(heading)):
                source.warn(
                    "period",
                    f"its column '{heading}' may give the length of a step, but its numbers are read as yearly. Give "
                    "the option period, in years.",
                )


def period_of(cells: Cells, may_convert: bool = True, longest: float = LONGEST_PERIOD) -> float:
    """Return the years that each number is for: as the option says, or a heading or the title, or else 1.

    Without `may_convert`, a period that the table names gets a warning, and is never followed unasked. One of more
    than `longest` years is taken for something else, such as the width of the age bands.
    """
    source = cells.source
    given = source.options.period
    source.account.applied.add("period")
    if not given and longest > 1:  # else such a column gives the widths of the age bands
        _warn_of_a_column_of_periods(source)
    headings = _spaced(cells.headings)
    place = "heading" if _periods_in(headings, longest) else "title"
    text = headings if place == "heading" else f"{_spaced(cells.titles)} | {headings}"
    phrases = _periods_in(text, longest)
    if not phrases:
        return given or 1.0

    likely = [phrase for phrase in phrases if phrase.is_of_the_numbers]
    phrase = (likely or phrases)[0]
    says = f"its {place} says '{phrase.words}'"
    if given:
        source.declared("period", f"{says}, and the option period gives {given:.4g} years.")
        return given
    unconverted = f"{says}, but its numbers are read as yearly. If they are not, give the option period, in years."
    if not likely or re.search(rf"\b(?:{_WORDS['yearly']})\b", text.replace(phrase.words, " ")):
        source.guess("period", unconverted, {"period": 1})
        return 1.0
    if not may_convert or phrase.may_be_of_age_bands or any(other.years != phrase.years for other in likely):
        source.warn("period", unconverted)
        return 1.0
    converted = (
        f"{says}, so its numbers are for {phrase.years:.4g} years, and are made yearly. If not, give the option period."
    )
    if place == "heading":
        source.declared("period", converted)
    else:
        source.guess("period", converted, {"period": round(phrase.years, 12)})
    return phrase.years


def period_of_flows(cells: Cells) -> float:
    """Return the years in which a table's births or migrants were counted: as the option says, or else 1."""
    if not cells.source.options.period:
        for span in cells.spans:
            years = [int(year) for year in re.findall(r"\d{4}", with_full_years(span))]
            if years[-1] - years[0] > 1:  # 2020-2021 is most often one year, from July to June
                cells.source.warn(
                    "period",
                    f"its numbers for '{span}' are read as those of one year. If they are totals, give the option "
                    "period, in years; if they are yearly, give it as 1.",
                )
                break
    return period_of(cells, may_convert=False)
