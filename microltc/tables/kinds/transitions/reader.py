"""Tables of moves between states: transition probabilities and rates, and the counts of a panel survey."""

import re
from dataclasses import replace

import polars as pl

from microltc.base.errors import listed
from microltc.base.limits import MAX_STATES
from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.kinds.common.advising import advising, tested_by
from microltc.tables.kinds.common.age_bands import OPEN
from microltc.tables.kinds.common.choosing import choose_column
from microltc.tables.kinds.common.periods import period_of
from microltc.tables.kinds.common.roles import KEYS, require
from microltc.tables.kinds.common.tidying import finished, tidy
from microltc.tables.kinds.common.units import require_unit, scaled
from microltc.tables.kinds.transitions.durations import (
    IN_MONTHS,
    at_attained_ages,
    at_every_duration,
    is_in_months,
    to_the_oldest_age,
    with_durations,
)
from microltc.tables.kinds.transitions.rates import as_competing_rates, with_exact_probabilities
from microltc.tables.kinds.transitions.yearly import made_yearly
from microltc.tables.labels import is_total
from microltc.tables.layout.cells import Cells, read_cells, with_values
from microltc.tables.layout.locating import find_table
from microltc.tables.sense.rates import doubts_of_transitions
from microltc.tables.source import Source
from microltc.tables.words import measure_of, role_of

DEAD = "dead"
_DEAD = re.compile(vocabulary.words("states.dead"))
_EXPOSURE = re.compile(vocabulary.words("headings.exposure"))
ROUNDING = 0.005  # how far a row of probabilities may miss 1
_LONGEST_SHORT_PERIOD = 0.26  # years, within which hardly anybody moves twice
_STAYING = pl.col("from") == pl.col("to")


def is_dead(name: str) -> bool:
    """Whether a state's name means death."""
    return bool(_DEAD.fullmatch(plain(name).rstrip(".")))


def _read_moves(source: Source, measures: tuple[str, ...]) -> tuple[Cells, str | None]:
    """Return the tidy cells, and the measure that their column's name gives."""
    cells, kind = _with_both_ends(read_cells(source, moves=True), measures)
    cells = with_values(_with_one_spelling(cells), negative=True, complement=True)
    cells.refuse(
        (pl.col("value") < 0) & ~_STAYING,
        lambda cell: (
            f"the move from '{cell['from']}' to '{cell['to']}' is negative, {cell['value']:g}. Only the diagonal of a "
            "matrix of rates may be: mend the number, or the name of the state."
        ),
    )
    cells.refuse(
        (pl.col("from") == DEAD) & (pl.col("to") != DEAD) & (pl.col("value") > 0),
        lambda cell: f"it moves the dead to '{cell['to']}'. Remove the row.",
        by_column=False,
    )
    is_by_sex = cells.has("sex") and {"female", "male"} & set(cells.distinct("sex"))
    cells = cells.having(cells.frame.filter(pl.col("from") != DEAD))
    if cells.frame.is_empty():
        raise source.error("it has no moves from a living state. Add them.")
    if cells.has("duration"):
        cells = with_durations(cells)
    if is_by_sex:
        cells = _for_each_sex(cells)
    if cells.has("ages"):
        ages = cells.mapped("ages", lambda label: "0+" if is_total(label) else label, pl.String)
    else:
        ages = pl.lit("0+")
    return tidy(cells.having(cells.frame.with_columns(ages=ages)), ("year", "sex", "from", "to", "duration")), kind


def _with_both_ends(cells: Cells, measures: tuple[str, ...]) -> tuple[Cells, str | None]:
    """Return one column of values with `from` and `to`, from a list or a matrix; and its measure, if named."""
    if cells.has("duration") and not cells.has("from") and not cells.has("to"):
        cells.source.guess(
            "states",
            "it names no states, so it is read as one move, from active to terminated. To name them, give the option "
            "assign, as in from=claim and to=dead.",
        )
        cells = cells.having(cells.frame.with_columns(to=pl.lit("terminated"), **{"from": pl.lit("active")}))
    require(cells, "from")
    if cells.has("to"):
        _refuse_exposure(cells)
        cells = choose_column(cells, measures)
        return cells, measure_of(cells.distinct("name")[0])
    states = [name for name in cells.distinct("name") if not is_total(name) or name in cells.distinct("from")]
    if not set(map(plain, states)) & {*map(plain, cells.distinct("from")), DEAD}:
        require(cells, "to")
    totals = [name for name in cells.distinct("from") if is_total(name) and name not in states]
    frame = cells.frame.filter(pl.col("name").is_in(states), ~pl.col("from").is_in(totals))
    # In a matrix, a blank is a move that nobody makes.
    return cells.having(frame.with_columns(to="name", text=pl.col("text").replace("", "0"))), None


