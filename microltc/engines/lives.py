"""The lives engine: every life takes its own draw in every year.

Lives are laid out in slots, group after group. Two kernels give the very same tallies of a range of slots. The
vectorised one is the faster. The plain one takes any state space, and uses none of Numba's inner parts.
"""

import warnings
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np

from microltc.base.axes import ROWS, Ints
from microltc.base.limits import MAX_STATES
from microltc.base.state_space import StateSpace
from microltc.engines.paths import plain_tallies
from microltc.engines.schedule import Entrants, Schedule, Tallies
from microltc.engines.streams import Keys, first_slots, group_keys

_SLOT_YEARS_IN_A_SHARD = 125_000_000

Kernel = Callable[[Schedule, Tallies, Ints, Keys, tuple[int, int]], Ints]


def shards(sample: Ints, steps: int, batch_factor: int = 1) -> list[tuple[int, int]]:
    """Return ranges of slots that are each `batch_factor` short tasks. How they are cut has no effect on the result."""
    slots = int(first_slots(sample)[-1])
    slot_years_in_each = batch_factor * _SLOT_YEARS_IN_A_SHARD
    count = max(1, (slots * steps + slot_years_in_each - 1) // slot_years_in_each)
    fours = slots // 4
    return list(pairwise(4 * (fours * cut // count) for cut in range(count + 1)))


def simulate_lives(
    schedule: Schedule, tallies: Tallies, sample: Ints, seed: int, replicate: int, shard: tuple[int, int] | None = None
) -> Ints:
    """Return the tallies [sex, cohort, year, tally] of each group's first `sample` [group] lives, or of a shard."""
    schedule.require_shapes()
    if schedule.states > MAX_STATES or sample.shape != schedule.entrants.count.shape:
        raise ValueError(f"The lives engine cannot take {schedule.states} states with a sample of {sample.shape}.")
    if shard is None:
        shard = (0, int(first_slots(sample)[-1]))
    kernel = plain_tallies if schedule.space.has_durations else _markov_kernel()
    return kernel(schedule, tallies, sample, group_keys(schedule, seed, replicate), shard)


@cache
def _markov_kernel() -> Kernel:
    """Return the vectorised kernel if this Numba can compile it for this processor, and else the plain one."""
    try:
        from microltc.engines.vectorised.cohorts import vectorised_tallies

        _try_on_one_life(vectorised_tallies)
    except MemoryError:
        raise
    except Exception as error:  # Numba and LLVM raise errors of many kinds
        warnings.warn(
            f"The vectorised kernel cannot be compiled here ({type(error).__name__}), so the plain one takes over. "
            "The results are the same, but come more slowly. Another version of Numba may mend that.",
            RuntimeWarning,
            stacklevel=1,
        )
        return plain_tallies
    return vectorised_tallies


def _try_on_one_life(kernel: Kernel) -> None:
    """The machine code is the same for any Schedule, so this compiles all of it."""
    sex, cohort, moment, known_state, count = np.array([[0], [1], [0], [-1], [1]], dtype=np.int64)
    entrants = Entrants(sex, cohort, moment, known_state, count)
    schedule = Schedule(2000, np.zeros((1, 2, ROWS, 1, 3)), entrants, np.ones((1, 1)), StateSpace.markov(1))
    kernel(schedule, Tallies.of({"alive": [0]}, {}), count, np.zeros(1, np.uint64), (0, 4))
