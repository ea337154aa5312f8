"""Whether numbers of people, and the ages of a list of them, make sense."""

from collections.abc import Iterator

import polars as pl

from microltc.tables.sense.doubts import Doubt, first_where, for_each, when, with_age_limits

_MOST_PEOPLE = 11e9  # the UN's projection of the world peaks at 10.3 billion
_STANDARD_ERRORS = 3
_OLD_AGE = 75
_MOST_OLD_MEN = 1.25  # for each old woman, where nothing younger shows a surplus of men
_MOST_ADULT_MEN = 1.3  # for each woman; no swap gives more, but the workers of the Gulf do
_LEAST_GAIN = 1.1  # of men on women, from the working ages to old age
_YOUNGEST_ADULTS = 3  # years: a list in which nobody is older has most likely had its ages divided


def doubts_of_counts(table: pl.DataFrame) -> Iterator[Doubt]:
    """Yield what is odd in a tidy table of people by sex and age."""
    table = with_age_limits(table)
    yield from _swapped_sexes(table)
    yield from _age_that_is_a_total(table)
    if "area" not in table.columns:
        totals = for_each(table, ("year",), people=pl.sum("count"))
        if odd := first_where(totals, pl.col("people") > _MOST_PEOPLE):
            text = f"{when(odd)}it has {odd['people']:,.0f} people, more than the world has. Check the option unit."
            yield Doubt("unit", text)
    if table["count"].sum() == 0:
        yield Doubt("values", "it counts nobody. Check which column is read.")
    if table["high"].max() == 0:
        yield Doubt("ages", "everybody in it is aged under 1. Check its column of ages.")


def doubts_of_ages(ages: pl.Series) -> Iterator[Doubt]:
    """Yield what is odd in the ages, in years, of the people in a panel or a book."""
    known = ages.drop_nulls().drop_nans()
    if len(known) and (known < _YOUNGEST_ADULTS).all():
        yield Doubt("ages", f"nobody in it is {_YOUNGEST_ADULTS} years old yet. Check the unit of its ages.")


def _swapped_sexes(table: pl.DataFrame) -> Iterator[Doubt]:
    """More boys are born than girls, and women outlive men. Migrant workers upset only the second."""
    groups = {
        "children": pl.col("high") < 20,
        "adults": (pl.col("low") >= 20) & (pl.col("low") < _OLD_AGE),
        "old": pl.col("low") >= _OLD_AGE,
    }
    sums = {}
    for group, is_in_group in groups.items():
        for sex in ("female", "male"):
            sums[f"{sex}_{group}"] = pl.col("count").filter(is_in_group, pl.col("sex") == sex).sum()
    figures = for_each(table, ("year",), **sums)

    def ratio(group: str) -> pl.Expr:
        return pl.col(f"male_{group}") / pl.col(f"female_{group}")

    def surplus_of_men(group: str) -> pl.Expr:
        """In standard errors, so that a small group's chance surplus does not count."""
        men = pl.col(f"male_{group}")
        women = pl.col(f"female_{group}")
        return ((men - women) / (men + women).sqrt()).fill_nan(0)

    has_old_men = (pl.col("female_old") > 0) & (surplus_of_men("old") > _STANDARD_ERRORS)
    lacks_boys = (surplus_of_men("children") < -_STANDARD_ERRORS) & (ratio("children") < 0.99)
    gain_with_age = ratio("old") > _LEAST_GAIN * ratio("adults").fill_nan(0)
    men_outlive = (ratio("old") > _MOST_OLD_MEN) & (ratio("adults").fill_nan(0) < 1)
    has_boys = surplus_of_men("children") > 0
    has_migrant_men = ratio("adults").fill_nan(0) > _MOST_ADULT_MEN
    is_swapped = has_old_men & ~has_migrant_men & ((lacks_boys & gain_with_age) | (men_outlive & ~has_boys))
    # A swap holds in every year, while one early estimate may be odd by itself.
    if odd := first_where(figures, is_swapped & (is_swapped.mean() > 0.25)):
        yield Doubt(
            "sexes",
            f"{when(odd)}it has {100 * odd['male_old'] / odd['female_old']:,.0f} men for every 100 women from age "
            f"{_OLD_AGE} on, though women nearly always outlive men. If its sexes are swapped, give the option recode "
            "or rename.",
        )


def _age_that_is_a_total(table: pl.DataFrame) -> Iterator[Doubt]:
    """A code for all ages, such as 99, may pass for an age."""
    by_band = table.group_by("ages").agg(pl.sum("count"))
    is_half = (2 * pl.col("count") / pl.sum("count") - 1).abs() < 0.002
    halves = by_band.filter(is_half)["ages"]
    if len(by_band) > 5 and len(halves) == 1 and halves[0].rstrip("+").isdigit():
        yield Doubt(
            "totals",
            f"its age {halves[0]} has as many people as all the others together. If it stands for their total, say so "
            "with the option recode.",
        )
