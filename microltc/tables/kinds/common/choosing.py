"""Where a table holds more than is needed: the choice of one column of values, and of one place or measure."""

import re
from collections.abc import Callable, Sequence

import polars as pl

from microltc.base.axes import SEXES
from microltc.base.errors import InputError, listed, suggest
from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.labels import is_total, parse_ages
from microltc.tables.layout.cells import OTHER, Cells
from microltc.tables.layout.titles import PART_LABELS
from microltc.tables.words import (
    ROWS_AS_PEOPLE,
    bare,
    is_code,
    is_error,
    is_weight,
    looks_like_code,
    measure_of,
    names_units,
    role_of,
    unit_in,
)

_DIMENSIONS = ("area", "year", "sex", "ages", "state", "from", "to", "duration")
Preference = Callable[[str], int]  # the label that scores highest is proposed


def choose_column(cells: Cells, measures: Sequence[str]) -> Cells:
    """Keep one column of values: the one that the option names, the first of `measures`, or the only one."""
    source = cells.source
    names = cells.distinct("name")
    if source.options.column not in (None, "", ROWS_AS_PEOPLE):
        cells = _named_column(cells, str(source.options.column))
        names = cells.distinct("name")
        if len(names) == 1:
            return cells
    matches = ([name for name in names if measure_of(name) == measure] for measure in measures)
    chosen = next(filter(None, matches), None) or [name for name in names if not is_error(name)] or names
    exact = [name for name in chosen if "numeric" in bare(name)]
    if len(exact) == 1:  # the other is rounded, for display
        chosen = exact
    if "population" in measures:
        chosen = [name for name in chosen if unit_in(name) != "percent"] or chosen
        chosen = [name for name in chosen if is_total(name)] or chosen  # beside its parts, such as the married
    numbered = [name for name in chosen if re.search(r"\d$", name)]
    if len(numbered) > 2 and not cells.has("ages") and not cells.has("from"):
        raise source.error(
            f"it has no ages, unless the numbers in its headings are: {listed(numbered)}. If they are, give each such "
            f"column its sex and age with the option rename, as in '{numbered[0]}=male 0'. If not, give the "
            "option column."
        )
    if len(chosen) > 1 and not _one_for_each_sex(cells, chosen):
        raise source.error(
            f"several columns could hold the values: {listed(chosen)}. Give the option column.",
            add=None if source.options.column else {"column": _likeliest(chosen, measures)},
        )
    if len(names) > len(chosen):
        _require_nothing_lost(cells, chosen)
        text = f"read the column '{chosen[0]}', not {listed(name for name in names if name not in chosen)}."
        source.guess("values", text, None if source.options.column else {"column": chosen[0]}, gist=chosen[0])
    cells = cells.without(~pl.col("name").is_in(chosen), f"the values are taken from '{chosen[0]}'")
    return cells.having(cells.frame.with_columns(name=pl.lit(chosen[0])))


def _likeliest(names: list[str], measures: Sequence[str]) -> str:
    """The first name in which some word is that of a wanted measure, or else the first."""
    return max(
        filter(None, names),
        key=lambda name: any(measure_of(word) in measures for word in bare(name).split() if len(word) > 1),
    )


def _named_column(cells: Cells, wanted: str) -> Cells:
    """In a long table, what the user calls a column may be a label of its rows."""

    def is_wanted(name: str) -> bool:
        return plain(name) == plain(wanted)

    def is_lowest_heading(name: str) -> bool:
        return plain(name).endswith(f" {plain(wanted)}")

    headings = ("name", "column")
    # The exact spelling comes first, because case alone tells a life table's lx from its Lx.
    tries = [(headings, wanted.__eq__), (headings, is_wanted), *(((other,), is_wanted) for other in cells.others)]
    for roles, test in [*tries, (("column",), is_lowest_heading)]:
        kept = pl.any_horizontal(cells.where(role, test) for role in roles).fill_null(False)
        if cells.frame.select(kept.any()).item():
            chosen = cells.without(~kept, "the option column names another")
            _note_lost_sexes(cells, chosen, wanted)
            return chosen
    known = filter(None, cells.distinct("name") + cells.distinct("column"))
    raise cells.source.error(f"no column of numbers is called '{wanted}'. {suggest(wanted, known)}")


def _note_lost_sexes(cells: Cells, chosen: Cells, name: str) -> None:
    if not cells.has("sex"):
        return
    lost = [sex for sex in sorted(SEXES) if sex in cells.distinct("sex") and sex not in chosen.distinct("sex")]
    if lost:
        cells.source.note(f"the column '{name}' has nothing for {listed(lost)}, but others have.")


def _one_for_each_sex(cells: Cells, names: list[str]) -> bool:
    """Actuaries write qx for men and qy for women."""
    if not cells.has("sex") or len({measure_of(name) for name in names} - {None}) != 1:
        return False
    pairs = cells.frame.filter(pl.col("name").is_in(names)).select("sex", "name").unique()
    return pairs["sex"].n_unique() == len(pairs) and all(map(measure_of, names))


