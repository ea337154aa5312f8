"""A policy file: one row for each policy, or for several equal ones, with whatever terms are its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from microltc.base.arguments import several
from microltc.base.axes import SEXES
from microltc.base.errors import InputError, listed, suggest
from microltc.base.text import plain
from microltc.tables.kinds.policies import headings as names
from microltc.tables.kinds.policies.cells import (
    DateOrder,
    RecordColumn,
    dates_in,
    flags_in,
    numbers_in,
    settle_date_order,
    settle_decimal_mark,
    spans_in,
)
from microltc.tables.kinds.policies.headings import Meaning, meaning_of
from microltc.tables.kinds.policies.records import MOST_TITLE_ROWS, is_same, new_name, read_records
from microltc.tables.labels import is_total, parse_sex
from microltc.tables.numbers import written
from microltc.tables.source import Source
from microltc.tables.words import is_able, measure_of

_MONEY = names.YEARLY_AMOUNTS | names.SUMS
_NUMERIC = _MONEY | names.TIMES | names.SHARES | names.NUMBERS
_MAY_BE_UNLIMITED = {"limit_years", "limit_amount", "claim_limit_years", "claim_limit_amount", "term", "premium_term"}
LONGEST_USUAL_WAIT = 5  # years
_LONGEST_USUAL_TIME = {"waiting_period": LONGEST_USUAL_WAIT, "time_on_claim": 50, "term": 120, "premium_term": 120}
_USUAL_WAITS_IN_DAYS = (0, 20, 30, 45, 60, 90, 100, 120, 180, 365, 730)
# Above these, a share with no % sign is more likely to be a percentage. The other shares must be below 1 anyway.
_LARGEST_USUAL_SHARE = {"mortality_multiplier": 10, "claim_expense": 1}
_AGREEMENT = 0.02  # a month of 30 days is 1.4% short of a twelfth of a year


@dataclass(frozen=True)
class PolicyFile:
    """`policies` has a column for each key of `policy_columns` that the file gives, null where a cell is blank.

    Amounts are yearly, times are in years, and `sex` is an index into SEXES. `id` is always there.
    """

    source: Source
    policies: pl.DataFrame
    columns: dict[str, RecordColumn]  # where each key came from, for messages


def read_policies(source: Source, states: Sequence[str], dates: DateOrder | None = None) -> PolicyFile | None:
    """The policies in a table; None if it is a table of counts, which `read_counts` reads. `states` are the model's."""
    found = read_records(source)
    if found is None:
        return None
    columns, separator = _renamed(source, found.columns), found.separator
    meanings = [meaning_of(name) for name in columns]
    if source.options.column:
        meanings = [Meaning("count") if is_same(name, source.options.column) else meaning_of(name) for name in columns]
    known = [(each, column) for each, column in zip(meanings, columns.values(), strict=True) if each]
    unknown = [column for each, column in zip(meanings, columns.values(), strict=True) if not each]
    keys = {meaning.key for meaning, _ in known}
    if keys <= names.KEYS_OF_COUNTS and _holds_counts(source, keys, unknown, states):
        return None
    _require_person(source, keys, list(columns))
    _require_options_apply(source, list(columns))
    if unused := [column.heading for column in unknown if not _is_filter(source, column)]:
        source.note(f"the valuation does not use the columns {listed(unused, 40)}. The option rename gives them a use.")
    kept = _policy_rows(source, columns, next(column for meaning, column in known if meaning.key == "sex"))
    known = [
        (meaning, RecordColumn(source, column.heading, column.cells.filter(kept), column.rows.filter(kept)))
        for meaning, column in known
    ]
    return _policy_file(source, known, separator, dates)


def _is_filter(source: Source, column: RecordColumn) -> bool:
    return any(is_same(column.heading, name) for name in source.options.filter)


