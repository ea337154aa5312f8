"""Which of a prevalence table's states to read: the able, and grades that do not overlap, in their order."""

import re
from itertools import pairwise

import numpy as np
import polars as pl

from microltc.base.axes import Floats
from microltc.base.errors import InputError, listed, suggest
from microltc.base.limits import MAX_STATES
from microltc.base.text import plain, rejoined
from microltc.tables import vocabulary
from microltc.tables.kinds.common.states import (
    NO_STATES,
    POPULATION,
    SIZE,
    TOTAL,
    UNSTATED,
)
from microltc.tables.kinds.common.tidying import series_keys
from microltc.tables.kinds.prevalence.denominators import constant_sum, rounding_of, stated_unit
from microltc.tables.kinds.prevalence.subtotals import (
    StateValues,
    find_subtotals,
    is_cumulative,
    is_part,
    names_every_grade,
)
from microltc.tables.layout.cells import Cells
from microltc.tables.severity import by_severity, is_graded
from microltc.tables.words import bare, is_able, speaks_of_disability

_GENERAL = re.compile(vocabulary.words("states.disability_in_general"))
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "oui", "ja", "si"), True) | dict.fromkeys(
    ("no", "n", "false", "0", "non", "nein", "nee", "nej", "nei"), False
)
_ABILITY = re.compile(rf"\b(?:{vocabulary.words('states.asks_of_ability')})")
_INABILITY = re.compile(rf"\b(?:{vocabulary.words('states.asks_of_inability')})")
ROW = ("year", "sex", "low", "high")  # what tells one row of prevalence from another


def states_in(cells: Cells) -> list[str]:
    """Return the states in the file's order."""
    return [name for name in cells.frame.sort("order")["state"].unique(maintain_order=True) if name not in NO_STATES]


def _values(cells: Cells) -> StateValues:
    parts = cells.frame.partition_by("state", as_dict=True)
    return StateValues({name: parts[name,]["value"].to_numpy() for name in states_in(cells)}, rounding_of(cells))


def wanted_states(cells: Cells) -> list[str]:
    """The states that the option names, as the table spells them."""
    present = [name for name in cells.distinct("state") if name not in NO_STATES]
    spelt = {plain(name): name for name in present}
    if TOTAL in cells.distinct("state"):
        spelt.setdefault("total", "total")
    asked = rejoined(cells.source.options.states or [], present)
    for name in asked:
        if plain(name) not in spelt:
            raise cells.source.error(f"it has no state '{name}'. {suggest(name, present)}")
    return list(dict.fromkeys(spelt[plain(name)] for name in asked))


def total_as_a_state(cells: Cells) -> Cells:
    """'Total' is also the name of the worst degree of dependency. Then it is less than some other state."""
    if TOTAL not in cells.distinct("state"):
        return cells
    total = cells.frame.filter(state=TOTAL)["value"].to_numpy()
    values = list(_values(cells).values.values())
    if "total" not in wanted_states(cells):
        if len(values) < 2:
            return cells
        is_mostly_below_sum = np.mean(total < 0.9 * np.sum(values, axis=0)) > 0.5
        is_largest = (total >= np.max(values, axis=0)).all()
        if is_largest or not is_mostly_below_sum:
            return cells
        cells.source.guess("totals", "'total' is less than other columns, so it is taken for a state.")
    return cells.having(cells.frame.with_columns(pl.col("state").replace(TOTAL, "total")))


def with_able_parts_joined(cells: Cells) -> Cells:
    """A census may part its able, as in 'Not disabled: has a condition' and 'Not disabled: no condition'."""
    able = [name for name in states_in(cells) if is_able(name) and name not in wanted_states(cells)]
    stems = {re.split("[:;,]", name)[0].strip() for name in able}
    if len(able) < 2 or len(stems) > 1 or cells.source.options.able:
        return cells
    (stem,) = stems
    if stem in able:
        return cells.without(pl.col("state").is_in(set(able) - {stem}), f"'{stem}' is their sum")
    cells.source.note(f"the able are the sum of {listed(able)}.")
    joined = _added_to(cells, able[0], able[1:])
    return joined.having(joined.frame.with_columns(pl.col("state").replace(able[0], stem)))