def _refuse_exposure(cells: Cells) -> None:
    """Neither events nor their exposure, alone, are what a table of moves holds."""
    names = cells.distinct("name")
    has_exposure = any(_EXPOSURE.search(plain(name)) for name in names)
    has_rates = any(measure_of(name) in ("rate", "probability") for name in names)
    if has_exposure and not has_rates and not cells.source.options.column:
        raise cells.source.error(
            "it holds events and exposure, and no rates yet. Fit them with calibrate, and give the model.toml that it "
            "writes as the scenario's model."
        )


def _with_one_spelling(cells: Cells) -> Cells:
    """The cells with one spelling for each state, whatever the order of the rows, and with `DEAD` for death."""
    cells.refuse((pl.col("from") == "") | (pl.col("to") == ""), lambda _: "a state is blank. Fill it in.", False)
    labels = cells.distinct("from") + cells.distinct("to")
    best_last = sorted(labels, key=lambda name: (name.isascii(), -len(name), name))
    names = {plain(name).rstrip("."): name for name in best_last}
    names |= {name: DEAD for name in names if is_dead(name)}
    if len(set(names.values()) - {DEAD}) > MAX_STATES:
        raise cells.source.error(f"it has more than the limit of {MAX_STATES} states. Join some of them.")
    ends = [cells.mapped(end, lambda name: names[plain(name).rstrip(".")], pl.String) for end in ("from", "to")]
    return cells.having(cells.frame.with_columns(ends))


def _for_each_sex(cells: Cells) -> Cells:
    """A move that is given only for both sexes together is repeated for each."""
    move = [key for key in ("year", "from", "to", "duration") if cells.has(key)]
    sex = pl.col("sex")
    is_given_apart = ((sex == "female").any() & (sex == "male").any()).over(move)
    together = cells.frame.filter(sex == "all", ~is_given_apart)
    copies = [together.with_columns(sex=pl.lit(name)) for name in ("female", "male")]
    return cells.having(pl.concat([cells.frame.filter(sex != "all"), *copies]))


def living_states(table: pl.DataFrame) -> list[str]:
    """The states of a tidy table of moves, in the alphabet's order."""
    return sorted((set(table["from"]) | set(table["to"])) - {DEAD})


def is_panel(source: Source) -> bool:
    """Whether a table counts moves rather than people in states."""
    names = [column.name for column in find_table(replace(source, notes=[])).columns]
    return any(role_of(source.options.rename.get(name, name)) == "from" for name in names)


@advising
def read_panel(source: Source) -> pl.DataFrame:
    """Return the columns [sex], ages, from, to, count: people by their state in one wave and in the next."""
    require_unit(source, "count", "respondents")
    cells, kind = _read_moves(source, ("count", "size", "population", "value"))
    if kind in ("probability", "rate"):
        raise source.error(f"it holds a {kind} for each move, not counts. Use it as a scenario's transitions.")
    _require_counts(cells)
    if cells.has("duration"):
        raise source.error("it counts moves by duration. Use it as a scenario's transitions, with no need to fit it.")
    if cells.has("year") and len(cells.distinct("year")) > 1:
        raise source.error(f"it has the years {listed(cells.distinct('year'))}. Keep one with the option filter.")
    if question := _question_of_death(cells):
        raise source.error(f"{question} If not, add its row.")
    return finished(cells, ("sex", "ages", "from", "to"), count="value")


def _question_of_death(cells: Cells) -> str | None:
    """In a table with no death, a numbered state that nobody leaves may well be death."""
    entered = cells.distinct("to")
    final = [state for state in entered if state.isdigit() and state not in cells.distinct("from")]
    if DEAD in entered or not final:
        return None
    return (
        f"nobody leaves the state '{final[-1]}'. Is it death? If so, name it dead, in the file or with the option "
        f"rename ({final[-1]}=dead)."
    )


