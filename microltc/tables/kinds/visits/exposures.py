"""A table of events and exposure: for each move, how often it was made, and in how many years at risk."""

import re
from collections.abc import Sequence

import polars as pl

from microltc.base.axes import AgeBand
from microltc.base.errors import listed
from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR, OLDEST_IN_A_TABLE
from microltc.tables import vocabulary
from microltc.tables.kinds.common.units import MULTIPLES
from microltc.tables.kinds.transitions.durations import months_in_unit
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.kinds.visits.covariates import chosen_covariates, covariates_and_weights, sexes_at_visits
from microltc.tables.kinds.visits.layouts import FROM_STATE, TO_STATE
from microltc.tables.kinds.visits.reader import Visits, ask_about_coded_states
from microltc.tables.kinds.visits.states import ALIVE, state_meant
from microltc.tables.kinds.visits.times import units_in_a_year
from microltc.tables.labels import is_total, parse_ages
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.labels import one_spelling
from microltc.tables.records.numbers import numbers_in, settle_decimal_mark
from microltc.tables.records.options import refuse_options, unused_headings
from microltc.tables.records.reader import read_records
from microltc.tables.records.table import RecordKind, Records
from microltc.tables.source import Source
from microltc.tables.words import bare, role_of, unit_in

OPEN_AGE_BAND = 5  # the years that an open age band is taken to span
_NEARLY_EQUAL = 0.99
_HEADINGS = {
    "from": FROM_STATE,
    "to": TO_STATE,
    "events": re.compile(vocabulary.words("records.events")),
    "exposure": re.compile(vocabulary.words("records.exposure")),
}
_LABELS = {"sex": "sex", "ages": "age", "year": "year", "duration": "duration"}


def _role_of(name: str) -> str | None:
    role = next((role for role, pattern in _HEADINGS.items() if pattern.fullmatch(bare(name))), None)
    return role or _LABELS.get(role_of(name) or "")


def _is_heading_row(source: Source, names: list[str]) -> bool:
    return set(_HEADINGS) <= set(map(_role_of, [*names, *source.options.assign]))


EXPOSURES = RecordKind("events and exposure", "from, to, events and exposure", _role_of, _is_heading_row)


def find_exposures(source: Source) -> Records | None:
    """Return the records, or None if the source is no table of events and exposure."""
    return read_records(source, EXPOSURES)


def read_exposures(records: Records, covariates: Sequence[str] | None = None) -> Visits:
    """Return the table as exact visits, whose rows have state, to, events and exposure, in years.

    Where it has ages or durations, `age` and `duration` are the first of a row's, `age_end` and `duration_end` lie
    just past its last, and `ages` and `durations` are its labels. `time` is its year, or else 0.
    """
    source = records.source
    refuse_options(records, "weight", "column")
    for role in (*_HEADINGS, *_LABELS.values()):
        if sum(column.role == role for column in records.columns) > 1:
            raise source.error(f"two columns hold the {role}. Keep one, with the option drop.")
    records = _without_totals(records)
    frame = pl.DataFrame({"row": records.rows, **_moves(records), **_counts(records)})
    frame = frame.with_columns(id=pl.format("in row {}", "row"), person=pl.int_range(pl.len()), time=0.0, alive=True)
    if records.has("age"):
        frame = frame.with_columns(**_ages(records["age"]))
    if records.has("duration"):
        frame = _with_durations(frame, records["duration"])
    if records.has("year"):
        years = numbers_in(records["year"], ".")
        is_year = years.is_between(EARLIEST_YEAR, LATEST_YEAR).fill_null(False)
        records["year"].refuse(~is_year, "is no calendar year. Mend it, or give the option drop.")
        frame = frame.with_columns(time=years)
    sexes = sexes_at_visits(records, covariates)
    if sexes is not None:
        records["sex"].refuse(sexes.is_null(), "is neither female nor male. Write F or M.")
        frame = frame.with_columns(sex=sexes)
    chosen = chosen_covariates(records, [name for name in ("age", "sex") if name in frame.columns], covariates)
    columns = {name: column for name, column in chosen.items() if column is not None}
    frame = frame.with_columns(**covariates_and_weights(records, columns))
    others = [column for column in records.columns if column.role is None and column.name not in columns]
    for column in others:
        is_a_total = column.converted(is_total, pl.Boolean).fill_null(False)
        if not is_a_total.all():
            column.refuse(is_a_total, "is a total, which would count twice. Leave it out with the option filter.")
    if unused := unused_headings(records, others):
        source.note(f"these columns are not used, so their rows are added up: {listed(unused)}.")
    source.note("read as events and exposure. The exposure is the time at risk, which ends with a move.")
    _note_unequal_exposures(source, frame)
    visits = Visits(frame.filter(pl.col("exposure") > 0), list(chosen), records.has("year"), False, is_exact=True)
    ask_about_coded_states(source, visits)
    return visits


def _note_unequal_exposures(source: Source, frame: pl.DataFrame) -> None:
    """All the moves from a state share its time at risk, unless the table has left out its rows with no events."""
    exposure = pl.col("exposure")
    by_move = frame.group_by("state", "to", maintain_order=True).agg(exposure.sum())
    short = by_move.filter(exposure < _NEARLY_EQUAL * exposure.max().over("state"))
    if len(short):
        moves = listed(f"{from_state} to {to_state}" for from_state, to_state in short["state", "to"].rows())
        source.warn(
            "exposure",
            f"these moves have less exposure than another from the same state: {moves}. If rows with no events were "
            "left out, they seem too frequent. Add those rows, with 0 events.",
        )