def _added_to(cells: Cells, state: str, others: list[str]) -> Cells:
    is_other = pl.col("state").is_in(others)
    cells.source.account.take(cells.frame.filter(is_other))
    added = pl.col("value").filter(is_other).sum().over(series_keys(cells, ROW))
    value = pl.when(pl.col("state") == state).then(pl.col("value") + added).otherwise("value")
    return cells.having(cells.frame.with_columns(value=value).filter(~is_other))


def named_able(cells: Cells, hint: str | None) -> str | None:
    source = cells.source
    asked = cells.source.options.able
    names = states_in(cells)
    candidates = [name for name in names if plain(name) == plain(asked or hint or "")]
    if asked and not candidates:
        raise source.error(f"it has no state '{asked}' for the able. {suggest(asked, names)}")
    if not candidates and (answer := _able_by_answer(cells, names)):
        return answer
    candidates = candidates or [name for name in names if is_able(name)]
    candidates = [name for name in candidates if name not in wanted_states(cells)] or candidates
    if len(candidates) > 1:
        message = f"both '{candidates[0]}' and '{candidates[1]}' could be the able. Give the option able."
        raise source.error(message, add={"able": candidates[0]})
    return candidates[0] if candidates else None


def _able_by_answer(cells: Cells, names: list[str]) -> str | None:
    """Which of yes and no, or of 1 and 0, is the able depends on the question in the column's heading."""
    answers = {_ANSWERS.get(plain(name)): name for name in names}
    if len(names) != 2 or set(answers) != {True, False} or wanted_states(cells):
        return None
    heading = cells.former_headings.get("state") or cells.role_headings.get("state", "")
    asks_of_ability = is_able(heading) or bool(_ABILITY.search(bare(heading)) and not _INABILITY.search(bare(heading)))
    able = answers[asks_of_ability]
    text = f"under the heading '{heading}', '{able}' is taken for the able. If it is not, give the option able."
    cells.source.guess("the able", text, {"able": able})
    return able


def chosen_states(cells: Cells, able: str | None) -> Cells:
    """The states that do not overlap, each with the row's `sum`, `size`, `total`, `population` and `unstated`."""
    source = cells.source
    wanted = wanted_states(cells)
    if not cells.are_records:
        cells = _without_subtotals(cells, able, wanted)
    left_out = [name for name in states_in(cells) if name not in (*wanted, able)]
    if wanted and left_out:
        source.note(f"left out {listed(left_out)}, as the option states asks; their people count among the able.")
        cells = _without_unwanted(cells, able, left_out)
    keys = series_keys(cells, ROW)
    is_state = ~pl.col("state").is_in(NO_STATES)
    source.account.take(cells.frame.filter(pl.col("state").is_in([SIZE, TOTAL, POPULATION])))
    beside = {name[1:]: pl.col("value").filter(pl.col("state") == name).max().over(keys) for name in NO_STATES}
    frame = cells.frame.with_columns(sum=pl.col("value").filter(is_state).sum().over(keys), **beside)
    if not frame.select((is_state & pl.col("state").ne_missing(able)).any()).item():
        only = f" '{able}' is for those with none." if able else ""
        raise source.error(f"it has 0 states of disability.{only} Add a column for one, or give the option column.")
    return cells.having(frame.filter(is_state).with_columns(pl.col("unstated").fill_null(0)))


def _without_unwanted(cells: Cells, able: str | None, names: list[str]) -> Cells:
    if able is None:
        return cells.without(pl.col("state").is_in(names), "the option states does not name them")
    table = _values(cells)
    if _add_up_to_everyone(cells, table, [name for name in table.values if name not in names]):
        return cells.without(pl.col("state").is_in(names), "the option states does not name them")
    counts_everyone = cells.are_records or _add_up_to_everyone(cells, table, list(table.values))
    parts = [name for name in names if counts_everyone or is_graded(name) or speaks_of_disability(name)]
    cells = _added_to(cells, able, parts)
    return cells.without(pl.col("state").is_in(names), "the option states does not name them")


