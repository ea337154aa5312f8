"""The tables of a book's valuation."""

import numpy as np
import polars as pl

from microltc.base.axes import SEXES, Floats
from microltc.base.frames import grid
from microltc.engines.policies.model_points import EXPENSES_VALUE, FLOWS, IN_FORCE, ON_CLAIM, VALUES
from microltc.insurance.book_risk import NET_OUTGO, OUTGO, BookJob, BookReplicates, check_replicates
from microltc.insurance.books import EXPENSES_IN_MONEY, LIABILITY, Book
from microltc.insurance.risk_measures import Measures, Replicates, risk_measures
from microltc.insurance.valuation import Valuation, standard_error, with_scaled_expenses
from microltc.projection.statistics.bands import QUANTILES, REPLICATES_FOR_BANDS, simulated_band

FLOW_NAMES = ("benefits", "expenses", "premiums")
_CASH_FLOWS = ("in_force", "on_claim", *FLOW_NAMES, "net_flow", "discounted_net_flow")
BAND_COLUMNS = ("mean", "sd", *QUANTILES)
_AGE_BAND_WIDTH = 5


def price_table(measures: dict[str, tuple[float | None, float | None]] | Measures) -> pl.DataFrame:
    rows = [(name, value, error) for name, (value, error) in measures.items()]
    return pl.DataFrame(rows, schema={"measure": str, "value": float, "standard_error": float}, orient="row")


def expected_measures(valuation: Valuation) -> Measures:
    weights = {"liability": LIABILITY} | dict(zip(FLOW_NAMES, np.eye(3), strict=True))
    return {
        name: (float(valuation.totals @ signs), standard_error(valuation.subsample_errors @ signs))
        for name, signs in weights.items()
    }


def _policy_values(book: Book, money: Floats, valuation: Valuation) -> Floats:
    """[row, flow]: the present values of one policy. `money` is the book's."""
    point = book.point
    if (valuation.expense_scales != 1).any():
        money = with_scaled_expenses(money, valuation.expense_scales[point])
    values = np.einsum("ri,rij->rj", valuation.values[point], money)
    initial_weights = valuation.entry_discounts * valuation.initial_scales
    values[:, EXPENSES_IN_MONEY] += book.column("initial_expense") * initial_weights[point]
    return np.asarray(values)


def policy_stress_table(book: Book, base: Valuation, stressed: dict[str, Valuation]) -> pl.DataFrame:
    """Each row's liability under each stress, and its difference from the base, in the order of the book's table."""
    money = book.money()
    order = np.argsort(book.column("place"))

    def liabilities(valuation: Valuation) -> Floats:
        return np.asarray(book.column("count") * (_policy_values(book, money, valuation) @ LIABILITY))[order]

    ids = book.rows.select("id")[order]
    unstressed = liabilities(base)
    tables = []
    for name, valuation in stressed.items():
        liability = liabilities(valuation)
        tables.append(ids.with_columns(stress=pl.lit(name), liability=liability, difference=liability - unstressed))
    return pl.concat(tables)


def policy_table(book: Book, valuation: Valuation, states: tuple[str, ...]) -> pl.DataFrame:
    """Each row's present values, for all the policies that it stands for, in the order of the book's own table."""
    point = book.point
    count = book.column("count")
    money = book.money()
    values = _policy_values(book, money, valuation)
    variance = np.zeros(len(point))
    if valuation.covariance.any():
        weights = money @ LIABILITY
        variance = np.einsum("ri,rij,rj->r", weights, valuation.covariance[point], weights)
    per_year = book.product.section.steps_per_year
    table = book.rows.select(
        "id",
        "place",
        *(pl.Series(name, count * flow) for name, flow in zip(FLOW_NAMES, values.T, strict=True)),
        liability=pl.Series(count * (values @ LIABILITY)),
        standard_error=pl.Series(count * np.sqrt(np.maximum(variance, 0))),
        count="count",
        sex=pl.Series(SEXES).gather(book.points["sex"][point]),
        age=pl.Series(book.points["age"][point] // per_year),
        state=pl.Series(states).gather(book.points["state"][point]),
    )
    return table.sort("place").drop("place")


def liability_by_age(policies: pl.DataFrame, states: tuple[str, ...]) -> pl.DataFrame:
    """The table of policies, added up by state and by five years of age."""
    low = (pl.col("age") // _AGE_BAND_WIDTH * _AGE_BAND_WIDTH).alias("low")
    # Sorted first, so that the sums do not depend on the order of the rows.
    totals = policies.sort("liability").group_by(low, "state").agg(pl.col(*FLOW_NAMES, "liability", "count").implode())
    totals = totals.with_columns(pl.col(*FLOW_NAMES, "liability", "count").list.sum())
    return totals.sort("low", pl.col("state").cast(pl.Enum(states))).select(
        pl.format("{}-{}", "low", pl.col("low") + _AGE_BAND_WIDTH - 1).alias("ages"),
        "state",
        pl.col("count").alias("policies"),
        *FLOW_NAMES,
        "liability",
    )


def _cash_flows(ledger: Floats) -> Floats:
    """[..., year, measure] from a ledger [..., year, column]."""
    nets = np.stack([ledger[..., columns] @ LIABILITY for columns in (FLOWS, VALUES)], axis=-1)
    return np.concatenate([ledger[..., [IN_FORCE, ON_CLAIM]], ledger[..., FLOWS], nets], axis=-1)


def cash_flow_table(first_year: int, valuation: Valuation, ledgers: Floats | None) -> pl.DataFrame:
    """`ledgers` is [replicate, year, column]. With too few of them the band is left blank."""
    table = grid(year=range(first_year, first_year + len(valuation.ledger)), measure=_CASH_FLOWS)
    table = table.with_columns(expected=_cash_flows(valuation.ledger).ravel())
    if ledgers is not None and len(ledgers) >= REPLICATES_FOR_BANDS:
        return table.hstack(simulated_band(_cash_flows(ledgers)).select(BAND_COLUMNS))
    return table.with_columns(pl.lit(None, pl.Float64).alias(name) for name in BAND_COLUMNS)


def risk_tables(job: BookJob, replicates: BookReplicates) -> tuple[Measures, dict[str, pl.DataFrame]]:
    """The distributions of the outgo and of the liability; and the tables of the replicates and of their check."""
    liabilities = replicates.ledger[..., VALUES].sum(1) @ LIABILITY
    initial_expenses = job.initial[:, EXPENSES_VALUE].sum()

    def distribution(values: Floats, quantity: int, fixed_amount: float) -> Replicates:
        means = replicates.own_mean[:, quantity] + fixed_amount if job.has_exact_means else None
        return Replicates(values, means, replicates.chance_variance[:, quantity], bool(job.uncertainty.sources))

    of_outgo = risk_measures(distribution(replicates.outgo, OUTGO, 0), job.seed)
    of_liability = risk_measures(distribution(liabilities, NET_OUTGO, initial_expenses), job.seed, with_band=True)
    measures = of_outgo | {f"liability_{name}": measure for name, measure in of_liability.items()}
    values = {"replicate": range(len(liabilities)), "present_value": replicates.outgo, "liability": liabilities}
    return measures, {"book_values": pl.DataFrame(values), "price_validation": check_replicates(replicates)}
