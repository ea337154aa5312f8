"""The replicates of a book: each draws the uncertain inputs, and then every life."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from microltc.base.axes import Bools, Floats
from microltc.engines.policies.lives import Amounts, Holders, simulate_book
from microltc.engines.policies.model_points import VALUES, Basis, ModelPoints
from microltc.engines.policies.recursions import expected_flows, plain_moments
from microltc.engines.streams import Stream, hashed
from microltc.execution.checkpoints import Arrays, CheckpointedAccumulator, ReplicateResult
from microltc.insurance.basis import valuation_basis
from microltc.insurance.books import PERSON_FIELDS, Book, run_edges
from microltc.insurance.methods import Methods, shared_runs
from microltc.insurance.product import Product
from microltc.insurance.valuation import Valuation, initial_expenses
from microltc.projection.statistics.check import MeanCheck, mean_checks
from microltc.scenario.changes.uncertainty import Uncertainty
from microltc.scenario.inputs import Inputs

_LIVES_IN_A_CALL = 250_000  # so that Ctrl-C is soon heard
_PAIRED_REPLICATE_OFFSET = 2**40  # added to a replicate's number for a second, independent set of lives
_LIVES_FOR_POOLING = 2_000_000
# The moves that a replicate's exact values may visit, for each step in a year: in any book, and for each policy.
# Where policies have waits or limits those values serve the check alone, and so get less.
_EXACT_WORK_IF_PLAIN, _EXACT_WORK_FOR_THE_CHECK, _EXACT_WORK_PER_POLICY = 10_000_000, 20_000, 50
# The multiplications that a replicate may spend on following waits and limits exactly. Chance swamps the inputs in a
# small book, so what pooling leaves there cannot be had by taking one variance from another.
_MOST_WORK_FOR_EXACT_MEANS = 5e7
# An axis `quantity`: benefits and running expenses; the liability, but for initial expenses; and premiums.
OUTGO, NET_OUTGO, INCOME = range(3)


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
    segments: list[tuple[float, slice, list[Holders]]]  # a mortality multiplier, its points and their rows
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
    points, money = book.points.copy(), book.money()
    points["end"] = valuation.ends
    weights = np.stack([money @ [1, 1, 0], money @ [1, 1, -1], money @ [0, 0, 1]], axis=1)
    weights[:, OUTGO, 2] = 0  # the expenses on premiums go with the premiums
    first_rows = np.searchsorted(book.point, np.arange(len(points)))
    products = np.stack([book.totals(each[:, :, None] * each[:, None]) for each in weights.swapaxes(0, 1)], axis=1)
    work = (points["end"] - points["entry"]).sum() * (basis.tracked + 1).sum() * len(basis.tracked)
    is_plain = bool(methods.is_plain.all())
    least = _EXACT_WORK_IF_PLAIN if is_plain else _EXACT_WORK_FOR_THE_CHECK
    allowed = basis.steps_per_year * max(least, _EXACT_WORK_PER_POLICY * len(book.rows))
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
        products=products,
        heaviest=np.maximum.reduceat(np.abs(weights), first_rows),
        initial=initial_expenses(book, valuation.entry_discounts, len(valuation.ledger)),
        policies=book.policies,
        is_plain=is_plain,
        follows_limits=bool(uncertainty.sources and not is_plain and is_quick),
        stride=1 if is_fixed else min(int(work // allowed) + 1, len(points)),
    )
    return replace(job, fixed=(basis, _exact(job, basis, np.ones(len(points), dtype=bool)))) if is_fixed else job


def _segments(book: Book) -> list[tuple[float, slice, list[Holders]]]:
    holders = _holders(book)
    calls = np.cumsum(holders.lives) // _LIVES_IN_A_CALL
    edges = run_edges([book.multipliers[holders.point], calls])
    pieces = [holders.part(slice(*ends)) for ends in pairwise(edges)]
    return [
        (
            float(book.multipliers[part.start]),
            part,
            [each for each in pieces if part.start <= each.point[0] < part.stop],
        )
        for part in book.segments()
    ]


def _holders(book: Book) -> Holders:
    """The book's rows, the largest cut into several. Lives are numbered among those of one sex, age and state."""
    keys = hashed(*(book.points[name] for name in PERSON_FIELDS))
    starts = pl.int_ranges(0, "count", _LIVES_IN_A_CALL)
    rows = book.rows.select("point", "count", *Amounts._fields, key=pl.Series(keys[book.point]), start=starts)
    rows = rows.explode("start").with_columns(count=(pl.col("count") - pl.col("start")).clip(None, _LIVES_IN_A_CALL))
    rows = rows.with_columns(first=pl.col("count").cum_sum().over("key") - pl.col("count"))
    point, key, first, count = (rows[name].to_numpy(writable=True) for name in ("point", "key", "first", "count"))
    return Holders(point, key, first, count, rows.select(Amounts._fields).to_numpy(order="c", writable=True))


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
    return np.asarray(np.einsum("pqi,pyi->q", job.weights[segment], ledgers[:, :, VALUES]))


