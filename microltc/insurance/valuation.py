"""The expected cash flows and present values of a book, at the central inputs or under a stress."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from microltc.base.axes import AGES, Floats, Ints, ratio
from microltc.base.errors import InputError
from microltc.engines.policies.lives import SampledPoints, sample_points
from microltc.engines.policies.model_points import (
    EXPENSES,
    EXPENSES_VALUE,
    FLOWS,
    LEDGER_COLUMNS,
    VALUES,
    Basis,
    ModelPoints,
)
from microltc.engines.policies.recursions import ExpectedFlows, expected_flows
from microltc.execution.workers import Workers
from microltc.insurance.basis import LONGEST_VALUATION
from microltc.insurance.books import LIABILITY, Book
from microltc.insurance.methods import FEWEST_LIVES, Methods, plain_counterparts, shared_runs
from microltc.insurance.person import NEVER_ENDS

BATCHES = FEWEST_LIVES  # the spread between batches of lives gives the standard errors
_WORK_OF_A_TASK, _MOST_POINTS_IN_A_TASK = 1e9, 500


@dataclass(frozen=True)
class Valuation:
    """The axis `flow` is that of a model point for `values` and `covariance`, and in money for `batch_errors`."""

    values: Floats  # [point, flow]
    covariance: Floats  # [point, flow, flow]: of the errors in `values`, which are 0 where those are exact
    ends: Ints  # [point]: the step until which it is followed
    entry_discounts: Floats  # [point]
    ledger: Floats  # [year, column] of the whole book, with its initial expenses
    batch_errors: Floats  # [batch, flow]: each batch's part in the error of the book's present values

    @property
    def totals(self) -> Floats:
        """The book's benefits, expenses and premiums, as present values."""
        return np.asarray(self.ledger[:, VALUES].sum(0))

    @property
    def liability(self) -> float:
        return float(self.totals @ LIABILITY)


@dataclass(frozen=True)
class _Job:
    basis: Basis
    points: ModelPoints
    methods: Methods
    counts: Floats  # [point]
    money: Floats  # [point, flow of the model point, flow in money], over all its policies


class _Estimates(NamedTuple):
    ledgers: Floats  # [point, year, column]
    batch_errors: Floats  # [point, batch, flow]


def standard_error(batch_errors: Floats) -> float:
    return float(np.sqrt((batch_errors**2).sum() * BATCHES / (BATCHES - 1)))


def value_book(
    book: Book,
    methods: Methods,
    workers: Workers,
    bases: Callable[[float], Basis],
    advance: Callable[[float], None] = lambda share: None,
) -> Valuation:
    """`bases` gives the basis for a mortality multiplier, and `advance` hears of each share of work done."""
    counts, money = book.totals(np.ones(len(book.rows))), book.totals(book.money())
    parts: list[Valuation] = []
    ledger, batch_errors = np.zeros((LONGEST_VALUATION, LEDGER_COLUMNS)), np.zeros((BATCHES, 3))
    for segment in book.segments():
        basis = bases(float(book.multipliers[segment.start]))
        job, tasks = _Job(basis, book.points, methods, counts, money), list(_tasks(methods.work, segment))
        for (task,), part in zip(tasks, workers.map(_value_points, job, tasks), strict=True):
            ledger[: len(part.ledger)] += part.ledger
            batch_errors += part.batch_errors
            parts.append(part)
            advance((task.stop - task.start) / len(book.points))
    values, covariance, ends, discounts = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("values", "covariance", "ends", "entry_discounts")
    )
    years = int(ends.max() - 1) // book.product.section.steps_per_year + 1
    ledger = (ledger + initial_expenses(book, discounts, len(ledger)))[: max(years, 1)]
    return Valuation(values, covariance, ends, discounts, ledger, batch_errors)


