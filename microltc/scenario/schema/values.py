"""The types of value that several sections share."""

from typing import Annotated

from pydantic import AfterValidator, Field

from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR
from microltc.tables.source import TableFile


def _yearly_rate(rate: float) -> float:
    if rate >= 1:
        raise ValueError(f"{rate:g} is {rate:.0%} a year. For {rate:g}%, write {rate / 100:g}.")
    return rate


Money = Annotated[float, Field(ge=0, le=1e15)]
Rate = Annotated[float, AfterValidator(_yearly_rate), Field(gt=-0.5, lt=1)]

LevelsNamed = dict[str, str | int]  # by attribute; a fifth of income may be written as a number
Year = Annotated[int, Field(ge=EARLIEST_YEAR, le=LATEST_YEAR)]
Factor = Annotated[float, Field(ge=0, le=1000)]
TableReference = str | TableFile
