"""The records of a calibration, and of a study of experience."""

from pydantic import BaseModel, ConfigDict

from microltc.storage.records.common import Record, ScenarioRecord


class VisitsSummary(BaseModel):
    """What a fit to a panel of visits adds."""

    model_config = ConfigDict(extra="allow", frozen=True, defer_build=True)

    people: int  # 0 for a table of events and exposure
    rows: int  # visits, deaths and other news of them
    deaths: str  # "exact" or "between"
    weighted: bool
    coefficients: int  # those that were fitted
    log_likelihood: float
    minus_twice_log_likelihood: float
    converged: bool
    reference: dict[str, str | float]  # each covariate's value at which the term `rate` is given
    held: dict[str, str | float]  # the values of those other than age and sex, in the years ahead
    horizon: int | None  # of the years ahead, unless they are for life


class CalibrationRecord(Record):
    kind: str = "calibrate"
    gaps: dict[str, float]  # by sex: the root mean square gap between observed and fitted shares
    states: list[str]
    care: list[str]
    form: str
    trend: float | None  # the size of the fitted trend, if the data show one
    visits: VisitsSummary | None = None
    events: str = "between"  # beside `visits`: "exact" where every move is at a known time


class ExperienceRecord(ScenarioRecord):
    kind: str = "experience"
    table: str  # the name of the histories
    people: int  # 0 for a table of events and exposure
    rows: int
