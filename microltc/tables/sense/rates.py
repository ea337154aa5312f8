"""Whether mortality, fertility, prevalence and transitions make sense."""

from collections.abc import Iterator

import polars as pl

from microltc.tables.sense.doubts import Doubt, first_where, for_each, when, with_age_limits

# Death rates as multiples of a rough standard. Each pair is the lowest and the highest that is believed.
_ADULT_MORTALITY = (0.05, 30.0)
_YOUNG_MORTALITY = (0.01, 150.0)
_MOST_FEMALE_MORTALITY = 1.25  # as a multiple of men's
_MOST_STRAY = 40
_LONGEST_LIFE = 200
_TOTAL_FERTILITY = (0.4, 12.0)  # the Hutterites had about 10 children
_LEAST_PREVALENCE = {80: 0.01, 65: 0.002, 0: 0.0001}  # in the most disabled band, by the oldest band's first age
_LEAST_YEARLY_MOVE = 0.005


def usual_death_rate(age: pl.Expr) -> pl.Expr:
    """Return a rich country's death rate, roughly, by the law of Gompertz and Makeham."""
    return (0.09 * age - 10.1).exp() + 0.0003


def doubts_of_mortality(table: pl.DataFrame) -> Iterator[Doubt]:
    """Yield what is odd in a tidy table whose last column has death rates, or probabilities of dying in each band."""
    if "ages" not in table.columns:
        return
    rate = pl.col(table.columns[-1])
    table = with_age_limits(table)
    if "probability" not in table.columns:
        yield from _life_in_the_open_band(table.with_columns(years=1 / rate))
    else:
        table = table.filter(~pl.col("ages").str.ends_with("+"), rate < 1)
        rate = -(1 - rate).log() / (pl.col("high") - pl.col("low") + 1)
    table = table.filter(rate > 0, pl.col("low") > 0, pl.col("low") < 100)
    table = table.with_columns(log_rate=rate.log(), excess=(rate / usual_death_rate(pl.col("middle"))).log())
    yield from _level_of_mortality(table)
    yield from _course_of_mortality(table)
    yield from _stray_death_rate(table)
    if "sex" in table.columns:
        yield from _sexes_of_mortality(table)


def _life_in_the_open_band(table: pl.DataFrame) -> Iterator[Doubt]:
    """At a constant rate m, people live a further 1 / m years."""
    is_open = pl.col("ages").str.ends_with("+") & (pl.col("low") > 0) & pl.col("years").is_finite()
    if odd := first_where(table, is_open & (pl.col("low") + pl.col("years") > _LONGEST_LIFE)):
        yield Doubt(
            "life expectancy",
            f"{when(odd)}its life expectancy at {odd['low']} would be {odd['years']:,.0f} years. Check the option "
            "unit, and whether its older ages are missing.",
        )


def _level_of_mortality(table: pl.DataFrame) -> Iterator[Doubt]:
    adults = table.filter(pl.col("low") >= 50)
    rows, (least, most) = (adults, _ADULT_MORTALITY) if len(adults) else (table, _YOUNG_MORTALITY)
    levels = for_each(rows, ("year", "sex"), level=pl.mean("excess").exp())
    ages = "in old age" if len(adults) else "at young ages"
    if odd := first_where(levels, pl.col("level") < least):
        yield Doubt(
            "unit",
            f"{when(odd)}its mortality {ages} is far below any population's, at 1/{1 / odd['level']:,.0f} of the "
            "usual, so life expectancy would be far too long. Check the option unit.",
        )
    elif odd := first_where(levels, pl.col("level") > most):
        yield Doubt(
            "unit",
            f"{when(odd)}its mortality {ages} is far above any population's, at {odd['level']:,.0f} times the usual, "
            "so life expectancy would be far too short. Check the column and the unit.",
        )


def _course_of_mortality(table: pl.DataFrame) -> Iterator[Doubt]:
    """Survivors and life expectancies fall with age, as death rates do not."""
    younger = pl.col("log_rate").filter(pl.col("low").is_between(30, 69)).mean()
    older = pl.col("log_rate").filter(pl.col("low") >= 80).mean()
    if odd := first_where(for_each(table, ("year", "sex"), rise=older - younger), pl.col("rise") < -0.01):
        yield Doubt("measure", f"{when(odd)}its mortality falls with age. Check that the right column is read.")


