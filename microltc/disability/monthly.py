"""Rates that change from month to month of the time in a state, as claim terminations do.

A projection steps by the year, so it takes each year's mean rates, which leave as many in a state after whole years.
Policies with shorter steps follow the months.
"""

from dataclasses import dataclass

import numpy as np

from microltc.base.axes import Floats
from microltc.base.state_space import StateSpace


@dataclass(frozen=True)
class MonthlyRates:
    """The durations of `space` are months. The rates are yearly all the same."""

    space: StateSpace
    rates: Floats  # [..., substate, to]

    def means(self, months: int) -> Floats:
        """Return the mean rates [..., substate, to] over so many months, for the substates of `coarser`."""
        space = coarser(self.space, months)
        longest = max(self.space.last)
        total = np.zeros((*self.rates.shape[:-2], space.substates, self.rates.shape[-1]))
        for month in range(months):
            duration = np.minimum(space.years * months + month, longest)
            total += self.rates[..., self.space.substate[duration, space.state], :]
        return total / months


def coarser(monthly: StateSpace, months: int) -> StateSpace:
    """Return the space whose durations are each so many of those of `monthly`."""
    return StateSpace(tuple(-(-last // months) for last in monthly.last))