def read_transitions(source: Source) -> pl.DataFrame:
    """Return the columns [year], [sex], ages, from, to, [duration], [rate], probability.

    They are the yearly moves, with staying left out. Durations in months are `duration_months`.
    """
    table = read_given_transitions(source)
    if "rate" not in table.columns:
        return table
    source.note("read as yearly rates. The probabilities are those of a year in continuous time, exp(Q).")
    ends = (*living_states(table), DEAD)
    if IN_MONTHS in table.columns:
        return with_exact_probabilities(table.rename({IN_MONTHS: "duration"}), ends).rename({"duration": IN_MONTHS})
    return with_exact_probabilities(table, ends)


@advising
@tested_by(doubts_of_transitions)
def read_given_transitions(source: Source) -> pl.DataFrame:
    """As `read_transitions`, but a table of rates has `rate` in place of `probability`."""
    require_unit(source, "probability", "rate", "count", "share", "percent", "per-mille", "per-10000", "per-100000")
    cells, named = _read_moves(source, ("probability", "rate", "count", "size", "value"))
    if question := _question_of_death(cells):
        source.note(question)
    for role in ("sex", "year"):
        _require_in_every(cells, role)
    stated = source.options.unit if source.options.unit in ("probability", "rate", "count") else None
    kind = stated or {"size": "count"}.get(named or "", named)
    if kind != "count":
        cells = scaled(cells)
    if cells.has("duration"):
        cells = to_the_oldest_age(at_attained_ages(cells))
        cells = at_every_duration(_on_shared_bands(cells))
    else:
        cells = _on_shared_bands(cells)
    row = [key for key in ("year", "sex", "low", "from", "duration") if cells.has(key)]
    if kind not in _VALUES and is_in_months(cells) and "probabilit" in plain(cells.headings):
        kind = "probability"
    if kind not in _VALUES:
        kind = _kind_by_values(cells, row)
        evidence = "its diagonal is negative" if kind == "rate" else "its rows add up to 1"
        source.guess("measure", f"{evidence}, so each number is read as a {kind}.", {"unit": kind})
    period = period_of(cells)
    if is_in_months(cells) and kind != "rate" and period > _LONGEST_SHORT_PERIOD:
        raise source.error(
            "durations in months need yearly rates, or the probabilities of a month or a quarter. Name the column rate "
            "or monthly_probability, or give durations in whole years."
        )
    frame = _VALUES[kind](cells, row)
    # A row for staying is kept only where it alone names its state, or shows what a C stands for.
    shown = ~_STAYING | (pl.len().over(row) == 1) | (pl.col("complement") & (kind == "probability"))
    frame = frame.filter(shown).sort("from", "to", maintain_order=True)
    column = "rate" if kind == "rate" else "probability"
    table = finished(cells.having(frame), (*KEYS, "from", "to", "duration"), **{column: "value"})
    if is_in_months(cells) and kind != "rate":
        table = as_competing_rates(source, table)
    table = made_yearly(source, table, period, DEAD)
    if not is_in_months(cells):
        return table
    source.note(
        "its durations are in months, and the rates that are used are yearly. A policy with shorter steps follows the "
        "months; whatever steps by the year takes each year's mean rates."
    )
    return table.rename({"duration": IN_MONTHS})


def _kind_by_values(cells: Cells, row: list[str]) -> str:
    if (cells.frame["value"] < 0).any():
        return "rate"
    adds_up_to_one = ((pl.col("value").sum().over(row) - 1).abs() < 0.05) | pl.col("complement").any().over(row)
    if not cells.frame.select(adds_up_to_one.mean() > 0.5).item():
        raise cells.source.error(
            "it does not say whether it holds probabilities, rates or counts. Name the column so, or give the "
            "option unit.",
            add={"unit": "probability"},
            others=[{"unit": "rate"}],
        )
    return "probability"


def _probabilities(cells: Cells, row: list[str]) -> pl.DataFrame:
    """Return the probabilities, which add up to 1 at most. The columns `row` tell one row of a matrix from another."""
    cells.refuse(
        pl.col("value") < 0,
        lambda cell: f"a probability cannot be {cell['value']:g}. If these are rates, give the option unit as rate.",
    )
    cells.refuse(
        pl.col("complement") & (pl.col("complement").sum().over(row) > 1),
        lambda cell: f"C stands for what a row leaves, and the moves from {_place(cell)} have it twice. Keep one.",
    )
    total = pl.col("value").sum().over(row)
    stays = _STAYING.any().over(row)
    frame = cells.frame.with_columns(value=pl.when("complement").then((1 - total).clip(0)).otherwise("value"))
    cells = cells.having(frame.with_columns(sum=total))
    cells.refuse(
        (pl.col("sum") > 1 + ROUNDING) | (stays & (pl.col("sum") < 1 - ROUNDING)),
        lambda cell: (
            f"the probabilities from {_place(cell)} add up to {cell['sum']:.6g}. "
            "They must add up to 1 with staying, or to at most 1 without it."
        ),
        by_column=False,
    )
    return cells.frame.with_columns(pl.col("value") / pl.when(stays).then("sum").otherwise(pl.col("sum").clip(1)))


