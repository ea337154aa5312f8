"""The yearly probabilities that a tidy table of rates gives."""

import numpy as np
import polars as pl

from microltc.base.rate_matrices import exponential
from microltc.base.state_space import StateSpace
from microltc.tables.source import Source


def durations_of(table: pl.DataFrame, states: tuple[str, ...]) -> StateSpace:
    """The state space that a tidy table of transitions needs: each state up to its last duration."""
    last = dict(table.group_by("from").agg(pl.max("duration")).rows()) if "duration" in table.columns else {}
    return StateSpace(tuple(last.get(state, 0) for state in states))


def substates_of(table: pl.DataFrame, states: tuple[str, ...], space: StateSpace) -> list[int]:
    """The substate that each row's move leaves."""
    years = table["duration"].to_numpy() if "duration" in table.columns else 0
    return list(space.substate[years, table["from"].replace_strict(states, range(len(states))).to_numpy()])


def with_one_move(table: pl.DataFrame) -> pl.DataFrame:
    """Return the table with `probability` in place of `rate`, if a life moves once a year at most."""
    leaving = pl.col("rate").sum().over(column for column in table.columns if column not in ("to", "rate"))
    probability = pl.col("rate") / leaving * (1 - (-leaving).exp())
    return table.with_columns(probability=probability.fill_nan(0)).drop("rate")


def as_competing_rates(source: Source, table: pl.DataFrame) -> pl.DataFrame:
    """Return the table with `rate` in place of `probability`: the reverse of `with_one_move`, for a short period."""
    moving = pl.col("probability") * (pl.col("from") != pl.col("to"))
    leaving = moving.sum().over(column for column in table.columns if column not in ("to", "probability"))
    if table.select((leaving >= 1).any()).item():
        raise source.error("everybody leaves a state within one period, which no rate can give. Write 0.999.")
    return table.with_columns(rate=(moving / leaving * -(-leaving).log1p()).fill_nan(0)).drop("probability")


def with_exact_probabilities(table: pl.DataFrame, ends: tuple[str, ...]) -> pl.DataFrame:
    """Add `probability`, from exp(Q), and a row with the rate 0 for each end that takes several moves to reach.

    `ends` are the living states and then death.
    """
    keys = [key for key in ("year", "sex", "ages") if key in table.columns]
    states = ends[:-1]
    space = durations_of(table, states)
    matrices = table.select(keys).unique(maintain_order=True)
    matrix = table.join(matrices.with_row_index("matrix"), keys, maintain_order="left")["matrix"].to_numpy()
    place = matrix, substates_of(table, states, space), table["to"].replace_strict(ends, range(len(ends))).to_numpy()
    rates = np.zeros((len(matrices), len(space.state), len(ends)))
    rates[place] = table["rate"].to_numpy()
    chances = space.by_substate(exponential, rates, rates)
    shown = (chances > 0) & (np.arange(len(ends)) != space.state[:, None])
    shown[place] = True
    matrix, substate, to = np.nonzero(shown)
    columns = {"from": np.array(ends)[space.state[substate]], "to": np.array(ends)[to]}
    columns |= {"duration": space.years[substate], "rate": rates[shown], "probability": chances[shown]}
    return matrices[matrix].hstack(pl.DataFrame(columns)).select(*table.columns, "probability")
