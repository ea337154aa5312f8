"""Running this module compiles the kernels of a replicate's second half into Numba's cache.

On a first run, another process does that while the command's own compiles the first half.
"""

import gc

import numpy as np

from microltc.base.axes import ROWS
from microltc.base.state_space import StateSpace
from microltc.engines.expected import Moments
from microltc.engines.lives import simulate_lives
from microltc.engines.schedule import Entrants, Schedule, Tallies
from microltc.projection.result_axes import FLOW_MARK, ResultAxes
from microltc.projection.statistics.bands import rescale
from microltc.projection.statistics.check import check_statistics


def compile_kernels() -> None:
    """Step one life through one year, and check it. The machine code is the same for any Schedule."""
    moves = np.zeros((1, 2, ROWS, 1, 3))
    moves[..., 0] = 1
    sex, cohort, moment, known_state, count = np.array([[0], [1], [0], [-1], [1]], dtype=np.int64)
    schedule = Schedule(
        2000, moves, Entrants(sex, cohort, moment, known_state, count), np.ones((1, 1)), StateSpace.markov(1)
    )
    tallies = Tallies.of({"alive": [0]}, {f"{FLOW_MARK}emigrants": [(0, 1)], f"{FLOW_MARK}deaths": [(0, 2)]})
    tally = simulate_lives(schedule, tallies, count, 0, 0)
    moments = Moments(tally.astype(float), np.zeros(tally.shape))
    check_statistics(ResultAxes(2000, 1, ("alive",), tallies, ("all",)), tally, moments, schedule.entrants)
    rescale(tally, moments, moments, np.ones(tally.shape[:2]))


if __name__ == "__main__":
    gc.disable()  # the process is short, and Numba makes many objects
    compile_kernels()
