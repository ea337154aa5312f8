"""The expected cash flows and present values of a book, at the central inputs or under a stress."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from microltc.base.axes import AGES, Floats, Ints, ratio
from microltc.base.errors import InputError
from microltc.engines.policies.lives import ACTUAL, PLAIN, SampledPoints, sample_points
from microltc.engines.policies.model_points import (
    EXPENSES,
    EXPENSES_VALUE,
    FLOWS,
    IN_FORCE,
    LEDGER_COLUMNS,
    ON_CLAIM,
    POINT_FLOW_COUNT,
    POINT_FLOWS,
    POINT_VALUES,
    VALUES,
    Basis,
    ModelPoints,
)
from microltc.engines.policies.recursions import ExpectedFlows, expected_flows
from microltc.execution.workers import Workers
from microltc.insurance.basis import LONGEST_VALUATION
from microltc.insurance.books import EXPENSES_IN_MONEY, LIABILITY, Book
from microltc.insurance.methods import FEWEST_LIVES, Methods, plain_counterparts, shared_runs
from microltc.insurance.person import NEVER_ENDS

SUBSAMPLES = FEWEST_LIVES  # the spread between subsamples of lives gives the standard errors
_WORK_OF_A_TASK = 1e9
_MOST_POINTS_IN_A_TASK = 500


@dataclass(frozen=True)
class Valuation:
    """The axis `flow` is that of a model point, but for `subsample_errors`, where it is in money."""

    values: Floats  # [point, flow]
    covariance: Floats  # [point, flow, flow]: of the errors in `values`, which are 0 where those are exact
    ends: Ints  # [point]: the step until which it is followed
    entry_discounts: Floats  # [point]
    expense_scales: Floats  # [point, flow]: a stress's factor on the present value of the expenses on that flow
    initial_scales: Floats  # [point]: the same for the initial expense
    ledger: Floats  # [year, column] in total over the book, with its initial expenses
    subsample_errors: Floats  # [subsample, flow]: each subsample's share of the error of the book's present values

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
    policies: Floats  # [point]
    money: Floats  # [point, flow of the model point, flow in money], over all its policies


class _Estimates(NamedTuple):
    ledgers: Floats  # [point, year, column]
    subsample_errors: Floats  # [point, subsample, flow]


def standard_error(subsample_errors: Floats) -> float:
    """Of an estimate, from each subsample's share of its error."""
    return float(np.sqrt((subsample_errors**2).sum() * SUBSAMPLES / (SUBSAMPLES - 1)))


def value_book(
    book: Book,
    methods: Methods,
    workers: Workers,
    bases: Callable[[float], Basis],
    advance: Callable[[float], None] = lambda share: None,
) -> Valuation:
    """`bases` gives the basis for a mortality multiplier, and `advance` hears of each share of work done."""
    policies = book.policies_by_point()
    money = book.totals(book.money())
    pieces: list[Valuation] = []
    ledger = np.zeros((LONGEST_VALUATION, LEDGER_COLUMNS))
    subsample_errors = np.zeros((SUBSAMPLES, 3))
    for segment in book.segments():
        basis = bases(float(book.multipliers[segment.start]))
        job = _Job(basis, book.points, methods, policies, money)
        tasks = _tasks(methods.work, segment)
        for task, piece in zip(tasks, workers.map(_value_points, job, [(task,) for task in tasks]), strict=True):
            ledger[: len(piece.ledger)] += piece.ledger
            subsample_errors += piece.subsample_errors
            pieces.append(piece)
            advance((task.stop - task.start) / len(book.points))
    values = np.concatenate([piece.values for piece in pieces])
    covariance = np.concatenate([piece.covariance for piece in pieces])
    ends = np.concatenate([piece.ends for piece in pieces])
    entry_discounts = np.concatenate([piece.entry_discounts for piece in pieces])
    expense_scales = np.concatenate([piece.expense_scales for piece in pieces])
    initial_scales = np.concatenate([piece.initial_scales for piece in pieces])
    ledger += initial_expenses(book, entry_discounts, initial_scales, len(ledger))
    years = int(ends.max() - 1) // book.product.section.steps_per_year + 1
    ledger = ledger[: max(years, 1)]
    return Valuation(
        values, covariance, ends, entry_discounts, expense_scales, initial_scales, ledger, subsample_errors
    )


