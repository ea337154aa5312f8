"""The state at each visit, and the labels that are no living state: death, alive in an unknown state, and no news."""

import re

import polars as pl

from microltc.base.errors import listed
from microltc.base.limits import MAX_STATES
from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.kinds.transitions.reader import DEAD, is_dead
from microltc.tables.labels import is_no_answer
from microltc.tables.records.column import RecordColumn, refuse_person
from microltc.tables.records.labels import flags_in, one_spelling
from microltc.tables.records.table import Records

ALIVE = "alive"
_ALIVE = re.compile(vocabulary.words("records.alive"))
_DEATH_WITH_A_CAUSE = re.compile(vocabulary.words("states.death_with_a_cause"))


def state_meant(label: str) -> str | None:
    """Return `DEAD`, `ALIVE`, None for no news, or else the label itself."""
    words = " ".join(re.findall(r"[^\W_]+", plain(label)))
    words = re.sub(r"^\d+ (?=\D)", "", words)  # Stata writes a code before its label
    if is_dead(words) or _DEATH_WITH_A_CAUSE.fullmatch(words):
        return DEAD
    if _ALIVE.fullmatch(words):
        return ALIVE
    return None if is_no_answer(label) else label


def states_at_visits(visits: Records) -> pl.Series:
    """Return each visit's state in its one spelling, or else `DEAD`, `ALIVE` or null."""
    source = visits.source
    column = visits["state"].without_missing()
    spellings = one_spelling(column.distinct())
    names = {label: state_meant(label) for label in spellings.values()}
    deaths = sorted(label for label, name in names.items() if name == DEAD)
    if len(deaths) > 1:
        source.guess("states", f"these are all taken for death: {listed(deaths)}.")
    if len(set(names.values()) - {DEAD, ALIVE, None}) > MAX_STATES:
        raise source.error(f"it has more than the limit of {MAX_STATES} states. Join some of them.")
    states = column.converted(lambda label: names[spellings[label]], pl.String)
    return _with_vital_status(visits, states) if visits.has("died") else states


def _with_vital_status(visits: Records, states: pl.Series) -> pl.Series:
    column = visits["died"]
    frame = pl.DataFrame({"row": visits.rows, "id": visits["id"].cells, "died": _has_died(column)})
    is_always_dead = pl.col("died").fill_null(False).all().over("id") & (pl.len().over("id") > 1)
    fault = f"is dead by '{column.heading}' in every row. Mark only the row of the death."
    refuse_person(visits.source, frame, is_always_dead, lambda _: fault)
    says_alive = column.text.str.to_lowercase() == ALIVE
    living = pl.coalesce(states, pl.when(says_alive).then(pl.lit(ALIVE)))
    return frame.select(pl.when("died").then(pl.lit(DEAD)).otherwise(living)).to_series()


def _has_died(column: RecordColumn) -> pl.Series:
    answers: dict[str | None, str | None] = {DEAD: "yes", ALIVE: "no", None: None}
    return flags_in(column.having(column.converted(lambda text: answers.get(state_meant(text), text), pl.String)))
