"""The log-likelihood of a panel's spells, and its exact gradient.

A spell needs only one row of exp(Q t). Uniformisation gives it as a series with no negative terms, for any Q, and
running the same series backward gives the derivatives by all the rates at about twice the cost.

Where every move is seen at its own time, no series is needed. The likelihood is then the rate of each move that
happened, times the chance of no move in between.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from microltc.base.axes import Floats, Ints
from microltc.calibration.visits.spells import SpellGroup, Spells
from microltc.disability.log_linear import levelled

_MOST_JUMPS_IN_A_STEP = 200  # expected; exp of it must stay far from overflow
_SMALLEST_LIKELIHOOD = 1e-300


class Step(NamedTuple):
    """What the backward pass needs of one step forward."""

    hazards: Floats  # [move, life]: rates times years
    jumps: float  # the uniform rate times years
    flows: list[Floats]  # [move, life] for each term of the series


class Information(NamedTuple):
    """The log-likelihood at one point, and what a scoring step needs there."""

    log_likelihood: float
    gradient: Floats  # [coefficient]
    outer_products: Floats  # of the spells' scores, summed: this is near the Hessian's negative


class Likelihood(Protocol):
    """A log-likelihood, as a function of coefficients [move, term]."""

    def with_gradient(self, coefficients: Floats) -> tuple[float, Floats]: ...

    def with_information(self, coefficients: Floats) -> Information: ...

    def scores_by_person(self, coefficients: Floats) -> Floats:
        """Return the weighted scores [person, coefficient]."""


@dataclass(frozen=True)
class MoveGraph:
    """The allowed moves among the living states and death, which is last."""

    from_states: Ints  # [move]
    leaves: Floats  # [state, move]: 1 at the state that it leaves
    changes: Floats  # [state, move]: -1 at the state that it leaves and 1 at the one that it enters

    @classmethod
    def of(cls, moves: Sequence[tuple[int, int]], states: int) -> "MoveGraph":
        from_states, to_states = np.transpose(moves)
        one_hot = np.eye(states + 1)
        return cls(from_states, one_hot[:, from_states], one_hot[:, to_states] - one_hot[:, from_states])

    def forward(self, chances: Floats, hazards: Floats, steps: list[Step] | None = None) -> Floats:
        """Return `chances` [state, life] times exp(Q t). What `backward` needs is added to `steps`."""
        jumps = float((self.leaves @ hazards).max())
        substeps = math.ceil(jumps / _MOST_JUMPS_IN_A_STEP)
        for _ in range(substeps):
            step = Step(hazards / substeps, jumps / substeps, [])
            term = chances * math.exp(-step.jumps)
            chances = term.copy()
            # The terms left out are a Poisson tail below 1e-12, and every path between two states has its own.
            for j in range(1, max(math.ceil(step.jumps + 7 * math.sqrt(step.jumps) + 6), len(term)) + 1):
                flow = term.take(self.from_states, axis=0)
                flow *= step.hazards
                term *= step.jumps / j
                term += (self.changes / j) @ flow
                chances += term
                if steps is not None:
                    step.flows.append(flow)
            if steps is not None:
                steps.append(step)
        return chances

    def backward(self, by_chances: Floats, steps: list[Step]) -> tuple[Floats, Floats]:
        """Return derivatives by the chances before `steps` and by the log rates, from those by the chances after."""
        by_log_rates = np.zeros((len(self.from_states), by_chances.shape[1]))
        for hazards, jumps, flows in reversed(steps):
            by_term = by_chances.copy()
            for j in range(len(flows), 0, -1):
                by_flow = (self.changes.T / j) @ by_term
                flows[j - 1] *= by_flow
                by_log_rates += flows[j - 1]
                by_flow *= hazards
                by_term *= jumps / j
                by_term += self.leaves @ by_flow
                by_term += by_chances
            by_chances = by_term * math.exp(-jumps)
        return by_chances, by_log_rates


@dataclass(frozen=True)
class VisitLikelihood:
    """The `Likelihood` of states that are seen at visits, on `terms` [term, pattern]."""

    spells: Spells
    graph: MoveGraph
    terms: Floats
    ceiling: float
    exact_deaths: bool

    def with_gradient(self, coefficients: Floats) -> tuple[float, Floats]:
        total = 0.0
        gradient = np.zeros_like(coefficients)
        for group, logs, by_log_rates in self._by_group(coefficients):
            total += float(logs @ group.weight)
            for pattern, of_piece in zip(group.pattern, by_log_rates, strict=True):
                gradient += of_piece @ (self.terms.take(pattern, axis=1) * group.weight).T
        return total, gradient

    def with_information(self, coefficients: Floats) -> Information:
        total = 0.0
        gradient = np.zeros(coefficients.size)
        outer_products = np.zeros((coefficients.size, coefficients.size))
        for group, logs, scores in self._scores(coefficients):
            total += float(logs @ group.weight)
            gradient += scores @ group.weight
            outer_products += (scores * group.weight) @ scores.T
        return Information(total, gradient, outer_products)

    def scores_by_person(self, coefficients: Floats) -> Floats:
        scores = np.hstack([of_group for _, _, of_group in self._scores(coefficients)])
        spells = self.spells
        return np.asarray(csr_array((spells.weight, (spells.person, spells.kind))) @ scores.T)

    def _scores(self, coefficients: Floats) -> Iterator[tuple[SpellGroup, Floats, Floats]]:
        for group, logs, by_log_rates in self._by_group(coefficients):
            scores = np.einsum("pms,tps->mts", by_log_rates, self.terms.take(group.pattern, axis=1))
            yield group, logs, scores.reshape(coefficients.size, -1)

    def _by_group(self, coefficients: Floats) -> Iterator[tuple[SpellGroup, Floats, Floats]]:
        """Yield each group, its spells' log-likelihoods, and their derivatives [piece, move, spell] by log rates."""
        rates, slopes = levelled(coefficients @ self.terms, self.ceiling)
        is_levelled = slopes.min() < 1
        for group in self.spells.groups:
            logs, by_log_rates = self._of_group(group, rates)
            if is_levelled:
                by_log_rates = by_log_rates * slopes[:, group.pattern].swapaxes(0, 1)
            yield group, logs, by_log_rates

    def _of_group(self, group: SpellGroup, rates: Floats) -> tuple[Floats, Floats]:
        graph = self.graph
        chances = group.start.copy()
        steps: list[list[Step]] = [[] for _ in group.pattern]
        for piece in range(len(steps)):
            hazards = rates.take(group.pattern[piece], axis=1) * group.length[piece]
            chances = graph.forward(chances, hazards, steps[piece])
            chances[-1] *= group.may_be_dead[piece]
        end = group.end
        dying = np.zeros((len(rates), 1))
        if self.exact_deaths:  # alive in any state until then, and dying at that state's rate
            dying = rates.take(group.pattern[-1], axis=1) * graph.changes[-1, :, None] * end[-1]
            end = end + graph.leaves @ dying
            end[-1] = 0
        likelihoods = np.maximum((chances * end).sum(axis=0), _SMALLEST_LIKELIHOOD)
        by_chances = end / likelihoods
        by_log_rates = np.empty((len(steps), len(rates), len(likelihoods)))
        for piece in reversed(range(len(steps))):
            by_chances[-1] *= group.may_be_dead[piece]
            by_chances, by_log_rates[piece] = graph.backward(by_chances, steps[piece])
        by_log_rates[-1] += dying * chances.take(graph.from_states, axis=0) / likelihoods
        return np.log(likelihoods), by_log_rates


