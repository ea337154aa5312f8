"""Which lives a replicate simulates, when it does not simulate them all."""

from dataclasses import dataclass

import numpy as np

from microltc.base.axes import AGES, Floats, Ints
from microltc.engines.schedule import Entrants

MIN_LIVES_PER_COHORT = 50


@dataclass(frozen=True)
class Sample:
    """The first `count` [group] lives of each group, which are a `fraction` [sex, cohort] of their cohort."""

    count: Ints
    fraction: Floats

    @property
    def is_everyone(self) -> bool:
        return bool((self.fraction == 1).all())


def choose_sample(entrants: Entrants, steps: int, lives: int | None) -> Sample:
    """Return about `lives` of those present at the start, and newcomers in proportion. None takes everyone."""
    sizes = np.zeros((2, AGES + steps))
    np.add.at(sizes, (entrants.sex, entrants.cohort), entrants.count)
    at_start = max(int(entrants.count[entrants.moment == 0].sum()), 1)
    overall = 1.0 if lives is None else lives / at_start
    least = MIN_LIVES_PER_COHORT / np.maximum(sizes, 1)
    return sample_at(entrants, np.clip(least, min(overall, 1), 1))


def sample_at(entrants: Entrants, fraction: Floats) -> Sample:
    """Return the sample that takes a `fraction` [sex, cohort] of each cohort."""
    # Rounding the running total keeps a cohort's small groups of migrants from being lost.
    totals = entrants.running_total(entrants.count.astype(float)) * fraction[entrants.sex, entrants.cohort]
    return Sample(entrants.increments(np.floor(totals + 0.5).astype(np.int64)), fraction)
