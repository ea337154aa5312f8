"""Which measure of mortality a table holds: rates, probabilities, deaths with exposures, or survivors."""

import re

import polars as pl

from microltc.base.arguments import several
from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.kinds.common.age_bands import OPEN
from microltc.tables.kinds.common.choosing import varied_labels
from microltc.tables.kinds.common.tidying import series_keys
from microltc.tables.kinds.common.units import MULTIPLES
from microltc.tables.layout.cells import OTHER, Cells, with_values
from microltc.tables.words import measure_of, unit_in

KINDS = ("rate", "probability")
_FEWEST_AGES = 10  # with fewer, other numbers may fall at every age too
_SYMBOLS = {"rate": "m", "probability": "q"}
_IN_TITLES = vocabulary.section("measures_of_death")
_OF_THE_LIVING = vocabulary.section("measures_of_life")
_EXPECTANCY = vocabulary.words("titles.life_expectancy")


def without_commutation(cells: Cells) -> Cells:
    """An actuary's M(x), beside D(x) or N(x), is a sum of discounted deaths and no death rate."""
    names = cells.distinct("name")
    sums = [name for name in names if re.fullmatch(r"M ?\(?[xy]\)?", name)]
    if not sums or cells.source.options.column or not {"probability", "survivors"} & set(map(measure_of, names)):
        return cells
    is_sum = pl.col("name").is_in(sums)
    if any(re.fullmatch(r"[DNC] ?\(?[xy]\)?", name) for name in names):
        texts = cells.frame.filter(is_sum)["text"]
        if (
            re.search(vocabulary.words("titles.commutation"), plain(cells.titles))
            or texts.str.contains(r"^[1-9][\d,. ]*\d").all()
        ):
            return cells.without(is_sum, "they are a commutation function")
    return cells


def with_measures_as_names(cells: Cells) -> Cells:
    """A long table may have its deaths and its exposures in rows of their own."""
    if len(cells.distinct("name")) != 1:
        return cells
    for other in varied_labels(cells):
        if {measure_of(label or "") for label in cells.distinct(other)} == {"deaths", "population"}:
            return cells.having(cells.frame.with_columns(name=other).drop(other))
    return cells


def measure_in_title(cells: Cells) -> str | None:
    """The one function of a life table that the title names, where no heading names any."""
    text = plain(cells.titles)
    rest = re.sub(_OF_THE_LIVING["survival"], " ", text)
    said = [kind for kind, pattern in _OF_THE_LIVING.items() if re.search(pattern, text)]
    said += [kind for kind, pattern in _IN_TITLES.items() if re.search(pattern, rest)]
    return said[0] if len(said) == 1 else None


def ends_in_certain_death(cells: Cells) -> bool:
    """Whether a column has exactly 1 at its highest age, from 100 on, as only probabilities have."""
    if not cells.has("ages"):
        return False
    age = pl.col("ages").str.extract(r"(\d{1,3})").cast(pl.Int64, strict=False)
    return bool(cells.frame.filter(age == age.max(), age >= 100)["text"].str.contains(r"^1([.,]0*)?$").any())


def fall_as_survivors(cells: Cells) -> bool:
    """Whether every series begins with one radix, and falls from there at every age, at first slowly."""
    if not cells.has("ages") or unit_in(cells.headings):
        return False
    age = pl.col("ages").str.extract(r"(\d{1,3})").cast(pl.Int64, strict=False)
    frame = with_values(cells).frame.with_columns(age=age).drop_nulls(["age", "value"]).sort("age")
    value = pl.col("value")
    falls = (value.diff() <= 0).all() & (value.last() < value.first()) & (value.head(2).last() > value.first() / 2)
    series = frame.group_by(series_keys(cells, ("year", "sex", "name"))).agg(
        falls=falls & (pl.len() >= _FEWEST_AGES), radix=value.first()
    )
    if series.is_empty() or not series["falls"].all() or series["radix"].n_unique() > 1:
        return False
    # Life expectancies fall too, but begin below 100. So do the old in a population, but from no round number.
    radix = series["radix"][0]
    is_of_a_life_table = measure_of(cells.distinct("name")[0]) == "probability"
    return bool(radix >= 1000 and (is_of_a_life_table or re.fullmatch("10+", f"{radix:.0f}")))


