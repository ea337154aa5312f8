"""A user's tidy tables, graduated to the single ages and years of a projection."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from microltc.base.axes import AGES, OLDEST, SEXES, AgeBand, Floats, describe_runs, membership
from microltc.demography.graduation import (
    OLD_AGE_SHAPE,
    between_years,
    graduate_counts,
    graduate_rates,
    old_age_rates,
    rates_between_years,
)
from microltc.demography.lifetable import life_table, rate_from_probability
from microltc.tables.arrays import age_bands_of, by_year, for_sex, numbers
from microltc.tables.source import Source

# How the very old thin out, where there is no life table to say.
TYPICAL_PATTERN: Floats = life_table(OLD_AGE_SHAPE).years_lived
_WIDEST_TO_SMOOTH = 10


def _by_year(
    source: Source,
    table: pl.DataFrame,
    years: Sequence[int],
    one_year: Callable[[pl.DataFrame], Floats],
    between: Callable[[Sequence[int], Floats, Sequence[int]], Floats] = between_years,
) -> Floats:
    """What `one_year` makes of a year's rows, for each year wanted. Outside the table's years, the nearest holds."""
    tables = dict(by_year(table))
    given = [year for year in tables if year is not None]
    if not given:
        source.note("it has no years, so it holds for all of them.")
        return np.repeat(one_year(table)[None], len(years), axis=0)
    if outside := [year for year in years if not given[0] <= year <= given[-1]]:
        source.note(
            f"its years are {AgeBand(given[0], given[-1])}; the nearest of them is used for {describe_runs(outside)}."
        )
    if any(given[0] < year < given[-1] and year not in tables for year in years):
        source.note("the years between its own are interpolated.")
    first, last = np.searchsorted(given, [years[0], years[-1]])
    given = given[max(first - 1, 0) : last + 1]
    return between(given, np.array([one_year(tables[year]) for year in given]), years)


def own_rates(rows: pl.DataFrame) -> tuple[Floats, list[AgeBand]]:
    """One life table's death rates, in its own age bands."""
    age_bands = age_bands_of(rows)
    if "rate" in rows.columns:
        return numbers(rows, "rate"), age_bands
    widths = np.array([1 if age_band.high is None else age_band.high - age_band.low + 1 for age_band in age_bands])
    chances = numbers(rows, "probability")
    rates = rate_from_probability(
        chances, [age_band.low if age_band.high is not None else 1 for age_band in age_bands], widths
    )
    if len(age_bands) > 1 and chances[-1] == 1 and age_bands[-1].high is None:
        # Everyone dies in the open group sooner or later, which says nothing of its rate.
        return rates[:-1], age_bands[:-1]
    return rates, age_bands


def _single_age_rates(rows: pl.DataFrame) -> Floats:
    """[age], NaN below the table's first age."""
    rates, age_bands = own_rates(rows)
    kept = [i for i, age_band in enumerate(age_bands) if age_band.low <= OLDEST]
    rates = rates[kept]
    age_bands = [age_bands[i] for i in kept]
    last = age_bands[-1]
    single = np.asarray(rates @ membership(age_bands))
    single[last.ages.stop :] = old_age_rates(rates[-1], last, np.arange(last.ages.stop, AGES))
    widths = [age_band.ages.stop - age_band.low for age_band in age_bands[:-1]]
    # Narrow age bands sample a smooth curve. A few wide ones are meant as they stand.
    if len(age_bands) > 3 and 1 < max(widths) <= _WIDEST_TO_SMOOTH and rates.min() > 0:
        if last.ages.stop < AGES:
            age_bands = [*age_bands, AgeBand(last.ages.stop, None)]
            rates = np.append(rates, _open_rate(single, last.ages.stop))
        single = graduate_rates(rates, [*age_bands[:-1], AgeBand(age_bands[-1].low, None)])
    elif len(age_bands) > 3 and last.high is None and max(widths) == 1 and rates[-1] > rates[-2]:
        single[last.low :] = graduate_rates(rates[-1:], [last])[last.low :]
    single[: age_bands[0].low] = np.nan
    return single


def _open_rate(rates: Floats, age: int) -> float:
    return float(1 / life_table(rates).expectancy[age])


