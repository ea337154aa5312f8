"""A book of policies, as its model points and the amounts of the policies that share each."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from microltc.base.axes import Floats, Ints
from microltc.base.errors import InputError
from microltc.engines.policies.lives import Amounts
from microltc.engines.policies.model_points import (
    BENEFIT_FLOW,
    COVER_FLOW,
    DEATH_FLOW,
    MODEL_POINT,
    POINT_FLOW_COUNT,
    PREMIUM_FLOW,
    ModelPoints,
)
from microltc.insurance.person import Person
from microltc.insurance.policy_terms import model_point_fields, with_defaults
from microltc.insurance.premium_changes import with_premium_scales
from microltc.insurance.product import Product

MAX_MORTALITY_MULTIPLIERS = 100  # each needs probabilities of its own in every replicate
PERSON_FIELDS = ("sex", "age", "entry", "state")  # a life's random numbers depend on these and on its index alone
BENEFITS_IN_MONEY, EXPENSES_IN_MONEY, PREMIUMS_IN_MONEY = range(3)
LIABILITY = np.array([1.0, 1.0, -1.0])  # the signs with which those add up to a liability


@dataclass(frozen=True)
class Book:
    """Points are sorted by their fields, so that neighbours can share a recursion.

    `rows` has each row's `id`, `count`, `point`, `initial_expense`, the fields of `Amounts`, and `place`, which is its
    place in its table. They are sorted by point and amounts, so that no sum depends on the table's order.
    """

    product: Product
    points: ModelPoints
    multipliers: Floats  # [point]: on mortality
    rows: pl.DataFrame

    @property
    def policies(self) -> int:
        return int(self.rows["count"].sum())

    @property
    def point(self) -> Ints:
        """[row]"""
        return self.rows["point"].to_numpy()

    def column(self, name: str) -> Floats:
        return self.rows[name].to_numpy()

    def first_rows(self) -> Ints:
        """[point]: where its rows begin."""
        return np.searchsorted(self.point, np.arange(len(self.points)))

    def totals(self, values: Floats) -> Floats:
        """[point, ...]: the total over each point's policies, from the `values` [row, ...] of one policy."""
        return np.add.reduceat((values.T * self.column("count")).T, self.first_rows())

    def policies_by_point(self) -> Floats:
        return self.totals(np.ones(len(self.rows)))

    def money(self) -> Floats:
        """[row, flow of the model point, flow in money] for one policy."""
        money = np.zeros((len(self.rows), POINT_FLOW_COUNT, 3))
        money[:, BENEFIT_FLOW, BENEFITS_IN_MONEY] = self.column("benefit")
        money[:, PREMIUM_FLOW, PREMIUMS_IN_MONEY] = self.column("premium")
        for flow, name in enumerate(("claim_expense", "yearly_expense", "premium_expense")):
            money[:, flow, EXPENSES_IN_MONEY] = self.column(name)
        for flow, name in ((COVER_FLOW, "annuity"), (DEATH_FLOW, "death_benefit")):
            if self.rows[name].max():
                money[:, flow, BENEFITS_IN_MONEY] = self.column(name)
        return money

    def segments(self) -> list[slice]:
        """The runs of points that have one mortality multiplier, and so one basis."""
        edges = run_edges([self.multipliers])
        return [slice(int(first), int(last)) for first, last in pairwise(edges)]


def run_edges(columns: list[np.ndarray]) -> Ints:
    """Where each run of equal rows begins, and then their number."""
    changes = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return np.flatnonzero(np.concatenate([[True], changes, [True]]))


def holders_table(people: dict[tuple[Person, int], int], steps_per_year: int) -> pl.DataFrame:
    """New policies, from their numbers by person and by the years until they enter."""
    rows = [
        (str(place), person.sex, person.age * steps_per_year, person.state, later * steps_per_year, count)
        for place, ((person, later), count) in enumerate(people.items(), start=1)
    ]
    table = pl.DataFrame(rows, schema=["id", "sex", "age", "state", "entry", "count"], orient="row")
    return table.with_columns(since_issue=0, begun_steps=0, is_new=True)


def make_book(policies: pl.DataFrame, product: Product) -> Book:
    """`policies` has the columns of `holders_table`, with times in steps, and any terms of its own."""
    policies, product = with_premium_scales(policies, product)
    frame = model_point_fields(with_defaults(policies, product), product).with_columns(
        claim_expense=pl.col("claim_expense") * pl.col("benefit"),
        premium_expense=pl.col("premium_expense") * pl.col("premium"),
        initial_expense=pl.col("initial_expense") * pl.col("is_new"),
        place=pl.int_range(pl.len()),
    )
    distinct = frame["mortality_multiplier"].n_unique()
    if distinct > MAX_MORTALITY_MULTIPLIERS:
        raise InputError(
            f"The book has {distinct:,} different values of mortality_multiplier, and the limit is "
            f"{MAX_MORTALITY_MULTIPLIERS}. Round them."
        )
    assert MODEL_POINT.names
    fields = ["mortality_multiplier", *MODEL_POINT.names]
    amounts = [*Amounts._fields, "initial_expense", "count"]
    varying = [name for name in (*fields, *amounts) if frame[name].min() != frame[name].max()]
    frame = frame.select("id", "place", *fields, *amounts).sort(varying or "place")
    edges = run_edges([frame[name].to_numpy() for name in ("sex", *varying) if name in fields])
    first_rows = frame[edges[:-1]]
    points = np.zeros(len(first_rows), MODEL_POINT)
    for name in MODEL_POINT.names:
        points[name] = first_rows[name].to_numpy()
    point_of_row = np.repeat(np.arange(len(points)), np.diff(edges))
    rows = frame.select("id", "place", *amounts, point=pl.Series(point_of_row))
    return Book(product, points, first_rows["mortality_multiplier"].to_numpy(), rows)
