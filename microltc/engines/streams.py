"""Random numbers as pure functions of seed, replicate, life and year.

The generator is SplitMix64 (Steele, Lea and Flood 2014), whose n-th output is mix(key + n GAMMA) and so
can be had without those before it. Each group of entrants starts at a hashed place in that one sequence.
Lives 4i to 4i + 3 each take a quarter of output i + year * YEAR_STRIDE as the high half of their 32-bit
draw, and a quarter of the output FINE_YEARS further on as its low half. The high half nearly always settles
what happens, so a kernel works out the low half only for the few lives that may need it.
"""

from collections.abc import Callable
from enum import IntEnum
from itertools import takewhile
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from microltc.base.axes import Ints
from microltc.base.compiled import inlined, kernel
from microltc.engines.schedule import Schedule

Keys = NDArray[np.uint64]

GAMMA = np.uint64(0x9E3779B97F4A7C15)
MULTIPLIERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
SHIFTS = (30, 27, 31)
# Larger than any group, so years never overlap; odd, so a life's own years form a full-period sequence.
YEAR_STRIDE = 0x2545F4914F7
YEAR_GAMMA = np.uint64(YEAR_STRIDE * int(GAMMA) % 2**64)
FINE_YEARS = 4096  # past any calendar year
ENTRY_YEAR = 0  # the year whose draw chooses a life's first state
SCALE = 2.0**32  # from a chance to a threshold for draws
# A threshold of TOP means "certain". No draw may reach it, so the highest draw counts as the next below.
TOP = 2**32 - 1


class Stream(IntEnum):
    """Each use of chance has a stream of its own, so that adding one never disturbs another."""

    LIVES = 1
    COUNTS = 2
    SPARSE_CELLS = 3
    MORTALITY = 4
    TREND = 5
    PARAMETERS = 6
    POLICIES = 7
    PREVALENCE = 8
    SURVEY = 9
    SCRAMBLING = 10
    FOLLOWING = 20


def mix(values: Keys) -> Keys:
    """Apply SplitMix64's output function."""
    values = (values ^ (values >> np.uint64(SHIFTS[0]))) * np.uint64(MULTIPLIERS[0])
    values = (values ^ (values >> np.uint64(SHIFTS[1]))) * np.uint64(MULTIPLIERS[1])
    return values ^ (values >> np.uint64(SHIFTS[2]))


inline_mix: Callable[[np.uint64], np.uint64] = inlined(cast(Any, mix))  # for one value, inside a kernel


def hashed(*numbers: ArrayLike) -> Keys:
    """Return one key for each combination of whole numbers, which may be arrays."""
    leading = list(takewhile(lambda number: isinstance(number, int), numbers))
    key = _absorb_in_turn(np.array(leading, dtype=np.int64).view(np.uint64))
    for number in numbers[len(leading) :]:
        key = _absorb(key, np.atleast_1d(number).astype(np.uint64))
    return key


@kernel
def _absorb_in_turn(numbers: Keys) -> Keys:
    """Return the one key of single `numbers`, in one call."""
    key = np.zeros(1, np.uint64)
    for number in numbers:
        key[0] = inline_mix(inline_mix(key[0] + GAMMA) + (number + np.uint64(1)) * GAMMA)
    return key


@kernel
def _absorb(keys: Keys, numbers: Keys) -> Keys:
    """Return the `keys` with the `numbers` mixed in. Either array may have one entry, which then stands for all."""
    out = np.empty(len(numbers) if len(keys) == 1 else len(keys), np.uint64)
    for i in range(len(out)):
        key = keys[i if len(keys) > 1 else 0]
        number = numbers[i if len(numbers) > 1 else 0]
        out[i] = inline_mix(inline_mix(key + GAMMA) + (number + np.uint64(1)) * GAMMA)
    return out


def group_keys(schedule: Schedule, seed: int, replicate: int) -> Keys:
    """Return each group's key. It follows from sex, year of birth and entry, so other arrivals never change it."""
    groups = schedule.entrants
    born = schedule.start + schedule.steps - groups.cohort
    entered = 2 * schedule.start + groups.moment
    return hashed(seed, Stream.LIVES, replicate, groups.sex, born, entered, groups.known_state + 1)


def first_slots(lives: Ints) -> Ints:
    """Return where the slots of each group of `lives` [group] begin, and then the number of slots.

    Four lives share a hash, so each group is padded to a multiple of 4.
    """
    return np.concatenate([[0], np.cumsum((lives + 3) // 4 * 4)])


def generator(seed: int, replicate: int, purpose: Stream, *more: int) -> np.random.Generator:
    """Return a NumPy generator for what is drawn once a replicate, or once a year, rather than once a life."""
    return generators(seed, replicate, purpose, *more)[0]


def generators(seed: int, replicate: int, purpose: Stream, *more: ArrayLike) -> list[np.random.Generator]:
    """Return a generator for each entry of an array among `more`."""
    keys = hashed(seed, purpose, replicate, *more).tolist()
    return [np.random.Generator(np.random.PCG64(key)) for key in keys]
