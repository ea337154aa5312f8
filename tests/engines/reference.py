"""The lives engine's rules in NumPy, written apart from both kernels."""

import numpy as np

from microltc.engines.streams import FINE_YEARS, GAMMA, YEAR_GAMMA, group_keys, mix


def draws(keys, lives, year):
    """The 32-bit draws of the lives with these group keys and indexes."""
    counters = keys + (lives // 4).astype(np.uint64) * GAMMA
    shift = (16 * (lives % 4)).astype(np.uint64)

    def half(year):
        salt = np.uint64(year * int(YEAR_GAMMA) % 2**64)
        return (mix(counters + salt) >> shift).astype(np.uint16).astype(np.int64)

    return half(year) << 16 | half(year + FINE_YEARS)


def every_life(entrants):
    """The group of each life, and its index there."""
    group = np.repeat(np.arange(len(entrants.count)), entrants.count)
    return group, np.concatenate([np.arange(count) for count in entrants.count])


def states_of_every_life(schedule, seed, replicate):
    """[life, year]: the state as the year's step begins, then emigrated and dead, or -1 before the life enters."""
    groups, space, states, steps = schedule.entrants, schedule.space, schedule.states, schedule.steps
    group, index = every_life(groups)
    keys = group_keys(schedule, seed, replicate)[group]
    sex, cohort, moment = groups.sex[group], groups.cohort[group], groups.moment[group]

    def passed(chances, year):
        thresholds = np.floor(np.cumsum(chances[:, ::-1], axis=1) * 2.0**32 + 0.5)
        return (thresholds <= draws(keys, index, year)[:, None]).sum(1)

    first = space.substates - 1 - passed(schedule.entry_probabilities[group][:, 1:], 0)
    state, years_there = space.state[first], space.years[first]
    paths = [np.where(moment < 2, state, -1)]
    for t in range(steps):
        held = np.minimum(state, states - 1)
        substate = space.substate[np.minimum(years_there, max(space.last)), held]
        chances = schedule.moves[t, sex, np.clip(cohort - steps + t + 1, 0, 111), substate]
        chances[np.arange(len(held)), held] = 0
        to = states + 1 - passed(chances, schedule.start + t)
        stepping = (moment <= 2 * t + 1) & (state < states)
        state = np.where(stepping & (to >= 0), to, state)
        years_there = np.where(stepping & (to >= 0), 0, years_there + stepping)
        paths.append(np.where(moment < 2 * t + 4, state, -1))
    return np.column_stack(paths)


def one_life_at_a_time(schedule, tallies, seed, replicate):
    """The tallies [sex, cohort, year, tally], by the plainest reading of the rules."""
    groups, states, steps = schedule.entrants, schedule.states, schedule.steps
    group, _ = every_life(groups)
    sex, cohort, moment = groups.sex[group], groups.cohort[group], groups.moment[group]
    paths = states_of_every_life(schedule, seed, replicate)
    stocks = np.zeros((2, 111 + steps, steps + 1, states), int)
    flows = np.zeros((*stocks.shape, states + 2), int)
    for t, state in enumerate(paths.T):
        here = (moment <= 2 * t) & (state < states)
        np.add.at(stocks, (sex[here], cohort[here], t, state[here]), 1)
        if t < steps:
            to = paths[:, t + 1]
            moving = (state >= 0) & (to != state)
            np.add.at(flows, (sex[moving], cohort[moving], t, state[moving], to[moving]), 1)
    counted = np.zeros(schedule.tally_shape(tallies), int)
    for counts, terms in ((stocks, tallies.stocks), (flows, tallies.flows)):
        for tally, *cell in terms:
            counted[..., tally] += counts[..., *cell]
    return counted