def _renamed(source: Source, columns: list[RecordColumn]) -> dict[str, RecordColumn]:
    headings = [column.heading for column in columns]
    for option, given in (("rename", source.options.rename), ("filter", source.options.filter)):
        known = headings if option == "rename" else [*headings, *source.options.rename.values()]
        for name in (name for name in given if not any(is_same(heading, name) for heading in known)):
            raise source.error(f"the option {option} names '{name}', which is no column. {suggest(name, headings)}")
    named = {new_name(source, column.heading): column for column in columns}
    if len(named) < len(columns):
        twice = next(column for column in columns if named[new_name(source, column.heading)] is not column)
        raise source.error("two columns have this name. Keep one.", column=new_name(source, twice.heading))
    return named


def _holds_counts(source: Source, keys: set[str], unknown: list[RecordColumn], states: Sequence[str]) -> bool:
    """For a table with no term of a policy. Numbers under an unknown name are never taken for head counts."""
    figures = [
        column
        for column in unknown
        if not _is_filter(source, column) and (first := column.text.drop_nulls().head(20)).len()
        if all(map(written, first))
    ]
    own_states = {plain(state) for state in states}
    if "count" in keys or any(
        measure_of(each.heading) in ("count", "population", "value", "size")
        or plain(each.heading) in own_states
        or is_able(each.heading)
        for each in figures
    ):
        return True
    if figures and source.options.column != "rows":
        name = figures[0].heading
        raise source.error(
            "it is not clear whether these are numbers of policies or amounts. Say so with the option rename, as in "
            f"'{name}=count' or '{name}=annual_benefit'.",
            column=name,
        )
    return False


def _require_person(source: Source, keys: set[str], headings: list[str]) -> None:
    for wanted, words in (({"sex"}, "sex"), (names.AGE_KEYS, "age or date_of_birth")):
        if not keys & wanted:
            raise source.error(
                f"it has no column {words} among {listed(headings)}. Add one, or name it with the option rename, as in "
                f"NAME={words.split()[0]}."
            )


def _require_options_apply(source: Source, headings: list[str]) -> None:
    for option in (option for option in ("weight", "states", "able") if getattr(source.options, option)):
        raise source.error(f"the option {option} does not apply to a policy file. Leave it out.")
    if (counts := source.options.column) not in (None, "rows") and not any(is_same(each, counts) for each in headings):
        raise source.error(f"the option column names '{counts}', which is no column. {suggest(str(counts), headings)}")
    if source.options.unit not in (None, "count"):
        raise source.error("the option unit does not apply to a policy file. Name a unit in its column's heading.")


def _policy_rows(source: Source, columns: dict[str, RecordColumn], sex: RecordColumn) -> pl.Series:
    """Which rows are policies: those that pass the filter, and are neither blank nor a total."""
    kept = pl.select(pl.any_horizontal(column.cells.is_not_null() for column in columns.values())).to_series()
    for name, wanted in source.options.filter.items():
        column = next(each for new, each in columns.items() if is_same(new, name) or is_same(each.heading, name))
        labels = [text for each in several(wanted) for text in _labels_like(column, str(each), column is sex)]
        kept &= column.text.is_in(labels).fill_null(False)
    for at in (sex.cells.is_null() & kept).arg_true().head(MOST_TITLE_ROWS):
        if any(len(text := str(column.cells[at])) > 1 and is_total(text) for column in columns.values()):
            source.note(f"{source.account.describe_row(sex.rows[at])} is a total, so it is left out.")
            kept[at] = False
    if not kept.any():
        passing = " that pass the option filter" if source.options.filter else ""
        raise source.error(f"the table has no rows{passing}. Give at least one policy.")
    return kept


def _labels_like(column: RecordColumn, wanted: str, is_sex: bool) -> list[str]:
    sex = parse_sex(wanted) if is_sex else None
    labels = [text for text in column.distinct() if is_same(text, wanted) or (sex and parse_sex(text) == sex)]
    if not labels:
        hint = suggest(wanted, column.distinct())
        raise column.source.error(
            f"no row has '{wanted}', which the option filter asks for. {hint}", column=column.heading
        )
    return labels


