"""What is to be fitted: the states in their order, the moves between them, and the covariates."""

import re
from collections.abc import Sequence
from itertools import chain

import numpy as np
import polars as pl
from scipy.sparse.csgraph import shortest_path

from microltc.base.errors import InputError, listed, suggest
from microltc.base.text import plain, rejoined
from microltc.disability.log_linear import AGE, SEX, Covariate
from microltc.disability.tabular import order_states
from microltc.tables.kinds.transitions.reader import DEAD, is_dead
from microltc.tables.kinds.visits.covariates import covariate_column
from microltc.tables.kinds.visits.reader import Visits
from microltc.tables.records.column import refuse_person
from microltc.tables.severity import by_severity
from microltc.tables.source import Source

Move = tuple[int, int]  # from and to; death follows the living states
MoveName = str | tuple[str, str]
MAX_LEVELS = 30
_BETWEEN_STATES = re.compile(r"\s*(?:-+>|[-–>:→])\s*|\s+to\s+")


def ordered_states(source: Source, visits: Visits, care: list[str]) -> tuple[str, ...]:
    """Return the able state first. The rest follow the option states, their names, or else their risk of death."""
    names = visits.state_names
    if len(names) < 2:
        raise source.error(f"'{names[0]}' is its only living state. A model of care needs at least two.")
    spelt = {plain(name): name for name in names}
    asked = rejoined(source.options.states or [], names)
    care = rejoined(care, names)
    for name in asked:
        if plain(name) not in spelt:
            raise source.error(f"option states: nobody is in '{name}'. {suggest(name, names)}")
    given = list(dict.fromkeys(spelt[plain(name)] for name in asked))
    dying = dict(visits.pairs().group_by("from").agg((pl.col("to") == DEAD).mean()).rows())
    by_risk = sorted(names, key=lambda name: (name in given, plain(name) in map(plain, care), dying.get(name, 1)))
    if len(given) == len(names) - 1 and not source.options.able:
        able = by_risk[0]
    else:
        likely_order = given if len(given) == len(names) else by_severity(names) or by_risk
        guess = likely_order[0]
        table = pl.DataFrame({"from": guess, "to": [name for name in names if name != guess], "count": 1})
        able = order_states(table, [], source.options.able, source.notes)[0]
    rest = [name for name in by_risk if name != able]
    if given:
        left_out = [name for name in rest if name not in given]
        if left_out:
            raise source.error(f"option states: it leaves out '{left_out[0]}'. List every state but the able one.")
        return (able, *(name for name in given if name != able))
    if len(rest) > 1 and not by_severity(rest):
        source.note(f"from mildest to worst, the states are taken to be {listed(rest)} (option states).")
    return (able, *(by_severity(rest) or rest))


def _spelling(state: str) -> str:
    return DEAD if is_dead(state) else plain(state)


def parse_move(source: Source, move: MoveName, states: tuple[str, ...], option: str) -> Move:
    """A state may go by its name, or by the code that the option recode gave that name."""
    ends = [*states, DEAD]
    recoded = chain.from_iterable(codes.items() for codes in source.options.recode.values())
    index = {plain(name): i for i, name in enumerate(ends)}
    codes = {plain(code): index[_spelling(name)] for code, name in recoded if _spelling(name) in index}
    index = codes | index
    if isinstance(move, str):  # a state's own name may hold a dash
        readings = [(move[: cut.start()], move[cut.end() :]) for cut in _BETWEEN_STATES.finditer(move)]
    else:
        readings = [(str(move[0]), str(move[1]))] if len(move) == 2 else []
    dead = len(ends) - 1
    for reading in readings:
        from_state, to_state = (index.get(_spelling(name)) for name in reading)
        if from_state is not None and to_state is not None and from_state not in (to_state, dead):
            return from_state, to_state
    raise InputError(
        f"option {option}: '{move}' is no move. Write a living state and another, as in {ends[0]}-{ends[1]}, "
        f"from: {listed(ends, len(ends))}."
    )


