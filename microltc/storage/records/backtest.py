"""The record of a back-test."""

from microltc.storage.records.common import Record


class BacktestRecord(Record):
    kind: str = "backtest"
    ages: str  # whose people in care are compared
    care: list[str]
    tables_per_origin: int | None  # None where each origin takes all the tables up to it
    replicates: int
    seed: int
    observed_sd: float | None  # the yearly sd of the series' drift, if it is long enough
    drift_sd: float | None  # the same, shrunk toward the default
    areas: int | None = None  # how many
    area_column: str | None = None