def initial_expenses(book: Book, entry_discounts: Floats, scales: Floats, years: int) -> Floats:
    """A ledger [year, column] of the initial expenses alone."""
    ledger = np.zeros((years, LEDGER_COLUMNS))
    amounts = book.totals(book.column("initial_expense")) * (entry_discounts > 0) * scales
    year = np.minimum(book.points["entry"] // book.product.section.steps_per_year, years - 1)
    np.add.at(ledger[:, EXPENSES], year, amounts)
    np.add.at(ledger[:, EXPENSES_VALUE], year, amounts * entry_discounts)
    return ledger


def _tasks(work: Floats, segment: slice) -> list[slice]:
    """Runs of points of about equal work. They do not depend on the workers, so neither do the sums."""
    share_of_a_task = np.maximum(work[segment] / _WORK_OF_A_TASK, 1 / _MOST_POINTS_IN_A_TASK)
    task_of_point = np.cumsum(share_of_a_task).astype(int)
    starts = segment.start + np.flatnonzero(np.diff(task_of_point, prepend=-1))
    return [slice(first, last) for first, last in pairwise([*starts.tolist(), segment.stop])]


def _value_points(job: _Job, task: slice) -> Valuation:
    """Every point is valued as its plain counterpart first, which also shows for how long it must be followed."""
    basis, methods = job.basis, job.methods
    points = job.points[task].copy()
    money = job.money[task]
    ledgers, ends, entry_discounts = _until_extinct(basis, plain_counterparts(points))
    points["end"] = ends
    years = ledgers.shape[1]

    is_sampled = methods.is_sampled[task]
    is_followed = ~methods.is_plain[task] & ~is_sampled
    if is_followed.any():
        followed = points[is_followed]
        ledgers[is_followed] = expected_flows(basis, followed, shared_runs(followed), years).ledgers

    errors = np.zeros((is_sampled.sum(), SUBSAMPLES, POINT_FLOW_COUNT))
    if is_sampled.any():
        keys = methods.keys[task][is_sampled]
        sample = sample_points(basis, points[is_sampled], keys, methods.lives, SUBSAMPLES, years)
        exact_plain = ledgers[is_sampled].sum(1)[:, POINT_VALUES] if methods.uses_ratios else None
        ledgers[is_sampled], errors = _estimates(sample, methods.lives, exact_plain)

    if basis.mass_lapse and basis.mass_lapse_step == 0:  # the kernels know only of lapses at the end of a step
        may_lapse = (points["entry"] == 0) & (basis.benefit[points["state"]] == 0)
        kept = np.where(may_lapse, 1 - basis.mass_lapse, 1.0)[:, None, None]
        ledgers *= kept
        errors *= kept[is_sampled]

    values = ledgers.sum(1)[:, POINT_VALUES]
    covariance = np.zeros((len(points), POINT_FLOW_COUNT, POINT_FLOW_COUNT))
    covariance[is_sampled] = np.einsum("pbi,pbj->pij", errors, errors) * SUBSAMPLES / (SUBSAMPLES - 1)
    expense_factor = basis.expense_factor[:years]
    expense_scales = np.ones_like(values)
    if (expense_factor != 1).any():
        expense_scales = ratio((expense_factor @ ledgers)[:, POINT_VALUES], values, 1)
    initial_scales = basis.expense_factor[basis.whole_years[points["entry"]]]
    sampled_money = with_scaled_expenses(money[is_sampled], expense_scales[is_sampled])
    subsample_errors = np.einsum("pbi,pij->bj", errors, sampled_money)

    ledger = np.zeros((years, LEDGER_COLUMNS))
    for column in (IN_FORCE, ON_CLAIM):
        ledger[:, column] = job.policies[task] @ ledgers[:, :, column]
    for of_points, columns in ((POINT_FLOWS, FLOWS), (POINT_VALUES, VALUES)):
        ledger[:, columns] = np.einsum("pyi,pij->yj", ledgers[:, :, of_points], money, optimize=True)
    ledger[:, [EXPENSES, EXPENSES_VALUE]] *= expense_factor[:, None]
    return Valuation(
        values, covariance, ends, entry_discounts, expense_scales, initial_scales, ledger, subsample_errors
    )


def with_scaled_expenses(money: Floats, scales: Floats) -> Floats:
    """Return `money` [row, flow of the model point, flow in money], with its expenses times `scales` [row, flow]."""
    scaled = money.copy()
    scaled[:, :, EXPENSES_IN_MONEY] *= scales
    return scaled


def _until_extinct(basis: Basis, points: ModelPoints) -> ExpectedFlows:
    """The points' exact flows, over ever more years until hardly anyone is left."""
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
    actual = sample.values[:, :, ACTUAL]  # [point, subsample, flow]
    control = sample.values[:, :, PLAIN]
    sizes = np.broadcast_to(np.bincount(np.arange(lives) % SUBSAMPLES).astype(float)[:, None], actual.shape)
    scale = np.full((len(actual), 1, POINT_FLOW_COUNT), 1 / lives)
    if exact_plain is None:
        control = sizes
    else:
        total = control.sum(1, keepdims=True)
        scale = np.where(total > 0, ratio(exact_plain[:, None], total), scale)
        control = np.where(total > 0, control, sizes)
    errors = scale * (actual - control * actual.sum(1, keepdims=True) / control.sum(1, keepdims=True))
    ledgers = sample.ledgers / lives
    for columns in (POINT_FLOWS, POINT_VALUES):
        ledgers[:, :, columns] = sample.ledgers[:, :, columns] * scale
    return _Estimates(ledgers, errors)