def _add_up_to_everyone(cells: Cells, table: StateValues, names: list[str]) -> bool:
    """Whether these states, with those who gave no answer, add up to everyone in every row."""
    beside = {state: cells.frame.filter(state=state)["value"].to_numpy() for state in (TOTAL, UNSTATED)}
    unstated = beside[UNSTATED] if len(beside[UNSTATED]) else 0.0
    totals: list[Floats | float] = [beside[TOTAL]] if len(beside[TOTAL]) else [1.0, 100.0, 1000.0]
    return bool(names) and any(
        table.agree(everyone - unstated, names, 0.003)
        and np.allclose(table.sum_of(names) + unstated, everyone, rtol=0.03)
        for everyone in totals
    )


def _without_subtotals(cells: Cells, able: str | None, wanted: list[str]) -> Cells:
    source = cells.source
    table = _values(cells)
    if (able or TOTAL not in cells.distinct("state")) and _add_up_to_everyone(cells, table, list(table.values)):
        return cells
    sums, doubtful = find_subtotals(table)
    for name, parts in sums.items():
        if name in wanted:
            if overlapping := [part for part in parts if part in wanted]:
                raise source.error(f"'{name}' includes '{overlapping[0]}'. Name only one of them in the option states.")
            cells = cells.without(pl.col("state").is_in(set(parts) - {able}), f"'{name}' is their sum")
            continue
        source.guess("totals", f"'{name}' is the sum of {listed(parts)}, so it is left out.")
        cells = cells.without(pl.col("state") == name, "they are sums of other states")
    grades = [name for name in states_in(cells) if name != able]
    if doubtful and not wanted:
        name, parts = next(iter(doubtful.items()))
        raise _overlap(cells, f"'{name}' is the sum of {listed(parts)}, and may be their subtotal.", parts)
    return _without_wider_state(cells, table, grades, able) if len(grades) > 1 else cells


def _without_wider_state(cells: Cells, table: StateValues, grades: list[str], able: str | None) -> Cells:
    """'Any disability' may be more than the sum of the grades that it includes."""
    source = cells.source
    wanted = wanted_states(cells)
    for name in grades:
        rest = [grade for grade in grades if grade != name and (grade in wanted or not wanted)]
        is_complement = able is not None and _add_up_to_everyone(cells, table, [able, name])
        if name in wanted or not rest or not (is_complement or names_every_grade(name)):
            continue
        if able is not None and not is_complement and _add_up_to_everyone(cells, table, [able, *rest]):
            source.guess("totals", f"the other states add up to everyone, so '{name}' is left out.")
            return cells.without(pl.col("state") == name, "the other states make up the whole")
        if (table.sum_of(rest) > 1.02 * table.values[name] + table.rounding * len(grades)).any():
            if wanted or not (table.values[name] >= np.max([table.values[grade] for grade in rest], axis=0)).all():
                continue
            raise _overlap(cells, f"its states overlap: {listed(rest)} add up to more than '{name}'.", [name])
        source.guess(
            "totals", f"'{name}' includes {listed(rest)}, so it is left out. Its other people count among the able."
        )
        cells = cells.without(
            pl.col("state").is_in(set(grades) - {name, *rest}), "the option states does not name them"
        )
        if able is None:
            return cells.without(pl.col("state") == name, "they include other states")
        included = pl.col("value").filter(pl.col("state").is_in(rest)).sum().over(series_keys(cells, ROW))
        value = pl.when(pl.col("state") == name).then((pl.col("value") - included).clip(0)).otherwise("value")
        return _added_to(cells.having(cells.frame.with_columns(value=value)), able, [name])
    if not wanted:
        _require_no_nesting(cells, table, grades, able)
    return cells


