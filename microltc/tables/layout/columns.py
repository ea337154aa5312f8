"""Which columns hold labels, and in what role, and which hold numbers."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate

from microltc.base.errors import listed, suggest
from microltc.base.formula_guard import unguard
from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.labels import is_not_stated, is_summary, is_total, parse_ages, parse_sex, parse_year
from microltc.tables.layout.age_columns import with_joined_ages
from microltc.tables.layout.editing import columns_called, goes_by
from microltc.tables.layout.table import Column, LocatedTable
from microltc.tables.numbers import is_complement, is_missing, is_suppressed, written
from microltc.tables.source import Source
from microltc.tables.words import (
    REMARKS,
    ROWS_AS_PEOPLE,
    bare,
    is_able,
    is_birth_year,
    is_code,
    is_multiplier,
    is_weight,
    likely_role,
    measure_of,
    measures_the_body,
    multiple_in_words,
    names_units,
    power_of_ten,
    role_of,
    speaks_of_disability,
)

OTHER = "label:"  # begins the name of a column of labels that has no role
_VALUES = "values"
_NAME_OF_A_PLACE = re.compile(vocabulary.words("headings.name_of_a_place"))
_SAMPLE = 2000  # so many of a column's distinct cells, evenly spread, tell what it holds
_PARSERS: dict[str, Callable[[str], object]] = {"sex": parse_sex, "ages": parse_ages, "year": parse_year}


@dataclass(frozen=True)
class SortedColumns:
    labels: dict[str, Column]  # by role, or by OTHER and the heading
    values: list[Column]
    are_records: bool  # whether each row is one person, whose weight is the one column of values


def sort_columns(source: Source, table: LocatedTable, moves: bool, people: bool, states: bool) -> SortedColumns:
    """The table's columns as labels and values. The flags are those of `read_cells`."""
    columns = with_joined_ages(source, table.columns)
    columns = [column for column in map(_with_multiples_in_words, columns) if not _is_unused(column)]
    claims: dict[str, list[Column]] = {}
    for column in columns:
        if not column.is_implied:
            role = _role(source, column, claims, moves)
            claims.setdefault(role, []).append(column)
    values = _named_values(source, claims, moves)
    labels = {OTHER + column.shown: column for column in claims.pop(OTHER, [])}
    for role, claimants in claims.items():
        labels[role] = _best_claimant(source, role, claimants)
    labels = dict(sorted(labels.items(), key=lambda item: item[1].position or 10**6))
    labels = _without_code_of_a_place(_without_false_id(labels, values, people))
    if people and (_are_records(source, labels, values) or (states and _names_states(source, labels, values))):
        return _as_records(source, table, labels, values, columns)
    if source.options.weight:
        raise source.error("the option weight is for a list of people, read as counts or prevalence. Leave it out.")
    if not values:
        names = listed(column.shown for column in table.columns)
        raise source.error(f"no column holds numbers. Its columns are: {names}.")
    labels, values = _with_coded_labels(_filled_down(labels), values)
    return SortedColumns(_unguarded(labels | _implied(columns, labels)), values, False)


def _is_unused(column: Column) -> bool:
    """Whether a column of labels or remarks is blank throughout."""
    if any(column.cells) or column.is_implied:
        return False
    return bool(role_of(column.name) or REMARKS.search(plain(column.name)))


def _with_multiples_in_words(column: Column) -> Column:
    """A column of units or of powers of ten, with one spelling for each multiple."""
    if not names_units(column.name):
        return column
    gives_powers = is_multiplier(column.name)
    words = {}
    for text in set(column.cells):
        code = re.fullmatch(r"(-?\d\d?)(?:\.0)?(?::.*)?", text or "0") if gives_powers else None
        power = int(code[1]) if code else power_of_ten(text)
        words[text] = multiple_in_words(power) if code or power else text
    return replace(column, cells=[words[text] for text in column.cells], is_label=column.is_label or gives_powers)


def _implied(columns: list[Column], labels: dict[str, Column]) -> dict[str, Column]:
    """The columns that titles give, by role, where the table has no such column itself."""
    implied = {}
    for column in columns:
        role = role_of(column.name)
        if column.is_implied and role and role not in labels:
            implied[role] = column
    return implied


def is_area(source: Source, column: Column) -> bool:
    return any(goes_by(column, name) for name in (source.by, source.within) if name)


