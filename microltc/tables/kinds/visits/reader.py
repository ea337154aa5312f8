"""A panel of visits: each person's state at a few times of their own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from microltc.base.errors import listed, suggest
from microltc.base.limits import MAX_STATES, OLDEST_IN_A_TABLE
from microltc.base.text import plain
from microltc.tables.kinds.transitions.reader import DEAD, read_panel
from microltc.tables.kinds.visits.columns import VisitColumns, other
from microltc.tables.kinds.visits.files import find_visit_columns
from microltc.tables.kinds.visits.states import ALIVE, is_unknown, state_meant
from microltc.tables.kinds.visits.times import VisitTimes, holds_numbers, numbers_in, present, refuse, visit_times
from microltc.tables.labels import parse_sex
from microltc.tables.source import Source

_USUAL_CODE_FOR_NO_STATE = re.compile(r"-\d+|9+[789]")
_TRUTHS = {"1": True, "true": True, "yes": True, "y": True, "0": False, "false": False, "no": False, "n": False}
_OWN_COLUMNS = ("age", "sex")
NO_VISITS = (
    "it is no panel of visits. That needs the columns id, state and a time, an age or a date, with several rows for a "
    "person; or a column of states for each wave. The option column names the states' column, and rename any other."
)


def covariate_column(name: str) -> str:
    return name if name in _OWN_COLUMNS else f"covariate:{name}"


@dataclass(frozen=True)
class Visits:
    """`frame` is in the order of people and time, and each person begins in a known state.

    It has row, id, person (a number), time (in years), state (null where it is not known) and alive (whether the
    person is known to be so); perhaps age, sex and weight; and a `covariate_column` for each of `covariates`.
    """

    frame: pl.DataFrame
    covariates: list[str]
    is_calendar: bool  # whether the times are calendar years
    by_wave: bool  # whether the times of deaths, too, are only those of waves

    def pairs(self) -> pl.DataFrame:
        """row, id, from, to: each known state, with the person's last known state before it."""
        known = self.frame.drop_nulls("state")
        pairs = known.select("row", "id", _previous("state").alias("from"), to="state")
        return pairs.drop_nulls("from")


def _previous(column: str) -> pl.Expr:
    return pl.when(pl.col("person") == pl.col("person").shift()).then(pl.col(column).shift())


def read_visits(columns: VisitColumns, covariates: Sequence[str] | None = None, interval: int = 1) -> Visits:
    """With no `covariates` named, they are age and sex where the file has them."""
    source = columns.source
    for row in columns.frame.filter(id="")["row"]:
        raise source.error("this visit has no id. Fill it in.", row)
    times = visit_times(columns, interval)
    frame = columns.frame.select("row", "id", person=pl.col("id").rank("dense").cast(pl.Int64))
    frame = frame.with_columns(time=times.time, state=_states(columns))
    own = {"age": times.age_at_time_zero, "sex": _sexes(columns, _may_act("sex", columns, covariates))}
    values = {name: each for name, each in own.items() if each is not None}
    chosen = _chosen(columns, list(values), covariates)
    values |= _other_values(columns, {covariate_column(name): chosen[name] for name in chosen if name not in own})
    frame = frame.with_columns(**values).sort("person", maintain_order=True)
    if "sex" in values:
        changes = pl.col("sex") != pl.col("sex").drop_nulls().first().over("person")
        refuse(source, frame, changes, lambda _: "changes sex. Mend it, or give each person an id of their own.")
    # A value that is missing at a visit is the person's last one, or else their first.
    frame = frame.with_columns(pl.col(name).forward_fill().backward_fill().over("person") for name in values)
    frame = _informative(source, _in_order(source, _with_deaths(columns, frame, times)))
    if "age" in values:
        frame = frame.with_columns(age=pl.col("age") + pl.col("time"))
        unlikely = ~pl.col("age").is_between(0, OLDEST_IN_A_TABLE)
        refuse(source, frame, unlikely, lambda visit: f"would be aged {visit['age']:.0f}. Mend the time or the age.")
    span = pl.col("time") - pl.col("time").first().over("person")
    refuse(source, frame, span > OLDEST_IN_A_TABLE, lambda _: "is followed for longer than a life. Mend the time.")
    used = {*chosen.values(), *(columns.named(heading) for heading in source.options.filter)}
    if unused := [heading for name, heading in columns.headings.items() if name == other(heading) and name not in used]:
        source.note(f"these columns are not used: {listed(unused)}. The options covariates and weight can use them.")
    visits = Visits(frame, list(chosen), times.is_calendar, times.by_wave and times.death is None)
    _ask_about_coded_states(source, visits)
    return visits


