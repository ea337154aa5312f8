"""The numbers that labelled cells hold."""

import polars as pl

from microltc.tables.formats.grid import typed_text
from microltc.tables.layout.labelled import Cells
from microltc.tables.numbers import decimal_mark, is_complement, is_missing, is_suppressed, value_of, written
from microltc.tables.words import measure_of, unit_in


def with_values(cells: Cells, negative: bool = False, complement: bool = False, people: bool = False) -> Cells:
    """Add `value`, which is null where the cell is missing, and `sign`, the % or ‰ that it carries.

    `complement` allows the cell C: its value is 0, and it is marked in a further column, `complement`.
    `people` says that the numbers are single people, so that 45.210 is no likely fraction.
    """
    if complement:
        marked = cells.mapped("text", is_complement, pl.Boolean)
        text = pl.when(marked).then(pl.lit("0")).otherwise("text")
        cells = cells.having(cells.frame.with_columns(complement=marked, text=text))
    cells = _with_suppressed_filled(cells)
    mark = _settle_decimal_mark(cells, people)
    values = cells.mapped("text", lambda text: value_of(text, mark), pl.Float64)
    signs = cells.mapped("text", _sign, pl.String)
    cells = cells.having(cells.frame.with_columns(value=values, sign=signs))
    unread = cells.frame.filter(pl.col("value").is_null())["text"].unique()
    cells.refuse(
        pl.col("text").is_in([text for text in unread if not is_missing(text) and not is_suppressed(text)]),
        lambda cell: f"'{cell['text'][:40]}' is not a number. Write one such as 1234{mark}5.",
    )
    cells.refuse(pl.col("value").abs() > 1e15, lambda cell: f"{cell['text']} is too large to be right. Mend it.")
    if not negative:
        cells.refuse(pl.col("value") < 0, lambda cell: f"{cell['value']:g} is negative. It must be 0 or more.")
    return cells


def _with_suppressed_filled(cells: Cells) -> Cells:
    value = cells.source.options.suppressed
    if value is None:
        return cells
    is_held_back = cells.where("text", is_suppressed)
    count = cells.frame.select(is_held_back.sum()).item()
    if count:
        cells.source.account.applied.add("suppressed")
        cells.source.note(f"its suppressed cells, {count:,} in all, are each taken for {value:g}, as the option says.")
    return cells.having(
        cells.frame.with_columns(text=pl.when(is_held_back).then(pl.lit(typed_text(value))).otherwise("text"))
    )


def _settle_decimal_mark(cells: Cells, people: bool) -> str:
    source = cells.source
    if source.options.decimal:
        return source.options.decimal
    mark, doubts = decimal_mark(cells.distinct("text"), cells.separator)
    if mark is None and len(doubts) == 1 and _are_rates(cells) and source.account.entered:
        # The table's other columns may show which mark it uses.
        proven, doubts_left = decimal_mark(pl.concat(source.account.entered)["text"].unique(), cells.separator)
        if not doubts_left:
            mark = proven
    if people and len(doubts) == 1 and "." in doubts[0] and not _are_estimates(cells):
        mark = None
    if mark is not None:
        if doubts:
            text = f"read '{doubts[0]}' as {value_of(doubts[0], mark):g}. If not, give the option decimal."
            source.guess("decimal mark", text, {"decimal": mark}, gist=f"it is '{mark}'")
        return mark
    if len(doubts) > 1:
        cause = f"'{doubts[0]}' and '{doubts[1]}' have different decimal marks"
    else:
        cause = f"'{doubts[0]}' could be a fraction or a number of thousands"
    fix = 'Write all numbers one way, or give the option decimal ("." or ",").'
    cell = cells.frame.filter(text=doubts[-1]).sort("row").row(0, named=True)
    likelier = _likelier_mark(cells, doubts)
    others = [{"decimal": mark} for mark in ".," if likelier and mark != likelier["decimal"]]
    raise source.error(f"{cause}. {fix}", cell["row"], cell["column"], likelier, others)


def _are_estimates(cells: Cells) -> bool:
    """Whether a program wrote the table, which puts no marks between thousands: commas, one column and no title."""
    numbers = [text for text in cells.distinct("text") if written(text) and text != "0"]
    is_plain = cells.separator == "," and not cells.titles and len(cells.distinct("column")) == 1
    return is_plain and all("." in text for text in numbers)


def _are_rates(cells: Cells) -> bool:
    return all(measure_of(name) in ("rate", "probability") for name in cells.distinct("name"))


def _sign(text: str) -> str | None:
    if text[-1:].isdigit():
        return ""
    number = written(text)
    return number.unit if number else None


def _likelier_mark(cells: Cells, doubts: list[str]) -> dict[str, str] | None:
    """Three digits after every mark make it one of thousands, unless the numbers are rates or thousands already."""
    if len(doubts) > 1:
        return None
    unit = cells.source.options.unit or unit_in(f"{cells.headings} {cells.titles}")
    is_point = "." in doubts[0]
    if unit in ("thousands", "millions"):
        return {"decimal": "," if cells.separator == ";" and not is_point else "."}
    is_one_column_of_a_csv = cells.separator == "," and len(cells.distinct("column")) == 1
    is_fraction = unit not in (None, "count", "respondents", "cases") or (is_point and is_one_column_of_a_csv)
    return {"decimal": "." if is_point == is_fraction else ","}
