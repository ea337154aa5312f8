"""The cells of records as numbers. What could be read in two ways is asked about."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.numbers import decimal_mark, is_missing, value_of, written
from microltc.tables.records.column import RecordColumn

DAYS_IN_A_YEAR = 365  # as contracts count them
# Lengths of time, in years.
SPANS = {
    vocabulary.words("records.years"): 1.0,
    vocabulary.words("records.months"): 1 / 12,
    vocabulary.words("records.weeks"): 7 / DAYS_IN_A_YEAR,
    "days?": 1 / DAYS_IN_A_YEAR,
}
_CURRENCY = re.compile(rf"[$£€¥]|\b(?:{vocabulary.words('records.currency')})\b", re.I)
_WITHOUT_LIMIT = re.compile(vocabulary.words("records.without_limit"))
_WITH_SPAN = re.compile(r"(.*\d)[ -]?([a-z]+)", re.I)
_LARGEST_WEIGHT = 1e15
_SAMPLE = 2000  # so many of a column's first cells tell whether it holds numbers


@dataclass(frozen=True)
class NumberForm:
    """What a column's cells may be beside plain numbers and sums of money."""

    unlimited: bool = False  # a word such as 'lifetime', which is infinity
    spans: bool = False  # '90 days', which is 90; `spans_in` gives the unit
    share: bool = False  # 3%, which is 0.03
    in_percent: bool = False  # a bare 3 is 0.03 too


_PLAIN = NumberForm()


def unit_named(units: dict[str, float], word: str) -> float | None:
    """The number that `word` stands for, where the keys of `units` are patterns."""
    words = plain(word).replace("-", " ")
    return next((scale for pattern, scale in units.items() if re.fullmatch(pattern, words)), None)


def holds_numbers(column: RecordColumn) -> bool:
    """Whether most of a column's distinct cells are numbers."""
    sample = column.without_missing().cells.drop_nulls().head(_SAMPLE).cast(pl.String).unique()
    return 2 * sum(written(text) is not None for text in sample) > len(sample)


def _figure(text: str) -> str:
    """The number alone, without a currency or a unit of time."""
    text = _CURRENCY.sub("", text).strip()
    with_span = _WITH_SPAN.fullmatch(text)
    return with_span[1] if with_span and unit_named(SPANS, with_span[2]) else text


def settle_decimal_mark(columns: Sequence[RecordColumn], separator: str, money: Sequence[RecordColumn] = ()) -> str:
    """The decimal mark of all these columns. Those of `money` are among them."""
    columns = [column for column in columns if column.cells.dtype == pl.String]
    if not columns:
        return "."
    source = columns[0].source
    if source.options.decimal:
        return source.options.decimal
    texts = pl.concat(column.cells for column in columns).drop_nulls()
    marked = texts.filter(texts.str.contains("[.,]"))
    # Cells of one shape prove the same, so one of each is enough. A leading 0 is part of the shape.
    # A pattern is slow on a million cells, so most of them are sifted out by a plain replacement first.
    marked = marked.filter(marked.str.replace_many(list("23456789"), ["1"]).is_first_distinct())
    shapes = marked.str.replace_all(r"\B\d", "1").str.replace_all("[1-9]", "1")
    examples = {_figure(text): text for text in marked.filter(shapes.is_first_distinct())}
    # A large number with no mark shows that thousands have none; but sums of money are typed both ways.
    ungrouped = [] if money or marked.is_empty() else texts.filter(texts.str.contains(r"^\d{5,}$")).head(1).to_list()
    mark, doubtful = decimal_mark([*examples, *ungrouped], separator)
    if mark is not None and not doubtful:
        return mark

    # Money has no third decimal, so there the doubtful mark is more likely one of thousands.
    in_money = [figure for figure in doubtful if _holding(money, examples[figure]) and (mark or "") in figure]
    if mark is not None and not in_money:
        text = f"read '{doubtful[0]}' as {value_of(doubtful[0], mark):g}. If not, give the option decimal."
        source.guess("decimal mark", text, {"decimal": mark}, gist=f"it is '{mark}'")
        return mark
    if len(doubtful) > 1:
        earlier, later = (examples[figure] for figure in doubtful)
        fault = f"has another decimal mark than '{earlier}'. Write all numbers one way."
        _holding(columns, later)[0].refuse_text(later, fault)
    text = examples[doubtful[0]]
    column = _holding(columns, text)[0]
    is_thousands = bool(in_money) or column.role == "weight"
    likelier_mark = "." if ("." in text) != is_thousands else ","
    column.refuse_text(
        text, "could be a fraction or a number of thousands. Give the option decimal.", {"decimal": likelier_mark}
    )