def _truths(columns: VisitColumns, name: str) -> pl.Series:
    texts = present(columns.frame[name])
    meant = {text: state_meant(text.lower().removesuffix(".0")) for text in texts.drop_nulls().unique()}
    known = _TRUTHS | ({DEAD: True, ALIVE: False} if name == "died" else {})
    truths = texts.replace_strict(
        {t: known.get(m or "") for t, m in meant.items()}, default=None, return_dtype=pl.Boolean
    )
    heading, unread = columns.headings[name], texts.is_in([t for t, m in meant.items() if m and m not in known])
    refuse(columns.source, columns.frame, unread, lambda v: f"has '{v[name]}' under '{heading}'. Write 1 or 0.")
    return truths


def _states(columns: VisitColumns) -> pl.Series:
    """One spelling for each state; `DEAD`, `ALIVE`, or null."""
    texts = present(columns.frame["state"])
    keys = {text: re.sub(r"(?<=\d)[.,]0+$", "", plain(text).rstrip(".")) for text in texts.drop_nulls().unique()}
    spellings = {keys[text]: text for text in sorted(keys, key=lambda text: (text.isascii(), -len(text), text))}
    names = {key: state_meant(text) for key, text in spellings.items()}
    if len(deaths := sorted(spellings[key] for key, name in names.items() if name == DEAD)) > 1:
        columns.source.note(f"these are all taken for death: {listed(deaths)}.")
    if len(set(names.values()) - {DEAD, ALIVE, None}) > MAX_STATES:
        raise columns.source.error(f"it has more than the limit of {MAX_STATES} states. Join some of them.")
    states = texts.replace_strict({text: names[key] for text, key in keys.items()}, return_dtype=pl.String)
    if columns.has("died"):
        died = _truths(columns, "died")
        ever = columns.frame.select(pl.lit(died).fill_null(False).all().over("id") & (pl.len().over("id") > 1))
        refuse(
            columns.source,
            columns.frame,
            ever.to_series(),
            lambda _: f"is dead by '{columns.headings['died']}' in every row. Mark only the row of the death.",
        )
        says_alive = columns.frame["died"].str.to_lowercase() == ALIVE
        living = pl.coalesce(states, pl.when(says_alive).then(pl.lit(ALIVE)))
        states = pl.select(pl.when(died).then(pl.lit(DEAD)).otherwise(living)).to_series()
    return states


def _may_act(role: str, columns: VisitColumns, covariates: Sequence[str] | None) -> bool:
    return covariates is None or any(columns.named(name) == role for name in covariates)


def _sexes(columns: VisitColumns, is_needed: bool) -> pl.Series | None:
    for sex, opposite in (("female", "male"), ("male", "female")):
        if columns.has(sex) and not columns.has("sex"):
            return _truths(columns, sex).replace_strict({True: sex, False: opposite}, return_dtype=pl.String)
    if not columns.has("sex") or not (texts := present(columns.frame["sex"])).count():
        return None
    sexes = {text: parse_sex(text) for text in texts.drop_nulls().unique() if not is_unknown(text)}
    if {"h", "m"} == set(map(plain, sexes)):  # beside H for hombre or homem, M is mujer or mulher
        sexes = {text: "female" if plain(text) == "m" else "male" for text in sexes}
    unread = sorted(text for text, sex in sexes.items() if sex in (None, "all"))
    if unread and not is_needed:
        columns.source.note(f"the codes for sex are not known ({listed(unread)}), so that column is not used.")
        return None
    refuse(
        columns.source,
        columns.frame,
        texts.is_in(unread),
        lambda v: (
            f"has the sex '{v['sex']}'. Say what each code means with the option recode, as in sex:{v['sex']}=male "
            f"or sex:{v['sex']}=female."
        ),
    )
    return texts.replace_strict(sexes, default=None, return_dtype=pl.String)


