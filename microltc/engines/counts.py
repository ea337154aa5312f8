"""The counts engine: the people in each cohort and state move by one exact multinomial draw a year.

Lives of a cohort in one state are interchangeable, so this has the distribution of the lives engine, at
a cost that does not depend on how many they are.
"""

import numpy as np

from microltc.base.axes import Ints
from microltc.engines.schedule import Schedule, Tallies, cohort_rows
from microltc.engines.streams import Stream, generators


def simulate_counts(schedule: Schedule, tallies: Tallies, seed: int, replicate: int) -> Ints:
    """Return the tallies [sex, cohort, year, tally] of everyone who enters."""
    groups = schedule.entrants
    space = schedule.space
    steps = schedule.steps
    stock, state = tallies.stocks.T
    flow, from_state, to_state = tallies.flows.T
    rows = cohort_rows(steps)
    counted = np.zeros(schedule.tally_shape(tallies), dtype=np.int64)
    present = np.zeros((*counted.shape[:2], space.substates), dtype=np.int64)  # [sex, cohort, substate]
    # A stream for each moment keeps two scenarios identical for as long as their Schedules are.
    streams = generators(seed, replicate, Stream.COUNTS, 2 * schedule.start + np.arange(2 * steps + 1))
    for moment, rng in enumerate(streams):
        year = moment // 2
        now = np.flatnonzero(groups.moment == moment)
        entering = rng.multinomial(groups.count[now], schedule.entry_probabilities[now])
        np.add.at(present, (groups.sex[now], groups.cohort[now]), entering)
        if moment % 2 == 0:
            _add_terms(counted[:, :, year], stock, space.by_state(present)[:, :, state])
            continue
        born = slice(steps - year - 1, None)
        moved = rng.multinomial(present[:, born], schedule.moves[year][:, rows[born, year]].clip(0, 1))
        _add_terms(counted[:, born, year], flow, space.by_state(moved, axis=2)[:, :, from_state, to_state])
        present[:, born] = space.arrivals(moved)
    return counted


def _add_terms(counted: Ints, tally_of_term: Ints, terms: Ints) -> None:
    """Set each tally of `counted` [sex, cohort, tally] to the sum of its `terms` [sex, cohort, term]."""
    tallies, first = np.unique(tally_of_term, return_index=True)
    counted[:, :, tallies] = np.add.reduceat(terms, first, axis=2)
