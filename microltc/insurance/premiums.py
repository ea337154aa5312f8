"""The premiums and the reserves of one policy."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from microltc.base.axes import Floats
from microltc.base.errors import InputError
from microltc.engines.policies.lives import ACTUAL, PLAIN, Amounts, sample_points, sample_reserves
from microltc.engines.policies.model_points import (
    IN_FORCE,
    PREMIUM_FLOW,
    Basis,
    ModelPoints,
)
from microltc.engines.policies.recursions import PlainMoments, plain_moments
from microltc.insurance.book_tables import expected_measures, price_table
from microltc.insurance.books import Book
from microltc.insurance.methods import Methods
from microltc.insurance.product import Product
from microltc.insurance.valuation import Valuation
from microltc.projection.statistics.check import MeanCheck, mean_checks

_MIN_LIVES_FOR_RESERVE = 30
_MIN_SHARE_IN_FORCE = 1e-6  # of the policies are still in force
Estimates = dict[str, tuple[float | None, float | None]]  # each value, with its standard error


@dataclass(frozen=True)
class _Lives:
    """A model point's simulated lives, beside what is known of them exactly."""

    actual: Floats  # [life, flow]: present values
    plain: Floats  # the same for the plain counterpart
    exact: PlainMoments


def _benefit_weights(product: Product) -> Floats:
    """[flow]: the benefits that one unit of it pays."""
    return np.array([product.full_benefit or 0.0, product.section.annuity, 0.0, product.section.death_benefit])


def premium_measures(product: Product, valuation: Valuation) -> Estimates:
    """For a book of one new policy. There is no level premium if none could ever fall due."""
    section = product.section
    benefit = product.full_benefit or 0.0
    values = valuation.values[0]  # [flow]
    covariance = valuation.covariance[0]

    def estimate(weights: Floats, fixed_amount: float = 0.0) -> tuple[float, float]:
        """The value of a weighted sum of the flows, and its standard error."""
        variance = weights @ covariance @ weights
        return float(weights @ values + fixed_amount), float(max(variance, 0) ** 0.5)

    # Weights [flow]. A premium must also pay for the expenses on itself.
    expense_scales = valuation.expense_scales[0]
    kept_of_premium = 1 - section.premium_expense * expense_scales[PREMIUM_FLOW]
    if kept_of_premium <= 0:
        raise InputError("Under a stress, the expenses on a premium take all of it. Lower expenses or premium_expense.")
    benefits = _benefit_weights(product)
    annuity = np.array([0.0, 0, 1, 0])
    expenses = np.array([benefit * section.claim_expense, section.yearly_expense, 0, 0]) * expense_scales
    outgo = (benefits + expenses) / kept_of_premium
    initial_expense = section.initial_expense * valuation.initial_scales[0] / kept_of_premium

    single_premium, single_error = estimate(outgo, initial_expense)
    paying_years = float(values[PREMIUM_FLOW])
    level_premium = level_error = None
    if paying_years > 0:
        level_premium = single_premium / paying_years
        _, net_error = estimate(outgo - level_premium * annuity)  # the delta method, for a ratio
        level_error = net_error / paying_years
    return {
        "single_premium": (single_premium, single_error),
        "level_premium": (level_premium, level_error),
        "benefits": estimate(benefits),
        "expenses": estimate(outgo - benefits, initial_expense),
        "premium_annuity": estimate(annuity),
    }


def level_premium_of(product: Product, valuation: Valuation) -> float | None:
    return premium_measures(product, valuation)["level_premium"][0]


