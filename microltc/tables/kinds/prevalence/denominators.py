"""What the values in a row of prevalence are parts of: 1, 100, 1000, the row's own sum, or a population."""

import re

import polars as pl

from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.layout.cells import Cells
from microltc.tables.words import measure_of, unit_in

DENOMINATORS = {"share": 1.0, "percent": 100.0, "per-mille": 1000.0, "per-10000": 1e4, "per-100000": 1e5}
_COUNTED = pl.col("sum") + pl.col("unstated")
_FEWEST_CASES = 0.005  # a table of disability has at least this share in some band


def stated_unit(cells: Cells) -> str | None:
    signs = set(cells.distinct("sign")) - {"", None}
    return cells.source.options.unit or (unit_in(signs.pop()) if len(signs) == 1 else None)


def rounding_of(cells: Cells) -> float:
    """Half of the last digit to which the values are written."""
    decimals = cells.frame["text"].str.extract(r"[.,](\d+)").str.len_chars().fill_null(0)
    are_whole = (cells.frame["value"] % 1 == 0).all()
    return 0.5 if are_whole else 0.5 * 10.0 ** -min(max(decimals.to_list(), default=0), 300)


def constant_sum(cells: Cells) -> str | None:
    """The unit, if any, in which most rows add up to everyone."""
    for unit in ("share", "percent", "per-mille"):
        if cells.frame.select(((_COUNTED / DENOMINATORS[unit] - 1).abs() < 0.021).mean() > 0.5).item():
            return unit
    return None


def denominator_of_rows(cells: Cells, has_able: bool) -> pl.Expr:
    if cells.are_records and has_able:
        return pl.col("sum")
    return _with_able(cells) if has_able else _without_able(cells)


def people_in_rows(cells: Cells, denominator: pl.Expr) -> pl.Expr:
    """The people whom each row stands for. A row of shares has only its population, and a sample has none."""
    rows = cells.frame.select("size", "unstated", everyone=denominator)
    asked = rows["everyone"] + rows["unstated"]
    are_shares = any(((asked / whole - 1).abs() < 0.021).all() for whole in DENOMINATORS.values())
    is_sample = rows["size"].eq_missing(rows["everyone"]).all() or rows["size"].eq_missing(asked).all()
    if are_shares or is_sample or stated_unit(cells) in (*DENOMINATORS, "respondents"):
        return pl.col("population")
    return denominator


def _with_able(cells: Cells) -> pl.Expr:
    source = cells.source
    frame = cells.frame
    unit = stated_unit(cells) or constant_sum(cells)
    if unit is None:
        says_percent = (unit_in(cells.headings) or unit_in(cells.titles)) == "percent"
        if says_percent and frame.select((_COUNTED < 200).all() & (_COUNTED > 5).any()).item():
            unit = "percent"
    if unit in DENOMINATORS:
        everyone = DENOMINATORS[unit]
        rounding = len(cells.distinct("state")) * rounding_of(cells) / everyone
        cells.refuse(
            (_COUNTED / everyone - 1).abs() > min(max(rounding, 0.003), 0.02) + 1e-9,
            lambda cell: (
                f"the ages '{cell['ages']}' add up to {cell['sum'] + cell['unstated']:.6g}, not {everyone:g}. Mend the "
                "row; if these are numbers of people, give the option unit as count."
            ),
            by_column=False,
        )
        return pl.col("sum")
    if unit is None and frame.select(pl.max("sum") < 5).item():
        raise source.error("its rows add up to neither 1, 100 nor 1000, and are too small to be people. Mend them.")
    gap = _COUNTED - pl.col("total")
    allowed = 0.02 * pl.col("total") + 5 * rounding_of(cells) * len(cells.distinct("state"))
    cells.refuse(
        gap > allowed,
        lambda cell: (
            f"the states of the ages '{cell['ages']}' add up to {cell['sum']:.6g}, more than their total. Mend the "
            "row, or name states that do not overlap with the option states."
        ),
        by_column=False,
    )
    if frame.select((gap < -allowed).any()).item():
        source.note("its states add up to less than their total. The shares are of the people in those states.")
    if source.options.unit is None and frame["size"].has_nulls():
        source.note("read as numbers of people. If they are the survey's own, give the option unit as respondents.")
    return pl.col("sum")


