"""Figures rounded to what their band supports. Only what people read is rounded: files keep every digit."""

import math
from dataclasses import dataclass

_SCALES = {6: "million", 9: "billion", 12: "trillion"}  # by their powers of ten
_STEPS_IN_A_BAND = 5  # at least; so rounding moves a figure by at most a tenth of its band's width
_LEAST_DIGITS = 2
_DIGITS_WITHOUT_A_BAND = 4
_MOST_DIGITS = 9
_MOST_DECIMALS_OF_A_SCALE = 2  # "3.312 million" is harder to read than 3,312,000
_FINEST_PLACE = -6
WIDTH_FOR_THREE_DIGITS = 0.05  # a band this wide, as a share of its figure, leaves it three digits


def _leading_place(value: float) -> int:
    return math.floor(math.log10(abs(value)))


@dataclass(frozen=True)
class Precision:
    """How the figures of one estimate are written: to a multiple of 10 ** `place`, and perhaps in millions."""

    place: int
    scale: int = 0  # the power of ten that `word` stands for
    word: str = ""

    def digits(self, value: float, signed: bool = False) -> str:
        """The figure in full, such as 3,300,000."""
        return self._written(value, 0, signed)

    def scaled(self, value: float, signed: bool = False) -> str:
        """The figure without its word, such as 3.3."""
        return self._written(value, self.scale, signed)

    def words(self, value: float, signed: bool = False) -> str:
        """The figure as it is said, such as 3.3 million."""
        text = self.scaled(value, signed)
        return text if text == "0" else f"{text} {self.word}".rstrip()

    def _written(self, value: float, scale: int, signed: bool) -> str:
        rounded = round(value, -self.place) / 10**scale
        sign = "+" if signed else ""
        decimals = max(scale - self.place, 0)
        return f"{rounded:{sign},.{decimals}f}" if rounded else "0"


def precision(value: float, low: float | None = None, high: float | None = None, people: bool = False) -> Precision:
    """The precision that a 95% band supports, with at least two digits of `value`; four digits if it has no band.

    `people` are counted whole, unless fewer than ten are expected.
    """
    ends = [end for end in (low, high) if end is not None and math.isfinite(end)]
    value = value if math.isfinite(value) else 0
    size = max(map(abs, [value, *ends]))
    width = abs(ends[1] - ends[0]) if len(ends) == 2 else 0
    if size < 10**_FINEST_PLACE:
        return Precision(0)
    if width > size * 10**-_MOST_DIGITS:
        place = _leading_place(width / _STEPS_IN_A_BAND)
        # An estimate near 0 in a wide band, as a difference may be, earns no finer digits by being small.
        place = min(place, _leading_place(max(abs(value), width / 10)) - _LEAST_DIGITS + 1)
    else:
        place = _leading_place(size) - _DIGITS_WITHOUT_A_BAND + 1
        while place < 0 and round(value, -place) == round(value, -place - 1):
            place += 1
    if people:
        place = max(place, 0 if abs(value) >= 10 else -2)
    said = max(abs(value), size / 10)
    scale = max((power for power in _SCALES if said >= 10**power), default=0)
    most_decimals = _MOST_DECIMALS_OF_A_SCALE if people else _MOST_DECIMALS_OF_A_SCALE + 1
    if scale - place > most_decimals:
        scale = max((power for power in _SCALES if power < scale), default=0)
    return Precision(max(place, _FINEST_PLACE), scale, _SCALES.get(scale, ""))


def rough(value: float, signed: bool = False) -> str:
    """Two digits, for a figure that has no band of its own."""
    return precision(value, 0, 2 * abs(value), people=True).words(value, signed)


def chance_in_words(chance: float) -> str:
    """No projection supports a chance of 0% or 100%."""
    if chance < 0.01:
        return "under 1%"
    if chance > 0.99:
        return "over 99%"
    return f"{chance:.0%}"


@dataclass(frozen=True)
class Estimate:
    """A figure and its band as they are said: "3.3 million" and "between 2.1 and 4.7 million"."""

    value: str
    between: str  # empty if the band has no width

    @property
    def in_brackets(self) -> str:
        """The band as it follows a phrase, with its space; nothing if it has no width."""
        return f" ({self.between})" if self.between else ""

    def __str__(self) -> str:
        return f"{self.value}, {self.between}" if self.between else self.value


def estimate(value: float, low: float | None = None, high: float | None = None, people: bool = False) -> Estimate:
    written = precision(value, low, high, people)
    if low is None or high is None or written.scaled(low) == written.scaled(high):
        return Estimate(written.words(value), "")
    ends = Precision(0) if people and written.place < 0 else written
    return Estimate(written.words(value), f"between {ends.scaled(low)} and {ends.scaled(high)} {ends.word}".rstrip())