def _chosen(columns: VisitColumns, own: list[str], wanted: Sequence[str] | None) -> dict[str, str]:
    """The column of each covariate, by its name."""
    chosen = {}
    for name in own if wanted is None else wanted:
        column = plain(name) if plain(name) in own else columns.named(name)
        column = "sex" if column in ("female", "male") and "sex" in own else column
        if column in (None, "id", "state") or (column in _OWN_COLUMNS and column not in own):
            choices = [*own, *(h for key, h in columns.headings.items() if key == other(h)), "none"]
            raise columns.source.error(f"option covariates: it has no covariate '{name}'. {suggest(name, choices)}")
        assert column is not None
        heading = column if column in own else columns.headings[column]
        if heading == "rate" or "=" in heading:
            raise columns.source.error(f"a covariate cannot be called '{heading}'. Give the option rename.")
        chosen[heading] = column
    return chosen


def _other_values(columns: VisitColumns, covariates: dict[str, str]) -> dict[str, pl.Series]:
    """The weights, and the covariates as numbers or as levels."""
    source, frame = columns.source, columns.frame
    weighted = columns.has("weight") and "weight" not in covariates.values()
    numeric = [column for column in covariates.values() if holds_numbers(frame[column])]
    numbers = numbers_in(columns, numeric + ["weight"] * weighted)
    values = {}
    for name, column in covariates.items():
        texts = present(frame[column])
        spellings = {plain(text): text for text in sorted(texts.drop_nulls().unique())} if column not in numbers else {}
        levels = {text: spellings[plain(text)] for text in texts.drop_nulls().unique()} if spellings else {}
        values[name] = numbers[column] if column in numbers else texts.replace(levels)
    if weighted:
        refuse(source, frame, numbers["weight"] < 0, lambda _: "has a negative weight. Mend it.")
        if not source.options.weight:
            source.note(
                f"'{columns.headings['weight']}' is taken for survey weights. If it is not, give the option drop."
            )
        values["weight"] = numbers["weight"]
    return values


def _with_deaths(columns: VisitColumns, frame: pl.DataFrame, times: VisitTimes) -> pl.DataFrame:
    """A time of death in a column of its own becomes the person's last row."""
    if times.death is None:
        return frame
    deaths = columns.frame.select("id", death=times.death).drop_nulls().unique("id", keep="first")
    frame = frame.join(deaths, "id", how="left", maintain_order="left")
    died = frame.drop_nulls("death").unique("person", keep="last").with_columns(time="death", state=pl.lit(DEAD))
    living = frame.filter(pl.col("death").is_null() | pl.col("state").ne_missing(DEAD))
    return pl.concat([living, died]).drop("death").sort("person", maintain_order=True)


