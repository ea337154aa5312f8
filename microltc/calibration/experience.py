"""A study of experience: the moves in histories of events, against those that a scenario's model expects."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from microltc.base.axes import AGES, OLDEST, SEXES, Bools, Floats
from microltc.base.errors import WARNING, InputError, listed
from microltc.calibration.own_covariates import OwnCovariates, find_own_covariates
from microltc.calibration.visits.actual_expected import YEAR, actual_against_expected
from microltc.calibration.visits.fit import with_indexes
from microltc.calibration.visits.structure import Move, with_known_values
from microltc.calibration.visits.terms import first_spells_notes
from microltc.disability.model import Model
from microltc.projection.resolved import ResolvedScenario
from microltc.scenario.health.covariates import HELD_FOR_A_PERSON, HELD_FOR_EVERYONE
from microltc.scenario.health.transition_model import match_states
from microltc.scenario.schema.policy import PolicySection
from microltc.schedules.persons import PersonRates, person_rates
from microltc.storage.records.calibration import ExperienceRecord
from microltc.storage.results import ResultData
from microltc.tables.kinds.attributes.cells import labels_in
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.kinds.visits.events import previous, sign_of_events
from microltc.tables.kinds.visits.exposures import EXPOSURES, find_exposures, read_exposures
from microltc.tables.kinds.visits.files import find_visit_columns
from microltc.tables.kinds.visits.layouts import MARK
from microltc.tables.kinds.visits.reader import Visits, read_visits
from microltc.tables.records.options import refuse_options
from microltc.tables.records.table import Records
from microltc.tables.source import Source, name_of

_NO_HISTORIES = (
    "it holds no histories. They need the columns id, state and a time, an age or a date; or id, start, stop, from and "
    "to; or from, to, events and exposure. The option rename gives a column such a name."
)
_ROUNDING = 1e-9  # a smaller rate, or a smaller gap between two, is none
_ALL_BUT_NONE = 1e-4  # of the actual moves: the logarithm of a year's probabilities leaves traces of other moves
_FEWEST_LIKE_VISITS = 20
col = pl.col


@dataclass(frozen=True)
class _Expectation:
    """A scenario's rates, as the rows of `exposure_by_move` look them up."""

    person: PersonRates
    is_covered: Bools  # [sex, age]
    first_year: int
    moves: list[Move]
    covariates: OwnCovariates | None

    def varies_by(self, axis: str) -> bool:
        """Whether the rates that the scenario gives differ by "year", "sex" or "age"."""
        rates = np.ma.masked_array(self.person.rates)
        rates[:, ~self.is_covered] = np.ma.masked
        along = (YEAR, "sex", "age").index(axis)
        return bool((rates.max(along) - rates.min(along) > _ROUNDING).any())

    def last_change(self, move: Move) -> float:
        """Return the years in a state from which a move's rate no longer changes with them."""
        person = self.person
        from_state, to_state = move
        substates = person.space.substate[: person.space.last[from_state] + 1, from_state]
        rates = person.rates[..., substates, to_state][:, self.is_covered]
        changes = (np.abs(np.diff(rates)) > _ROUNDING).any(axis=(0, 1))
        return float((np.flatnonzero(changes).max(initial=-1) + 1) * person.duration_months / 12)

    def rates_in(self, cells: pl.DataFrame) -> Floats:
        """Return each row's rate, or NaN where the scenario has none. A table's band takes the mean over it."""
        person = self.person
        any_sex, any_age = np.argwhere(self.is_covered)[0]
        absent = {YEAR: self.first_year, "sex": SEXES[any_sex], "age": int(any_age), "duration": 0}
        cells = cells.with_columns(pl.lit(value).alias(name) for name, value in absent.items() if name not in cells)
        cells = cells.with_columns(col("sex").fill_null(SEXES[any_sex]))
        if "age_end" in cells.columns:
            ages = pl.int_ranges(col("age").cast(pl.Int64), col("age_end").cast(pl.Int64))
        else:
            ages = col("age").cast(pl.Int64)
        months = (12 * col("duration")).round().cast(pl.Int64)
        if "duration_end" in cells.columns:
            months = pl.int_ranges(months, (12 * col("duration_end")).round().cast(pl.Int64).fill_null(months + 1))
        points = cells.select("move", YEAR, "sex", age=ages, month=months).with_row_index("cell")
        for name in ("age", "month"):
            if points[name].dtype.is_nested():
                points = points.explode(name)

        from_state, to_state = np.array(self.moves)[points["move"].to_numpy()].T
        year = np.clip(points[YEAR].cast(pl.Int64).to_numpy() - self.first_year, 0, len(person.rates) - 1)
        sex = points["sex"].replace_strict(SEXES, range(len(SEXES)), return_dtype=pl.Int64).to_numpy()
        age = np.minimum(points["age"].to_numpy(), OLDEST)
        duration = np.minimum(points["month"].to_numpy() // person.duration_months, max(person.space.last))
        rates = person.rates[year, sex, age, person.space.substate[duration, from_state], to_state]
        rates = np.where(self.is_covered[sex, age], rates, np.nan)
        cell = points["cell"].to_numpy()
        means = np.bincount(cell, rates, len(cells)) / np.bincount(cell, minlength=len(cells))
        if self.covariates:
            means *= self.covariates.hazard_ratios(cells, self.moves)
        return np.asarray(means)


def experience_result(source: Source, resolved: ResolvedScenario) -> ResultData:
    inputs = resolved.inputs
    model = inputs.model
    visits, covariates = _read(source, model)
    try:
        indexes = dict(zip(visits.state_names, match_states(visits.state_names, model), strict=True))
    except InputError as error:
        raise source.error(
            f"{error} The option recode gives a state another name, or 'censored' for no move."
        ) from None
    visits = with_indexes(visits, indexes | {DEAD: len(model.states)})

    person = person_rates(inputs)
    is_covered = np.ones((2, AGES), dtype=bool) if inputs.not_covered is None else ~inputs.not_covered
    moves = _moves(visits, person, is_covered)
    expectation = _Expectation(person, is_covered, inputs.population.start, moves, covariates)
    ends = (*model.states, DEAD)
    visits = _with_what_is_needed(source, visits, expectation)
    edge_months = [person.duration_months * duration for duration in range(max(person.space.last) + 1)]
    if visits.is_table:
        _require_durations(source, visits.frame, expectation, ends)
    keys = covariates.columns if covariates else []
    tables = actual_against_expected(visits, moves, ends, expectation.rates_in, edge_months, keys)
    if tables["experience"].is_empty():
        raise source.error("none of its time at risk is at a sex and an age that the scenario has rates for.")

    notes = [
        *_on_exposure(visits, tables["experience"]),
        *_on_years(visits, expectation),
        *first_spells_notes(visits, model.states[0], person.space),
        *_on_policy(resolved.loaded.scenario.policy),
        *_on_attributes(source, resolved, covariates),
        *person.notes,
        *source.notes,
    ]
    description = resolved.description(notes)
    on_held = (HELD_FOR_EVERYONE, HELD_FOR_A_PERSON)
    description["notes"] = [note for note in description["notes"] if not note.startswith(on_held)]
    record = ExperienceRecord(
        **description,
        verdict=_verdict(tables["experience"]),
        table=name_of(source.data),
        people=0 if visits.is_table else visits.frame["id"].n_unique(),
        rows=len(visits.frame),
    )
    return ResultData(record, tables)


def _read(source: Source, model: Model) -> tuple[Visits, OwnCovariates | None]:
    records = find_visit_columns(source) or find_exposures(source)
    if records is None:
        raise source.error(_NO_HISTORIES)
    covariates = find_own_covariates(records, model)
    headings = list(covariates.headings.values()) if covariates else []
    if records.kind is EXPOSURES:
        visits = read_exposures(records, headings)
    else:
        visits = read_visits(_without_weights(records), headings, is_exact=True)
    if covariates:
        frame = with_known_values(source, visits.frame, headings)
        visits = replace(visits, frame=covariates.as_in_the_model(source, frame))
    return visits, covariates


def _without_weights(records: Records) -> Records:
    refuse_options(records, "weight", "states")
    if weights := records.get("weight"):
        records.source.note(
            f"'{weights.heading}' is not used: every move counts once, as Poisson limits need. So the ratios are "
            "those of the file's own people, and not of any whom they stand for.",
            WARNING,
        )
        return records.having([column for column in records.columns if column is not weights])
    return records


def _moves(visits: Visits, person: PersonRates, is_covered: Bools) -> list[Move]:
    """Return the moves that the model has or the file shows."""
    frame = visits.frame
    ends = ("index", "to_index") if visits.is_table else (previous("index").alias("from"), "index")
    seen = frame.select(ends).drop_nulls().unique().rows()
    by_substate = (person.rates[:, is_covered] > _ROUNDING).any(axis=(0, 1))
    possible = [(int(person.space.state[substate]), int(to_state)) for substate, to_state in np.argwhere(by_substate)]
    return sorted({(from_state, to_state) for from_state, to_state in (*seen, *possible) if from_state != to_state})


def _with_what_is_needed(source: Source, visits: Visits, expectation: _Expectation) -> Visits:
    """Refuse a file that lacks the ages or the sexes that the rates depend on, and leave out people who do."""
    frame = visits.frame
    for name in ("sex", "age"):
        is_needed = expectation.varies_by(name)
        if is_needed and name not in frame.columns:
            raise source.error(
                f"the scenario's rates depend on {name}, which it does not give. Add a column {name}, or give the "
                "option rename, recode or assign."
            )
        if is_needed:
            frame = with_known_values(source, frame, [name])
        elif name == "age" and name in frame.columns and frame[name].has_nulls():
            source.note("some people have no age, so there is no table by age.")
    return replace(visits, frame=frame)


def _require_durations(source: Source, table: pl.DataFrame, expectation: _Expectation, ends: tuple[str, ...]) -> None:
    """A table's open band of durations has the rate of its start, which is right only if the rate changes no more."""
    if "duration" not in table.columns:
        table = table.with_columns(duration=0.0, duration_end=None)
    open_bands = table.filter(col("duration_end").is_null()).group_by("index", "to_index").agg(pl.min("duration"))
    for from_state, to_state, start in sorted(open_bands.rows()):
        last_change = expectation.last_change((from_state, to_state))
        if start >= last_change - _ROUNDING:
            continue
        rate = f"the scenario's rate from {ends[from_state]} to {ends[to_state]}"
        if start == 0:
            raise source.error(
                f"{rate} depends on duration, which it does not give for that move. Divide its rows by a column "
                "duration or duration_months."
            )
        source.note(
            f"{rate} changes until duration {last_change:.3g}, but the last band takes that of {start:.3g} "
            "throughout. Divide that band.",
            WARNING,
        )


def _on_policy(policy: PolicySection | None) -> Iterator[str]:
    if policy is None:
        return
    if policy.mortality_multiplier != 1:
        yield "Warning: the expected deaths are the model's own, without the mortality_multiplier under [policy]."
    if policy.select_from_issue:
        yield "Warning: select_from_issue under [policy] is not followed, so a recovery begins again at duration 0."


def _on_attributes(source: Source, resolved: ResolvedScenario, covariates: OwnCovariates | None) -> Iterator[str]:
    for name in resolved.loaded.attributes:
        is_followed = covariates is not None and name in covariates.headings
        labels = [] if is_followed else labels_in(source, name)
        if labels:
            yield (
                f"Warning: the column {name} does not change the expected moves. Study one level at a time: give the "
                f"options filter and attribute, both as {name}={labels[0]}."
            )


def _on_exposure(visits: Visits, experience: pl.DataFrame) -> Iterator[str]:
    frame = visits.frame
    yield "The limits are 95% Poisson ones. They cover chance in the actual moves, and no doubt about the model."
    is_move = col("index") != (col("to_index") if visits.is_table else previous("index"))
    if visits.is_table:
        events, at_risk = frame.filter(is_move).select(pl.sum("events", "exposure")).row(0)
        counted = float(experience["exposure"].sum())
    else:
        yield "Every move is taken to be at its row's time, and none to lie unseen between two rows."
        yield from _on_likeness_to_visits(visits)
        events = frame.select(is_move.sum()).item()
        at_risk = frame.select((col("time") - previous("time")).sum()).item()
        counted = float(experience.unique("from")["exposure"].sum())
    if counted < (1 - 1e-6) * at_risk:
        lost_moves = events - experience["actual"].sum()
        yield (
            f"Warning: {at_risk - counted:,.1f} years at risk, with {lost_moves:,.0f} moves, are left out, "
            "since the scenario has no rates for that sex, age or state."
        )
    unexpected = experience.filter(col("expected") < _ALL_BUT_NONE * col("actual"))
    if len(unexpected):
        moves = listed(f"{from_state} to {to_state}" for from_state, to_state in unexpected["from", "to"].rows())
        yield f"Warning: the model has no such direct move as {moves}. If the rows are visits, use calibrate instead."


def _on_likeness_to_visits(visits: Visits) -> Iterator[str]:
    """A move that is dated at the next visit comes too late, and any that were undone by then are missed."""
    frame = visits.frame
    stays = frame.select((col("state") == previous("state")).filter(col("person") == col("person").shift(-1)))
    inner = stays.to_series().drop_nulls()  # for the rows that are no person's first or last
    are_rows_of_a_layout = MARK in frame.columns
    if are_rows_of_a_layout or len(inner) < _FEWEST_LIKE_VISITS:
        return
    if 2 * inner.sum() > len(inner) and not sign_of_events(frame):
        yield (
            "Warning: most rows repeat a person's state, as visits do. If the moves lie unseen between the rows, the "
            "actual ones are too few, and calibrate suits the file better."
        )


def _on_years(visits: Visits, expectation: _Expectation) -> Iterator[str]:
    if not expectation.varies_by(YEAR):
        return
    first = expectation.first_year
    last = first + len(expectation.person.rates) - 1
    if not visits.is_calendar:
        yield f"The file has no dates, so the rates are those of {first}, the scenario's first year."
    elif not visits.frame["time"].is_between(first, last + 1).all():
        yield (
            f"Warning: the scenario's rates change from {first} to {last}, and other years take the nearest. To give "
            "them their own, change start or end under [population]."
        )


def _verdict(experience: pl.DataFrame) -> str:
    differs = (col("low") > 1) | (col("high") < 1) | ((col("expected") == 0) & (col("actual") > 0))
    outside = len(experience.filter(differs))
    if not outside:
        return "For every move, the 95% limits of actual over expected hold 1."
    return f"For {outside} of the {len(experience)} moves, the 95% limits of actual over expected leave out 1."
