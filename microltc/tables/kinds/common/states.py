"""Which labels of a table are states of disability: those of a column of labels, or the names of its columns."""

import re
from collections import Counter

import polars as pl

from microltc.base.errors import listed
from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.kinds.common.choosing import choose_column, require_one_table, varied_labels
from microltc.tables.kinds.common.tidying import series_keys
from microltc.tables.kinds.common.units import MULTIPLES
from microltc.tables.labels import is_not_stated, is_total
from microltc.tables.layout.cells import OTHER, Cells
from microltc.tables.severity import severity_ranks
from microltc.tables.words import (
    bare,
    counts_the_able,
    is_able,
    is_code,
    is_error,
    measure_of,
    role_of,
    speaks_of_disability,
    unit_in,
    without_unit,
)

# Numbers that are no state's count as states until the shares are worked out. No file can hold these names.
SIZE, TOTAL, POPULATION, UNSTATED = NO_STATES = "\0size", "\0total", "\0population", "\0unstated"
NOT_STATED = "not stated"
_PLAIN_MEASURES = ("value", "rate", "count", "deaths")
_COUNTED = ("cases", "count", "respondents", *MULTIPLES)
_MEASURE_WORD = vocabulary.words("headings.beside_a_state")


def with_state_column(cells: Cells, graded: bool = True) -> Cells:
    """The one column of labels whose words are those of disability becomes `state`. Its column of codes goes.

    `graded` says that grades without the able will do.
    """
    if not cells.has("state"):
        column = _column_of_states(cells, graded)
        if column is None:
            return cells
        cells.source.guess("states", f"took the column '{cells.option_name(column)}' for the states.")
        cells.role_headings["state"] = cells.option_name(column)
        cells = cells.having(cells.frame.rename({column: "state"}))
    heading = bare(cells.role_headings.get("state", "state"))
    codes = [other for other in cells.others if is_code(other) and bare(other.removeprefix(OTHER)).startswith(heading)]
    codes = [other for other in codes if cells.frame.select(other, "state").n_unique() == cells.frame[other].n_unique()]
    return _with_blank_as_unstated(cells.having(cells.frame.drop(codes)))


def _column_of_states(cells: Cells, graded: bool) -> str | None:
    """Of several columns that say the same, the one with the fullest labels is returned. None if they differ."""
    candidates = [other for other in cells.others if _holds_states(cells, other, graded)]
    candidates = [other for other in candidates if not is_code(other)] or candidates
    if len(candidates) < 2:
        return next(iter(candidates), None)
    varied = [other for other in candidates if other in varied_labels(cells)]
    if not varied or cells.frame.select(varied).n_unique() != min(len(cells.distinct(other)) for other in varied):
        return None
    return max(varied, key=lambda other: len("".join(cells.distinct(other))))


def _holds_states(cells: Cells, other: str, graded: bool) -> bool:
    options = cells.source.options
    heading = other.removeprefix(OTHER)
    labels = [label for label in cells.distinct(other) if label and not is_total(label) and not is_not_stated(label)]
    if role_of(heading) == "group" or (is_able(heading) and set(map(bare, labels)) == {"yes", "no"}):
        return False
    if not 0 < len(labels) <= 100:
        return False
    if {plain(name) for name in [*(options.states or []), options.able or ""]} & set(map(plain, labels)):
        return True
    if cells.are_records and (plain(heading) == plain(options.column or "") or speaks_of_disability(heading)):
        return len(labels) <= 12
    if len(labels) == 1:  # the share of the able must not pass for that of the disabled
        return graded and is_able(labels[0]) and speaks_of_disability(labels[0])
    is_of_disability = speaks_of_disability(heading) or any(map(speaks_of_disability, labels))
    ranked = sum(bool(severity_ranks(label)) for label in labels)
    if able := [label for label in labels if is_able(label)]:
        return is_of_disability or (graded and ranked > 0) or bare(able[0]) in ("able", "healthy", "independent")
    stems = {re.sub(r"\d+|\b[iv]+\b", "", bare(label)).strip() for label in labels}
    is_scale = len(stems) == 1 and not measure_of(labels[0]) and not is_code(heading)
    are_grades = ranked == len(labels) and len({tuple(severity_ranks(label)) for label in labels}) == len(labels)
    is_severity = any(re.search(vocabulary.words("states.surely_a_grade"), bare(label)) for label in labels)
    return graded and ((is_of_disability and (is_scale or are_grades)) or (are_grades and is_severity))


