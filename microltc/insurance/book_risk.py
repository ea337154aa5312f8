"""The replicates of a book: each draws the uncertain inputs, and then every life."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from microltc.base.axes import Bools, Floats
from microltc.engines.policies.lives import Amounts, Holders, simulate_book
from microltc.engines.policies.model_points import POINT_VALUES, PREMIUM_FLOW, Basis, ModelPoints
from microltc.engines.policies.recursions import expected_flows, plain_moments
from microltc.engines.streams import Stream, hashed
from microltc.execution.checkpoints import CheckpointedAccumulator, ReplicateResult
from microltc.insurance.basis import valuation_basis
from microltc.insurance.books import LIABILITY, PERSON_FIELDS, Book, run_edges
from microltc.insurance.methods import Methods, shared_runs
from microltc.insurance.product import Product
from microltc.insurance.valuation import Valuation, initial_expenses
from microltc.projection.statistics.check import MeanCheck, mean_checks
from microltc.scenario.changes.uncertainty import Uncertainty
from microltc.schedules.inputs import Inputs

_LIVES_IN_A_CALL = 250_000  # so that Ctrl-C is soon heard
_PAIRED_REPLICATE_OFFSET = 2**40  # added to a replicate's number for a second, independent set of lives
_LIVES_FOR_POOLING = 2_000_000
# The moves that a replicate's exact values may visit, for each step in a year: in any book, and for each policy.
# Where policies have waits or limits those values serve the check alone, and so get less.
_EXACT_WORK_IF_PLAIN = 10_000_000
_EXACT_WORK_FOR_THE_CHECK = 20_000
_EXACT_WORK_PER_POLICY = 50
# The multiplications that a replicate may spend on following waits and limits exactly. Chance swamps the inputs in a
# small book, so what pooling leaves there cannot be had by taking one variance from another.
_MOST_WORK_FOR_EXACT_MEANS = 5e7
# An axis `quantity`: benefits and running expenses; the liability, but for initial expenses; and premiums.
OUTGO, NET_OUTGO, INCOME = range(3)


class BookReplicates(NamedTuple):
    """What each replicate keeps. Once they are gathered, every array has a first axis of replicates."""

    ledger: Floats  # [year, column]
    outgo: Floats  # the present value of benefits and running expenses
    chance_variance: Floats  # [OUTGO or NET_OUTGO], under the replicate's inputs; NaN where it is not estimated
    own_mean: Floats  # [quantity], under the replicate's inputs; it is the book's only if the job `has_exact_means`
    # The rest are of the plain counterparts of the points that the replicate checks.
    plain: Floats  # their simulated outgo and premiums
    exact_mean: Floats  # [quantity]
    exact_variance: Floats  # [quantity]
    largest: Floats  # [quantity]: what no one policy can exceed


class _Segment(NamedTuple):
    """The points that have one mortality multiplier, and so one basis."""

    multiplier: float
    points: slice
    calls: list[Holders]  # their rows, for each call of the kernel


class _Exact(NamedTuple):
    """Of the plain counterparts of some policies together. Each is [quantity]."""

    mean: Floats
    variance: Floats
    largest: Floats  # what no one policy can exceed


@dataclass(frozen=True)
class BookJob:
    """All that a replicate needs."""

    inputs: Inputs
    uncertainty: Uncertainty
    product: Product
    seed: int
    points: ModelPoints  # each ends when hardly anyone is left
    segments: list[_Segment]
    weights: Floats  # [point, quantity, flow], over all its policies
    products: Floats  # [point, quantity, flow, flow]: the same for the products of a policy's weights
    heaviest: Floats  # [point, quantity, flow]: the largest weight of one policy
    initial: Floats  # a ledger of the initial expenses
    policies: int
    is_plain: bool
    follows_limits: bool  # each replicate has its exact mean, although policies have waits or limits
    stride: int  # each replicate has exact values for one in so many points, in turn
    fixed: tuple[Basis, _Exact] | None = None  # where they are the same in every replicate

    @property
    def has_exact_moments(self) -> bool:
        return self.is_plain and self.stride == 1

    @property
    def has_exact_means(self) -> bool:
        return self.has_exact_moments or self.follows_limits


def book_job(
    inputs: Inputs,
    uncertainty: Uncertainty,
    seed: int,
    book: Book,
    methods: Methods,
    valuation: Valuation,
    basis: Basis,
) -> BookJob:
    """`basis` is the central one of the book's first segment."""
    points = book.points.copy()
    points["end"] = valuation.ends
    weights = _weights(book)
    is_plain = bool(methods.is_plain.all())
    is_fixed = not uncertainty.sources and len(book.segments()) == 1
    is_quick = not methods.is_sampled.any() and methods.work.sum() <= _MOST_WORK_FOR_EXACT_MEANS
    job = BookJob(
        inputs=inputs,
        uncertainty=uncertainty,
        product=book.product,
        seed=seed,
        points=points,
        segments=_segments(book),
        weights=book.totals(weights),
        products=_products(book, weights),
        heaviest=np.maximum.reduceat(np.abs(weights), book.first_rows()),
        initial=initial_expenses(book, valuation.entry_discounts, valuation.initial_scales, len(valuation.ledger)),
        policies=book.policies,
        is_plain=is_plain,
        follows_limits=bool(uncertainty.sources and not is_plain and is_quick),
        stride=1 if is_fixed else _stride(points, len(book.rows), basis, is_plain),
    )
    if not is_fixed:
        return job
    every_point = np.ones(len(points), dtype=bool)
    return replace(job, fixed=(basis, _exact(job, basis, every_point)))


