"""A population's entrants, as whole people."""

from dataclasses import dataclass

import numpy as np

from microltc.base.axes import AGES, ROWS, Floats, Ints
from microltc.demography.population import Population
from microltc.engines.schedule import Entrants

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Rounding:
    """How one of several small populations is made whole people, so that their total is right."""

    starters: Ints  # [kind, sex, age], as for `starting_stock`
    phase: float  # moves the points at which its newcomers are rounded


@dataclass(frozen=True)
class EntrantShare:
    """A subgroup's part of a population's entrants: those between two cumulative shares, which are the first axis."""

    starting: Floats  # [(lower, upper), kind, sex, age], as for `starting_stock`
    later: Floats  # [(lower, upper), year, sex, row]

    def of(self, groups: Entrants, steps: int) -> Entrants:
        """Each group of entrants is cut at points of its own, so subgroups add up and none is always rounded down."""
        year = groups.moment // 2
        row = np.minimum(groups.cohort - steps + year + 1, ROWS - 1)
        kind = np.maximum(groups.known_state, 0)
        starting = self.starting[:, kind, groups.sex, np.maximum(row - 1, 0)]
        shares = np.where(groups.moment == 0, starting, self.later[:, year, groups.sex, row])
        offset = (_GOLDEN * (groups.cohort - steps) + 2**0.5 * groups.moment + 3**0.5 * kind + groups.sex / 2) % 1
        lower, upper = np.floor(shares * groups.count + 0.001 + 0.998 * offset).astype(np.int64)
        kept = upper > lower
        labels = (groups.sex, groups.cohort, groups.moment, groups.known_state)
        sex, cohort, moment, known_state = (label[kept] for label in labels)
        return Entrants(sex, cohort, moment, known_state, (upper - lower)[kept])


def whole_people(counts: Floats) -> Ints:
    """Round so that every run of neighbouring cells keeps its total to within one person."""
    totals = np.floor(np.cumsum(counts) + 0.5).astype(np.int64)
    return np.diff(totals, prepend=0).reshape(counts.shape)


def make_entrants(
    population: Population,
    known: Floats | None = None,
    rounding: Rounding | None = None,
    share: EntrantShare | None = None,
) -> Entrants:
    """Everyone who ever enters. `known` [sex, age, state] replaces a starting stock that draws its states."""
    if rounding is None:
        rounding = Rounding(whole_people(starting_stock(population, known)), phase=0.0)
    starters = np.moveaxis(rounding.starters, 0, 2)  # [sex, age, kind]
    kinds = starters.shape[2]
    starters_by_cohort = np.pad(starters, [(0, 0), (population.steps, 0), (0, 0)])
    counts = np.concatenate([starters_by_cohort, _newcomers(population, rounding.phase)], axis=2)
    sex, cohort, column = np.nonzero(counts)
    known_state = np.where((column < kinds) & (known is not None), column, -1)
    moment = np.maximum(column - kinds + 1, 0)
    entrants = Entrants(sex.copy(), cohort.copy(), moment, known_state, counts[sex, cohort, column])
    return share.of(entrants, population.steps) if share else entrants


def starting_stock(population: Population, known: Floats | None) -> Floats:
    """[kind, sex, age]: a kind for each known state, or one for all who draw theirs."""
    return population.stock[:1] if known is None else np.moveaxis(known, 2, 0)


def _newcomers(population: Population, phase: float) -> Ints:
    """[sex, cohort, moment less 1]: the newborn and the immigrants."""
    steps = population.steps
    arrivals = np.zeros((2, AGES + steps, 2 * steps + 1))  # [sex, cohort, moment]
    for step in range(steps):
        newborn = steps - step - 1
        cohorts = slice(newborn, newborn + ROWS)
        arrivals[:, cohorts, 2 * step + 1] = np.maximum(population.early[step], 0)
        arrivals[:, newborn, 2 * step + 1] += population.births[step]
        arrivals[:, cohorts, 2 * step + 2] = np.maximum(population.late[step], 0)
    # Each cohort rounds its running total at a different point, so that in a small place the fractions
    # of a migrant are not all lost.
    offset = (phase + np.arange(2)[:, None] / 2 + _GOLDEN * (np.arange(AGES + steps) - steps)) % 1
    totals = np.floor(np.cumsum(arrivals, axis=2) + 0.001 + 0.998 * offset[:, :, None]).astype(np.int64)
    return np.asarray(np.diff(totals, axis=2))


def people_at_start(entrants: Entrants) -> int:
    return int(entrants.count[entrants.moment == 0].sum())