def _without_totals(records: Records) -> Records:
    """A column that says 'all' in every row tells nothing. Beside other labels, such rows would count twice."""
    for role in ("sex", "age", "year"):
        if column := records.get(role):
            is_a_total = column.converted(is_total, pl.Boolean).fill_null(False)
            if is_a_total.all():
                records = records.having([other for other in records.columns if other is not column])
            else:
                column.refuse(is_a_total, "is a total, among rows that are not. Leave it out with the option filter.")
    return records


def _moves(records: Records) -> dict[str, pl.Series]:
    spellings = one_spelling(records["from"].distinct() + records["to"].distinct())
    ends = {}
    for name, role in (("state", "from"), ("to", "to")):
        column = records[role]
        ends[name] = column.converted(lambda text: None if is_total(text) else state_meant(spellings[text]), pl.String)
        column.refuse(ends[name].is_null() | (ends[name] == ALIVE), "is no state. Name one, or remove the row.")
    is_no_move = (ends["state"] == ends["to"]) | (ends["state"] == DEAD)
    records["to"].refuse(is_no_move, "makes no move from a living state to another. Remove the row.")
    return ends


def _multiple(records: Records, column: RecordColumn) -> float:
    """Return what a column is counted in, by its heading. The option unit, or a title, speaks of the exposure."""
    source = records.source
    unit = unit_in(column.name, MULTIPLES)
    if column.role == "exposure":
        unit = source.options.unit or unit
        titles = [title for title in records.titles if unit_in(title, MULTIPLES)]
        if titles and unit is None:
            raise source.error(
                f"its title says '{titles[0][:80]}'. If that is the exposure's unit, give it as the option unit. If "
                "the numbers are to be taken as they stand, give that as count."
            )
    if unit in (None, "count"):
        return 1.0
    if unit not in MULTIPLES:
        raise source.error(f"the option unit is that of the exposure: {listed([*MULTIPLES, 'count'])}.")
    source.note(f"the numbers under '{column.heading}' are read as {unit}.")
    return MULTIPLES[unit]


def _counts(records: Records) -> dict[str, pl.Series]:
    columns = {role: records[role] for role in ("events", "exposure")}
    mark = settle_decimal_mark(list(columns.values()), records.separator)
    counts = {role: numbers_in(column, mark) * _multiple(records, column) for role, column in columns.items()}
    for role, column in columns.items():
        column.refuse((counts[role] < 0).fill_null(True), "is no number from 0 up. Mend it.")
    columns["exposure"].refuse((counts["exposure"] == 0) & (counts["events"] > 0), "stands beside events. Mend one.")
    if not counts["exposure"].sum():
        raise records.source.error("it has no exposure. Give the years at risk.")
    if (counts["events"].round(6) % 1 > 0).any():
        records.source.warn(
            "events", "some events are no whole numbers. The limits hold for counts, and not for amounts."
        )
    return counts | {"exposure": counts["exposure"] / units_in_a_year(columns["exposure"].name)}


def _bands(column: RecordColumn, advice: str) -> dict[str, AgeBand]:
    bands = {}
    for text in column.distinct():
        bands[text] = parse_ages(text) or column.refuse_text(text, advice)
    return bands


def _ages(column: RecordColumn) -> dict[str, pl.Series]:
    advice = "is no age or age band. Write 65, 65-69 or 85+."
    if re.search(vocabulary.words("headings.at_entry"), bare(column.name)):
        raise column.source.error("give the attained age, and not that at entry.", column=column.heading)
    bands = _bands(column, advice)
    low = column.converted(lambda text: bands[text].low, pl.Float64)
    column.refuse((low > OLDEST_IN_A_TABLE).fill_null(True), advice)
    end = column.converted(lambda text: bands[text].high, pl.Float64) + 1
    if end.has_nulls():
        column.source.guess("ages", f"an open age band is taken to span {OPEN_AGE_BAND} years.")
    return {"age": low, "age_end": end.fill_null(low + OPEN_AGE_BAND), "ages": column.text}


def _with_durations(frame: pl.DataFrame, column: RecordColumn) -> pl.DataFrame:
    """As in a table of transitions, durations that begin at 1 count from 1, and a blank stands for all of them."""
    months = months_in_unit(column.name)
    if months is None:
        raise column.source.error("durations must be in whole years or months.", column=column.heading)
    column = column.without_missing()
    column = column.having(column.converted(lambda text: None if is_total(text) else text, pl.String))
    bands = _bands(column, "is no duration. Write 0, 1, 2-4 or 5+, or leave it blank.")
    first = 1 if min((band.low for band in bands.values()), default=0) == 1 else 0
    if first:
        column.source.guess(
            "durations", "its durations begin at 1, so 1 is taken for the first in a state, which is duration 0."
        )
    low = column.converted(lambda text: bands[text].low - first, pl.Float64)
    end = column.converted(lambda text: bands[text].high, pl.Float64) + 1 - first
    frame = frame.with_columns(duration=low * months / 12, duration_end=end * months / 12)
    has_durations = pl.col("duration").is_not_null().any().over("state", "to")
    is_unclear = frame.select(pl.col("duration").is_null() & has_durations).to_series()
    column.refuse(is_unclear, "is no duration, though the move's other rows have one. Write one, such as 5+.")
    unit = {12: "", 3: " quarters", 1: " months"}[months]
    return frame.with_columns(pl.col("duration").fill_null(0), durations=(column.text + unit).fill_null("all"))
