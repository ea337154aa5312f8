"""When each visit took place: a time in years and an age, from times, dates, ages or the numbers of waves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR, OLDEST_IN_A_TABLE
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.kinds.visits.columns import VisitColumns
from microltc.tables.kinds.visits.headings import CLOCKS
from microltc.tables.kinds.visits.states import state_meant
from microltc.tables.numbers import decimal_mark, is_missing, value_of, written
from microltc.tables.source import Source

_SAMPLE = 2000
_MEND_OR_LEAVE_OUT = "Mend it, or give the option recode or drop."
_MOST_WAVES = 30
_DAYS_IN_A_YEAR = 365.25
_IN_A_YEAR = {"day": _DAYS_IN_A_YEAR, "week": _DAYS_IN_A_YEAR / 7, "month": 12}
_PLAIN_DATES = ("%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%d%b%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y")
_LONGEST_USUAL_GAP = 15  # years
_AGE_TOLERANCE = 1.5  # years: ages are often whole numbers, and so are times
_MOST_ASTRAY = 0.1  # the share of ages that may be misreported


def refuse(
    source: Source, frame: pl.DataFrame, wrong: pl.Expr | pl.Series, message: Callable[[dict[str, Any]], str]
) -> None:
    """Raise an error that names the person and the row of the first visit for which `wrong` holds."""
    found = frame.filter(wrong).sort("row", maintain_order=True)
    for visit in found.head(1).to_dicts():
        more = f" {len(found) - 1:,} more like it follow." if len(found) > 1 else ""
        raise source.error(f"person {visit['id']} {message(visit)}{more}", visit["row"])


def present(texts: pl.Series) -> pl.Series:
    """Null in place of NA, blanks and their like. 'none' and 'x' are labels here."""
    words = texts.filter(~texts.str.contains(r"\d")).unique()
    missing = [text for text in words if is_missing(text) and text.lower() not in ("none", "x")]
    return texts.replace(missing, None) if missing else texts


def holds_numbers(texts: pl.Series) -> bool:
    sample = present(texts).drop_nulls().head(_SAMPLE)
    return 2 * sum(written(text) is not None for text in sample.unique()) > sample.n_unique()


def numbers_in(columns: VisitColumns, names: Sequence[str]) -> dict[str, pl.Series]:
    """These columns as numbers, with one decimal mark for all."""
    source, texts = columns.source, {name: present(columns.frame[name]) for name in names}
    sample = (text for each in texts.values() for text in each.drop_nulls().unique(maintain_order=True).head(_SAMPLE))
    mark, doubtful = (source.options.decimal, []) if source.options.decimal else decimal_mark(sample, columns.separator)
    if mark is None:
        raise source.error(f"its decimal mark is not clear from {' and '.join(doubtful)}. Give the option decimal.")
    numbers = {}
    for name, each in texts.items():
        simple = each if mark == "." else each.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
        values = simple.cast(pl.Float64, strict=False)
        rest = each.is_not_null() & ~values.is_finite().fill_null(False)
        read = {text: value_of(text, mark) for text in each.filter(rest).unique()}
        values = each.replace_strict(read, default=values, return_dtype=pl.Float64) if read else values
        _refuse_unread(columns, name, each.is_not_null() & values.is_null(), "number", _MEND_OR_LEAVE_OUT)
        numbers[name] = values
    return numbers


def _refuse_unread(columns: VisitColumns, name: str, unread: pl.Series, what: str, fix: str) -> None:
    heading = columns.headings[name]
    refuse(columns.source, columns.frame, unread, lambda v: f"has '{v[name]}' under '{heading}': no {what}. {fix}")


def _dates_in(columns: VisitColumns, names: Sequence[str]) -> dict[str, pl.Series]:
    """These columns as calendar years with a fraction. One order of day and month holds for all."""
    if not names:
        return {}
    texts = pl.concat([present(columns.frame[name]) for name in names]).rename("text")
    day = pl.col("text").str.replace(r"[ T]\d{1,2}:\d\d.*$", "").str.replace_all(r"[/., ]+", "-")
    day = day.str.replace(r"^(\d{4}-\d\d?)$", "${1}-15")  # a month stands for its middle

    def read(*forms: str) -> pl.Series:
        dates = (day.str.to_date(form, strict=False) for form in forms)
        likely = (pl.when(each.dt.year().is_between(EARLIEST_YEAR, LATEST_YEAR)).then(each) for each in dates)
        return texts.to_frame().select(pl.coalesce(likely)).to_series()

    dates = read(*_PLAIN_DATES)
    if dates.null_count() > texts.null_count():
        one, other = sorted((dates.fill_null(read(f)) for f in ("%d-%m-%Y", "%m-%d-%Y")), key=pl.Series.null_count)
        doubtful = texts.filter((one != other) & ~texts.str.contains(r"^\d+\."))  # with points, the day comes first
        if one.null_count() == other.null_count() and len(doubtful):
            raise columns.source.error(
                f"the date {doubtful[0]} may begin with the day or with the month. Write dates as 2020-01-31."
            )
        dates = one
    years, rows = 1970 + dates.cast(pl.Int64) / _DAYS_IN_A_YEAR, len(columns.frame)
    for i, name in enumerate(names):
        unread = (texts.is_not_null() & years.is_null()).slice(i * rows, rows)
        _refuse_unread(columns, name, unread, "date", "Write dates as 2020-01-31.")
    return {name: years.slice(i * rows, rows) for i, name in enumerate(names)}


def _in_years(columns: VisitColumns) -> pl.DataFrame:
    """The id and the row, and every column that tells a time, in years."""
    frame = columns.frame
    names = [n for n in (*CLOCKS, "born", "death_age", "death_time") if columns.has(n) and present(frame[n]).count()]
    if "wave" in names and not holds_numbers(frame["wave"]):  # such as W1, W2
        frame = frame.with_columns(pl.col("wave").str.replace(r"^\D+(\d+)$", "$1"))
        columns = VisitColumns(columns.source, frame, columns.headings, columns.separator)
        names = [name for name in names if name != "wave" or holds_numbers(frame["wave"])]
    dated = [
        name
        for name in names
        if name in ("date", "time", "born", "death_time")
        and (not holds_numbers(frame[name]) or present(frame[name]).str.contains(r"^(19|20)\d{6}$").all())
    ]
    years = numbers_in(columns, [name for name in names if name not in dated])
    # Spreadsheets, Stata and SAS count days, each from its own origin. Only the differences are needed.
    if "date" in years and not years["date"].is_between(EARLIEST_YEAR, LATEST_YEAR).all():
        columns.source.note(f"'{columns.headings['date']}' holds numbers, which are read as counts of days.")
        years |= {name: years[name] / _DAYS_IN_A_YEAR for name in years.keys() & {"date", "born", "death_time"}}
    for name in years.keys() - {"wave", "born"}:
        headings = columns.headings[name] + (columns.headings.get("time", "") if name == "death_time" else "")
        years[name] /= next((count for unit, count in _IN_A_YEAR.items() if unit in headings.lower()), 1)
    return frame.select("id", "row").with_columns(**years, **_dates_in(columns, dated))


@dataclass(frozen=True)
class VisitTimes:
    """Each series has an entry for each row of the columns."""

    time: pl.Series
    age_at_time_zero: pl.Series | None  # the same in all of a person's rows
    death: pl.Series | None  # the time of death, where it has a column of its own
    is_calendar: bool  # whether the times are calendar years
    by_wave: bool  # whether the times are those of waves, or whole years, and so too coarse for a death's


def _gaps(name: str) -> pl.Expr:
    return (pl.col(name) - pl.col(name).forward_fill().shift()).over("id")


def _clock(source: Source, years: pl.DataFrame) -> str:
    """The column that tells the times of these visits most closely."""
    moving = [name for name in CLOCKS if name in years.columns and years.select((_gaps(name) != 0).any()).item()]
    if not moving:
        raise source.error(
            "it does not say when the visits were, or nobody is seen twice. It needs a column time, age or date that "
            "changes from visit to visit. The option rename gives a column that name."
        )
    is_whole = {name: years.select((_gaps(name) % 1 == 0).all()).item() for name in moving}
    if "age" in moving and years["age"].null_count() <= min(years[name].null_count() for name in moving):
        if all(is_whole[name] for name in moving if name != "age") and not is_whole["age"]:
            return "age"
        if moving == ["age", "wave"] and years.select((_gaps("age") != 0).all()).item():
            return "age"
    return next((name for name in moving if name != "age"), "age")


def _is_first_news(columns: VisitColumns) -> pl.Series:
    """The rows that need a time: not those of a missed wave, nor those that repeat a death."""
    states = present(columns.frame["state"])
    deaths = [text for text in states.drop_nulls().unique() if state_meant(text) == DEAD]
    is_death, frame = pl.col("state").is_in(deaths).fill_null(False), columns.frame.with_columns(states)
    return frame.select(pl.col("state").is_not_null() & (~is_death | (is_death.cum_sum().over("id") == 1))).to_series()


def visit_times(columns: VisitColumns, interval: int) -> VisitTimes:
    """`interval` is the years between waves, for a file that tells no other time."""
    source, years = columns.source, _in_years(columns)
    if not (is_news := _is_first_news(columns)).any():
        raise source.error(f"its column '{columns.headings['state']}' is empty. The option column names another.")
    clock = _clock(source, years.filter(is_news))
    is_calendar = bool(years[clock].is_between(EARLIEST_YEAR, LATEST_YEAR).all())
    is_numbered = clock == "wave" and not is_calendar
    if is_numbered:
        source.note(f"the waves are taken to be {interval} year{'s' * (interval > 1)} apart (option interval).")
    elif interval != 1:
        raise source.error(f"its column '{columns.headings[clock]}' tells the times. Leave out the option interval.")
    years = years.with_columns(clock=pl.col(clock) * interval)
    if (gap := years.select(_gaps("clock").abs().median()).item()) > _LONGEST_USUAL_GAP:
        heading = columns.headings[clock]
        raise source.error(
            f"its visits would be about {gap:,.0f} years apart. If the times are in days, weeks or months, say so with "
            f"the option rename, as in {heading}=days."
        )
    if columns.headings[clock].lower() in ("time", "t") and not is_calendar:
        source.note(f"'{columns.headings[clock]}' is read as years. For another unit, rename it months, weeks or days.")
    offset = _age_at_time_zero(columns, years, clock, is_calendar)
    death = None
    if "death_age" in years.columns and offset is not None:
        death = years["death_age"] - offset
    elif "death_time" in years.columns:
        death = years["death_time"]
        if clock == "age" and "born" in years.columns:
            death = death - years["born"]
        elif clock == "age" or is_numbered or is_calendar != death.is_between(EARLIEST_YEAR, LATEST_YEAR).all():
            raise source.error("its deaths and its visits are on different scales of time. Give both in the same way.")
    elif "death_age" in years.columns:
        raise source.error("it has ages at death, but no ages at the visits. Add them.")
    times = years["clock"].drop_nulls()
    by_wave = bool((times % 1 == 0).all()) or times.n_unique() <= min(_MOST_WAVES, len(times) / 10)
    return VisitTimes(years["clock"], offset, death, is_calendar, by_wave)


def _age_at_time_zero(columns: VisitColumns, years: pl.DataFrame, clock: str, is_calendar: bool) -> pl.Series | None:
    """A person's first age is carried forward by the clock, so a column may hold the age at entry or at each visit."""
    source, age, time = columns.source, pl.col("age"), pl.col("clock")
    if "born" in years.columns and (is_calendar or (clock == "date" and "age" not in years.columns)):
        return years.select(-pl.col("born").drop_nulls().first().over("id")).to_series()
    if "age" not in years.columns:
        if "born" in years.columns:
            source.note(f"'{columns.headings['born']}' gives no ages, since the visits have no dates. Add either.")
        return None
    unlikely = ~age.is_between(0, OLDEST_IN_A_TABLE)
    refuse(source, years, unlikely, lambda visit: f"is aged {visit['age']:g}. Mend it, or leave the cell blank.")
    years = years.with_columns(offset=(age - time).drop_nulls().first().over("id"))
    astray = years.filter((age - time - pl.col("offset")).abs() > _AGE_TOLERANCE)
    if len(astray) and years.select((_gaps("age") != 0).any()).item():
        first = astray.with_columns(due=time + pl.col("offset")).row(0, named=True)
        fault = f"is aged {first['age']:g}, but by '{columns.headings[clock]}' would be {first['due']:.4g}"
        if len(astray) > _MOST_ASTRAY * years["age"].count():
            fix = (
                "give the option interval" if clock == "wave" else "rename it months, weeks or days if it is not years"
            )
            raise source.error(f"person {first['id']} {fault}. Mend the ages, or {fix}.", first["row"])
        source.note(
            f"person {first['id']} {fault} ({source.account.describe_row(first['row'])}; "
            f"{len(astray):,} such rows). Each person's first age is carried forward."
        )
    return years["offset"]