def rate_or_probability(cells: Cells, ends_at_one: bool) -> str:
    source = cells.source
    unit = cells.source.options.unit
    words = [word for word in cells.headings.split() if len(word) > 1]
    labels = [label for label in cells.shared_labels if len(label) > 1]
    named = [kind for kind in map(measure_of, [cells.distinct("name")[0], *labels, *words]) if kind in KINDS]
    if unit in KINDS:
        if named and named[0] != unit:
            source.note(f"read as a {unit}, as the option unit says, although its name says otherwise.")
        return unit
    kind = measure_of(cells.distinct("name")[0])
    if kind in KINDS:
        return kind
    sheets = cells.distinct(f"{OTHER}sheet") if cells.has(f"{OTHER}sheet") else several(source.options.sheet)
    for text, place in (
        (cells.headings, ""),
        (cells.titles, "title"),
        (" ".join([source.path.name if source.path else "", *sheets]), "name"),
    ):
        said = [kind for kind, pattern in _IN_TITLES.items() if re.search(pattern, plain(text))]
        if len(said) > 1:  # 'mortality rates (qx)': the symbol is the more exact
            said = [kind for kind in said if re.search(rf"\b{_SYMBOLS[kind]} ?\(?x\b", plain(text))]
        if place and ends_at_one:
            source.guess("measure", "read as probabilities (q), because its last value is 1.")
            return "probability"
        if len(said) == 1:
            if place:
                measure = "death rates (m)" if said == ["rate"] else "probabilities (q)"
                source.guess("measure", f"read as {measure}, as its {place} says.", _as_option(unit, said[0]))
            return said[0]
        if named and named[0]:
            return named[0]
    if re.search(_EXPECTANCY, plain(f"{cells.headings} {cells.titles}")):
        raise source.error(
            "it seems to hold life expectancies. Give the life table's death rates or probabilities; if these are "
            "they, give the option unit as rate or probability."
        )
    raise source.error(
        "it does not say whether it holds death rates (m) or probabilities (q). Call the column rate or probability, "
        "or give the option unit as one of those two; a heading such as 'per 1000' still gives the scale. Numbers of "
        "deaths need a column of population or exposure beside them.",
        add=_as_option(unit, "rate"),
        others=[_as_option(unit, "probability")],
    )


def _as_option(unit: str | None, kind: str) -> dict[str, object]:
    """The option that names the measure. Where the option unit gives a scale, a label has to."""
    return {"assign": {"measure": kind}} if unit else {"unit": kind}


def deaths_over_exposures(cells: Cells) -> Cells:
    source = cells.source
    frames = []
    if source.options.unit not in (None, "rate"):
        raise source.error("deaths over exposures are rates for one person. Leave out the option unit.")
    for measure in ("deaths", "population"):
        names = [name for name in cells.distinct("name") if measure_of(name) == measure]
        if len(names) > 1:
            raise source.error(
                f"both '{names[0]}' and '{names[1]}' could hold the {measure}. Give the option drop for one.",
                add={"drop": cells.frame.filter(name=names[1])["column"].unique(maintain_order=True).to_list()},
            )
        column = with_values(cells.having(cells.frame.filter(name=names[0])))
        if unit := unit_in(column.headings, among=MULTIPLES):
            source.declared("unit", f"read '{names[0]}' as {unit}.")
        frames.append(column.frame.with_columns(pl.col("value") * MULTIPLES.get(unit or "", 1)))
    source.declared("measure", "the rates are its deaths divided by its exposures.")
    deaths, exposures = frames
    keys = series_keys(cells, ("year", "sex", "ages")) + cells.others
    are_side_by_side = deaths["row"].is_in(exposures["row"].implode()).all()
    if are_side_by_side or not keys:
        keys = ["row", *keys]
    source.account.take(exposures.join(deaths, keys, "semi"))
    both = cells.having(deaths.join(exposures.select(*keys, exposure="value"), keys, "left", maintain_order="left"))
    both = _without_unknown_exposures(both, names[0])
    both.refuse((pl.col("exposure") == 0) & (pl.col("value") > 0), lambda _: "deaths with no exposure. Mend the row.")
    return both.having(both.frame.with_columns(value=(pl.col("value") / pl.col("exposure")).fill_nan(None)))


