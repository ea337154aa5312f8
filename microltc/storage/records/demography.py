"""The records of the demographer's tools, and of a table that was only read."""

from microltc.storage.records.common import Record


class SullivanRecord(Record):
    kind: str = "sullivan"


class LifeTableRecord(Record):
    kind: str = "life-table"


class PopulationRecord(Record):
    kind: str = "population"
    step: int  # years
    input_hashes: dict[str, str]


class EstimateRecord(Record):
    kind: str = "estimate"
    method: str


class StandardisationRecord(Record):
    kind: str = "standardise"
    standard: str


class InspectionRecord(Record):
    kind: str = "inspect"
    account: list[str] = []  # what was taken from where, what was left out, and totals
    guesses: list[str] = []  # those of the notes that are guesses about the table's meaning
