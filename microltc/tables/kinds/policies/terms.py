"""The terms of each policy from the cells of its row: amounts for a year, and times in years."""

import polars as pl

from microltc.base.axes import SEXES
from microltc.base.errors import listed
from microltc.base.text import plain
from microltc.tables.kinds.policies import headings
from microltc.tables.kinds.policies.contract_words import indexation_types_in, premium_changes_in
from microltc.tables.kinds.policies.headings import Meaning
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.dates import DateOrder, dates_in, settle_date_order
from microltc.tables.records.labels import flags_in, sexes_in
from microltc.tables.records.numbers import (
    DAYS_IN_A_YEAR,
    NumberForm,
    numbers_in,
    settle_decimal_mark,
    spans_in,
    unit_named,
)

_MONEY = headings.YEARLY_AMOUNTS | headings.SUMS
_NUMERIC = _MONEY | headings.TIMES | headings.SHARES | headings.NUMBERS
_MAY_BE_UNLIMITED = {"limit_years", "limit_amount", "claim_limit_years", "claim_limit_amount", "term", "premium_term"}
LONGEST_USUAL_WAIT = 5  # years
_LONGEST_USUAL_TIME = {"waiting_period": LONGEST_USUAL_WAIT, "time_on_claim": 50, "term": 120, "premium_term": 120}
_USUAL_WAITS_IN_DAYS = [0.0, 20.0, 30.0, 45.0, 60.0, 90.0, 100.0, 120.0, 180.0, 365.0, 730.0]
# Above these, a share with no % sign is more likely to be a percentage. The other shares must be below 1 anyway.
_LARGEST_USUAL_SHARE = {"mortality_multiplier": 10, "claim_expense": 1}
_AGREEMENT = 0.02  # a month of 30 days is 1.4% short of a twelfth of a year
_FREQUENCY_LETTERS = {"a": 1.0, "y": 1.0, "s": 2.0, "h": 2.0, "q": 4.0, "m": 12.0}
_IN_WORDS = {"indexation_type": indexation_types_in, "premium_changes": premium_changes_in}
_NEVER = r"\b[29]999\b|^[29]9991231$"  # the year in which systems end a policy that has no end


def read_terms(
    known: list[tuple[Meaning, RecordColumn]], separator: str, order: DateOrder | None
) -> tuple[dict[str, pl.Series], dict[str, RecordColumn]]:
    """The values of each key, and the first column that gives it."""

    def among(keys: dict[str, str]) -> list[RecordColumn]:
        return [column for meaning, column in known if meaning.key in keys]

    known = [
        (meaning, _without_never(column) if meaning.key in headings.END_DATES else column) for meaning, column in known
    ]
    mark = settle_decimal_mark(among(_NUMERIC), separator, money=among(_MONEY))
    if order is None:
        order = settle_date_order(among(headings.DATES), "Give the option dates, as day-first or month-first.")
    terms: dict[str, pl.Series] = {}
    columns: dict[str, RecordColumn] = {}
    for meaning, column in known:
        if meaning.key in headings.LABELS and meaning.key not in ("id", "person_id", *_IN_WORDS):
            column = column.without_missing()
        _add_term(terms, columns, meaning.key, column, _values(meaning, column, mark, order))
    keys_with_a_unit = {meaning.key for meaning, _ in known if meaning.scale}
    _apply_frequencies(terms, columns, keys_with_a_unit)
    _apply_indexation_types(terms, columns)
    if conversions := [_conversion(meaning, column) for meaning, column in known if meaning.scale not in (None, 1)]:
        columns["sex"].source.note(f"read {listed(conversions)}.")
    return terms, columns


def _without_never(column: RecordColumn) -> RecordColumn:
    return column.having(column.text.set(column.text.str.contains(_NEVER).fill_null(False), None))


def _apply_indexation_types(terms: dict[str, pl.Series], columns: dict[str, RecordColumn]) -> None:
    """Replace the kinds of indexation by `is_simple`, and by a rate of 0 where there is none."""
    if "indexation_type" not in terms:
        return
    kinds = terms.pop("indexation_type")
    has_none = (kinds == "none").fill_null(False)
    rates = terms.get("indexation", pl.repeat(None, len(kinds), dtype=pl.Float64, eager=True))
    columns["indexation_type"].refuse(has_none & (rates != 0), "stands beside a rate of indexation. Mend one.")
    terms["indexation"] = rates.set(has_none, 0.0)
    terms["is_simple"] = kinds == "simple"


def _conversion(meaning: Meaning, column: RecordColumn) -> str:
    scale = meaning.scale or 1
    change = f"times {scale:g}" if scale > 1 else f"over {1 / scale:.4g}"
    return f"'{column.heading}' {change} as {meaning.key}"


def _add_term(
    terms: dict[str, pl.Series], columns: dict[str, RecordColumn], key: str, column: RecordColumn, values: pl.Series
) -> None:
    """Two columns may give one term, as a daily and a monthly benefit do, if no row has two answers."""
    if key not in terms:
        terms[key] = values
        columns[key] = column
        return
    earlier = terms[key]
    if key in headings.END_DATES:  # a policy ends at the first of its expiry, its lapse and its holder's death
        terms[key] = pl.select(pl.min_horizontal(earlier.alias("earlier"), values.alias("later"))).to_series()
        return
    differs = (values - earlier).abs() > _AGREEMENT * earlier.abs() if key in _MONEY else values != earlier
    column.refuse(
        differs,
        f"disagrees with the column '{columns[key].heading}', and both give the {key}. Leave one out with the option "
        "drop.",
    )
    terms[key] = earlier.zip_with(earlier.is_not_null(), values)


