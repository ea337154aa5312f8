"""What is asked of a fit to visits or events, and the reading of its file to suit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from microltc.base.errors import WARNING
from microltc.base.text import plain
from microltc.calibration.surveyed import SurveyedPopulation
from microltc.calibration.visits.structure import MoveName
from microltc.calibration.visits.terms import TermChoice
from microltc.disability.log_linear import AGE_SQUARED, DURATION
from microltc.execution.checkpoints import Progress
from microltc.tables.kinds.visits.events import sign_of_events
from microltc.tables.kinds.visits.exposures import EXPOSURES, read_exposures
from microltc.tables.kinds.visits.layouts import MARK
from microltc.tables.kinds.visits.reader import Visits, read_visits
from microltc.tables.records.table import Records
from microltc.tables.source import Source


@dataclass(frozen=True)
class VisitsRequest:
    """The arguments of `microltc.calibrate` that apply to visits. It describes them."""

    columns: Records
    surveyed: SurveyedPopulation
    year: int | None
    out: str | Path | None
    care: list[str]
    interval: int
    moves: Sequence[MoveName]
    covariates: Sequence[str] | None
    deaths: str
    events: str | None
    durations: Sequence[float]
    acts_on: Mapping[str, Sequence[MoveName]]
    progress: Progress | None
    drift: str


def read_as_asked(request: VisitsRequest) -> tuple[Visits, TermChoice]:
    """Return the visits or the events, and the terms that are wanted beside their columns."""
    records = request.columns
    source = records.source
    is_table = records.kind is EXPOSURES
    is_exact = is_table or records.has(MARK) if request.events is None else request.events == "exact"
    if is_table and (not is_exact or request.interval != 1):
        raise source.error(
            "it counts events and exposure, and has no visits. Leave out the options events and interval."
        )
    if is_exact and request.deaths != "exact":
        raise source.error("its moves are taken to be at known times, deaths among them. Leave out the option deaths.")
    named = [plain(name) for name in request.covariates or []]
    # In a panel of visits the time in a state is unknown, so duration can only be a column of the user's.
    built_in = [AGE_SQUARED, DURATION] if is_exact or not records.called(DURATION) else [AGE_SQUARED]
    columns = None
    if request.covariates is not None:
        columns = [name for name in request.covariates if plain(name) not in built_in]
    by_default = request.covariates is None and is_table and records.has(DURATION)
    by_duration = bool(request.durations) or by_default or (DURATION in named and DURATION in built_in)
    choice = TermChoice(AGE_SQUARED in named, by_duration, request.durations, request.acts_on)
    if is_table:
        return read_exposures(records, columns), choice
    visits = read_visits(records, columns, request.interval, is_exact)
    if request.events is None and not is_exact:
        _ask_whether_events(source, visits)
    return visits, choice


def _ask_whether_events(source: Source, visits: Visits) -> None:
    """As visits, a history of events would give rates that are many times too high."""
    sign = sign_of_events(visits.frame)
    if sign is None:
        return
    words, is_strong = sign
    question = (
        f"{words}. Is each row's time that of the move itself, as in a history of claims? Then give the option events "
        "as exact. If the rows are visits, between which the moves lie, give it as between."
    )
    if is_strong:
        raise source.error(question)
    source.note(f"it is fitted as visits, but {question}", WARNING)
