"""When each visit took place: a time in years and an age, from times, dates, ages or the numbers of waves."""

import re
from dataclasses import dataclass

import polars as pl

from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR, OLDEST_IN_A_TABLE
from microltc.tables.account import counted
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.kinds.visits.headings import CLOCKS
from microltc.tables.kinds.visits.layouts import MARK
from microltc.tables.kinds.visits.states import state_meant
from microltc.tables.records.column import RecordColumn, refuse_person
from microltc.tables.records.dates import dates_in, settle_date_order
from microltc.tables.records.numbers import holds_numbers, numbers_in, settle_decimal_mark
from microltc.tables.records.table import Records
from microltc.tables.source import Source

_MOST_WAVES = 30
_DAYS_IN_A_YEAR = 365.25
_IN_A_YEAR = {"day": _DAYS_IN_A_YEAR, "week": _DAYS_IN_A_YEAR / 7, "month": 12}
_LONGEST_USUAL_GAP = 15  # years
_LONGEST_USUAL_SPELL = 40
_AGE_TOLERANCE = 1.5  # years: ages are often whole numbers, and so are times
_MOST_ASTRAY = 0.1  # the share of ages that may be misreported


@dataclass(frozen=True)
class VisitTimes:
    """Each series has an entry for each visit."""

    time: pl.Series
    age_at_time_zero: pl.Series | None  # the same in all of a person's rows
    death: pl.Series | None  # the time of death, where it has a column of its own
    is_calendar: bool  # whether the times are calendar years
    by_wave: bool  # whether the times are those of waves, or whole years, and so too coarse for a death's


def visit_times(visits: Records, interval: int, is_exact: bool = False) -> VisitTimes:
    """Work out the visits' times. `interval` is the years between waves, for a file that tells no other time."""
    source = visits.source
    years = _in_years(visits)
    is_news = _is_first_news(visits)
    if not is_news.any():
        raise source.error(f"its column '{visits['state'].name}' is empty. The option column names another.")
    clock = _choose_clock(source, years.filter(is_news))
    name = visits[clock].name
    is_calendar = _are_calendar_years(years[clock])
    is_numbered = clock == "wave" and not is_calendar
    if is_numbered:
        put_on_record = source.guess if interval == 1 else source.declared  # 1 is what holds if nobody says
        put_on_record("period", f"the waves are taken to be {counted(interval, 'year')} apart (option interval).")
    elif interval != 1:
        raise source.error(f"its column '{name}' tells the times. Leave out the option interval.")
    years = years.with_columns(clock=pl.col(clock) * interval)
    usual_gap = years.select(_gaps("clock").abs().median()).item()
    is_reshaped = visits.has(MARK)
    if usual_gap > (_LONGEST_USUAL_SPELL if is_reshaped or is_exact else _LONGEST_USUAL_GAP):
        in_days = f"{name}_days" if is_reshaped else "days"
        raise source.error(
            f"its visits would be about {usual_gap:,.0f} years apart. If the times are in days, weeks or months, say "
            f"so with the option rename, as in {name}={in_days}."
        )
    if name.lower() in ("time", "t") and not is_calendar:
        source.guess("period", f"'{name}' is read as years. For another unit, rename it months, weeks or days.")

    age_at_time_zero = _age_at_time_zero(visits, years, clock, is_calendar)
    death = _times_of_death(source, years, clock, is_calendar, age_at_time_zero)
    times = years["clock"].drop_nulls()
    by_wave = bool((times % 1 == 0).all()) or times.n_unique() <= min(_MOST_WAVES, len(times) / 10)
    return VisitTimes(years["clock"], age_at_time_zero, death, is_calendar, by_wave)


def _are_calendar_years(times: pl.Series) -> bool:
    return bool(times.is_between(EARLIEST_YEAR, LATEST_YEAR).all())


def _columns_of_times(visits: Records) -> dict[str, RecordColumn]:
    """Return, by role, the columns that tell a time and are not empty."""
    roles = (*CLOCKS, "born", "death_age", "death_time")
    columns = {role: visits[role].without_missing() for role in roles if visits.has(role)}
    waves = columns.get("wave")
    if waves and not holds_numbers(waves):
        columns["wave"] = waves.having(waves.text.str.replace(r"^\D+(\d+)$", "$1"))  # such as W1, W2
        if not holds_numbers(columns["wave"]):
            del columns["wave"]
    return {role: column for role, column in columns.items() if column.cells.count()}


def _holds_dates(column: RecordColumn) -> bool:
    if column.role not in ("date", "time", "born", "death_time"):
        return False
    return not holds_numbers(column) or bool(column.text.str.contains(r"^(19|20)\d{6}$").all())


def _in_years(visits: Records) -> pl.DataFrame:
    """The id and the row, and under its role every column that tells a time, in years."""
    columns = _columns_of_times(visits)
    dated = {role: column for role, column in columns.items() if _holds_dates(column)}
    numeric = {role: column for role, column in columns.items() if role not in dated}

    mark = settle_decimal_mark(list(numeric.values()), visits.separator)
    years = {role: numbers_in(column, mark) for role, column in numeric.items()}
    # Spreadsheets, Stata and SAS count days, each from its own first day. Only the differences are needed.
    if "date" in years and not _are_calendar_years(years["date"]):
        visits.source.guess("dates", f"'{visits['date'].name}' holds numbers, which are read as counts of days.")
        for role in years.keys() & {"date", "born", "death_time"}:
            years[role] /= _DAYS_IN_A_YEAR
    for role in years.keys() - {"wave", "born"}:
        names = visits[role].name
        if role == "death_time" and visits.has("time"):
            names += visits["time"].name
        years[role] /= units_in_a_year(names)

    order = settle_date_order(dated.values())
    for role, column in dated.items():
        years[role] = 1970 + dates_in(column, order).cast(pl.Int64) / _DAYS_IN_A_YEAR
    return pl.DataFrame({"id": visits["id"].cells, "row": visits.rows} | years)


