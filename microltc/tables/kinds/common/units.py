"""What a table's numbers are counted in: people or thousands; for one person or per 1,000, 10,000 or 100,000."""

import math
import re
from collections.abc import Container

import polars as pl

from microltc.base.errors import listed
from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.layout.cells import Cells, with_values
from microltc.tables.source import Source
from microltc.tables.words import unit_in

SCALES = {"percent": 0.01, "per-mille": 0.001, "per-10000": 1e-4, "per-100000": 1e-5}
MULTIPLES = {"thousands": 1e3, "ten-thousands": 1e4, "millions": 1e6}
_FEWEST_ESTIMATED = 300  # nobody estimates a smaller population by age, so such numbers are thousands or millions
_OTHER_MULTIPLE = re.compile(vocabulary.words("titles.other_multiple"))
_SIGNS = {"%": 0.01, "‰": 0.001}


def require_unit(source: Source, *allowed: str) -> None:
    if source.options.unit not in (None, *allowed):
        raise source.error(f"the unit '{source.options.unit}' does not fit this table. Choose from: {listed(allowed)}.")


def as_people(cells: Cells, negative: bool = False, whole: bool = True) -> Cells:
    """Values in people, where the table gives thousands or millions. Years of exposure are not `whole`."""
    source = cells.source
    require_unit(source, "count", *MULTIPLES)
    stated = source.options.unit or unit_in(cells.headings)
    unit = stated or unit_in(cells.titles, among=MULTIPLES)
    if not cells.are_records:  # whose weights are read already
        cells = with_values(cells, negative, people=whole and unit is None)
    if stated in SCALES or any(cells.distinct("sign")):
        raise source.error("it holds shares or rates, but numbers of people are needed. Give counts.")
    power = re.search(r"times 1e\S+", cells.headings)
    if power and not source.options.unit:
        raise source.error(f"its values are to be taken {power[0]}, which is no unit that is read. Convert them.")
    _note_overruled_unit(cells, MULTIPLES)
    if unit not in MULTIPLES:
        _warn_of_other_multiples(cells)
        return cells
    text = f"read the numbers as {unit}. If they are not, give the option unit as count."
    if stated:
        source.declared("unit", text)
    else:
        source.guess("unit", f"{text} Only its title says so.", {"unit": unit})
    return cells.having(cells.frame.with_columns((pl.col("value") * MULTIPLES[unit]).round(6)))


def in_single_units(cells: Cells) -> Cells:
    """Amounts of anything, such as money, where the table may give thousands or millions of them, or percentages."""
    given = cells.source.options.unit
    valued = with_values(cells, negative=True)
    if given in (*SCALES, "share") or unit_in(cells.headings, among=SCALES) or any(valued.distinct("sign")):
        return scaled(valued)
    if given or (unit_in(cells.headings, among=MULTIPLES) and not _power_of_ten_in(cells.headings)):
        return as_people(cells, negative=True, whole=False)
    for words, record in ((cells.headings, cells.source.declared), (cells.titles, cells.source.guess)):
        power = _power_of_ten_in(words)
        if power:
            record("unit", f"read the numbers as times {10**power:,}. If they are not, give the option unit as count.")
            return valued.having(valued.frame.with_columns(pl.col("value") * 10.0**power))
    if unit_in(cells.titles, among=MULTIPLES):
        return as_people(cells, negative=True, whole=False)
    _warn_of_other_multiples(cells, "units")
    return scaled(valued)


def _power_of_ten_in(words: str) -> int:
    """The multiple that a heading or a title of amounts names; 0 if it names none."""
    lowered = plain(words).replace("_", " ")
    named = vocabulary.section("multiples_of_amounts")
    return max((int(power) for power, pattern in named.items() if re.search(pattern, lowered)), default=0)


def _warn_of_other_multiples(cells: Cells, of: str = "people") -> None:
    said = _OTHER_MULTIPLE.search(plain(f"{cells.titles} | {cells.headings}"))
    if said and not cells.source.options.unit:
        cells.source.warn(
            "unit",
            f"it says '{said[0]}', but its numbers are read as single {of}. Convert them, or give the option unit.",
        )