def _policy_file(
    source: Source, known: list[tuple[Meaning, RecordColumn]], separator: str, dates: DateOrder | None
) -> PolicyFile:
    def among(keys: dict[str, str]) -> list[RecordColumn]:
        return [column for meaning, column in known if meaning.key in keys]

    mark = settle_decimal_mark(among(_NUMERIC), among(_MONEY), separator)
    order = settle_date_order(among(names.DATES), dates)
    values: dict[str, pl.Series] = {}
    columns: dict[str, RecordColumn] = {}
    for meaning, column in known:
        key, read = meaning.key, _values(meaning, column, mark, order)
        values[key] = _merged(key, columns[key], values[key], column, read) if key in values else read
        columns.setdefault(key, column)
    _apply_frequencies(values, columns, {meaning.key for meaning, _ in known if meaning.scale})
    values["id"] = _ids(values, columns)
    if readings := [_reading(meaning, column) for meaning, column in known if meaning.scale not in (None, 1)]:
        source.note(f"read {listed(readings)}.")
    return PolicyFile(source, pl.DataFrame(values), columns)


def _reading(meaning: Meaning, column: RecordColumn) -> str:
    scale = meaning.scale or 1
    change = f"times {scale:g}" if scale > 1 else f"over {1 / scale:.4g}"
    return f"'{column.heading}' {change} as {meaning.key}"


def _values(meaning: Meaning, column: RecordColumn, mark: str, order: DateOrder) -> pl.Series:
    key = meaning.key
    if key == "sex":
        sexes = column.converted(
            lambda text: dict(zip(SEXES, (0, 1), strict=True)).get(parse_sex(text) or ""), pl.Int64
        )
        column.refuse(sexes.is_null(), "is neither female nor male. Write F or M.")
        return sexes
    if key in names.DATES:
        return dates_in(column, order)
    if key in names.FLAGS:
        return flags_in(column)
    if key not in _NUMERIC:
        return column.text
    is_share = key in names.SHARES
    in_percent = is_share and any(map(names.names_percent, (column.heading, new_name(column.source, column.heading))))
    numbers = numbers_in(column, mark, key in _MAY_BE_UNLIMITED, is_share, in_percent)
    if key not in ("interest", "indexation"):
        column.refuse(numbers < 0, "is below zero. Mend it.")
    if key not in _MAY_BE_UNLIMITED:
        column.refuse(numbers.is_infinite(), "is no number. Mend it.")
    if key in _LARGEST_USUAL_SHARE and not in_percent:
        is_bare = ~column.text.str.contains("%", literal=True)
        column.refuse(
            (numbers > _LARGEST_USUAL_SHARE[key]) & is_bare,
            f"may be a percentage. If so, name the column {key}_pct, in the file or with the option rename. For a "
            "factor as large as 15, write 1500%.",
        )
    spans = spans_in(column)
    if key in names.TIMES:
        unit = meaning.scale or _unit_of_bare_times(key, column, numbers.set(spans.is_not_null(), None))
        return numbers * spans.fill_null(unit)
    column.refuse(
        spans != 1 if "age" in key.split("_") else spans.is_not_null(), "has a unit that does not fit. Mend it."
    )
    return numbers * (meaning.scale or 1)


def _unit_of_bare_times(key: str, column: RecordColumn, numbers: pl.Series) -> float:
    """Times are in years, as in a scenario, unless the column's name or its numbers put that in doubt."""
    given, name = (numbers > 0) & numbers.is_finite(), plain(column.heading)
    stem = key.removesuffix("_years")
    is_other_wait = key == "waiting_period" and "wait" not in name
    if is_other_wait and given.any() and numbers.drop_nulls().is_in(list(map(float, _USUAL_WAITS_IN_DAYS))).all():
        column.source.note(f"read '{column.heading}' in days.")
        return 1 / names.DAYS_IN_A_YEAR
    doubtful = given & (is_other_wait or numbers > _LONGEST_USUAL_TIME.get(key, 30))
    units = [f"{stem}_{unit}" for unit in ("days", "months", "years", *(["amount"] if "limit" in key else []))]
    column.refuse(
        doubtful, f"has no unit. Name the column one of {listed(units)}, in the file or with the option rename."
    )
    if given.any() and name.replace(" ", "_") not in ("waiting_period", "term", "premium_term"):
        column.source.note(f"read '{column.heading}' as {key}, in years.")
    return 1.0