def _with_blank_as_unstated(cells: Cells) -> Cells:
    """A blank state that most bands have beside all the others is 'not stated'. A rare one is a slip."""
    counts = Counter(dict(cells.frame["state"].value_counts().rows()))
    blanks = counts.pop("", 0)
    if not blanks:
        return cells
    if not cells.are_records and (len(counts) < 2 or 2 * blanks <= max(counts.values()) or blanks < 2):
        cells.refuse(
            pl.col("state") == "",
            lambda _: "the state is blank. Fill it in; or, if it was not stated, give the option recode.",
            by_column=False,
            add={"recode": {cells.option_name("state"): {"": NOT_STATED}}},
        )
    cells.source.guess("states", f"a blank state is read as '{NOT_STATED}'.")
    return cells.having(cells.frame.with_columns(pl.col("state").replace("", NOT_STATED)))


def with_joined_states(cells: Cells) -> Cells:
    """States to which the option recode gives one name are added up."""
    targets = Counter(new for codes in cells.source.options.recode.values() for new in codes.values())
    keys = series_keys(cells, ("year", "sex", "ages", "state", "name")) + cells.others
    joined = [state for state in cells.distinct("state") if state in targets]
    if not joined:
        return cells
    runs = any(".." in old for codes in cells.source.options.recode.values() for old in codes)
    most = cells.mapped("state", lambda state: len(cells.frame) if runs else targets[state] + 1, pl.Int64)
    sizes = pl.len().over(keys)
    is_joined = pl.col("state").is_in(joined) & (sizes <= most)
    frame = cells.frame.with_columns(is_joined=is_joined, count=sizes)
    # If every state is repeated alike, the repeats are the file's own, and are left to be refused.
    if frame.filter(~pl.col("state").is_in(joined), pl.col("count") > 1).height or not frame["is_joined"].any():
        return cells
    cells.source.account.take(frame.filter("is_joined", pl.col("count") > 1))
    total = pl.when(pl.col("value").null_count() == 0).then(pl.sum("value")).over(keys)
    frame = frame.with_columns(value=pl.when("is_joined").then(total).otherwise("value"))
    return cells.having(
        frame.filter(~pl.col("is_joined") | pl.struct(keys).is_first_distinct()).drop("is_joined", "count")
    )


def by_state(cells: Cells) -> Cells:
    """Give every cell a state, or one of NO_STATES; and `order`, its place in the file."""
    cells = cells.having(cells.frame.with_row_index("order"))
    cells = cells.without(cells.where("name", is_error), "they are margins of error")
    if cells.frame.is_empty():
        raise cells.source.error("it has margins of error and no estimates. Add those.")
    names = cells.distinct("name")
    are_measures = cells.source.options.column or sum(_state_of(name) not in NO_STATES for name in names) < 2
    if cells.has("state") or are_measures or all(measure_of(name) or _is_share(name) for name in names):
        cells = with_state_column(cells)
    cells = _from_labels(cells) if cells.has("state") else _from_headings(cells)
    return cells.having(cells.frame.with_columns(heading="name", name=pl.lit("")))


def _is_share(name: str) -> bool:
    return unit_in(name) == "percent" or bool(re.search(vocabulary.words("headings.share_of_a_state"), plain(name)))


def _state_of(name: str) -> str:
    """The state that a column of this name counts, or one of NO_STATES."""
    measure = measure_of(name)
    if measure == "population":
        return POPULATION
    is_counted_total = unit_in(name) in MULTIPLES and is_total(bare(name).removesuffix(" in"))
    if is_total(without_unit(name)) or is_counted_total:
        return TOTAL
    if measure in _PLAIN_MEASURES and not name.isdigit():
        return "disabled"
    if measure == "size":
        return SIZE
    return UNSTATED if is_not_stated(without_unit(name)) else without_unit(name)


def _state_of_label(label: str) -> str:
    if is_total(label):
        return TOTAL
    return UNSTATED if is_not_stated(label) else label