class MoveExposure(NamedTuple):
    """One move's weighted events and years at risk, in cells that each have one rate."""

    terms: Floats  # [term, cell]
    events: Floats
    exposure: Floats
    person: Ints  # from 0; they are told apart only for a sandwich


@dataclass(frozen=True)
class EventLikelihood:
    """The `Likelihood` of moves at known times: the sum of events x log(rate) - exposure x rate."""

    by_move: list[MoveExposure]
    ceiling: float

    def with_gradient(self, coefficients: Floats) -> tuple[float, Floats]:
        total = 0.0
        gradient = np.zeros_like(coefficients)
        for move, cells in enumerate(self.by_move):
            rates, slopes = levelled(coefficients[move] @ cells.terms, self.ceiling)
            total += float(cells.events @ np.log(rates) - cells.exposure @ rates)
            gradient[move] = cells.terms @ (slopes * (cells.events - cells.exposure * rates))
        return total, gradient

    def with_information(self, coefficients: Floats) -> Information:
        total, gradient = self.with_gradient(coefficients)
        by_move = []
        for move, cells in enumerate(self.by_move):
            rates, slopes = levelled(coefficients[move] @ cells.terms, self.ceiling)
            by_move.append((cells.terms * (cells.exposure * rates * slopes**2)) @ cells.terms.T)
        return Information(total, gradient.ravel(), np.asarray(block_diag(*by_move), dtype=float))

    def scores_by_person(self, coefficients: Floats) -> Floats:
        people = 1 + max(cells.person.max(initial=0) for cells in self.by_move)
        scores = []
        for move, cells in enumerate(self.by_move):
            rates, slopes = levelled(coefficients[move] @ cells.terms, self.ceiling)
            residuals = slopes * (cells.events - cells.exposure * rates)
            scores += [np.bincount(cells.person, term * residuals, people) for term in cells.terms]
        return np.array(scores, dtype=float).T
