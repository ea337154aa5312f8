"""The premiums and the reserves of one policy."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from microltc.base.axes import Floats
from microltc.engines.policies.lives import Amounts, sample_points, sample_reserves
from microltc.engines.policies.model_points import IN_FORCE, Basis, ModelPoints
from microltc.engines.policies.recursions import PlainMoments, plain_moments
from microltc.insurance.book_tables import expected_measures, price_table
from microltc.insurance.books import Book
from microltc.insurance.methods import Methods
from microltc.insurance.product import Product
from microltc.insurance.valuation import Valuation
from microltc.projection.statistics.check import MeanCheck, mean_checks

_MIN_LIVES_FOR_RESERVE = 30
_MIN_SHARE_IN_FORCE = 1e-6  # of the policies are still in force
_BENEFITS, _PREMIUMS = 0, 2  # on the axis `flow`
Estimates = dict[str, tuple[float | None, float | None]]  # each value, with its standard error


@dataclass(frozen=True)
class _Lives:
    """A model point's simulated lives, beside what is known of them exactly."""

    own: Floats  # [life, flow]: present values
    plain: Floats  # the same for the plain counterpart
    exact: PlainMoments


def premium_measures(product: Product, valuation: Valuation) -> Estimates:
    """For a book of one new policy. There is no level premium if none could ever fall due."""
    section, benefit, values = product.section, product.full_benefit or 0.0, valuation.values[0]
    kept = 1 - section.premium_expense

    def estimate(weights: Floats, fixed: float = 0.0) -> tuple[float, float]:
        return float(weights @ values + fixed), float(max(weights @ valuation.covariance[0] @ weights, 0) ** 0.5)

    benefits, annuity = np.array([benefit, 0, 0]), np.array([0.0, 0, 1])
    outgo = np.array([benefit * (1 + section.claim_expense), section.yearly_expense, 0]) / kept
    single = estimate(outgo, section.initial_expense / kept)
    level: tuple[float | None, float | None] = (None, None)
    if (years := float(values[_PREMIUMS])) > 0:
        level = (single[0] / years, estimate(outgo - single[0] / years * annuity)[1] / years)
    return {
        "single_premium": single,
        "level_premium": level,
        "benefits": estimate(benefits),
        "expenses": estimate(outgo - benefits, section.initial_expense / kept),
        "premium_annuity": estimate(annuity),
    }


def price_tables(
    book: Book, basis: Basis, methods: Methods, valuation: Valuation, age: int, states: tuple[str, ...]
) -> dict[str, pl.DataFrame]:
    """For a book of one new policy."""
    product, points, years = book.product, book.points.copy(), len(valuation.ledger) + 1
    # The last reserves are for the few who are left, so lives are followed a year further than the price needs.
    points["end"] = np.minimum(points["end"], valuation.ends + basis.steps_per_year)
    benefit = product.full_benefit or 0.0
    own, plain = (
        sample_points(basis, points, methods.keys, methods.lives, methods.lives, years).values[0].swapaxes(0, 1)
    )
    lives = _Lives(own, plain, plain_moments(basis, points, years))
    premiums = premium_measures(product, valuation)
    spread = _benefits_sd(lives, bool(methods.is_plain[0]))
    measures = {name: premiums[name] for name in ("single_premium", "level_premium", "benefits")}
    measures |= {"benefits_sd": (benefit * spread[0], benefit * spread[1])} | premiums
    if product.section.premium is not None:
        measures["liability"] = expected_measures(valuation)["liability"]

    # A plain policy's reserves take the level premium of their own recursion, so that the first is 0 but for rounding.
    followed = replace(valuation, values=lives.exact.mean) if methods.is_plain[0] else valuation
    section, level = product.section, premium_measures(product, followed)["level_premium"][0] or 0.0
    amounts = Amounts(
        benefit, benefit * section.claim_expense, section.yearly_expense, level, level * section.premium_expense
    )
    values, errors = _reserves(basis, points, methods, lives.exact, amounts)
    values[0] += section.initial_expense
    in_force = np.flatnonzero(valuation.ledger[:, IN_FORCE] > _MIN_SHARE_IN_FORCE).tolist()
    reserves = pl.DataFrame(
        [(t, age + t, state, values[t, s], errors[t, s]) for t in in_force for s, state in enumerate(states)],
        schema={"duration": int, "age": int, "state": str, "reserve": float, "standard_error": float},
        orient="row",
    ).filter(pl.col("reserve").is_not_nan())
    measures |= {f"reserve_{state}_{t}": (value, error) for t, _, state, value, error in reserves.rows()}
    checks = _checks(lives, benefit, None if methods.is_plain[0] or methods.is_sampled[0] else valuation.values[0])
    return {"price": price_table(measures), "reserves": reserves, "price_validation": mean_checks(checks)}


def _benefits_sd(lives: _Lives, is_plain: bool) -> tuple[float, float]:
    if is_plain:
        return max(float(lives.exact.covariance[0, _BENEFITS, _BENEFITS]), 0) ** 0.5, 0.0
    squares = (lives.own[:, _BENEFITS] - lives.own[:, _BENEFITS].mean()) ** 2
    spread = float(squares.mean() ** 0.5)
    return spread, float(squares.std() / len(squares) ** 0.5 / (2 * spread)) if spread else 0.0


def _reserves(
    basis: Basis, points: ModelPoints, methods: Methods, exact: PlainMoments, amounts: Amounts
) -> tuple[Floats, Floats]:
    """[duration, state], with standard errors. Where a life's past matters, a reserve is the mean over the lives that
    are in that state, and NaN where they are few."""
    if methods.is_plain[0] and not basis.tracked.any():
        weights = [
            amounts.benefit + amounts.claim_expense,
            amounts.yearly_expense,
            amounts.premium_expense - amounts.premium,
        ]
        return exact.future @ weights, np.zeros(exact.future.shape[:2])
    sums = sample_reserves(basis, points, methods.keys[0], methods.lives, np.array([amounts], float), len(exact.future))
    count = np.where(sums[..., 0] >= _MIN_LIVES_FOR_RESERVE, sums[..., 0], np.nan)
    mean = sums[..., 1] / count
    return mean, np.sqrt(np.maximum(sums[..., 2] / count - mean**2, 0) / count)


def _checks(lives: _Lives, benefit: float, exact_own: Floats | None) -> dict[str, MeanCheck]:
    """`exact_own` [flow] is for a policy that is not plain, and yet has exact values."""
    count, mean, variance = len(lives.own), lives.exact.mean[0], lives.exact.covariance[0].diagonal()

    def check(values: Floats, flow: int, unit: float, exact: float, spread: float) -> MeanCheck:
        largest = unit * lives.exact.largest[0, flow]
        return MeanCheck(unit * values[:, flow].mean(), unit * exact, unit**2 * spread / count, largest / count)

    checks = {
        f"plain {name}": check(lives.plain, flow, unit, mean[flow], variance[flow])
        for name, flow, unit in (("benefits", _BENEFITS, benefit), ("premiums", _PREMIUMS, 1.0))
    }
    if exact_own is not None:
        # No life is paid more than under the plain counterpart, whose mean square therefore bounds its own.
        bound = variance[_BENEFITS] + mean[_BENEFITS] ** 2 - exact_own[_BENEFITS] ** 2
        checks["benefits"] = check(lives.own, _BENEFITS, benefit, exact_own[_BENEFITS], bound)
    return checks
