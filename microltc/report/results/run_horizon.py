"""Which of a projection's years lead its report, and which lie past the record of back-tests."""

import re
from dataclasses import dataclass

from microltc.report.wording import and_joined
from microltc.storage.records.projection import RunRecord

YEARS_OF_RECORD = 15  # how far from their data bands have held in back-tests
_YEARS_TO_LEAD = 10
_YEARS_OF_A_BUDGET = 5
# A folder in the first release has the year of its data only in one of these notes. The first outranks the second.
_DATING_NOTES = (r"The starting prevalence is that of (\d+)\.", r"The disability model rests on a survey of (\d+),")


@dataclass(frozen=True)
class Horizon:
    start: int
    end: int
    data_year: int  # the anchor's, or else the survey's
    this_year: int  # in which the result was made

    @classmethod
    def of(cls, record: RunRecord) -> "Horizon":
        people = record.scenario["population"]
        data_year = record.data_year or _noted_data_year(record) or people["start"]
        return cls(people["start"], people["end"], data_year, int(record.made[:4]))

    @property
    def lead(self) -> int:
        """The year that the report opens with: ten years ahead, or the last of a shorter run."""
        return min(self.start + _YEARS_TO_LEAD, self.end)

    @property
    def budget_end(self) -> int:
        """The last of the years that are given one by one."""
        return min(self.start + _YEARS_OF_A_BUDGET, self.end)

    def is_extrapolated(self, year: int) -> bool:
        return abs(year - self.data_year) > YEARS_OF_RECORD

    def extrapolated_figures(self) -> str:
        """The years past the record, as in "figures after 2038"; nothing if there are none."""
        earliest = self.data_year - YEARS_OF_RECORD
        latest = self.data_year + YEARS_OF_RECORD
        if self.start > latest or self.end < earliest:
            return "all these figures"
        sides = []
        if self.start < earliest:
            sides.append(f"before {earliest}")
        if self.end > latest:
            sides.append(f"after {latest}")
        return f"figures {and_joined(sides)}" if sides else ""


def _noted_data_year(record: RunRecord) -> int | None:
    for pattern in _DATING_NOTES:
        for note in record.notes:
            dated = re.match(pattern, note)
            if dated:
                return int(dated[1])
    return None