def _replicate(job: BookJob, replicate: int) -> ReplicateResult:
    assumptions = job.uncertainty.draw(job.inputs, job.seed, replicate)
    # Without an exact variance, some replicates live each life twice: half the squared gaps estimate it.
    twice = not job.has_exact_moments and replicate * job.policies < _LIVES_FOR_POOLING
    salts = hashed(job.seed, Stream.POLICIES, [replicate, replicate + _PAIRED_REPLICATE_OFFSET][: 1 + twice])
    is_checked = np.arange(len(job.points)) % job.stride == replicate % job.stride
    exacts, parts, within_limits = [], [], np.zeros(3)
    for multiplier, segment, pieces in job.segments:
        if job.fixed:
            basis, exact = job.fixed
        else:
            basis, exact = valuation_basis(job.inputs, job.product, job.points, multiplier, assumptions)[0], None
        chosen = np.zeros_like(is_checked)
        chosen[segment] = is_checked[segment]
        exacts.append(exact or _exact(job, basis, chosen))
        if job.follows_limits:
            within_limits += _mean_within_limits(job, basis, segment)
        parts += [simulate_book(basis, job.points, holders, salts, is_checked, len(job.initial)) for holders in pieces]
    ledger, outgo, checked, paired = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
    means, variances, largest = np.moveaxis(np.array(exacts), 1, 0)
    variance = variances.sum(0)
    unknown = paired if twice else np.full(2, np.nan)
    kept = {
        "ledger": ledger + job.initial,
        "outgo": outgo,
        "plain": checked,
        "exact_mean": means.sum(0),
        "own_mean": within_limits if job.follows_limits else means.sum(0),
        "exact_variance": variance,
        "largest": largest.max(0),
        "chance_variance": variance[[OUTGO, NET_OUTGO]] if job.has_exact_moments else unknown,
    }
    return ReplicateResult({name: np.array(each) for name, each in kept.items()}, {})


def run_book(job: BookJob, replicates: int, accumulator: CheckpointedAccumulator) -> Arrays:
    """What `_replicate` keeps, each [replicate, ...]."""
    found = accumulator.accumulate(lambda numbers, workers: workers.map(_replicate, job, zip(numbers)), replicates)
    return found.per_replicate


def check_replicates(found: Arrays) -> pl.DataFrame:
    """The plain counterparts on the simulated lives, against their exact values under each replicate's own inputs."""
    replicates = len(found["plain"])
    checks = {
        name: MeanCheck(
            found["plain"][:, column].mean(),
            found["exact_mean"][:, quantity].mean(),
            found["exact_variance"][:, quantity].sum() / replicates**2,
            found["largest"][:, quantity].max() / replicates,
        )
        for column, (name, quantity) in enumerate({"plain benefits": OUTGO, "plain premiums": INCOME}.items())
        if quantity == OUTGO or found["largest"][:, quantity].any()
    }
    return mean_checks(checks)
