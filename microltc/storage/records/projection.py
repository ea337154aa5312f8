"""The records of projections, stress tests and comparisons."""

from typing import Literal

from microltc.storage.records.common import Record, ScenarioRecord


class AreasRecord(ScenarioRecord):
    """The record of a result that may be by area."""

    areas: int | None = None  # how many
    area_column: str | None = None
    area_totals: list[str] = []  # rows that were left out, being totals of others
    attributes: dict[str, list[str]] = {}  # the levels of each


class RunRecord(AreasRecord):
    """A simulated run, or with no replicates an exact projection."""

    kind: str = "run"
    band: Literal["exact", "simulated"]
    replicates: int
    data_year: int | None = None  # in which need was last measured: the anchor's year, or else the survey's
    seed: int | None = None
    lives: int | None = None  # simulated at the start of each replicate
    whole_population: bool | None = None  # whether those lives are everyone
    uncertain: list[str] = []  # the inputs that replicates drew
    life_years: int | None = None  # simulated in all
    workers: int | None = None
    precision: float | None = None  # the Monte Carlo error of the band's ends that was asked for, over its width
    precision_reached: float | None = None
    resumed: int = 0  # replicates that were read from checkpoints
    capacity_confidence: float | None = None  # how sure it is that the table `capacity`'s places_needed are enough
    rules: dict[str, str] = {}  # each Python rule's fingerprint, by name
    rule_lives: int | None = None


class StressRecord(AreasRecord):
    kind: str = "stress"
    seed: int
    replicates: int
    resumed: int


class ExpectancyRecord(ScenarioRecord):
    kind: str = "expectancy"
    year: int
    cohort: bool
    state: str | None = None  # that in which everyone starts, if one was given


class ComparisonRecord(Record):
    kind: str = "compare"
    year: int  # the last that all the runs reach
    currency: str | None = None  # of the costs, if every run that has them names the same