def _require_no_nesting(cells: Cells, table: StateValues, grades: list[str], able: str | None) -> None:
    within = [name for name in grades if is_part(name)]
    for name in grades:
        is_largest = all((table.values[name] >= table.values[grade]).all() for grade in grades)
        is_general = _GENERAL.search(plain(name)) and not is_graded(name) and not by_severity(grades)
        if name not in within and is_largest and (within or (is_general and able is None)):
            raise _overlap(cells, f"'{name}' may include its other states.", [name])
    nested = [name for name in grades if is_cumulative(name)]
    if len(nested) > 1:
        raise _overlap(cells, f"its states overlap, as '{nested[0]}' and '{nested[1]}' do.", nested[:1])


def _overlap(cells: Cells, cause: str, example: list[str]) -> InputError:
    fix = "Name states that do not overlap, from mildest to worst, with the option states."
    return cells.source.error(f"{cause} {fix}", add={"states": by_severity(example) or example})


def prevailing_state(cells: Cells) -> str | None:
    """Rows that add up to a whole count everyone. The able are then the state that prevails among the youngest."""
    source = cells.source
    unit = constant_sum(cells)
    if len(states_in(cells)) < 2 or unit is None or stated_unit(cells) not in (None, unit) or cells.are_records:
        return None
    youngest = str(cells.frame.filter(pl.col("low") == pl.col("low").min()).sort("value")["state"][-1])
    if is_graded(youngest) and not youngest.isdigit():
        raise source.error(
            "its rows add up to everyone, yet no state is for the able: these are shares of the people in care. Give "
            "shares of the whole population, or numbers with the option unit as cases. If one of its states is the "
            "able, name it with the option able."
        )
    text = f"the rows count everyone, so '{youngest}' is taken for the able. If not, give the option able."
    source.guess("the able", text, {"able": youngest})
    return youngest


def _is_last_code(able: str | None, grades: list[str]) -> bool:
    codes = [*grades, able or ""]
    return all(code.isdecimal() and len(code) < 9 for code in codes) and max(codes, key=int) == able


def in_order(cells: Cells, grades: list[str], is_free: bool) -> list[str]:
    """Return the grades from mildest to worst. `is_free` says that nothing depends on the order."""
    source = cells.source
    if not 1 <= len(grades) < MAX_STATES:
        raise source.error(f"it has {len(grades)} states of disability. It needs from 1 to {MAX_STATES - 1}.")
    if source.options.states:
        return [name for name in wanted_states(cells) if name in grades]
    ranked = by_severity(grades) if len(grades) > 1 else grades
    if ranked and len(grades) > 1 and not is_free and _is_last_code(source.options.able, grades):
        raise source.error(
            f"the able have the highest code, so its codes may count down to the worst: {listed(ranked[::-1])}. Name "
            "them from mildest to worst with the option states.",
            add={"states": ranked[::-1]},
        )
    was_written_by_us = cells.role_headings.get("state") == "state" and cells.distinct("column") == ["share"]
    if ranked is None and not (is_free or was_written_by_us or _gain_with_age(cells, grades)):
        raise source.error(
            f"the words of its states do not tell their order of severity: {listed(grades)}. Name them from mildest "
            "to worst with the option states, or only one of them if they overlap. This is the file's order.",
            add={"states": grades},
        )
    if ranked != grades:
        text = f"took {listed(ranked or grades)} to rise in severity. If they do not, give the option states."
        if is_free or was_written_by_us:
            source.note(text)
        else:
            source.guess("order of states", text, {"states": ranked or grades})
    return ranked or grades


def _gain_with_age(cells: Cells, grades: list[str]) -> bool:
    """Whether the states are columns, each of which gains on the one before it with age, as worse states do."""
    if "state" in cells.role_headings:
        return False
    value = pl.col("value")
    low = pl.col("low")
    gain = value.filter(low == low.max()).sum() / value.filter(low == low.min()).sum()
    gains = dict(cells.frame.group_by("state").agg(gain).rows())
    return all(gains[milder] < gains[worse] for milder, worse in pairwise(grades))