def _values(meaning: Meaning, column: RecordColumn, mark: str, order: DateOrder) -> pl.Series:
    key = meaning.key
    if key == "sex":
        sexes = sexes_in(column)
        column.refuse(sexes.is_null(), "is neither female nor male. Write F or M.")
        return sexes.replace_strict(SEXES, range(len(SEXES)), return_dtype=pl.Int64)
    if key in headings.DATES:
        return dates_in(column, order)
    if key in headings.FLAGS:
        return flags_in(column)
    if key in _IN_WORDS:
        return _IN_WORDS[key](column)
    if key not in _NUMERIC:
        return column.text

    numbers = _numbers(key, column, mark)
    spans = spans_in(column)
    if key == "policy_duration" and plain(column.name).startswith("dur"):
        column.source.guess(
            "columns",
            f"'{column.heading}' is taken for the time since issue, where no date gives that. If it is the time of "
            "cover or on claim, give the option rename.",
        )
    if key in headings.TIMES:
        unit = meaning.scale or _unit_of_bare_times(key, column, numbers.set(spans.is_not_null(), None))
        return numbers * spans.fill_null(unit)
    is_an_age = "age" in key.split("_")
    column.refuse(spans != 1 if is_an_age else spans.is_not_null(), "has a unit that does not fit. Mend it.")
    return numbers * (meaning.scale or 1)


def _numbers(key: str, column: RecordColumn, mark: str) -> pl.Series:
    is_share = key in headings.SHARES
    in_percent = is_share and headings.names_percent(f"{column.heading} {column.name}")
    form = NumberForm(unlimited=key in _MAY_BE_UNLIMITED, spans=True, share=is_share, in_percent=in_percent)
    numbers = numbers_in(column, mark, form)
    if key not in ("interest", "indexation"):
        column.refuse(numbers < 0, "is below zero. Mend it.")
    if key in _LARGEST_USUAL_SHARE and not in_percent:
        is_bare = ~column.text.str.contains("%", literal=True)
        column.refuse(
            (numbers > _LARGEST_USUAL_SHARE[key]) & is_bare,
            f"may be a percentage. If so, name the column {key}_pct, in the file or with the option rename. For a "
            "factor as large as 15, write 1500%.",
        )
    return numbers


def _unit_of_bare_times(key: str, column: RecordColumn, numbers: pl.Series) -> float:
    """Times are in years, as in a scenario, unless the column's heading or its numbers put that in doubt."""
    is_given = (numbers > 0) & numbers.is_finite()
    heading = plain(column.heading)
    # An elimination period or a deferred period is seldom stated in years.
    is_other_wait = key == "waiting_period" and "wait" not in heading
    if is_other_wait and is_given.any() and numbers.drop_nulls().is_in(_USUAL_WAITS_IN_DAYS).all():
        column.source.guess("unit", f"read '{column.heading}' in days.")
        return 1 / DAYS_IN_A_YEAR

    is_doubtful = is_given if is_other_wait else is_given & (numbers > _LONGEST_USUAL_TIME.get(key, 30))
    units = ["days", "months", "years"]
    if "limit" in key:
        units.append("amount")
    names = listed(f"{key.removesuffix('_years')}_{unit}" for unit in units)
    column.refuse(is_doubtful, f"has no unit. Name the column one of {names}, in the file or with the option rename.")
    if key == "waiting_period" and (is_given & (numbers >= 1)).any():
        wait = numbers.filter(is_given & (numbers >= 1))[0]
        column.source.guess(
            "unit",
            f"Warning: the wait of {wait:g} under '{column.heading}' has no unit, and is read as years. For months, "
            "name the column waiting_period_months with the option rename; waiting_period_years confirms years.",
        )
    elif is_given.any() and heading.replace(" ", "_") not in ("waiting_period", "term", "premium_term"):
        column.source.guess("unit", f"read '{column.heading}' as {key}, in years.")
    return 1.0


def _apply_frequencies(terms: dict[str, pl.Series], columns: dict[str, RecordColumn], with_unit: set[str]) -> None:
    """A premium beside how often it is paid may be one payment or a year's, so its name must tell."""
    for key in ("premium", "benefit"):
        if f"{key}_frequency" not in columns:
            continue
        column = columns[f"{key}_frequency"]
        times_a_year = column.converted(_times_a_year, pl.Float64)
        if key == "premium":
            terms["premiums_in_a_year"] = times_a_year
        if key == "premium" and "modal_premium" in terms:
            payment = terms.pop("modal_premium")
            is_unclear = times_a_year.is_null() & (payment > 0)
            column.refuse(is_unclear, "does not say how often. Write monthly, quarterly or annual.")
            _add_term(terms, columns, key, columns["modal_premium"], payment * times_a_year)
        elif key in terms and key not in with_unit:
            one_payment = "modal_premium" if key == "premium" else "monthly_benefit or daily_benefit"
            columns[key].refuse(
                column.cells.is_not_null() & times_a_year.ne_missing(1),
                f"may be one payment or a year's. With the option rename, call it annual_{key} or {one_payment}.",
            )
        elif key == "benefit":
            column.source.note(
                f"the valuation does not use the column {column.heading}: steps_per_year sets the timing."
            )
        elif unknown := column.having(column.text.filter(times_a_year.is_null())).distinct():
            column.source.note(
                f"these modes are not known, and count as blank: {listed(unknown)}. Use the option recode."
            )
        del terms[f"{key}_frequency"]
    if "modal_premium" in terms:
        column = columns["modal_premium"]
        raise column.source.error(
            "it does not say how often this is paid. Add a column premium_frequency, or call it monthly_premium or "
            "annual_premium with the option rename.",
            column=column.heading,
        )


def _times_a_year(text: str) -> float | None:
    return _FREQUENCY_LETTERS.get(plain(text)) or unit_named(headings.FREQUENCIES, text)