def _from_headings(cells: Cells) -> Cells:
    source = cells.source
    if source.options.column:
        aside = cells.where("name", lambda name: measure_of(name) in ("size", "population"))
        chosen = choose_column(cells, ()).frame
        is_new = ~pl.col("order").is_in(chosen["order"].implode())
        same = [other for other in cells.others if chosen[other].n_unique() == 1]
        beside = cells.frame.filter(aside, is_new, *(pl.col(other) == chosen[other][0] for other in same))
        cells = cells.having(pl.concat([chosen, beside]))
    require_one_table(cells, lambda label: 2 * _is_share(label) + speaks_of_disability(label))
    if "" in cells.distinct("name") and len(cells.distinct("name")) > 1:  # all that is left of 'Total males'
        says_total = cells.where("column", lambda name: any(is_total(word) for word in name.split() if len(word) > 2))
        is_sum = (pl.col("name") == "") & says_total
        cells = cells.having(cells.frame.with_columns(name=pl.when(is_sum).then(pl.lit("total")).otherwise("name")))
    # Offices often give each state twice, as a number and as a percentage.
    stems = {name: _stem(name) for name in cells.distinct("name")}
    named = [name for name, stem in stems.items() if stem not in NO_STATES]
    if len(named) == 2 and POPULATION in stems.values() and _is_share(named[0]) != _is_share(named[1]):
        stems |= dict.fromkeys(named, "disabled")  # the cases, the people, and their quotient
    twice = {stem for stem, count in Counter(stems.values()).items() if count > 1 and stem not in NO_STATES}
    shares = {stems[name]: name for name in stems if stems[name] in twice and _is_share(name)}
    if shares and source.options.unit in _COUNTED and not source.options.column:
        source.note(
            f"read the numbers, as the option unit says, not the shares beside them: {listed(shares.values())}."
        )
        cells = cells.without(pl.col("name").is_in(list(shares.values())), "the numbers beside them are taken")
    elif shares and not source.options.column:
        numbers = [name for name, stem in stems.items() if stem in (*shares, TOTAL) and not _is_share(name)]
        source.guess("values", f"read the shares, not the numbers beside them: {listed(numbers)}.")
        cells = cells.without(pl.col("name").is_in(numbers), "the shares beside them are taken")
    states = cells.mapped("name", lambda name: stems[name] if shares else _state_of(name), pl.String)
    cells = cells.having(cells.frame.with_columns(state=states))
    if set(cells.distinct("state")) in ({TOTAL}, {TOTAL, SIZE}):  # some offices head every column of values 'Total'
        cells = cells.having(cells.frame.with_columns(pl.col("state").replace(TOTAL, "disabled")))
    _require_title_of_the_disabled(cells)
    return cells


def _require_title_of_the_disabled(cells: Cells) -> None:
    """Where only the title says who is counted, the share of the able must not pass for that of the disabled."""
    if set(cells.distinct("state")) - set(NO_STATES) != {"disabled"} or cells.source.options.states:
        return
    is_named = any(map(speaks_of_disability, cells.distinct("name")))
    if not is_named and any(map(counts_the_able, [cells.titles, *cells.shared_labels])):
        raise cells.source.error(
            "its title or its labels say that it counts those with no disability. Give the shares of the disabled; or, "
            "if these are they, give the option states as disabled."
        )


def _stem(name: str) -> str:
    text = re.sub(rf"(?i)^(?:{_MEASURE_WORD})[\s_:,]+|[\s_:,(]+(?:{_MEASURE_WORD})\)?$", "", name)
    return _state_of(name if measure_of(name) else text)


def _from_labels(cells: Cells) -> Cells:
    source = cells.source
    aside = {name: _state_of(name) for name in cells.distinct("name") if measure_of(name) in ("size", "population")}
    is_aside = pl.col("name").is_in(list(aside)) & (pl.col("name") != (source.options.column or "\0"))
    if cells.frame.select(is_aside.all()).item():  # the only numbers are the people in each state
        is_aside = cells.where("name", lambda name: aside[name] == SIZE) & (len(set(aside.values())) > 1)
    rest = cells.having(cells.frame.filter(~is_aside))
    shares = [name for name in rest.distinct("name") if _is_share(name)]
    has_plain_values = any(measure_of(name) in _PLAIN_MEASURES for name in rest.distinct("name"))
    if shares and source.options.unit in _COUNTED and len(shares) < len(rest.distinct("name")):
        rest = rest.without(pl.col("name").is_in(shares), "the option unit asks for numbers of people")
    elif len(shares) == 1 and not source.options.column and not has_plain_values:
        rest = rest.without(pl.col("name") != shares[0], f"the values are taken from '{shares[0]}'")
    values = choose_column(rest, ("value", "count", "rate"))
    require_one_table(values, _is_share)
    named = values.mapped("state", _state_of_label, pl.String)
    parts = [values.frame.with_columns(state=named)]
    keys = series_keys(cells, ("year", "sex", "ages")) + cells.others
    for name, state in aside.items():
        column = cells.frame.filter(is_aside, name=name)
        beside = cells.having(column.join(values.frame, ["row"], "semi", maintain_order="left"))
        differs = pl.col("text").n_unique().over(keys) > 1
        if state == SIZE:
            beside.refuse(
                differs,
                lambda _: "the survey size differs between the states of one band. Give the whole band's size in each.",
            )
        elif any(map(is_able, values.distinct("state"))) or beside.frame.select(differs.any()).item():
            source.account.leave_out(beside.frame, "the states' own numbers make up the whole")
            continue
        source.account.take(beside.frame)
        parts.append(beside.frame.unique(keys, keep="first", maintain_order=True).with_columns(state=pl.lit(state)))
    return cells.having(pl.concat(parts))
