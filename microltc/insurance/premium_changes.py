"""Premiums that change in later years: from the changes of the scenario and of a book's rows, to factors by step."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from microltc.base.axes import Floats
from microltc.base.errors import InputError
from microltc.insurance.product import Product
from microltc.tables.kinds.policies.contract_words import changes_from

MAX_PREMIUM_SCALES = 1000


def with_premium_scales(policies: pl.DataFrame, product: Product) -> tuple[pl.DataFrame, Product]:
    """Return the product with every set of changes that some policy has, and the policies with the place of theirs."""
    if "premium_changes" not in policies.columns:
        return policies.with_columns(premium_scale=0), product
    texts = policies["premium_changes"].drop_nulls().unique().sort().to_list()
    if len(texts) > MAX_PREMIUM_SCALES:
        raise InputError(
            f"The book has {len(texts):,} different premium_changes, and the limit is {MAX_PREMIUM_SCALES:,}. "
            "Round them."
        )
    places = {text: place for place, text in enumerate(texts, start=1)}
    scale = pl.col("premium_changes").replace_strict(places, default=0, return_dtype=pl.Int64)
    changes_of_rows = tuple(changes_from(text) or {} for text in texts)
    return policies.with_columns(premium_scale=scale), replace(product, premium_changes_of_rows=changes_of_rows)


def first_step_of(year: int, product: Product) -> int:
    """Return the step whose start is nearest to 1 January of `year`. It is below 0 for a day that is past."""
    day = product.valuation_date
    if date(year, 1, 1) < day:  # however near, or the premium would have the change twice
        return -1
    months = 12 * (year - day.year) - (day.month - 1) - (day.day - 1) / 31
    return int(np.floor(months * product.section.steps_per_year / 12 + 0.5))


def premium_scales(product: Product) -> Floats:
    """Return [scale, step]: the premium over that on the valuation date, which has had all earlier changes."""
    steps = {year: first_step_of(year, product) for changes in product.premium_changes for year in changes}
    scales = np.ones((len(product.premium_changes), max([0, *steps.values()]) + 1))
    for scale, changes in zip(scales, product.premium_changes, strict=True):
        for year, factor in changes.items():
            if steps[year] >= 0:
                scale[steps[year] :] *= factor
    return scales
