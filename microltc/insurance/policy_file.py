"""A policy file on the valuation date: each holder's age and state, and each policy's time since issue or until it."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import polars as pl

from microltc.base.documents import SourceDocument, validate
from microltc.base.errors import WARNING, InputError, listed
from microltc.base.limits import MAX_PEOPLE, MAX_YEARS, OLDEST_IN_A_TABLE
from microltc.base.text import plain
from microltc.disability.model import Model
from microltc.insurance.product import Product, first_year_from
from microltc.scenario.health.transition_model import match_states
from microltc.scenario.schema.policy import PolicySection
from microltc.tables.kinds.policies.headings import END_DATES
from microltc.tables.kinds.policies.reader import PolicyFile
from microltc.tables.kinds.transitions.reader import is_dead

_BOOK_WIDE_KEYS = ("steps_per_year", "valuation_date")
_BOUNDED_KEYS = (
    "benefit", "premium", "indexation", "waiting_period", "interest", "lapse", "initial_expense", "yearly_expense",
    "claim_expense", "premium_expense", "mortality_multiplier", "death_benefit", "annuity",
)  # fmt: skip
_LIMITS = ("limit_years", "limit_amount", "claim_limit_years", "claim_limit_amount", "term")
_AGE_KEYS = ("age", "birth_date", "issue_age")
_CLAIM_WORDS = ("claim", "on claim", "in claim", "claimant", "claiming", "in payment", "disabled", "care")
_ACTIVE_WORDS = ("in force", "inforce", "premium paying", "not on claim")
_ENDED_WORDS = re.compile(
    "lapsed?|terminated|cancell?ed|surrender(?:ed)?|expired|matured|ended|exhausted|not taken(?: up)?|not in force"
)
_PLANNED_END = re.compile("expir|matur|end")
_DAYS_IN_A_MONTH = 365.25 / 12
_AGE_TOLERANCE = 13  # months: an age may be that of the last, the nearest or the next birthday
col = pl.col


def section_with_file(section: PolicySection | None, file: PolicyFile) -> PolicySection:
    """The scenario's policy, with the keys that a file can only give for all the book at once."""
    section = section or PolicySection()
    from_file = {}
    for key in _filled(file, _BOOK_WIDE_KEYS):
        values = file.policies[key]
        first = getattr(section, key) if key in section.model_fields_set else values.drop_nulls()[0]
        file.columns[key].refuse(values != first, f"is not the book's {key}, {first}. A book can have only one.")
        from_file[key] = int(first) if isinstance(first, float) and first.is_integer() else first
        _require_valid(file, key, from_file[key], values.is_not_null().arg_true()[0])
    return section.model_copy(update=from_file)


def _given(file: PolicyFile, keys: Iterable[str]) -> list[str]:
    """Return those of the `keys` that the file has a column for."""
    return [key for key in keys if key in file.columns]


def _filled(file: PolicyFile, keys: Iterable[str]) -> list[str]:
    """Return those of the `keys` that some row of the file has a value for."""
    return [key for key in _given(file, keys) if file.policies[key].count()]


def _require_valid(file: PolicyFile, key: str, value: object, at: int) -> None:
    column = file.columns[key]
    place = f"{file.source.name}, {file.source.account.describe_row(column.rows[at])}, column '{column.heading}'"
    validate(PolicySection, {key: value}, SourceDocument(place))


def _column(file: PolicyFile, key: str, kind: Any = pl.Float64) -> pl.Expr:
    """Return the file's column for `key`, or blanks if it has none."""
    return col(key) if key in file.policies.columns else pl.lit(None, kind)


def _months_since(day: pl.Expr, until: date) -> pl.Expr:
    """Whole months from `day`, and then the share of the next; below 0 for a later day."""
    months = 12 * (until.year - day.dt.year()) + until.month - day.dt.month().cast(pl.Int32)
    return months + (until.day - day.dt.day().cast(pl.Int32)) / _DAYS_IN_A_MONTH


def _whole_steps(months: pl.Expr, per_year: int) -> pl.Expr:
    return (months * per_year / 12).round(9).floor().cast(pl.Int64)