def _without_unknown_exposures(cells: Cells, heading: str) -> Cells:
    """Some publishers give deaths at the oldest ages, and no population there. The table then ends before them."""
    is_unknown = pl.col("exposure").is_null() & pl.col("value").is_not_null()
    if cells.has("ages"):
        age = pl.col("ages").str.extract(r"(\d{1,3})").cast(pl.Int64, strict=False)
        last_known = age.filter(pl.col("exposure").is_not_null()).max()
        is_past_the_end = is_unknown & (age > last_known) & (age >= 80)
        first = cells.frame.select(age.filter(is_past_the_end).min()).item()
        if first is not None:
            cells.source.note(f"its column '{heading}' has no values from age {first} on, so it ends at {first - 1}.")
            cells = cells.without(is_past_the_end, f"they have no '{heading}'")
        is_unknown &= age < 90  # from there on, and where no age is stated, a rate may be missing
    cells.refuse(is_unknown, lambda _: f"these deaths have no value for '{heading}'. Fill it in, or remove the row.")
    return cells


def from_survivors(cells: Cells) -> Cells:
    """Turn tidy survivors into probabilities, q = 1 - l(next) / l. The last age has no next, unless it is open."""
    series = series_keys(cells, ("year", "sex", "name"))
    following = pl.col("value").shift(-1).over(series).fill_null(pl.when(pl.col("high") == OPEN).then(0.0))
    cells = cells.having(cells.frame.with_columns(following=following))
    cells.refuse(
        pl.col("following") > pl.col("value"),
        lambda cell: f"the survivors rise after the age {cell['ages']}, which they cannot. Mend the row.",
    )
    cells.source.account.take(cells.frame)
    frame = cells.frame.filter(pl.col("following").is_not_null(), pl.col("value") > 0)
    if frame.is_empty():
        raise cells.source.error("survivors give a probability only between two ages. Add the next age.")
    cells.source.declared(
        "measure", "the probabilities are those by which its survivors fall from each age to the next."
    )
    return cells.having(frame.with_columns(value=(pl.col("value") - pl.col("following")) / pl.col("value")))


def without_blank_ends(cells: Cells) -> Cells:
    """In a sheet of several tables, one may be blank at the youngest or the oldest ages of the others."""
    age = pl.col("ages").str.extract(r"(\d{1,3})").cast(pl.Int64, strict=False)
    given = age.filter(pl.col("text") != "")
    kept = cells.without((pl.col("text") == "") & ~age.is_between(given.min(), given.max()), "they are blank")
    if len(kept.frame) < len(cells.frame):
        cells.source.note("left out the youngest or oldest ages, at which this column is blank.")
    return kept


def without_extinct_ages(cells: Cells) -> Cells:
    """From 90 on, a missing rate or a rate of 0 means that hardly anyone was there. The table ends before it."""
    age = pl.col("ages").str.extract(r"(\d+)").cast(pl.Int64, strict=False)
    series = series_keys(cells, ("year", "sex", "name")) + cells.others
    highest = pl.col("value").max().over(series)
    cells = cells.having(
        cells.frame.with_columns(age=age, empty=pl.col("value").is_null() | ((pl.col("value") == 0) & (highest > 0)))
    )
    first_empty = pl.col("age").filter(pl.col("empty") & (pl.col("age") >= 90)).min().over(series)
    kept = cells.without(pl.col("age") >= first_empty, "the life table has ended before them")
    if len(kept.frame) < len(cells.frame):
        cells.source.note("from 90 on, each life table ends before its first rate that is missing or 0.")
    return kept.having(kept.frame.drop("age", "empty"))