def _require_nothing_lost(cells: Cells, chosen: list[str]) -> None:
    """The other columns may go only if they hold no weight, and no sex or rows that the chosen one lacks."""
    is_chosen = pl.col("name").is_in(chosen)
    name = chosen[0]
    column = next(filter(is_weight, cells.frame.filter(~is_chosen)["column"].unique()), None)
    if column is not None:
        raise cells.source.error(
            f"it could hold weights, which reading '{name}' would ignore. Give the option weight if each row is one "
            "person, or else the option drop.",
            column=column,
            add={"drop": [column]},
        )
    lacking = ~is_chosen.any().over("row")
    if cells.has("sex"):
        lacking |= ~is_chosen.any().over("sex") & (pl.col("sex") != "all")
    cells.refuse(
        lacking & (pl.col("text") != ""),
        lambda _: (
            f"these numbers are for a sex or rows that have no column '{name}'. Give their column that name with the "
            "option rename; or the option column, to leave them out."
        ),
        add={"column": name} if name else None,
    )


def varied_labels(cells: Cells) -> list[str]:
    return [other for other in cells.others if cells.frame[other].n_unique() > 1]


def require_one_table(cells: Cells, prefer: Preference = is_total) -> None:
    """Refuse a table in which some column of labels tells several places or measures apart."""
    if varied := varied_labels(cells):
        same = _first_repeat(cells, [*(key for key in _DIMENSIONS if cells.has(key)), "name"])
        if telling := [other for other in varied if same[other].n_unique() > 1]:
            raise _several_tables(cells, same, telling, prefer)


def require_unique(cells: Cells, keys: Sequence[str]) -> None:
    """Refuse two values for one key, and name the column that would tell them apart."""
    same = _first_repeat(cells, keys)
    varied = varied_labels(cells)
    if telling := [other for other in varied if same[other].n_unique() > 1]:
        raise _several_tables(cells, same, telling, is_total)
    if len(same) > 1:
        first, second = same.head(2).to_dicts()
        what = ", ".join(str(first[key]) for key in _DIMENSIONS if first.get(key)) or "no label differs"
        if second["row"] == first["row"]:
            cause = f"two columns give '{first['column']}'"
        else:
            cause = f"it repeats {cells.source.account.describe_row(first['row'])}"
        raise cells.source.error(
            f"{cause} ({what}). Keep one of them, perhaps with the option range; the options drop and rename also "
            "take a column by its number, as in 'column 3'.",
            second["row"],
        )
    for other in varied:
        name = other.removeprefix(OTHER)
        is_telling = names_units(name) or role_of(name) == "group"
        if is_telling and len({plain(label or "").rstrip(".") for label in cells.distinct(other)}) > 1:
            raise _several_tables(cells, cells.frame, [other], is_total)
    names = [other.removeprefix(OTHER) for other in varied]
    if unused := [name for name in names if name not in PART_LABELS]:
        cells.source.note(f"did not use the columns {listed(unused)}.")


def _first_repeat(cells: Cells, keys: Sequence[str]) -> pl.DataFrame:
    """The cells that share the first key that occurs twice."""
    if not keys:
        return cells.frame
    repeated = cells.frame.filter(pl.len().over(keys) > 1)
    if repeated.is_empty():
        return repeated
    first = repeated.row(0, named=True)
    return repeated.filter(*[pl.col(key).eq_missing(first[key]) for key in keys])


def _several_tables(cells: Cells, same: pl.DataFrame, telling: list[str], prefer: Preference) -> InputError:
    def legibility(other: str) -> tuple[bool, int, bool]:
        labels = same[other].unique().head(50).drop_nulls()
        is_worded = not is_code(other.removeprefix(OTHER)) and not all(map(looks_like_code, labels))
        return is_worded, same[other].n_unique(), other.removeprefix(OTHER) not in PART_LABELS

    # Remarks in a margin differ between the tables too, but do not tell them all apart.
    keys = [*filter(cells.has, _DIMENSIONS), "name"]
    rows = cells.frame.select(*keys, *telling).n_unique()
    decisive = [other for other in telling if cells.frame.select(*keys, other).n_unique() == rows]
    other = max(decisive or telling, key=legibility)
    name = cells.option_name(other)
    labels = [label or "" for label in cells.distinct(other)]
    gapped = set(cells.frame.filter(pl.col("text").is_in(["", ":", ".", "..", "..."]))[other].unique())
    example = max(
        labels,
        key=lambda label: (
            not is_error(label) and bare(label) not in ("days", "weeks", "months"),  # a life table's first year
            prefer(label),
            label not in gapped,
            is_total(label),
            bool(label),
        ),
    )
    if not cells.has("ages") and all(parse_ages(label) for label in labels):
        return cells.source.error("if these are ages, give the option rename.", None, name, {"rename": {name: "age"}})
    columns = cells.distinct("column")
    are_people = len(columns) == 1 and re.search(vocabulary.words("headings.people"), bare(columns[0]))
    message = (
        f"it holds several tables: {listed(labels, 8)}. Keep one with the option filter, as in {name}={example}; or, "
        f"if these are states, give the option rename, as in {name}=state."
    )
    if are_people and not any(map(is_total, labels)):
        message += f" If they are parts of one population, the option sum as {name} adds them up."
    return cells.source.error(message, column=name, add={"filter": {name: example}})