def without_ended(file: PolicyFile, valuation_date: date, states: Sequence[str]) -> PolicyFile:
    """Leave out, with a note, the policies that have ended by their dates or their status. `states` are the model's."""

    def says_ended(status: str) -> bool:
        words = plain(status).replace("_", " ").replace("-", " ")
        return plain(status) not in map(plain, states) and (is_dead(words) or bool(_ENDED_WORDS.fullmatch(words)))

    has_ended = pl.repeat(False, len(file.policies), eager=True)
    ends = _given(file, END_DATES)
    for key in ends:
        has_ended |= (file.policies[key] <= valuation_date).fill_null(False)
    if "state" in file.columns:
        by_status = file.columns["state"].converted(says_ended, pl.Boolean).fill_null(False)
        for key in ends:
            # A policy may well lapse before the end that its contract plans.
            if key == "decrement_date" or not _PLANNED_END.search(plain(file.columns[key].name)):
                file.columns["state"].refuse(
                    by_status & ~has_ended & (file.policies[key] > valuation_date),
                    f"is of a policy that ended only after {valuation_date}. Give its state on that day.",
                )
        has_ended |= by_status
    _note_later_ends(file.only_rows(~has_ended), valuation_date)
    if not has_ended.any():
        return file
    if has_ended.all():
        raise file.source.error(f"all its policies have ended by {valuation_date}. Check the option valuation_date.")
    ids = file.policies["id"].filter(has_ended)
    file.source.note(
        f"left out the rows whose policies have ended by {valuation_date} ({len(ids):,}): {listed(ids, 5)}."
    )
    return file.only_rows(~has_ended)


def _note_later_ends(in_force: PolicyFile, valuation_date: date) -> None:
    """To stop the cover at a death or a lapse that was still to come would value the policy with hindsight."""
    for key in _given(in_force, END_DATES):
        later = in_force.policies[key].count()
        if later and key == "decrement_date":
            in_force.source.note(
                f"deaths and lapses after {valuation_date} were not known on that day, so their policies are valued "
                f"as in force ({later:,})."
            )
        elif later and not _PLANNED_END.search(plain(in_force.columns[key].name)):
            in_force.source.note(
                f"Warning: the dates after {valuation_date} under '{in_force.columns[key].heading}' are taken for the "
                f"planned end of the cover ({later:,}). If they are those of deaths or lapses, call the column "
                "lapse_date with the option rename."
            )


def ask_about_small_limits(file: PolicyFile, product: Product) -> None:
    """A limit in money that is less than a month's benefit is more likely a time, unless its heading says money."""
    benefit = file.policies.with_columns(benefit=_column(file, "benefit").fill_null(product.full_benefit or 0))[
        "benefit"
    ]
    for key in _given(file, ("limit_amount", "claim_limit_amount")):
        column = file.columns[key]
        limit = file.policies[key]
        is_small = (limit > 0) & (12 * limit < benefit)
        in_time = key.replace("amount", "years")
        if "amount" not in plain(column.name):
            column.refuse(
                is_small,
                f"is less than a month's benefit. Is it a time? With the option rename, call the column {in_time} (or "
                f"months, or days), or {key} if it is money.",
            )
        elif is_small.any():
            file.source.note(
                f"'{column.heading}' is read as money, and {limit.filter(is_small)[0]:g} is less than a "
                f"month's benefit. For years, use a column {in_time}.",
                WARNING,
            )