def units_in_a_year(heading: str) -> float:
    """Return how many of the unit that a heading names make a year. A birthday is no unit."""
    words = re.sub(r"birth[\W_]?day", "", heading.lower())
    return next((count for unit, count in _IN_A_YEAR.items() if unit in words), 1)


def _gaps(name: str) -> pl.Expr:
    return (pl.col(name) - pl.col(name).forward_fill().shift()).over("id")


def _choose_clock(source: Source, years: pl.DataFrame) -> str:
    """The column that tells the times of these visits most closely."""
    gaps = years.select(_gaps(clock) for clock in CLOCKS if clock in years.columns)
    moving = [clock for clock in gaps.columns if (gaps[clock] != 0).any()]
    if not moving:
        raise source.error(
            "it does not say when the visits were, or nobody is seen twice. It needs a column time, age or date that "
            "changes from visit to visit. The option rename gives a column that name."
        )
    others = [clock for clock in moving if clock != "age"]
    if not others:
        return "age"
    if "age" in moving and all(years["age"].null_count() <= years[clock].null_count() for clock in others):
        in_whole_years = [clock for clock in moving if (gaps[clock] % 1 == 0).all()]
        if in_whole_years == others or (others == ["wave"] and (gaps["age"] != 0).all()):
            return "age"
    return others[0]


def _is_first_news(visits: Records) -> pl.Series:
    """The rows that need a time: not those of a missed wave, nor those that repeat a death."""
    states = visits["state"].without_missing()
    is_death = states.converted(lambda label: state_meant(label) == DEAD, pl.Boolean)  # null where there is no state
    frame = pl.DataFrame({"id": visits["id"].cells, "is_death": is_death})
    deaths_so_far = pl.col("is_death").fill_null(False).cum_sum().over("id")
    is_news = pl.col("is_death").is_not_null() & (~pl.col("is_death") | (deaths_so_far == 1))
    return frame.select(is_news).to_series()


def _times_of_death(
    source: Source, years: pl.DataFrame, clock: str, is_calendar: bool, age_at_time_zero: pl.Series | None
) -> pl.Series | None:
    """On the scale of the clock, if deaths have a column of their own."""
    if "death_age" in years.columns and age_at_time_zero is not None:
        return years["death_age"] - age_at_time_zero
    if "death_time" in years.columns:
        if clock == "age" and "born" in years.columns:
            return years["death_time"] - years["born"]
        is_numbered = clock == "wave" and not is_calendar
        if clock == "age" or is_numbered or is_calendar != _are_calendar_years(years["death_time"]):
            raise source.error("its deaths and its visits are on different scales of time. Give both in the same way.")
        return years["death_time"]
    if "death_age" in years.columns:
        raise source.error("it has ages at death, but no ages at the visits. Add them.")
    return None


def _age_at_time_zero(visits: Records, years: pl.DataFrame, clock: str, is_calendar: bool) -> pl.Series | None:
    """A person's first age is carried forward by the clock, so a column may hold the age at entry or at each visit."""
    source = visits.source
    has_births = "born" in years.columns
    has_ages = "age" in years.columns
    if has_births and (is_calendar or (clock == "date" and not has_ages)):
        return years.select(-pl.col("born").drop_nulls().first().over("id")).to_series()
    if not has_ages:
        if has_births:
            source.note(f"'{visits['born'].name}' gives no ages, since the visits have no dates. Add either.")
        return None

    age, time = pl.col("age"), pl.col("clock")
    unlikely = ~age.is_between(0, OLDEST_IN_A_TABLE)
    refuse_person(source, years, unlikely, lambda visit: f"is aged {visit['age']:g}. Mend it, or leave the cell blank.")
    years = years.with_columns(offset=(age - time).drop_nulls().first().over("id"))
    astray = years.filter((age - time - pl.col("offset")).abs() > _AGE_TOLERANCE)
    if len(astray) and years.select((_gaps("age") != 0).any()).item():
        _report_ages_astray(visits[clock], astray, years["age"].count())
    return years["offset"]


def _report_ages_astray(clock: RecordColumn, astray: pl.DataFrame, ages: int) -> None:
    """A few ages that the clock does not bear out are misreported. Many show that it has another unit."""
    source = clock.source
    visit = astray.row(0, named=True)
    due = visit["clock"] + visit["offset"]
    fault = f"person {visit['id']} is aged {visit['age']:g}, but by '{clock.name}' would be {due:.4g}"
    if len(astray) > _MOST_ASTRAY * ages:
        fix = "rename it months, weeks or days if it is not years"
        if clock.role == "wave":
            fix = "give the option interval"
        raise source.error(f"{fault}. Mend the ages, or {fix}.", visit["row"])
    source.note(
        f"{fault} ({source.account.describe_row(visit['row'])}; {len(astray):,} such rows). Each person's first age "
        "is carried forward."
    )