def _weights(book: Book) -> Floats:
    """[row, quantity, flow]: what one unit of its model point's flow adds to each quantity, for one policy."""
    money = book.money()
    outgo = money @ [1, 1, 0]
    outgo[:, PREMIUM_FLOW] = 0  # the expenses on premiums go with the premiums
    net_outgo = money @ LIABILITY
    income = money @ [0, 0, 1]
    return np.stack([outgo, net_outgo, income], axis=1)


def _products(book: Book, weights: Floats) -> Floats:
    """[point, quantity, flow, flow]: the products of each policy's `weights`, over all of a point's policies."""
    quantities, flows = weights.shape[1:]
    products = np.zeros((len(book.points), quantities, flows, flows))
    for quantity in range(quantities):
        with_weight = [flow for flow in range(flows) if weights[:, quantity, flow].any()]
        for one, other in combinations_with_replacement(with_weight, 2):
            total = book.totals(weights[:, quantity, one] * weights[:, quantity, other])
            products[:, quantity, one, other] = products[:, quantity, other, one] = total
    return products


def _stride(points: ModelPoints, rows: int, basis: Basis, is_plain: bool) -> int:
    """A replicate can afford the exact moments of one in so many points."""
    work = (points["end"] - points["entry"]).sum() * (basis.tracked + 1).sum() * len(basis.tracked)
    in_any_book = _EXACT_WORK_IF_PLAIN if is_plain else _EXACT_WORK_FOR_THE_CHECK
    allowed = basis.steps_per_year * max(in_any_book, _EXACT_WORK_PER_POLICY * rows)
    return min(int(work // allowed) + 1, len(points))


def _segments(book: Book) -> list[_Segment]:
    holders = _holders(book)
    call_of_row = np.cumsum(holders.lives) // _LIVES_IN_A_CALL
    edges = run_edges([book.multipliers[holders.point], call_of_row])
    calls = [holders.select(slice(first, last)) for first, last in pairwise(edges)]
    segments = []
    for points in book.segments():
        its_calls = [call for call in calls if points.start <= call.point[0] < points.stop]
        segments.append(_Segment(float(book.multipliers[points.start]), points, its_calls))
    return segments


def _holders(book: Book) -> Holders:
    """The book's rows, the largest cut into several. Lives are numbered among those of one sex, age and state."""
    keys = hashed(*(book.points[name] for name in PERSON_FIELDS))
    starts = pl.int_ranges(0, "count", _LIVES_IN_A_CALL)
    rows = book.rows.select("point", "count", *Amounts._fields, key=pl.Series(keys[book.point]), start=starts)
    rows = rows.filter(pl.col("count") > 0)
    rows = rows.explode("start").with_columns(count=(pl.col("count") - pl.col("start")).clip(None, _LIVES_IN_A_CALL))
    rows = rows.with_columns(first=pl.col("count").cum_sum().over("key") - pl.col("count"))
    return Holders(
        point=rows["point"].to_numpy(writable=True),
        keys=rows["key"].to_numpy(writable=True),
        first=rows["first"].to_numpy(writable=True),
        lives=rows["count"].to_numpy(writable=True),
        amounts=rows.select(Amounts._fields).to_numpy(order="c", writable=True),
    )


def _exact(job: BookJob, basis: Basis, chosen: Bools) -> _Exact:
    moments = plain_moments(basis, job.points[chosen], len(job.initial))
    return _Exact(
        np.einsum("pqi,pi->q", job.weights[chosen], moments.mean),
        np.einsum("pqij,pij->q", job.products[chosen], moments.covariance),
        np.einsum("pqi,pi->pq", job.heaviest[chosen], moments.largest).max(axis=0, initial=0),
    )


def _mean_within_limits(job: BookJob, basis: Basis, segment: slice) -> Floats:
    """[quantity]: the exact mean of the points themselves, with their waits and limits."""
    points = job.points[segment]
    ledgers = expected_flows(basis, points, shared_runs(points), len(job.initial)).ledgers
    return np.asarray(np.einsum("pqi,pyi->q", job.weights[segment], ledgers[:, :, POINT_VALUES]))


def _replicate(job: BookJob, replicate: int) -> ReplicateResult:
    inputs = job.uncertainty.draw(job.inputs, job.seed, replicate)
    years = len(job.initial)
    # Without an exact variance, some replicates live each life twice: half the squared gaps estimate it.
    lives_twice = not job.has_exact_moments and replicate * job.policies < _LIVES_FOR_POOLING
    turns = [replicate, replicate + _PAIRED_REPLICATE_OFFSET] if lives_twice else [replicate]
    salts = hashed(job.seed, Stream.POLICIES, turns)
    is_checked = np.arange(len(job.points)) % job.stride == replicate % job.stride

    exact_by_segment = []
    mean_within_limits = np.zeros(3)
    simulated = []
    for multiplier, points, calls in job.segments:
        if job.fixed:
            basis, exact = job.fixed
        else:
            basis = valuation_basis(inputs, job.product, job.points, multiplier)[0]
            chosen = np.zeros_like(is_checked)
            chosen[points] = is_checked[points]
            exact = _exact(job, basis, chosen)
        exact_by_segment.append(exact)
        if job.follows_limits:
            mean_within_limits += _mean_within_limits(job, basis, points)
        simulated += [simulate_book(basis, job.points, holders, salts, is_checked, years) for holders in calls]

    ledger, outgo, checked, paired_variance = (np.sum(by_call, axis=0) for by_call in zip(*simulated, strict=True))
    exact_mean = np.sum([exact.mean for exact in exact_by_segment], axis=0)
    exact_variance = np.sum([exact.variance for exact in exact_by_segment], axis=0)
    if job.has_exact_moments:
        chance_variance = exact_variance[[OUTGO, NET_OUTGO]]
    elif lives_twice:
        chance_variance = paired_variance
    else:
        chance_variance = np.full(2, np.nan)
    kept = BookReplicates(
        ledger=ledger + job.initial,
        outgo=np.array(outgo),
        chance_variance=chance_variance,
        own_mean=mean_within_limits if job.follows_limits else exact_mean,
        plain=checked,
        exact_mean=exact_mean,
        exact_variance=exact_variance,
        largest=np.max([exact.largest for exact in exact_by_segment], axis=0),
    )
    return ReplicateResult(kept._asdict(), {})


def run_book(job: BookJob, replicates: int, accumulator: CheckpointedAccumulator) -> BookReplicates:
    accumulated = accumulator.accumulate(
        lambda numbers, workers: workers.map(_replicate, job, zip(numbers)), replicates
    )
    return BookReplicates(**accumulated.per_replicate)


def check_replicates(replicates: BookReplicates) -> pl.DataFrame:
    """The plain counterparts on the simulated lives, against their exact values under each replicate's own inputs."""
    count = len(replicates.plain)

    def check(simulated: Floats, quantity: int) -> MeanCheck:
        return MeanCheck(
            simulated.mean(),
            replicates.exact_mean[:, quantity].mean(),
            replicates.exact_variance[:, quantity].sum() / count**2,
            replicates.largest[:, quantity].max() / count,
        )

    outgo, premiums = replicates.plain.T
    checks = {"plain benefits": check(outgo, OUTGO)}
    if replicates.largest[:, INCOME].any():
        checks["plain premiums"] = check(premiums, INCOME)
    return mean_checks(checks)
