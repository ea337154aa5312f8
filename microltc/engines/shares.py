"""One year's step of the shares by substate, which the exact engine and the general population both take."""

from microltc.base.axes import Floats, Ints
from microltc.base.compiled import inner_loop

__all__ = ["plain_vector_times_matrix", "prefetch_matrix", "step_shares", "vector_times_matrix"]


@inner_loop
def plain_vector_times_matrix(vector: Floats, matrix: Floats, columns: int, out: Floats) -> None:
    """out[:columns] = vector @ matrix[:, :columns], summed in the order of the rows so that all machines agree."""
    for column in range(columns):
        total = 0.0
        for row in range(len(vector)):
            total += vector[row] * matrix[row, column]
        out[column] = total


@inner_loop
def _no_prefetch(matrix: Floats) -> None:
    """A prefetch is only a hint to the processor, so it can be left out."""


try:  # the same bits, sooner: `benchmarks/kernel.py` measures by how much
    from microltc.engines.vectorised.small_matrices import prefetch_matrix, vector_times_matrix
except (ImportError, AttributeError):  # Numba has moved an inner part
    prefetch_matrix = _no_prefetch
    vector_times_matrix = plain_vector_times_matrix


@inner_loop
def step_shares(shares: Floats, moves: Floats, state_of: Ints, following: Ints, after: Floats) -> None:
    """Fill `after` [substate] with where `shares` [substate] are after the `moves` [substate, to].

    `state_of` and `following` are the state space's `state` and `following`.
    """
    states = moves.shape[1] - 2
    vector_times_matrix(shares, moves, states, after)
    if len(shares) > states:
        _lengthen_durations(shares, moves, state_of, following, after)


@inner_loop
def _lengthen_durations(shares: Floats, moves: Floats, state_of: Ints, following: Ints, after: Floats) -> None:
    """In a state with durations, only those who come from another are at duration 0. Those who stay go on."""
    states = moves.shape[1] - 2
    for substate in range(states, len(shares)):
        after[substate] = 0
    for state in range(states):
        if following[state] == state:
            continue
        entering = 0.0
        for substate in range(len(shares)):
            share = shares[substate] * moves[substate, state]
            if state_of[substate] == state:
                after[following[substate]] += share
            else:
                entering += share
        after[state] = entering