def _holding(columns: Sequence[RecordColumn], text: str) -> list[RecordColumn]:
    return [column for column in columns if (column.text == text).any()]


def numbers_in(column: RecordColumn, mark: str, form: NumberForm = _PLAIN) -> pl.Series:
    """The column's numbers, which are null where a cell is missing."""
    divisor = 100 if form.in_percent else 1
    if column.cells.dtype.is_numeric():
        numbers = column.cells.cast(pl.Float64) / divisor
        if not form.unlimited:
            column.refuse(numbers.is_infinite(), "is no number. Mend it.")
        return numbers

    def convert(text: str) -> float | None:
        if form.unlimited and _WITHOUT_LIMIT.fullmatch(plain(text)):
            return float("inf")
        if is_missing(text):
            return None
        figure = _figure(text) if form.spans else _CURRENCY.sub("", text).strip()
        value = value_of(figure, mark)
        parts = written(figure)
        if value is None or parts is None or (parts.unit and not (parts.unit == "%" and form.share)):
            column.refuse_text(
                text, "is no number of the kind that this column needs. Mend it, or give the option recode or drop."
            )
        return value / 100 if parts.unit or form.in_percent else value

    # Most cells are plain, or a workbook's own numbers, and Polars reads those at once.
    text = column.text
    is_plain = text.str.contains(rf"^-?[0-9]{{1,15}}(?:[{mark}][0-9]+|\.[0-9]+e-?[0-9]{{1,2}})?$").fill_null(False)
    plain_text = text.set(~is_plain, None)
    if mark == ",":
        plain_text = plain_text.str.replace(",", ".", literal=True)
    numbers = plain_text.cast(pl.Float64) / divisor
    if numbers.null_count() == text.null_count():
        return numbers
    others = column.having(text.set(is_plain, None))
    _require_one_currency(others)
    return numbers.zip_with(is_plain, others.converted(convert, pl.Float64))


def _require_one_currency(column: RecordColumn) -> None:
    examples = {}
    for text in column.distinct():
        if currency := _CURRENCY.search(text):
            examples[currency[0].lower()] = text
    if len(examples) > 1:
        first, second, *_ = examples.values()
        column.refuse_text(second, f"is in another currency than '{first}'. Give all amounts in one.")


def spans_in(column: RecordColumn) -> pl.Series:
    """The unit that each cell names, as in '90 days', in years; null where it names none."""
    if column.cells.dtype != pl.String:
        return pl.repeat(None, len(column.cells), dtype=pl.Float64, eager=True)
    words = column.having(column.cells.str.extract(r"\d[ -]?([A-Za-z]+)$"))
    return words.converted(lambda word: unit_named(SPANS, word), pl.Float64)


def without_percent_signs(column: RecordColumn) -> RecordColumn:
    """Return the column without its signs % and ‰, for numbers whose scale does not matter."""
    if column.cells.dtype != pl.String or not column.cells.str.contains("[%‰]").any():
        return column
    return column.having(column.cells.str.replace(r"(\d) ?[%‰]", "$1"))


def weights_in(column: RecordColumn, mark: str) -> pl.Series:
    """Survey weights, which are null where a cell is missing."""
    weights = numbers_in(column, mark)
    column.refuse(weights < 0, "is negative. A weight must be 0 or more.")
    column.refuse(weights > _LARGEST_WEIGHT, "is too large to be right. Mend it.")
    return weights