def _in_order(source: Source, frame: pl.DataFrame) -> pl.DataFrame:
    """Refuse histories that cannot be true, and drop the rows that only repeat."""
    state, time, is_death = pl.col("state"), pl.col("time"), pl.col("state").eq_missing(DEAD)
    row = source.account.describe_row
    deaths_so_far = is_death.cum_sum().over("person")
    frame = frame.filter(~(is_death & (deaths_so_far > 1)), state.is_not_null() | time.is_not_null())
    refuse(source, frame, time.is_null(), lambda v: f"is '{v['state']}' at no time. Give the time, or remove the row.")
    frame = frame.with_columns(
        death=time.filter(is_death).first().over("person"),
        death_row=pl.col("row").filter(is_death).first().over("person"),
    )
    refuse(
        source,
        frame,
        state.is_not_null() & (time > pl.col("death")),
        lambda v: f"has a visit after death: '{v['state']}', later than the death in {row(v['death_row'])}. Mend one.",
    )
    frame = frame.filter(state.is_not_null() | (time < pl.col("death")).fill_null(True)).drop("death", "death_row")
    frame = frame.with_columns(earlier_row=_previous("row"))
    refuse(
        source,
        frame,
        time < _previous("time"),
        lambda v: (
            f"has times out of order: this visit is earlier than the one before it, in {row(v['earlier_row'])}. "
            "Mend the time, or sort the rows by time."
        ),
    )
    is_known = state.is_not_null() & (state != ALIVE)
    known = frame.filter(is_known).with_columns(earlier_row=_previous("row"), earlier=_previous("state"))
    refuse(
        source,
        known,
        (time == _previous("time")) & (state != pl.col("earlier")),
        lambda v: (
            f"has two states at one time: '{v['state']}', and '{v['earlier']}' in {row(v['earlier_row'])}. "
            "Keep one, or give the times more closely."
        ),
    )
    once = frame.sort("person", "time", ~is_known, state.is_null(), maintain_order=True)
    once = once.filter(time.ne_missing(_previous("time")))
    if len(once) < len(frame):
        source.note(f"{len(frame) - len(once):,} rows repeat a person's visit, and are counted once.")
    return once.drop("earlier_row").with_columns(
        state=pl.when(is_known).then(state), alive=(state != DEAD).fill_null(False)
    )


def _informative(source: Source, frame: pl.DataFrame) -> pl.DataFrame:
    """Each person's rows from their first known state to the last news of them."""
    known = pl.col("state").is_not_null()
    begun = (known & pl.col("alive")).cum_sum().over("person") > 0
    kept = frame.filter(begun, (known | pl.col("alive")).cum_sum(reverse=True).over("person") > 0)
    if kept.is_empty():
        raise source.error("nobody in it has a known living state. Check its column of states.")
    if len(lost := frame.join(kept, "person", how="anti")["id"].unique(maintain_order=True)):
        source.note(
            f"{len(lost):,} people are never seen in a known living state, and are left out: {listed(lost, 5)}."
        )
    return kept


def _ask_about_coded_states(source: Source, visits: Visits) -> None:
    states = set(visits.frame["state"].drop_nulls().unique())
    left = set(visits.pairs().filter(pl.col("from") != pl.col("to"))["from"].unique())
    for state in sorted(filter(_USUAL_CODE_FOR_NO_STATE.fullmatch, states)):
        raise source.error(
            f"is '{state}' a state, or a code for death or for no answer? Say which with the option recode: "
            f"state:{state}=dead, state:{state}=alive, state:{state}=missing, or a name of its own."
        )
    codes = sorted((s for s in states - left if s.isdecimal() or len(s) == 1), key=lambda s: (len(s), s), reverse=True)
    for state in codes if DEAD not in states else []:
        raise source.error(
            f"nobody leaves the state '{state}'. Is it death? If so, give the option recode: state:{state}=dead. "
            f"If not, give it a name in the same way, as in state:{state}=care."
        )


def require_visit_columns(source: Source) -> VisitColumns:
    if (columns := find_visit_columns(source)) is None:
        raise source.error(NO_VISITS)
    return columns


def read_tidy_visits(source: Source) -> pl.DataFrame:
    """id, time, [age], [sex], [weight], state: the visits as a fit would use them."""
    frame = read_visits(require_visit_columns(source)).frame
    state = pl.col("state").fill_null(pl.when("alive").then(pl.lit(ALIVE)))
    return frame.select("id", "time", *(name for name in (*_OWN_COLUMNS, "weight") if name in frame.columns), state)


def read_any_panel(source: Source) -> pl.DataFrame:
    """[sex], ages, from, to, count: a panel's counts as they are given, or as its successive visits add up."""
    if (columns := find_visit_columns(source)) is None:
        return read_panel(source)
    counts = read_visits(columns).pairs().group_by("from", "to").agg(count=pl.len().cast(pl.Float64))
    source.note("read as visits. The counts are of each person's successive known states, whatever the gap.")
    return counts.sort("from", "to").select(pl.lit("0+").alias("ages"), pl.all())
