"""The ages in a file of people, each as a band: of one year, unless the file gives a wider one."""

import re
from itertools import pairwise

import polars as pl

from microltc.base.axes import OLDEST, AgeBand
from microltc.base.limits import OLDEST_IN_A_TABLE
from microltc.tables.labels import parse_ages
from microltc.tables.records.column import RecordColumn
from microltc.tables.sense.people import doubts_of_ages

_EXACT_AGE = re.compile(r"(\d{1,4})(?:[.,]\d*)?(?:e0)?")
_LOWEST_TOP_CODE = 75
_FEWEST_IN_A_PILE = 10  # people
_PILE = 2  # times the weight at each of the ages just below it
_AGES_BELOW = 3


def ages_in(column: RecordColumn, weights: pl.Series) -> pl.DataFrame:
    """Return each person's `ages` as a table of counts has them, and the `low` and `high` ages that those span."""
    column = column.having(column.as_written())
    column.refuse(column.without_missing().cells.is_null(), "is no age. Fill it in, or leave the row out.")
    age_bands = {text: _age_band(column, text) for text in column.distinct()}
    _refuse_overlap(column, age_bands)
    low = column.converted(lambda text: age_bands[text].low, pl.Int64)
    for doubt in doubts_of_ages(low.cast(pl.Float64)):
        column.source.warn(doubt.subject, doubt.text)
    last = max(age_bands.values(), key=lambda age_band: age_band.low)
    if last.low == last.high and _is_top_code(last.low, low, weights):
        column.source.guess(
            "ages",
            f"age {last.low} holds far more people than the ages before it, so it is read as {last.low}+.",
            {"recode": {column.heading: {str(last.low): f"{last.low}+"}}},
        )
        opened = AgeBand(last.low, None)
        age_bands = {text: opened if age_band == last else age_band for text, age_band in age_bands.items()}
    ages = column.converted(lambda text: str(age_bands[text]), pl.String)
    high = column.converted(lambda text: age_bands[text].ages.stop - 1, pl.Int64)
    return pl.DataFrame({"ages": ages, "low": low, "high": high})


def _age_band(column: RecordColumn, text: str) -> AgeBand:
    exact = _EXACT_AGE.fullmatch(text)
    age_band = AgeBand(int(exact[1]), int(exact[1])) if exact else None
    if age_band is None and not text.startswith("-"):
        age_band = parse_ages(text)
    if age_band is None or age_band.low > OLDEST_IN_A_TABLE:
        column.refuse_text(text, "is no age. Write it as 82, 80-84 or 85+, or leave the row out.")
    return age_band if age_band.low < OLDEST else AgeBand(OLDEST, None)


def _refuse_overlap(column: RecordColumn, age_bands: dict[str, AgeBand]) -> None:
    texts = {age_band: text for text, age_band in age_bands.items()}
    in_order = sorted(texts, key=lambda age_band: (age_band.low, age_band.ages.stop))
    for lower, upper in pairwise(in_order):
        if lower.ages.stop > upper.low:
            column.refuse_text(texts[upper], f"overlaps the ages '{texts[lower]}'. Give everybody ages in one way.")


def _is_top_code(last: int, ages: pl.Series, weights: pl.Series) -> bool:
    """Whether the last age is one that a survey gives to all who are older, so that nobody can be recognised."""
    at_last = weights.filter(ages == last)
    just_below = ages.is_between(last - _AGES_BELOW, last - 1)
    if last < _LOWEST_TOP_CODE or len(at_last) < _FEWEST_IN_A_PILE or ages.filter(just_below).n_unique() < _AGES_BELOW:
        return False
    return bool(at_last.sum() > _PILE * weights.filter(just_below).sum() / _AGES_BELOW)