def place_in_time(file: PolicyFile, valuation_date: date, per_year: int) -> pl.DataFrame:
    """The file's policies with `entry`, `since_issue` and `age` in steps, `time_on_claim` in years, and `count`.

    `begun_steps` is `since_issue` with any step that has begun, and `steps_to_end` is until any date of the end.
    """
    _require_bounds(file)
    since_issue = pl.coalesce(
        _months_since(_column(file, "issue_date", pl.Date), valuation_date), 12 * _column(file, "policy_duration")
    )
    first_year = first_year_from(valuation_date)
    _refuse_earlier_years(file, first_year)
    later = pl.max_horizontal(-since_issue / 12, _column(file, "year") - first_year, 0)
    frame = file.policies.with_columns(
        months_since_issue=since_issue,
        entry=(later * per_year - 0.5).round(9).ceil().cast(pl.Int64, strict=False),  # the nearest step
        since_issue=_whole_steps(since_issue.fill_null(0).clip(0, 12 * MAX_YEARS), per_year),
        begun_steps=-_whole_steps(-since_issue.fill_null(0).clip(0, 12 * MAX_YEARS), per_year),
        steps_to_end=(-_months_since(_column(file, "end_date", pl.Date), valuation_date) * per_year / 12).round(),
        count=_column(file, "count").fill_null(1),
    )
    for key in _given(file, ("year", "issue_date")):
        too_late = (frame["entry"] > MAX_YEARS * per_year).fill_null(True)
        file.columns[key].refuse(too_late, f"is over {MAX_YEARS} years after the valuation date. Mend it.")
    frame = frame.with_columns(age=_ages_in_months(file, frame, valuation_date, per_year))
    if per_year == 1 and (frame["age"].round(6) % 12 != 0).any():
        file.source.note("with yearly steps, each holder is valued as of exactly the age at their last birthday.")
    frame = frame.with_columns(time_on_claim=_times_on_claim(file, frame, valuation_date))
    return frame.with_columns(age=_whole_steps(col("age"), per_year), count=col("count").cast(pl.Int64))


def _require_bounds(file: PolicyFile) -> None:
    """The limits of the scenario's keys hold for the columns too."""
    for key in _filled(file, _BOUNDED_KEYS):
        values = file.policies[key]
        for at in (values.arg_min() or 0, values.arg_max() or 0):
            _require_valid(file, key, values[at], at)
    if "count" in file.columns:
        count = file.policies["count"]
        wrong = (count != count.floor()) | (count > MAX_PEOPLE)
        file.columns["count"].refuse(wrong, "is no whole number of policies. Mend it, or leave the row out.")
        if (count == 0).all(ignore_nulls=False):
            raise file.source.error("every row counts 0 policies. Give at least one.")
    for key in _given(file, _LIMITS):
        if (file.policies[key] == 0).any():
            file.source.note(
                f"Warning: a 0 in the column '{file.columns[key].heading}' means that nothing is ever paid. "
                "For no limit, write unlimited."
            )


def _refuse_earlier_years(file: PolicyFile, first_year: int) -> None:
    if "year" in file.columns:
        file.columns["year"].refuse(
            file.policies["year"] < first_year,
            f"is before the valuation's first year, {first_year}. If it is the year of issue, call the column "
            "issue_year with the option rename. If the table is of that year, give the option valuation_date.",
        )


def _ages_in_months(file: PolicyFile, frame: pl.DataFrame, valuation_date: date, per_year: int) -> pl.Series:
    """Return the ages at entry. An age that is given for a later policy is its age then."""
    waited = col("entry") * 12 / per_year
    ages = frame.with_columns(
        birth_date=_months_since(_column(file, "birth_date", pl.Date), valuation_date) + waited,
        age=12 * _column(file, "age"),
        issue_age=12 * _column(file, "issue_age") + col("months_since_issue").fill_null(0).clip(0, None),
    ).with_columns(at_entry=pl.coalesce("birth_date", "age", "issue_age"), waited=waited)
    given = _given(file, _AGE_KEYS)
    file.columns[given[0]].refuse(ages["at_entry"].is_null(), "leaves the holder with no age. Fill it in.")
    for key in given:
        outside = (ages[key] < 0) | (ages[key] > 12 * OLDEST_IN_A_TABLE)
        file.columns[key].refuse(outside, f"gives no age from 0 to {OLDEST_IN_A_TABLE} on {valuation_date}. Mend it.")
    if {"age", "birth_date"} <= set(given):
        gap = ages["birth_date"] - ages["age"]
        file.columns["age"].refuse(
            (gap.abs() > _AGE_TOLERANCE) & ((gap - ages["waited"]).abs() > _AGE_TOLERANCE),
            f"is not the age that the date of birth gives on {valuation_date}. If the file is of another day, give "
            "that as the option valuation_date.",
        )
    for key in _given(file, ("issue_date", "policy_duration")):
        before_birth = ages["months_since_issue"] > ages["at_entry"] + 12
        file.columns[key].refuse(before_birth, "puts the policy's issue before its holder's birth. Mend it.")
    if ages.select(((col("entry") > 0) & col("birth_date").is_null() & col("age").is_not_null()).any()).item():
        file.source.note("the age of a policy that begins later is taken as the holder's age at that time.")
    return ages["at_entry"]