def _note_overruled_unit(cells: Cells, units: Container[str]) -> None:
    given = cells.source.options.unit
    said = unit_in(cells.headings, among=units) or unit_in(cells.titles, among=units)
    if said and given != said and (given in units or given in ("count", "share")):
        cells.source.declared("unit", f"its heading or title says {said}, but the option unit says {given}.")


def warn_of_fractions(cells: Cells) -> None:
    """Note fractions among the values of `as_people`. Estimates may have them, but thousands do more often."""
    values = cells.frame["value"].drop_nulls()
    fractions = values.filter(values % 1 != 0)
    if cells.source.options.unit or cells.are_records or 2 * len(fractions) <= len(values):
        return
    cells.source.guess(
        "fractions",
        f"it has fractions of people, such as {fractions[0]:.10g}. If its numbers are thousands, give the option unit "
        "as thousands; if they are people, as count.",
        {"unit": "count"},
        gist="they are people",
    )
    people = float(values.sum())
    are_shares = any(abs(people / everyone - 1) < 0.01 for everyone in (1, 100))
    if people < _FEWEST_ESTIMATED and not are_shares:
        cells.source.warn("unit", f"its fractions add up to only {people:.4g} people. Check the option unit.")


def scaled(cells: Cells) -> Cells:
    """Rates for one person, where the table gives them per 100, 1000, 10,000 or 100,000."""
    source = cells.source
    values = cells.frame["value"].drop_nulls()
    stated = source.options.unit if source.options.unit in SCALES else unit_in(cells.headings, among=SCALES)
    in_title = unit_in(cells.titles, among=SCALES) if stated is None else None
    if source.options.unit == "share":
        stated = None
        in_title = None
    if in_title:
        # A title's scale may be about another column, as a life table's 100,000 births are.
        if 5 * (values > 1).sum() > len(values) or (values > 3).any() or _are_too_high_unscaled(cells):
            stated = in_title
        elif not any(cells.distinct("sign")):
            source.guess(
                "unit",
                f"its title speaks of {in_title}, but its numbers are small enough to be for one person, and are read "
                f"so. If they are not, give the option unit as {in_title}.",
            )
    _note_overruled_unit(cells, SCALES)
    if stated and stated == in_title:
        source.guess("unit", f"read the numbers as {stated}. Only its title says so.", {"unit": stated})
    elif doubtful_scale(cells) == "percent":
        text = "read the numbers as percent, though none passes 1. If 0.05 means 5%, give the option unit as share."
        source.guess("unit", text, {"unit": "percent"}, gist="read the numbers as percent")
        if cells.has("from"):
            source.warn("unit", "no move is made by more than 1%. Give the option unit, as percent or as share.")
    elif stated:
        source.declared("unit", f"read the numbers as {stated}.")
    scale = pl.col("sign").replace_strict(_SIGNS, default=SCALES.get(stated or "", 1.0))
    return cells.having(cells.frame.with_columns(pl.col("value") * scale))


def doubtful_scale(cells: Cells) -> str | None:
    """Return the scale that a heading names over numbers of which none passes 1, unless an option settles it.

    A cell that shows 5% holds 0.05, and that is all that is left of it once its format is lost.
    """
    if cells.source.options.unit in (*SCALES, "share") or any(cells.distinct("sign")):
        return None
    if (cells.frame["value"].abs() > 1).any():
        return None
    return unit_in(cells.headings, among=SCALES)


def _are_too_high_unscaled(cells: Cells) -> bool:
    """Whether a table of young ages alone has a value that none of their death rates comes near."""
    if not cells.has("ages") or cells.has("from"):
        return False
    ages = cells.frame["ages"].str.extract(r"(\d{1,3})").cast(pl.Int64, strict=False)
    return bool((ages < 60).all() and (cells.frame["value"] > 0.6).any())


def likely_scale(ratio: float) -> str:
    """The scale of numbers that are `ratio` times the usual ones for one person."""
    return min(SCALES, key=lambda unit: abs(math.log(max(ratio, 1) * SCALES[unit])))