def mortality_by_age(source: Source, table: pl.DataFrame, years: Sequence[int]) -> Floats:
    """Death rates [year, sex, age]; NaN for a sex or for young ages that the table leaves out."""
    if min(age_band.low for age_band in age_bands_of(table)) > OLDEST:
        raise source.error(f"it begins above the oldest age, {OLDEST}. Check its ages.")
    if "sex" not in table.columns or set(table["sex"]) == {"all"}:
        source.note("it does not tell the sexes apart, so both take the same mortality.")
    last = max(age_bands_of(table), key=lambda age_band: age_band.low)
    if last.high is not None and last.high < OLDEST:
        source.note(f"above age {last.high}, death rates follow a logistic curve to 0.72 at {OLDEST}.")

    def one_year(rows: pl.DataFrame) -> Floats:
        by_sex = (for_sex(rows, sex) for sex in SEXES)
        return np.array([_single_age_rates(one_sex) if len(one_sex) else np.full(AGES, np.nan) for one_sex in by_sex])

    return _by_year(source, table, years, one_year, rates_between_years)


def _evenly(rows: pl.DataFrame, column: str, shared: bool) -> Floats:
    """[age]: each age band's value at each of its ages, or `shared` out among them."""
    age_bands = [AgeBand(min(age_band.low, OLDEST), age_band.high) for age_band in age_bands_of(rows)]
    member = membership(age_bands)
    if shared:
        member *= [TYPICAL_PATTERN if age_band.high is None else np.ones(AGES) for age_band in age_bands]
        member /= member.sum(1, keepdims=True)
    return np.asarray(numbers(rows, column) @ member)


def fertility_by_age(source: Source, table: pl.DataFrame, years: Sequence[int]) -> Floats:
    """[year, age]."""
    return _by_year(source, table, years, lambda rows: _evenly(rows, "rate", shared=False))


def migration_by_age(source: Source, table: pl.DataFrame, years: Sequence[int]) -> Floats:
    """[year, sex, age]."""

    def one_year(rows: pl.DataFrame) -> Floats:
        by_sex = (rows.filter(sex=sex) for sex in SEXES)
        return np.array(
            [_evenly(one_sex, "count", shared=True) if len(one_sex) else np.zeros(AGES) for one_sex in by_sex]
        )

    return _by_year(source, table, years, one_year)


def sex_shares(boys_per_girl: float) -> Floats:
    return np.array([1 / (1 + boys_per_girl), boys_per_girl / (1 + boys_per_girl)])


def births_by_sex(source: Source, table: pl.DataFrame, years: Sequence[int], boys_per_girl: float) -> Floats:
    """[year, sex]."""

    def one_year(rows: pl.DataFrame) -> Floats:
        if "sex" in rows.columns and "all" not in rows["sex"]:
            return np.array([float(rows.filter(sex=sex)["count"].sum()) for sex in SEXES])
        return float(rows["count"].sum()) * sex_shares(boys_per_girl)

    return _by_year(source, table, years, one_year)


def opened(source: Source, table: pl.DataFrame) -> pl.DataFrame:
    """A last age from 85 up that holds more people than the one before it stands for all older ages too."""
    totals = table.group_by("ages").agg(pl.sum("count"))
    ordered = sorted(zip(age_bands_of(totals), totals["count"], strict=True), key=lambda pair: pair[0].low)
    last = ordered[-1][0]
    counts = [count for _, count in ordered]
    rises_at_the_end = len(counts) > 60 and counts[-2] < min(counts[-3], counts[-1])
    if not (rises_at_the_end and last.low == last.high and 85 <= last.low < OLDEST):
        return table
    source.note(f"age {last.low} holds more people than the age before it, so it is read as {last.low}+.")
    return table.with_columns(pl.col("ages").replace(str(last), f"{last.low}+"))


def counts_by_age(rows: pl.DataFrame, pattern: Floats) -> Floats:
    """People [sex, age]. Wide age bands are spread as a smooth multiple of `pattern` [sex, age]."""
    people = np.zeros((2, AGES))
    for s, sex in enumerate(SEXES):
        one_sex = rows.filter(sex=sex)
        pairs = sorted(zip(age_bands_of(one_sex), one_sex["count"], strict=True), key=lambda pair: pair[0].low)
        wide = []
        for age_band, count in pairs:
            if age_band.ages.stop - age_band.low > 1:
                wide.append((age_band, count))
            else:
                people[s, min(age_band.low, OLDEST)] += count
        if not wide:
            continue
        age_bands, counts = zip(*wide, strict=True)
        overlapping = (membership(age_bands).sum(0) > 1).any()  # as where each person is listed with a range of ages
        if overlapping:
            people[s] += sum(graduate_counts(np.array([count]), [age_band], pattern[s]) for age_band, count in wide)
        else:
            people[s] += graduate_counts(np.array(counts), age_bands, pattern[s])
    return people
