"""The years to be lived in each state where rates depend on the time there, by stepping back a month at a time.

With V the years ahead by substate, V0 those on entering each state, and rates that are level within a month,

    V(now) = the time until a move or the month's end + staying V(next month) + moving (V0(now) + V0(next month)) / 2.
"""

import numpy as np

from microltc.base.axes import Floats, Ints, ratio
from microltc.base.state_space import StateSpace


def years_by_month(rates: Floats, space: StateSpace, starts: Ints, horizon: int | None) -> Floats:
    """Return the years [..., start, from, state] on entering a state, from `rates` [..., age, substate, to].

    The durations of `space` are months. The last age holds for ever, and with no `horizon` all lives must end.
    """
    last = rates.shape[-3] - 1
    if horizon:
        years = np.zeros((*rates.shape[:-3], len(starts), space.substates, space.states))
        for ahead in reversed(range(horizon)):
            years = _a_year_earlier(rates.take(np.minimum(starts + ahead, last), axis=-3), space, years)
        return years[..., : space.states, :]
    years = _for_ever(rates[..., last, :, :], space)
    on_entering = [years[..., : space.states, :]]
    for age in reversed(range(last)):
        years = _a_year_earlier(rates[..., age, :, :], space, years)
        on_entering.insert(0, years[..., : space.states, :])
    return np.stack([on_entering[start] for start in starts], axis=-3)


def _one_month(rates: Floats, space: StateSpace) -> tuple[Floats, Floats, Floats]:
    """Return the time spent [..., substate, state], and the chances of staying [..., substate, 1] and of moving."""
    leaving = rates.sum(-1, keepdims=True)
    time = ratio(-np.expm1(-leaving / 12), leaving, 1 / 12)
    return time * space.staying, np.exp(-leaving / 12), time * rates[..., :-1]


def _a_year_earlier(rates: Floats, space: StateSpace, years: Floats) -> Floats:
    time, staying, moving = _one_month(rates, space)
    entered = np.s_[..., : space.states, :]
    solving = np.linalg.inv(np.eye(space.states) - moving[entered] / 2)
    for _ in range(12):
        known = time + staying * years[..., space.following, :] + moving @ years[entered] / 2
        years = known + moving @ (solving @ known[entered]) / 2
    return years


def _for_ever(rates: Floats, space: StateSpace) -> Floats:
    """Return the years [..., substate, state] under rates that do not change with age: a spell's, and then the rest."""
    time, staying, moving = _one_month(rates, space)
    in_a_month = np.concatenate([time, moving], axis=-1)
    in_the_spell = ratio(in_a_month, 1 - staying)  # right at each state's last duration; the others follow from it
    for month in reversed(range(max(space.last))):
        now = np.flatnonzero((space.years == month) & (space.following != np.arange(space.substates)))
        later = in_the_spell[..., space.following[now], :]
        in_the_spell[..., now, :] = in_a_month[..., now, :] + staying[..., now, :] * later
    spell_years, moves = np.split(in_the_spell, 2, axis=-1)
    entered = np.s_[..., : space.states, :]
    on_entering = np.linalg.solve(np.eye(space.states) - moves[entered], spell_years[entered])
    return np.asarray(spell_years + moves @ on_entering)