def initial_expenses(book: Book, entry_discounts: Floats, years: int) -> Floats:
    """A ledger [year, column] of the initial expenses alone."""
    ledger = np.zeros((years, LEDGER_COLUMNS))
    amounts = book.totals(book.column("initial_expense")) * (entry_discounts > 0)
    year = np.minimum(book.points["entry"] // book.product.section.steps_per_year, years - 1)
    np.add.at(ledger[:, EXPENSES], year, amounts)
    np.add.at(ledger[:, EXPENSES_VALUE], year, amounts * entry_discounts)
    return ledger


def _tasks(work: Floats, segment: slice) -> Iterator[tuple[slice]]:
    """Runs of points of about equal work. They do not depend on the workers, so neither do the sums."""
    load = np.cumsum(np.maximum(work[segment] / _WORK_OF_A_TASK, 1 / _MOST_POINTS_IN_A_TASK)).astype(int)
    edges = [*(segment.start + np.flatnonzero(np.diff(load, prepend=-1))).tolist(), segment.stop]
    return ((slice(first, last),) for first, last in pairwise(edges))


def _value_points(job: _Job, task: slice) -> Valuation:
    basis, methods, points = job.basis, job.methods, job.points[task].copy()
    ledgers, points["end"], entry_discounts = _until_extinct(basis, plain_counterparts(points))
    years, sampled = ledgers.shape[1], methods.is_sampled[task]
    if (followed := ~methods.is_plain[task] & ~sampled).any():
        ledgers[followed] = expected_flows(basis, points[followed], shared_runs(points[followed]), years).ledgers
    covariance, batch_errors = np.zeros((len(points), 3, 3)), np.zeros((BATCHES, 3))
    if sampled.any():
        sample = sample_points(basis, points[sampled], methods.keys[task][sampled], methods.lives, BATCHES, years)
        plain = ledgers[sampled][:, :, VALUES].sum(1) if methods.uses_ratios else None
        ledgers[sampled], errors = _estimates(sample, methods.lives, plain)
        covariance[sampled] = np.einsum("pbi,pbj->pij", errors, errors) * BATCHES / (BATCHES - 1)
        batch_errors = np.einsum("pbi,pij->bj", errors, job.money[task][sampled])
    ledger = np.einsum("pyc,p->yc", ledgers, job.counts[task])
    for columns in (FLOWS, VALUES):
        ledger[:, columns] = np.einsum("pyi,pij->yj", ledgers[:, :, columns], job.money[task])
    values = ledgers[:, :, VALUES].sum(1)
    return Valuation(values, covariance, points["end"].copy(), entry_discounts, ledger, batch_errors)


def _until_extinct(basis: Basis, points: ModelPoints) -> ExpectedFlows:
    years = int(points["entry"].max()) // basis.steps_per_year + AGES + 30
    while True:
        flows = expected_flows(basis, points, shared_runs(points), years)
        if flows.ends.max() < years * basis.steps_per_year:
            return flows._replace(ledgers=flows.ledgers[:, : flows.ends.max() // basis.steps_per_year + 1])
        if years == LONGEST_VALUATION:
            raise InputError(NEVER_ENDS)
        years = min(3 * years, LONGEST_VALUATION)


def _estimates(sample: SampledPoints, lives: int, exact_plain: Floats | None) -> _Estimates:
    """The simulated means; or, given the plain counterparts' exact values [point, flow], a ratio control variate.

    That is the exact plain value times the ratio to it on the same lives. It is sharper than the simulated mean, and
    a limit can never raise it.
    """
    own, control = sample.values[:, :, 0], sample.values[:, :, 1]  # [point, batch, flow]
    sizes = np.broadcast_to(np.bincount(np.arange(lives) % BATCHES).astype(float)[:, None], own.shape)
    scale = np.full((len(own), 1, 3), 1 / lives)
    if exact_plain is None:
        control = sizes
    else:
        total = control.sum(1, keepdims=True)
        scale = np.where(total > 0, ratio(exact_plain[:, None], total), scale)
        control = np.where(total > 0, control, sizes)
    errors = scale * (own - control * own.sum(1, keepdims=True) / control.sum(1, keepdims=True))
    ledgers = sample.ledgers / lives
    for columns in (FLOWS, VALUES):
        ledgers[:, :, columns] = sample.ledgers[:, :, columns] * scale
    return _Estimates(ledgers, errors)