def _times_on_claim(file: PolicyFile, frame: pl.DataFrame, valuation_date: date) -> pl.Series:
    by_date = _months_since(_column(file, "claim_date", pl.Date), valuation_date) / 12
    years = frame.with_columns(years=pl.coalesce(_column(file, "time_on_claim"), by_date))["years"]
    for key in _given(file, ("time_on_claim", "claim_date")):
        wrong = ((years < 0) | (12 * years > frame["age"] + 12)) & file.policies[key].is_not_null()
        file.columns[key].refuse(wrong, f"puts the claim's start after {valuation_date}, or before birth. Mend it.")
    return years


def with_states(file: PolicyFile, frame: pl.DataFrame, model: Model, product: Product) -> pl.DataFrame:
    """`frame` with each holder's `state` as an index, and with `is_new`: whether its initial expense is still due."""
    is_claiming = (col("time_on_claim") > 0) | _column(file, "on_claim", pl.Boolean)
    claiming = frame.with_columns(claiming=is_claiming.fill_null(False))["claiming"]
    if "state" in file.columns:
        states = file.columns["state"].converted(lambda name: _state(file, name, model, product), pl.Int64)
    else:
        states = pl.Series([None] * len(frame), dtype=pl.Int64)
    claim_keys = _given(file, ("time_on_claim", "claim_date", "on_claim"))
    evidence = file.columns[claim_keys[0]] if claim_keys else None
    if evidence and len(product.claim_states) > 1:
        evidence.refuse(claiming & states.is_null(), f"is that of a claim, but {_which_state(model, product)}")
    unknown = (states.is_null() & ~claiming).sum()
    if unknown:
        whose = "every holder starts" if unknown == len(frame) else f"{unknown:,} of its rows start"
        file.source.note(f"with no state given, {whose} {model.states[0]}.")
    implied_states = claiming.cast(pl.Int64) * product.claim_states[0]
    states = states.zip_with(states.is_not_null(), implied_states)
    if evidence and 0 not in product.claim_states:
        evidence.refuse(claiming & (states == 0), f"is that of a claim, but the holder is {model.states[0]}. Mend one.")
    has_past = is_claiming | (_column(file, "benefit_used") > 0) | (_column(file, "years_used") > 0)
    # Without a date of issue, a policy is new unless it has had a claim.
    is_new = pl.coalesce(col("months_since_issue") <= 0, ~has_past.fill_null(False))
    return frame.with_columns(state=states, is_new=is_new)


def _which_state(model: Model, product: Product) -> str:
    return (
        f"several states pay a benefit: {listed(model.states[i] for i in product.claim_states)}. Give one as its state."
    )


def _state(file: PolicyFile, name: str, model: Model, product: Product) -> int:
    try:
        return match_states([name], model)[0]
    except InputError as error:
        words = plain(name).replace("_", " ").replace("-", " ")
        if words in _ACTIVE_WORDS:
            return 0
        if words in _CLAIM_WORDS and len(product.claim_states) == 1:
            return product.claim_states[0]
        if words in _CLAIM_WORDS:
            file.columns["state"].refuse_text(name, f"does not say enough, since {_which_state(model, product)}")
        advice = str(error).partition(". ")[2]
        file.columns["state"].refuse_text(
            name, f"is not one of the model's states. {advice} For a policy that has ended, write ended."
        )