def _shares_of_counts(cells: Cells, row: list[str]) -> pl.DataFrame:
    _require_counts(cells)
    cells.refuse(
        ~_STAYING.any().over(row), lambda cell: f"counts need a row for those who stay in '{cell['from']}'. Add it."
    )
    cells.source.note("read as counts: each is divided by the sum for its state.")
    return cells.frame.with_columns((pl.col("value") / pl.col("value").sum().over(row)).fill_nan(0))


def _require_counts(cells: Cells) -> None:
    cells.refuse(
        (pl.col("value") < 0) | pl.col("complement"),
        lambda _: "a count must be a number, 0 or more. Use probabilities or rates as a scenario's transitions.",
    )


def _rates(cells: Cells, row: list[str]) -> pl.DataFrame:
    value, leaving = pl.col("value"), pl.col("leaving")
    cells = cells.having(cells.frame.with_columns(leaving=value.filter(~_STAYING).sum().over(row)))
    cells.refuse(
        pl.col("complement") & ~_STAYING, lambda _: "rates leave no rest for C to stand for. Write the rate itself."
    )
    differs = (value.abs() - leaving).abs() > pl.max_horizontal(0.02 * leaving, 0.0015)  # by more than rounding
    cells.refuse(
        (value < 0) & differs,
        lambda cell: (
            f"the diagonal is {cell['value']:g}, but the other rates from {_place(cell)} add up to "
            f"{cell['leaving']:.6g}. It must be minus their sum: mend it, or add the move that is missing."
        ),
    )
    if cells.frame.select((_STAYING & (value > 0) & differs).any()).item():
        cells.source.note("staying has no rate, so those rows are not used. If these are probabilities, name them so.")
    return cells.frame.with_columns(value=pl.when(_STAYING).then(0.0).otherwise(value))


_VALUES = {"probability": _probabilities, "count": _shares_of_counts, "rate": _rates}


def _place(cell: dict[str, object]) -> str:
    where = "".join(f", {key} {cell[key]}" for key in ("sex", "year", "duration") if key in cell)
    return f"'{cell['from']}' at age {cell['low']}{where}"


def _require_in_every(cells: Cells, role: str) -> None:
    if cells.has(role):
        cells.refuse(
            pl.col(role).n_unique().over("from", "to") < len(cells.distinct(role)),
            lambda cell: (
                f"the move from '{cell['from']}' to '{cell['to']}' is not given for every {role}. "
                "Add its rows, with 0 where nobody makes it."
            ),
            by_column=False,
        )


def _on_shared_bands(cells: Cells) -> Cells:
    """Each move may have bands of its own. Cut them all at every edge, so that a state's moves can be added up."""
    frame = cells.frame
    first, last = frame.select(pl.min("low"), pl.max("high")).row(0)
    spans = frame.group_by("from", "to", maintain_order=True).agg(pl.min("low"), pl.max("high"))
    short = spans.filter((pl.col("low") > first) | (pl.col("high") < last), pl.col("from") != pl.col("to"))
    if len(short):
        moves = listed(
            f"{from_state} to {to}" for from_state, to in short.sort("from", "to").select("from", "to").rows()
        )
        cells.source.note(f"some moves are given for fewer ages than others, and are 0 elsewhere: {moves}.")
    edges = pl.concat([frame["low"], frame["high"] + 1]).unique().sort()
    pieces = pl.int_ranges(edges.search_sorted(frame["low"]), edges.search_sorted(frame["high"] + 1), eager=True)
    frame = frame.with_columns(piece=pieces).explode("piece")
    high = (edges.gather(frame["piece"] + 1) - 1).clip(0, OPEN)
    return cells.having(frame.with_columns(low=edges.gather(frame["piece"]), high=high).sort("low", "from", "to"))