def allowed_moves(source: Source, visits: Visits, states: tuple[str, ...], given: Sequence[MoveName]) -> list[Move]:
    """Return the moves that are given, or else every move that is seen between two visits."""
    ends = [*states, DEAD]
    pairs = visits.pairs().filter(pl.col("from") != pl.col("to"))
    from_states, to_states = (pairs[end].replace_strict(ends, range(len(ends))).to_numpy() for end in ("from", "to"))
    if pairs.is_empty():
        raise source.error(
            "nobody in it changes state, so there is no rate to fit. The option column names the states."
        )
    if not given:
        return sorted(set(zip(from_states.tolist(), to_states.tolist(), strict=True)))
    moves = sorted({parse_move(source, move, states, "moves") for move in given})
    if visits.is_table:  # each move has its own exposure, so the others' rows are not needed
        listed_moves = set(zip(from_states.tolist(), to_states.tolist(), strict=True))
        if missing := [move for move in moves if move not in listed_moves]:
            from_state, to_state = (ends[end] for end in missing[0])
            raise source.error(f"option moves: it has no exposure for {from_state}-{to_state}. Leave that out.")
        return moves
    direct = np.zeros((len(ends), len(ends)))
    direct[tuple(np.transpose(moves))] = 1
    is_possible = direct > 0 if visits.is_exact else np.isfinite(shortest_path(direct))
    refuse_person(
        source,
        pairs,
        pl.Series(~is_possible[from_states, to_states]),
        lambda pair: (
            f"goes from '{pair['from']}' to '{pair['to']}', and the option moves allows no way there. Add one."
        ),
    )
    return moves


def with_known_values(source: Source, frame: pl.DataFrame, covariates: list[str]) -> pl.DataFrame:
    """Leave out, with a note, the people who lack a covariate or a weight at every visit."""
    known = {name: pl.col(covariate_column(name)).is_not_null() for name in covariates}
    if "weight" in frame.columns:
        known["weight above 0"] = (pl.col("weight") > 0).fill_null(False).any().over("person")
    for name, is_known in known.items():
        lacking = frame.filter(~is_known)["id"].unique(maintain_order=True)
        frame = frame.filter(is_known)
        if frame.is_empty():
            raise source.error(f"nobody in it has a {name}. Fill it in, or leave that column out.")
        if len(lacking):
            source.note(f"{len(lacking):,} people have no {name}, and are left out: {listed(lacking, 5)}.")
    return frame


def describe_covariates(source: Source, visits: Visits) -> dict[str, Covariate]:
    """A number is centred near its mean, and held there. Levels, and 0 or 1, are held at the commonest."""
    covariates = {}
    if visits.is_table:
        starts = visits.frame.with_columns(weight="exposure")
    else:
        starts = visits.frame.filter(pl.col("person") == pl.col("person").shift(-1))
    weights = starts["weight"] if "weight" in starts.columns else pl.ones(len(starts), eager=True)
    for name in visits.covariates:
        values = starts[covariate_column(name)]
        shares = pl.DataFrame({"value": values, "weight": weights}).group_by("value").sum().sort("value")
        commonest = shares.sort("weight", descending=True, maintain_order=True)["value"][0]
        if len(shares) == 1 and (name != AGE or visits.is_table):
            source.note(f"everyone has {name} = {commonest}, so that cannot act on the rates.")
        elif values.dtype == pl.String:
            if len(shares) > MAX_LEVELS:
                raise source.error(f"'{name}' has {len(shares):,} levels, over the limit of {MAX_LEVELS}. Join some.")
            covariates[name] = Covariate(levels=shares["value"].to_list(), held=None if name == SEX else commonest)
        elif name != AGE and set(shares["value"]) == {0, 1}:
            covariates[name] = Covariate(reference=0.0, held=commonest)
        else:
            mean = np.average(values, weights=weights)
            # An age is rounded to the year, and any other number to the second figure of its spread.
            decimals = 0 if name == AGE else 1 - int(np.floor(np.log10(values.to_numpy().std())))
            reference = float(round(mean, decimals))
            covariates[name] = Covariate(reference=reference, held=None if name == AGE else reference)
    return covariates
