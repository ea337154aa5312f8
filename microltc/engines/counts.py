"""The counts engine: the people in each cohort and state move by one exact multinomial draw a year.

Lives of a cohort in one state are interchangeable, so this has the distribution of the lives engine, at
a cost that does not depend on how many they are.
"""

import numpy as np

from microltc.base.axes import Ints
from microltc.engines.schedule import Schedule, Tallies, cohort_rows
from microltc.engines.streams import Stream, generators


def simulate_counts(schedule: Schedule, tallies: Tallies, seed: int, replicate: int) -> Ints:
    """Tallies [sex, cohort, year, tally] of everyone who enters."""
    groups, origins, steps = schedule.entrants, schedule.space, schedule.steps
    out = np.zeros(schedule.tally_shape(tallies), dtype=np.int64)
    present = np.zeros((*out.shape[:2], len(origins.state)), dtype=np.int64)
    rows = cohort_rows(steps)
    # A stream for each moment keeps two scenarios identical for as long as their Schedules are.
    streams = generators(seed, replicate, Stream.COUNTS, 2 * schedule.start + np.arange(2 * steps + 1))
    for moment, rng in enumerate(streams):
        t = moment // 2
        now = np.flatnonzero(groups.moment == moment)
        entering = rng.multinomial(groups.count[now], schedule.entry_probabilities[now])
        np.add.at(present, (groups.sex[now], groups.cohort[now]), entering)
        if moment % 2 == 0:
            _add_terms(out[:, :, t], tallies.stocks[:, 0], origins.by_state(present)[:, :, tallies.stocks[:, 1]])
            continue
        born = slice(steps - t - 1, None)
        moved = rng.multinomial(present[:, born], schedule.moves[t][:, rows[born, t]].clip(0, 1))
        flows = origins.by_state(moved, axis=2)
        _add_terms(out[:, born, t], tallies.flows[:, 0], flows[:, :, tallies.flows[:, 1], tallies.flows[:, 2]])
        present[:, born] = origins.arrivals(moved)
    return out


def _add_terms(out: Ints, tally_of_term: Ints, terms: Ints) -> None:
    tallies, first = np.unique(tally_of_term, return_index=True)
    out[:, :, tallies] = np.add.reduceat(terms, first, axis=2)