def _merged(key: str, first: RecordColumn, earlier: pl.Series, column: RecordColumn, values: pl.Series) -> pl.Series:
    """Two columns may give one term, as a daily and a monthly benefit do, if no row has two answers."""
    differs = (values - earlier).abs() > _AGREEMENT * earlier.abs() if key in _MONEY else values != earlier
    column.refuse(
        differs,
        f"disagrees with the column '{first.heading}', and both give the {key}. Leave one out with the option drop.",
    )
    return earlier.zip_with(earlier.is_not_null(), values)


def _apply_frequencies(values: dict[str, pl.Series], columns: dict[str, RecordColumn], with_unit: set[str]) -> None:
    """A premium beside how often it is paid may be one payment or a year's, so its name must tell."""
    for key in ("premium", "benefit"):
        if (column := columns.get(f"{key}_frequency")) is None:
            continue
        times = column.converted(_times_a_year, pl.Float64)
        if key == "premium" and "modal_premium" in values:
            paid = values.pop("modal_premium")
            column.refuse(times.is_null() & (paid > 0), "does not say how often. Write monthly, quarterly or annual.")
            modal = columns["modal_premium"]
            values[key] = (
                _merged(key, columns[key], values[key], modal, paid * times) if key in values else paid * times
            )
            columns.setdefault(key, modal)
        elif key in values and key not in with_unit:
            one_payment = "modal_premium" if key == "premium" else "monthly_benefit or daily_benefit"
            columns[key].refuse(
                column.cells.is_not_null() & times.ne_missing(1),
                f"may be one payment or a year's. With the option rename, call it annual_{key} or {one_payment}.",
            )
        else:
            column.source.note(
                f"the valuation does not use the column {column.heading}: steps_per_year sets the timing."
            )
        del values[f"{key}_frequency"]
    if "modal_premium" in values:
        raise _needs_frequency(columns["modal_premium"])


def _times_a_year(text: str) -> float | None:
    letters = {"a": 1.0, "y": 1.0, "s": 2.0, "h": 2.0, "q": 4.0, "m": 12.0}
    return letters.get(plain(text)) or names.unit_named(names.FREQUENCIES, text)


def _needs_frequency(column: RecordColumn) -> InputError:
    return column.source.error(
        "it does not say how often this is paid. Add a column premium_frequency, or call it monthly_premium or "
        "annual_premium with the option rename.",
        column=column.heading,
    )


def _ids(values: dict[str, pl.Series], columns: dict[str, RecordColumn]) -> pl.Series:
    """The policies' ids; else their holders'; else their places in the file, from 1."""
    holders = values.pop("person_id", None)
    if "id" in values and holders is not None:
        unused = columns["person_id"]
        unused.source.note(f"the valuation does not use the column {unused.heading}: each policy has its own life.")
    column = columns.get("id") or columns.get("person_id")
    if column is None:
        return pl.int_range(1, len(values["sex"]) + 1, eager=True).cast(pl.String)
    ids = values.get("id", column.text)
    column.refuse(ids.is_null(), "is no id. Give every policy one, or none.")
    if ids.str.contains(r"^\d+\.0$").all():  # whole numbers that passed through a float
        ids = ids.str.strip_suffix(".0")
    if (again := ~ids.is_first_distinct()).any():
        earlier = column.source.account.describe_row(column.rows[ids.index_of(ids.filter(again)[0]) or 0])
        column.refuse(again, f"is listed twice: it is the id of {earlier} too. Keep one row for each policy.")
    return ids