def _stray_death_rate(table: pl.DataFrame) -> Iterator[Doubt]:
    """One cell may have lost its percent sign or its format."""
    adults = table.filter(pl.col("low").is_between(50, 89)).with_columns(table=0)
    series = [key for key in adults.columns if key in ("table", "area", "year", "sex")]
    adults = adults.with_columns(stray=(pl.col("excess") - pl.col("excess").median().over(series)).abs().exp())
    if odd := first_where(adults, pl.col("stray") > _MOST_STRAY):
        yield Doubt(
            "unit",
            f"{when(odd)}its mortality at {odd['ages']} is out of line with that of its other ages, by a factor of "
            f"{odd['stray']:,.0f}. Check that cell.",
        )


def _sexes_of_mortality(table: pl.DataFrame) -> Iterator[Doubt]:
    keys = [key for key in ("area", "year", "ages") if key in table.columns]
    adults = table.filter(pl.col("low").is_between(50, 84))
    pairs = adults.filter(sex="female").join(adults.filter(sex="male"), keys, suffix="_of_men", maintain_order="left")
    gap = pl.col("log_rate") - pl.col("log_rate_of_men")
    figures = for_each(pairs, ("year",), ratio=gap.mean().exp(), higher=(gap > 0).mean())
    if odd := first_where(figures, (pl.col("ratio") > _MOST_FEMALE_MORTALITY) & (pl.col("higher") > 0.8)):
        yield Doubt(
            "sexes",
            f"{when(odd)}its women die at {odd['ratio']:.1f} times the rate of its men, though women nearly always "
            "outlive men. If its sexes are swapped, give the option recode or rename.",
        )


def doubts_of_fertility(table: pl.DataFrame) -> Iterator[Doubt]:
    """Yield what is odd in a tidy table of fertility."""
    years = pl.col("high") - pl.col("low") + 1
    figures = for_each(
        with_age_limits(table),
        ("area", "year"),
        children=(pl.col("rate") * years).sum(),
        is_whole=(pl.min("low") <= 20) & (pl.max("high") >= 34),
        peak=pl.col("rate").filter(pl.col("low") <= 29, pl.col("high") >= 29).max(),
    )
    least, most = _TOTAL_FERTILITY
    is_low = (pl.col("is_whole") & (pl.col("children") < least)) | (pl.col("peak") < 0.005)
    for is_odd, side in ((is_low, "below"), (pl.col("children") > most, "above")):
        if odd := first_where(figures, is_odd):
            yield Doubt(
                "unit",
                f"{when(odd)}its rates are far {side} any known fertility: they add up to {odd['children']:.3g} "
                "children for each woman. Check the option unit.",
            )


def doubts_of_prevalence(table: pl.DataFrame) -> Iterator[Doubt]:
    """Yield what is odd in a tidy table of prevalence, whose first state is the able."""
    table = with_age_limits(table.filter(state=table["state"][0])).with_columns(disabled=1 - pl.col("share"))
    disabled = pl.col("disabled")
    low = pl.col("low")
    figures = for_each(
        table,
        ("year",),
        most=disabled.max(),
        oldest=low.max(),
        younger=disabled.filter(low < 75, pl.col("high") >= 50).mean(),
        older=disabled.filter(low >= 75).mean(),
    )
    is_tiny = pl.any_horizontal(
        (pl.col("oldest") >= age) & (pl.col("most") < least) for age, least in _LEAST_PREVALENCE.items()
    )
    if odd := first_where(figures, is_tiny & (pl.col("most") > 0)):
        yield Doubt(
            "unit",
            f"{when(odd)}at no age are more than {100 * odd['most']:.2g}% of its people disabled, which is very few. "
            "Check the option unit, and which column is read.",
        )
    falls = pl.col("older") < 0.8 * pl.col("younger")
    falls_from_most = (pl.col("younger") > 0.5) & (pl.col("older") < pl.col("younger"))
    if odd := first_where(figures, falls | falls_from_most):
        yield Doubt(
            "the able",
            f"{when(odd)}its disability falls with age, from {odd['younger']:.1%} before 75 to {odd['older']:.1%} "
            "after. Check which state is the able (option able), and that each share is of the people of its age.",
        )


def doubts_of_transitions(table: pl.DataFrame) -> Iterator[Doubt]:
    """Yield what is odd in a tidy table whose last column has yearly probabilities or rates."""
    moves = table.filter(pl.col("from") != pl.col("to"))
    largest = moves.select(pl.col(table.columns[-1]).max()).item() or 0
    reaches_old_age = (with_age_limits(table)["high"] >= 80).any()
    if reaches_old_age and moves["from"].n_unique() > 1 and 0 < largest < _LEAST_YEARLY_MOVE:
        yield Doubt(
            "unit",
            f"its likeliest move is made by {100 * largest:.2g}% in a year, so nearly everybody would stay for life in "
            "one state. Check the options unit and period.",
        )
