"""The rows of headings above a table's figures, however many there are and however their cells were merged."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from microltc.tables.formats.grid import Row
from microltc.tables.labels import parse_ages, parse_sex, parse_year, sex_in
from microltc.tables.layout.rows import (
    NOTE,
    cell_at,
    could_be_data,
    figure_indices,
    filled,
    is_units,
    lists_an_axis,
    names_columns,
    stated_label,
)
from microltc.tables.numbers import is_missing, written
from microltc.tables.words import bare, likely_role, measure_of, role_of, unit_in

_MOST_HEADING_ROWS = 8
_NO_LAST_WORDS = ("for", "of", "with", "without", "have", "not", "in", "de", "sans", "avec", "mit", "ohne")


@dataclass(frozen=True)
class Headings:
    """`top` and `lowest` are the indices of the first and the last row of headings."""

    top: int
    lowest: int
    texts: list[tuple[str, ...]]  # [column], the upper one first
    labels: list[tuple[tuple[str, str], ...]]  # [column], as in `Column.labels`


def find_headings(rows: list[Row], start: int, window: int) -> Headings | None:
    """The headings of the first table within `window` rows of `start`."""
    near = [cells for _, cells in rows[start : start + window]]
    data = [i for i in range(len(near)) if _is_data(near, i)]
    if not data:
        return None
    usual = Counter(filled(near[i]) for i in data).most_common(1)[0][0]
    full = [i for i in data if 2 * filled(near[i]) >= usual]
    for first in full:
        lowest = _lowest_heading(near, first, set(data))
        if lowest is not None:
            figures = {j for i in data if i >= first for j in figure_indices(near[i])}
            return _with_upper_rows(rows, start, start + lowest, sorted(figures))
    if start == 0 and len(full) > 1 and _could_be_names(near[full[0]]):
        return _with_upper_rows(rows, 0, full[0], figure_indices(near[full[1]]))
    return None


def _could_be_names(cells: list[str]) -> bool:
    figures = filter(None, map(written, cells))
    if any(map(parse_sex, cells)) and any(parse_ages(cell) for cell in cells[:3] if not cell.isdigit()):
        return False
    return bool(cells[0]) and not any(number.mark or number.power for number in figures) and not parse_ages(cells[0])


def _is_data(rows: list[list[str]], index: int) -> bool:
    """Years or ages along a row are headings, unless the row above already gives each of them a name of its own."""
    cells = rows[index]
    if not could_be_data(cells):
        return _repeats_its_roles(rows, index)
    if not lists_an_axis(cells):
        return True
    above = next((row for row in reversed(rows[max(index - 3, 0) : index]) if filled(row) > 1), [])
    names = [cell_at(above, j) for j in figure_indices(cells)]
    return bool(cells[0]) and all(names) and len(set(names)) == len(names) and not stated_label(above)


def _repeats_its_roles(rows: list[list[str]], index: int) -> bool:
    """A flat file may name its dimensions in every row. Headings do not say 'Sex' twice in one column."""
    cells = rows[index]
    roles = [j for j, cell in enumerate(cells) if names_columns([cell])]
    if not (roles and figure_indices(cells) and index) or len(cells) < 5:
        return False
    beside = [rows[index - 1], *rows[index + 1 : index + 2]]
    return any(figure_indices(other) and any(cell_at(other, j) == cells[j] for j in roles) for other in beside)


def _lowest_heading(rows: list[list[str]], first: int, data: set[int]) -> int | None:
    """The row that names the figures of the row `first`, past any label that is written above its group."""
    figures = figure_indices(rows[first])
    passed = 0
    for index in range(first - 1, -1, -1):
        names = rows[index]
        if index in data or all(map(is_missing, names)):
            continue
        above = rows[index - 1] if index else []
        if filled(names) > 1:
            # Under cells that are merged downwards, the lowest row has gaps.
            named = sum(bool(cell_at(names, j) or (not names[0] and cell_at(above, j))) for j in figures)
            # The columns of labels may have their names in a row of their own, under those of the figures.
            if figures and len(names) <= figures[0] and any(map(likely_role, names)):
                named = sum(bool(cell_at(above, j)) for j in figures)
            is_heading = 2 * named > len(figures) or names_columns(names) or _names_labels(names)
        elif names[0]:
            is_heading = filled(above) > 1 and (_names_labels(names) or (names_columns(names) and not above[0]))
        else:
            named = sum(bool(cell_at(names, j)) for j in figures)
            is_heading = 2 * named > len(figures) or len(names) == len(rows[first]) == 2
            is_heading &= not (is_units(names) and names_columns(above))
        if is_heading and not NOTE.match(names[0]):
            return _past_spoilt_rows(rows, index)
        passed += 1
        # Rows whose figures are all blank may stand between the first figures and their names.
        is_named_above = any(names_columns(row) and len(row) > len(names) > 1 for row in rows[:index])
        if not is_named_above and ((filled(names) > 1 and not is_units(names[1:])) or passed > 3):
            break
    return None


def _names_labels(cells: list[str]) -> bool:
    return cells[0].endswith(("(Labels)", "(Codes)"))  # as Eurostat's workbooks head their columns of labels


def _past_spoilt_rows(rows: list[list[str]], index: int) -> int:
    """A row of units, or one whose figures are all spoilt, looks like headings but stands under the true ones."""
    cells = rows[index]
    for above in range(index - 1, -1, -1):
        names = rows[above]
        if filled(names) < 2 or len(names) + 1 < len(cells) or (names_columns(cells) and not is_units(cells)):
            break
        if names_columns(names) and not is_units(names):
            labels = [(role_of(name), cell) for name, cell in zip(names, cells, strict=False) if cell]
            is_spoilt = any(
                role in ("from", "to") or (role and (parse_ages(cell) or parse_sex(cell) or parse_year(cell)))
                for role, cell in labels
            )
            is_spoilt &= len({parse_sex(cell) for cell in cells} - {None}) < 2  # no row of figures has both sexes
            has_other_names = len(set(cells[1:]) - {""}) > 1 or len(set(names[1:]) - {""}) == len(names) - 1
            # Under a heading that spans them, 'Number' and '%' are what tells columns apart.
            has_other_names &= all(cell_at(names, j) for j, cell in enumerate(cells) if cell and not is_missing(cell))
            is_no_heading = (is_spoilt and not stated_label(names)) or (is_units(cells) and has_other_names)
            return above if is_no_heading else index
    return index


def _with_upper_rows(rows: list[Row], start: int, lowest: int, figures: list[int]) -> Headings:
    """Rows above are headings too, as far up as they tell columns apart or name sexes, years or ages."""
    names = rows[lowest][1]
    values = [j for j in figures if not role_of(cell_at(names, j))]
    top = lowest
    if lowest > start:
        upper = rows[lowest - 1][1]
        if _are_broken_lines(upper, names):
            top = lowest - 1
            names = [f"{cell_at(upper, j)} {cell}".strip() for j, cell in enumerate(names)]
        else:
            names = _with_spread_units(upper, names)
    levels = [names]
    candidates = [names]
    most_distinct = _distinct_names(levels, values)
    for above in range(top - 1, max(lowest - _MOST_HEADING_ROWS, start - 1), -1):
        number, cells = rows[above]
        if not any(cells[1:]) or NOTE.match(cells[0]):
            break
        is_apart = number + 1 < rows[above + 1][0]
        if most_distinct == len(values) and (is_apart or stated_label(cells)):
            break
        candidates = [cells, *candidates]
        distinct = _distinct_names(candidates, values)
        if distinct > most_distinct or _spans_a_dimension(cells, names):
            top = above
            levels = candidates
            most_distinct = distinct

    spread = _spread(levels)
    dimensions = [_dimension_name(cells, names, values) for cells in levels[:-1]] + [None]
    texts = []
    labels = []
    for j in range(len(spread[0])):
        stack = [(name, level[j]) for name, level in zip(dimensions, spread, strict=True) if level[j]]
        if values and j < values[0]:
            texts.append(_label_heading([cell_at(cells, j) for cells in candidates], [text for _, text in stack]))
        else:
            texts.append(tuple(part for name, text in stack if not name for part in text.split("!!")))
        labels.append(tuple((name, text) for name, text in stack if name and j in values))
    return Headings(top, lowest, texts, labels)


def _are_broken_lines(upper: list[str], names: list[str]) -> bool:
    """Whether two rows hold the two halves of the same names, as 'Has need for' above 'assistance'."""
    pairs = [(cell, cell_at(names, j)) for j, cell in enumerate(upper) if cell and j]
    is_unfinished = any(cell.split()[-1] in _NO_LAST_WORDS for cell, _ in pairs)
    return is_unfinished and len(pairs) > 1 and all(below[:1].islower() for _, below in pairs)


def _with_spread_units(upper: list[str], names: list[str]) -> list[str]:
    """A unit that stands once under a run of sexes holds for each of them."""
    if not all(unit_in(cell) or measure_of(cell) == "count" for cell in names if cell):
        return names
    spread = []
    unit = ""
    sexes_in_run: set[str | None] = set()
    for j in range(max(len(upper), len(names))):
        name = cell_at(names, j)
        sex = parse_sex(cell_at(upper, j))
        if name or sex is None or sex in sexes_in_run:
            unit = name if sex else ""
            sexes_in_run = set()
        sexes_in_run.add(sex)
        spread.append(name or unit)
    return spread


def _label_heading(stack: list[str], spread: list[str]) -> tuple[str, ...]:
    """A column of labels goes by the lowest of its headings that names a role, or else by the lowest."""
    if stack[-1].endswith(")") and role_of(stack[-1]) != "ages":
        return (stack[-1],)
    named = [text for text in reversed(stack) if text and (role_of(text) or likely_role(text))]
    return tuple(named[:1] or spread[-1:])


def _distinct_names(levels: list[list[str]], columns: list[int]) -> int:
    spread = _spread(levels)
    return len({tuple(cell_at(level, j) for level in spread) for j in columns} - {("",) * len(levels)})


def _spans_a_dimension(cells: list[str], names: list[str]) -> bool:
    corner = cells[0]
    if corner and not (role_of(corner) or likely_role(corner) or _is_axis_label(corner) or _names_labels(cells)):
        return not names[0] and len({sex_in(cell) for cell in cells[1:]} - {None}) > 1
    labels = {cell for cell in cells if cell and len(cell) < 60 and (_is_axis_label(cell) or sex_in(cell))}
    return len(labels) > 1 or _names_labels(cells)


def _is_axis_label(cell: str) -> bool:
    return bool(parse_sex(cell) or parse_year(cell) or parse_ages(cell))


def _dimension_name(cells: list[str], names: list[str], values: list[int]) -> str | None:
    """The name at the left of a row of headings, where its labels are states or places."""
    if not values or not names[0]:
        return None
    name = next((cell for cell in reversed(cells[: values[0]]) if cell), "")
    is_dimension = role_of(name) in ("state", "group") or _names_labels([name]) or bare(name) == "statistics"
    is_axis = role_of(name) in ("sex", "ages", "year")
    return name if is_dimension and not is_axis and name not in names else None


def _spread(levels: list[list[str]]) -> list[list[str]]:
    """Return the headings [level][column], with each upper one repeated over the columns that it spans."""
    width = max(map(len, levels))
    raw = [[cell_at(cells, j) for j in range(width)] for cells in levels]
    spread = [raw[-1]]
    for depth in range(len(raw) - 2, -1, -1):
        cells = raw[depth]
        beneath = [any(level[j] for level in spread) for j in range(width)]
        level = _centred(cells, raw[-1]) or list(cells)
        current = ""
        is_by_sex = {"female", "male"} <= set(map(sex_in, level))
        for j, heading in enumerate(level):
            if role_of(raw[-1][j]) or role_of(heading) or (j == 0 and not _is_axis_label(heading)):
                # Over a column of labels, only a sex or a year begins a span: that of one table beside another.
                current = heading if _is_axis_label(heading) or (is_by_sex and sex_in(heading)) else ""
            elif heading or any(higher[j] for higher in raw[:depth]):
                current = heading
            elif beneath[j]:
                level[j] = current
        spread.insert(0, level)
    return spread


def _centred(cells: list[str], names: list[str]) -> list[str] | None:
    """Headings that were typed over the middle of their groups, moved to the groups' first columns."""
    repeated = next((name for name in names if name and not role_of(name) and names.count(name) > 1), None)
    starts = [j for j, name in enumerate(names) if name == repeated]
    groups = [(start, [cell for cell in cells[start:stop] if cell]) for start, stop in pairwise([*starts, len(cells)])]
    if not groups or any(len(texts) != 1 for _, texts in groups) or any(map(_is_axis_label, cells[: starts[0]])):
        return None
    moved = cells[: starts[0]] + [""] * (len(cells) - starts[0])
    for start, (text,) in groups:
        moved[start] = text
    return moved