def _too_few_to_be_people(cells: Cells) -> bool:
    """Whether the values are more likely shares or percents, with the population beside them only for reference."""
    is_small = (pl.col("sum") <= 100.3) & (pl.col("sum") < _FEWEST_CASES * pl.coalesce("total", "population"))
    return bool(cells.frame.select(is_small.all() & ~pl.col("value").is_in([0.0, 1.0]).all()).item())


def _unit_without_able(cells: Cells) -> str:
    source = cells.source
    frame = cells.frame
    everyone = pl.coalesce("total", "population")
    said = unit_in(cells.headings, among=DENOMINATORS)
    named_share = any(re.search(vocabulary.words("headings.share"), plain(name)) for name in cells.distinct("heading"))
    is_counted = (pl.max_horizontal("total", "population") > 1.02 * _COUNTED).any() & (everyone.max() > 1)
    if not named_share and frame.select(is_counted).item() and not _too_few_to_be_people(cells):
        # Beside a population, a title's percent is for the states; beside a total of 100 it makes no difference.
        in_title = unit_in(cells.titles, among=DENOMINATORS) if frame["total"].has_nulls() else None
        if in_title and frame.select(pl.max("sum") <= DENOMINATORS[in_title]).item():
            return said or in_title
        return said or "count"
    if frame.select(pl.max("sum") <= 1.003).item():
        in_words = said or unit_in(cells.titles, among=DENOMINATORS)
        if in_words and (cells.separator or in_words != "percent"):
            raise source.error(
                f"its heading or title says {in_words}, yet no row passes 1. Give the option unit.",
                add={"unit": "share" if frame.select(pl.max("low") >= 80).item() else in_words},
            )
        text = "no row passes 1, so the numbers are read as shares."
        if all(re.search("share|proportion", plain(name)) for name in cells.distinct("heading")):
            source.declared("scale", text)
        else:
            source.guess("scale", text, {"unit": "share"})
        return "share"
    if unit := said or unit_in(cells.titles, among=DENOMINATORS):
        text = f"read as {unit}, as its heading or title says."
        if said:
            source.declared("unit", text)
        else:
            source.guess("unit", text, {"unit": unit})
        return unit
    if not frame["total"].has_nulls() and not _too_few_to_be_people(cells):
        return "count"
    could_be_percent = frame.select(pl.max("sum") <= 100.3).item() and not any(
        measure_of(text) in ("count", "population", "deaths")
        for text in [*cells.distinct("heading"), *cells.shared_labels]
    )
    raise source.error(
        "no column is for the able, so the numbers could be percents, per mille or people. Give the option unit, as "
        "cases for people whom a population must divide; or, if one of its states is the able, the option able.",
        add={"unit": "percent" if could_be_percent else "cases"},
        others=[{"unit": "per-mille"}] if could_be_percent else [],
    )


def _without_able(cells: Cells) -> pl.Expr:
    source = cells.source
    frame = cells.frame
    if cells.are_records:
        raise source.error(
            "none of its states is known to be that of the able. Name it with the option able.",
            add={"able": frame.group_by("state").agg(pl.sum("value")).sort("value", "state")["state"][-1]},
        )
    unit = stated_unit(cells) or _unit_without_able(cells)
    # A total that is no more than the states' sum is that of the cases, and not of the people.
    has_others = frame.select((pl.col("total") > 1.02 * _COUNTED).any()).item() and unit != "cases"
    if unit in DENOMINATORS:
        everyone = pl.lit(DENOMINATORS[unit])
    elif has_others:
        everyone = pl.coalesce("total", "population", "size")
    else:
        everyone = pl.coalesce("population", "size")
    if unit not in DENOMINATORS and frame.select(everyone.is_null().any()).item():
        raise source.error(
            "these counts have no column for the able, and no total that includes them, so they are cases: they need "
            "a population to divide by. Add a column population, or give the option unit as cases. If they are "
            "percents, give that unit; if one of its states is the able, the option able.",
            add={"unit": "cases"},
        )
    cells.refuse(
        1.003 * everyone < _COUNTED,
        lambda cell: (
            f"the ages '{cell['ages']}' add up to {cell['sum']:.6g}, more than everyone. Mend the row or the unit; if "
            "its states overlap, name those that do not with the option states."
        ),
        by_column=False,
    )
    if frame.select((0.98 * everyone < _COUNTED).all()).item():
        source.warn(
            "unit", "everybody in it is disabled, at every age. If these are cases, give the option unit as cases."
        )
    return pl.max_horizontal(everyone - pl.col("unstated"), "sum")