def price_tables(
    book: Book, basis: Basis, methods: Methods, valuation: Valuation, age: int, states: tuple[str, ...]
) -> dict[str, pl.DataFrame]:
    """For a book of one new policy."""
    product = book.product
    weights = _benefit_weights(product)
    is_plain = bool(methods.is_plain[0])
    # The last reserves are for the few who are left, so lives are followed a year further than the price needs.
    years = len(valuation.ledger) + 1
    points = book.points.copy()
    points["end"] = np.minimum(points["end"], valuation.ends + basis.steps_per_year)
    # With as many subsamples as lives, each holds one life.
    by_life = sample_points(basis, points, methods.keys, methods.lives, methods.lives, years).values[0]
    lives = _Lives(by_life[:, ACTUAL], by_life[:, PLAIN], plain_moments(basis, points, years))

    premiums = premium_measures(product, valuation)
    measures = {name: premiums[name] for name in ("single_premium", "level_premium", "benefits")}
    measures["benefits_sd"] = _benefits_sd(lives, weights, is_plain)
    measures |= premiums
    if product.section.premium is not None:
        measures["liability"] = expected_measures(valuation)["liability"]

    # A plain policy's reserves take the level premium of their own recursion, so that the first is 0 but for rounding.
    followed = replace(valuation, values=lives.exact.mean) if is_plain else valuation
    amounts = _amounts(product, level_premium_of(product, followed) or 0.0)
    values, errors = _reserves(basis, points, methods, lives.exact, amounts)
    values[0] += product.section.initial_expense
    durations = np.flatnonzero(valuation.ledger[:, IN_FORCE] > _MIN_SHARE_IN_FORCE).tolist()
    reserves = pl.DataFrame(
        [(t, age + t, state, values[t, s], errors[t, s]) for t in durations for s, state in enumerate(states)],
        schema={"duration": int, "age": int, "state": str, "reserve": float, "standard_error": float},
        orient="row",
    ).filter(pl.col("reserve").is_not_nan())
    measures |= {f"reserve_{state}_{t}": (value, error) for t, _, state, value, error in reserves.rows()}

    has_own_recursion = not is_plain and not methods.is_sampled[0]
    checks = _checks(lives, weights, valuation.values[0] if has_own_recursion else None)
    return {"price": price_table(measures), "reserves": reserves, "price_validation": mean_checks(checks)}


def _amounts(product: Product, premium: float) -> Amounts:
    section = product.section
    benefit = product.full_benefit or 0.0
    return Amounts(
        benefit=benefit,
        claim_expense=benefit * section.claim_expense,
        yearly_expense=section.yearly_expense,
        premium=premium,
        premium_expense=premium * section.premium_expense,
        annuity=section.annuity,
        death_benefit=section.death_benefit,
    )


def _benefits_sd(lives: _Lives, weights: Floats, is_plain: bool) -> tuple[float, float]:
    """The standard deviation of one life's benefits, with these `weights` [flow], and its standard error."""
    if is_plain:
        return max(float(weights @ lives.exact.covariance[0] @ weights), 0) ** 0.5, 0.0
    benefits = lives.actual @ weights
    squares = (benefits - benefits.mean()) ** 2
    sd = float(squares.mean() ** 0.5)
    if sd == 0:
        return 0.0, 0.0
    return sd, float(squares.std() / len(squares) ** 0.5 / (2 * sd))


def _reserves(
    basis: Basis, points: ModelPoints, methods: Methods, exact: PlainMoments, amounts: Amounts
) -> tuple[Floats, Floats]:
    """The reserves [duration, state], and their standard errors.

    Where a life's past matters, a reserve is the mean over the lives that are in that state, and NaN if they are few.
    """
    if methods.is_plain[0] and not basis.tracked.any():
        weights = [
            amounts.benefit + amounts.claim_expense,
            amounts.yearly_expense + amounts.annuity,
            amounts.premium_expense - amounts.premium,
            amounts.death_benefit,
        ]
        return exact.future @ weights, np.zeros(exact.future.shape[:2])
    years = len(exact.future)
    powers = sample_reserves(basis, points, methods.keys[0], methods.lives, np.array([amounts], float), years)
    count, total, total_of_squares = np.moveaxis(powers, -1, 0)
    count = np.where(count >= _MIN_LIVES_FOR_RESERVE, count, np.nan)
    mean = total / count
    variance = np.maximum(total_of_squares / count - mean**2, 0)
    return mean, np.sqrt(variance / count)


def _checks(lives: _Lives, benefits: Floats, exact_actual: Floats | None) -> dict[str, MeanCheck]:
    """`benefits` are weights [flow]. `exact_actual` [flow] is for a policy that is not plain, yet has exact values."""
    count = len(lives.actual)
    plain_mean = lives.exact.mean[0]
    plain_covariance = lives.exact.covariance[0]

    def check(values: Floats, weights: Floats, mean: float, variance: float) -> MeanCheck:
        return MeanCheck((values @ weights).mean(), mean, variance / count, lives.exact.largest[0] @ weights / count)

    premiums = np.eye(len(benefits))[PREMIUM_FLOW]
    checks = {
        f"plain {name}": check(lives.plain, weights, plain_mean @ weights, weights @ plain_covariance @ weights)
        for name, weights in (("benefits", benefits), ("premiums", premiums))
    }
    if exact_actual is not None:
        # No life is paid more than under the plain counterpart, whose mean square therefore bounds its own.
        mean = float(exact_actual @ benefits)
        variance_bound = benefits @ plain_covariance @ benefits + (plain_mean @ benefits) ** 2 - mean**2
        checks["benefits"] = check(lives.actual, benefits, mean, variance_bound)
    return checks
