"""Many small populations, rounded to whole people together.

Each alone would round in the same direction at the same ages, and those errors would add up. Here every count becomes
one of its two neighbouring whole numbers, such that each cell's total is what the populations pooled would have, and
each population keeps its size as nearly as that allows.
"""

import numpy as np

from microltc.base.axes import Bools, Floats, Ints
from microltc.schedules.entrants import Rounding, whole_people

_NO_FRACTION = 1e-9
_PHASE_STEP = 2**0.5 - 1  # irrational, so that the phases spread evenly


def rounded_together(stocks: Floats) -> list[Rounding]:
    """For each of the starting `stocks` [population, kind, sex, age]."""
    counts = stocks.reshape(len(stocks), -1)
    floors = np.floor(counts + _NO_FRACTION).astype(np.int64)
    fractions = counts - floors
    is_rounded_up = _shared_out(fractions, whole_people(counts.sum(0)) - floors.sum(0))
    _even_out(fractions, is_rounded_up)
    starters = (floors + is_rounded_up).reshape(stocks.shape)
    return [Rounding(people, number * _PHASE_STEP % 1) for number, people in enumerate(starters)]


def _shared_out(fractions: Floats, spare: Ints) -> Bools:
    """[population, cell]: the `spare` [cell] people go to the populations that are owed most so far."""
    is_rounded_up = np.zeros(fractions.shape, dtype=bool)
    owed = np.zeros(len(fractions))
    for cell, people in enumerate(spare):
        owed += fractions[:, cell]
        claims = np.where(fractions[:, cell] > _NO_FRACTION, owed, -np.inf)
        chosen = np.argsort(-claims, kind="stable")[: max(people, 0)]
        is_rounded_up[chosen, cell] = True
        owed[chosen] -= 1
    return is_rounded_up


def _even_out(fractions: Floats, is_rounded_up: Bools) -> None:
    """Hand people over, within their cell, for as long as that brings two populations nearer to their sizes."""
    owed = fractions.sum(1) - is_rounded_up.sum(1)
    is_settled = np.zeros(len(owed), dtype=bool)
    while not is_settled.all():
        taker = int(np.where(is_settled, -np.inf, owed).argmax())
        givers = np.flatnonzero(owed < owed[taker] - 1 - 1e-6)
        if not len(givers):
            return
        can_take = (fractions[taker] > _NO_FRACTION) & ~is_rounded_up[taker]
        offers = np.argwhere(is_rounded_up[givers] & can_take)
        if not len(offers):
            is_settled[taker] = True
            continue
        # The cell in which the taker has the best claim, against the giver's.
        claims = fractions[taker, offers[:, 1]] - fractions[givers[offers[:, 0]], offers[:, 1]]
        offer, cell = offers[claims.argmax()]
        is_rounded_up[givers[offer], cell] = False
        is_rounded_up[taker, cell] = True
        owed[givers[offer]] += 1
        owed[taker] -= 1