def _role(source: Source, column: Column, taken: dict[str, list[Column]], moves: bool) -> str:
    """A role's name, OTHER for labels without one, or _VALUES."""
    distinct = list(dict.fromkeys(column.cells))
    present = [text for text in distinct[:: len(distinct) // _SAMPLE + 1] if not is_missing(text)]
    figures = sum(bool(written(text)) or (moves and is_complement(text)) for text in present)
    if "ages" in taken:  # before that, '<5' may be an age
        figures += sum(map(is_suppressed, present))
    is_numeric = 2 * figures >= len(present) and not column.is_label
    headings = column.headings[-1:] if is_numeric else column.headings[::-1]
    role = next(filter(None, map(role_of, headings)), None)
    if is_area(source, column) or role == "group" or (role == "duration" and not moves):
        return OTHER
    if moves and role == "state":
        role = "from"
    if role == "id" and (likely_role(column.name) not in (None, "id") or "id" in taken):
        role = None
    if role and (moves or role not in ("from", "to")):
        return role
    if role := _role_by_content(column, present, is_numeric, taken):
        return role
    is_filtered = any(goes_by(column, name) for name in source.options.filter)
    if moves and not taken and not is_numeric and not is_filtered:
        return "from"
    if is_filtered or column.is_label or is_code(column.name) or is_birth_year(column.name):
        return OTHER
    holds_values = is_numeric or measure_of(column.name) not in (None, "value")
    return _VALUES if holds_values and not REMARKS.search(plain(column.name)) else OTHER


def _share_parsed(role: str, texts: list[str]) -> float:
    labels = [
        text for text in texts if role == "sex" or not (is_total(text) or is_summary(text) or is_not_stated(text))
    ]
    return sum(_PARSERS[role](text) is not None for text in labels) / max(len(labels), 1)


def _role_by_content(column: Column, texts: list[str], is_numeric: bool, taken: dict[str, list[Column]]) -> str | None:
    likely = likely_role(column.name)
    if likely == "sex" and not parse_sex(column.name) and len(texts) <= 4 and _could_be_sexes(texts):
        return "sex"
    heads_values = measure_of(column.name) or parse_ages(column.name) or is_total(column.name)
    if likely in ("ages", "year") and not heads_values:
        is_numbered = is_code(column.name) and is_numeric and likely == "ages"  # 1, 2, 3 for the bands
        if _share_parsed(likely, texts) > 0.9 and not is_numbered and likely not in taken:
            return likely
    is_padded = all(map(str.isdigit, texts)) and any(len(text) > 1 and text[0] == "0" for text in texts)
    if is_padded and re.fullmatch(r"aged? ?\d+", bare(column.name)) and "ages" not in taken:
        return "ages"  # INSEE's AGED100 holds 000 to 100, and is no count of those aged 100
    if not column.name and "year" not in taken and _VALUES not in taken and _share_parsed("year", texts) == 1:
        return "year"
    if is_numeric:
        return None
    sexes = [parse_sex(text) for text in texts]
    if "sex" not in taken and all(sexes) and ({"female", "male"} <= set(sexes) or _is_one_sex_in_words(texts)):
        return "sex"
    return "ages" if "ages" not in taken and _share_parsed("ages", texts) > 0.5 else None


def _could_be_sexes(texts: list[str]) -> bool:
    return all(parse_sex(text) or re.fullmatch(r"\d", text) for text in texts)


def _is_one_sex_in_words(texts: list[str]) -> bool:
    return any(len(text) > 3 and parse_sex(text) != "all" for text in texts)


def _named_values(source: Source, claims: dict[str, list[Column]], moves: bool) -> list[Column]:
    """The columns of numbers. One without a name can only be the ages, or the numbers of the rows."""
    numeric = claims.pop(_VALUES, [])
    values = [column for column in numeric if column.name or column.labels]
    unnamed = [column for column in numeric if not (column.name or column.labels)]
    for column in unnamed:
        if values and column.position > values[0].position:
            raise source.error(
                f"column {column.position} holds numbers but has no name. Name it, or give the option drop.",
                add={"drop": [column.shown]},
            )
        ages_across = sum(parse_ages(text) is not None for other in values for text in other.headings) > 1
        if "ages" not in claims and not moves and not ages_across and column is unnamed[-1]:
            source.guess("ages", f"took the unnamed column {column.position} for the ages.")
            claims["ages"] = [column]
        else:
            source.note(f"left out the unnamed column {column.position}.")
    return values


def _best_claimant(source: Source, role: str, columns: list[Column]) -> Column:
    """Choose the label over its code. Two columns that say different things are refused."""
    if len(columns) == 1:
        return columns[0]

    def legibility(column: Column) -> tuple[float, bool, bool]:
        texts = list(set(column.cells))
        parsed = _share_parsed(role, texts) if role in _PARSERS else 1
        return parsed, not is_code(column.name), not all(map(written, texts))

    best = max(columns, key=legibility)
    for column in columns:
        if column is best:
            continue
        pairs = set(zip(best.cells, column.cells, strict=True))
        is_same = len(pairs) == len(set(best.cells)) == len(set(column.cells))
        if role in _PARSERS and not is_code(column.name):
            is_same &= not any(_disagree(role, *pair) for pair in pairs)
        elif role not in _PARSERS:
            is_same &= is_code(column.name) or is_code(best.name)
        if not is_same:
            raise source.error(
                f"two columns hold the {role}: '{best.shown}' and this one. Give the option drop or rename for one.",
                column=column.shown,
                add={"drop": [column.shown]} if column.shown != best.shown else None,
            )
        source.account.remark(f"left out the column '{column.shown}': '{best.shown}' says the same.")
    return best


def _disagree(role: str, first: str, second: str) -> bool:
    if role == "ages":
        bands = parse_ages(first), parse_ages(second)
        return first.isdigit() == second.isdigit() and len({band.low for band in bands if band}) > 1
    return len({_PARSERS[role](first), _PARSERS[role](second)} - {None}) > 1


def _is_counted(values: list[Column]) -> bool:
    """Whether some column's name says that it holds numbers of people."""
    names = [text for column in values for text in column.headings]
    return any(measure_of(name) in ("count", "population", "size") or parse_sex(name) for name in names)


def _without_false_id(labels: dict[str, Column], values: list[Column], people: bool) -> dict[str, Column]:
    """'Name' and 'LocationId' tell places apart as often as people."""
    if "id" not in labels:
        return labels
    column = labels["id"]
    keys = zip(column.cells, labels["year"].cells if "year" in labels else column.cells, strict=True)
    is_personal = bare(column.name) == "id" or len(set(keys)) == len(column.cells) or not values
    is_measured = any(measure_of(other.name) in ("value", "rate") or is_able(other.name) for other in values)
    if people and "ages" in labels and is_personal and (bare(column.name) == "id" or not is_measured):
        return labels
    return {OTHER + column.shown if name == "id" else name: other for name, other in labels.items()}


def _without_code_of_a_place(labels: dict[str, Column]) -> dict[str, Column]:
    """A numbered state that never varies within a named place is a federal state, whoever publishes the table."""
    state = labels.get("state")
    names = next((column for column in labels.values() if _NAME_OF_A_PLACE.fullmatch(bare(column.name))), None)
    if state is None or names is None or "id" in labels or not all(map(str.isdigit, set(state.cells))):
        return labels
    if len(set(zip(state.cells, names.cells, strict=True))) > len(set(names.cells)):
        return labels
    return {OTHER + state.shown if role == "state" else role: column for role, column in labels.items()}


def _are_records(source: Source, labels: dict[str, Column], values: list[Column]) -> bool:
    if source.options.column == ROWS_AS_PEOPLE or source.options.weight:
        return True
    is_measured = any(measure_of(column.name) in ("value", "rate") or is_able(column.name) for column in values)
    if source.options.column or _is_counted(values) or is_measured:
        return False
    return not values or "id" in labels or any(is_weight(column.name) for column in values)


def _names_states(source: Source, labels: dict[str, Column], values: list[Column]) -> bool:
    """Whether the option column names the states of a list of people, and no values."""
    is_list = "id" in labels or not values or any(is_weight(column.name) for column in values)
    if not is_list or not source.options.column:
        return False
    named = columns_called([*labels.values(), *values], source.options.column)
    return any(not is_weight(column.name) and 2 * len(set(column.cells)) <= len(column.cells) for column in named)


def _as_records(
    source: Source, table: LocatedTable, labels: dict[str, Column], values: list[Column], columns: list[Column]
) -> SortedColumns:
    weight = _weight(source, values)
    unused = [column for column in values if column is not weight]
    weighted = f", weighted by '{weight.shown}'" if weight else ""
    source.guess("rows", f"read as one row for each person{weighted}.")
    in_groups = {name: column for name, column in labels.items() if _in_groups(column.cells) and name != "state"}
    labels = labels | {name: _filled(column) for name, column in in_groups.items() if not name.startswith(OTHER)}
    labels |= {OTHER + column.shown: column for column in unused}
    labels.setdefault("id", Column(("id",), [str(row) for row in table.rows]))
    counts = weight or Column(("count",), ["1"] * len(table.rows))
    return SortedColumns(_unguarded(labels | _implied(columns, labels)), [counts], True)


def _weight(source: Source, values: list[Column]) -> Column | None:
    if name := source.options.weight:
        called = columns_called(values, name)
        if len(called) != 1:
            raise source.error(
                f"no column of numbers is called '{name}'. {suggest(name, (column.shown for column in values))}"
            )
        return called[0]
    weights = [column for column in values if is_weight(column.name)]
    of_the_body = any(measures_the_body(column.name) for column in values)
    if len(weights) > 1 or (weights and (of_the_body or source.options.column == ROWS_AS_PEOPLE)):
        raise source.error(
            f"{listed(repr(column.shown) for column in weights)} could be the survey's weights. Give the option "
            "weight; or the option drop, to count each row as one person.",
            add={"weight": weights[0].shown},
        )
    return weights[0] if weights else None


def _filled(column: Column) -> Column:
    filled: Iterator[str] = accumulate(column.cells, lambda last, cell: cell or last)
    return replace(column, cells=list(filled))


def _in_groups(cells: list[str]) -> bool:
    return 3 * cells.count("") > len(cells)


def _distinct_rows(labels: dict[str, Column]) -> int:
    return len(set(zip(*(column.cells for column in labels.values()), strict=True)))


def _filled_down(labels: dict[str, Column]) -> dict[str, Column]:
    """A blank label repeats the one above it, unless it is what tells its row from that one."""
    gapped = {name: column for name, column in labels.items() if "" in column.cells and column.position}
    filled = labels | {name: _filled(column) for name, column in gapped.items() if _repeats_downwards(name, column)}
    # A row of totals often has its one label at the left, and nothing beside it.
    first = next(iter(labels.values()), None)
    for name, column in gapped.items():
        if not first or name not in ("sex", "ages") or column is first:
            continue
        beside_blanks = (left for left, text in zip(first.cells, column.cells, strict=True) if not text)
        if not _in_groups(column.cells) or all(map(is_total, beside_blanks)):
            rows = zip(first.cells, column.cells, filled[name].cells, strict=True)
            cells = [left if is_total(left) and not text else repeated for left, text, repeated in rows]
            filled[name] = replace(column, cells=cells)
    for name, column in gapped.items():
        could_be_unstated = name == "state" or (name.startswith(OTHER) and speaks_of_disability(column.name))
        if could_be_unstated and _distinct_rows(filled | {name: column}) > _distinct_rows(filled):
            filled[name] = column
    return filled


def _repeats_downwards(role: str, column: Column) -> bool:
    if role == "duration" or REMARKS.search(plain(column.name)):
        return False
    return role in ("sex", "year", "from") or role.startswith(OTHER) or _in_groups(column.cells)


def _with_coded_labels(labels: dict[str, Column], values: list[Column]) -> tuple[dict[str, Column], list[Column]]:
    """A column of a few whole numbers holds labels, if it is what tells the rows apart."""
    if len(values) < 2 or not labels:
        return labels, values
    rows = len(values[0].cells)
    for column in values[:-1]:
        codes = set(column.cells)
        is_named = measure_of(column.name) or any(
            parse_sex(text) or parse_year(text) or parse_ages(text) for text in column.headings
        )
        if is_named or 2 * len(codes) > rows or not all(re.fullmatch(r"-?\d*", code) for code in codes):
            continue
        coded = labels | {OTHER + column.shown: column}
        if 1.5 * _distinct_rows(labels) < _distinct_rows(coded):
            labels = coded
            values = [other for other in values if other is not column]
    return labels, values


def _unguarded(labels: dict[str, Column]) -> dict[str, Column]:
    """The labels without the apostrophes that keep a spreadsheet from taking one for a formula."""
    plain_labels = dict(labels)
    for name, column in labels.items():
        guarded = {text: unguard(text) for text in set(column.cells) if unguard(text) != text}
        if guarded:
            plain_labels[name] = replace(column, cells=[guarded.get(text, text) for text in column.cells])
    return plain_labels
