"""A grid cut into its sections: each has titles, headings, rows that may stand in labelled groups, and footnotes."""

import re
from dataclasses import replace
from itertools import pairwise

from microltc.base.axes import describe_runs
from microltc.tables import vocabulary
from microltc.tables.formats.grid import Grid, Row, column_letters
from microltc.tables.labels import is_total, parse_ages, parse_sex, parse_year, sex_in, without_sex
from microltc.tables.layout.headings import Headings, find_headings
from microltc.tables.layout.recipes import with_ordinary_columns, with_ordinary_rows, without_sdmx_deletions
from microltc.tables.layout.rows import (
    NOTE,
    cell_at,
    could_be_data,
    filled,
    is_figure,
    is_one_sex,
    is_units,
    lists_an_axis,
    names_columns,
)
from microltc.tables.layout.table import SECTION, Column, LocatedTable
from microltc.tables.numbers import is_missing
from microltc.tables.source import Source
from microltc.tables.words import role_of, unit_in

# The rows within which a sheet's first table, and each later one, must begin.
_FIRST_WINDOW = 300
_LATER_WINDOW = 25
_THOUSAND = re.compile(r"1\s?000")
_FOOTNOTES_BEGIN = re.compile(r"_{3,}|(?:foot)?notes?:?|symbol legend:?|special values?:?|available flags:?", re.I)
_BASES = re.compile(vocabulary.words("labels.survey_size"), re.I)  # a survey's sizes, below it
_PERIOD_FOOTNOTE = re.compile(
    r"(?:(?:month|week|quarter)ly|-(?:year|month)) (?:transition|probab)"
    r"|(?:probabilities|rates) (?:are |are for |over |per )(?:\w+[ -])?(?:month|week|quarter|years)",
    re.I,
)
_UNIT_FOOTNOTE = re.compile(vocabulary.words("titles.footnote_on_units"), re.I)


def holds_a_table(grid: Grid) -> bool:
    return find_headings(_prepared(grid).rows, 0, _FIRST_WINDOW) is not None


def sections_in(source: Source, grid: Grid) -> list[LocatedTable]:
    grid = _prepared(grid)
    grid = replace(grid, rows=without_sdmx_deletions(source, grid.rows))
    sections = []
    start = 0
    headings = find_headings(grid.rows, 0, _FIRST_WINDOW)
    while headings:
        end, following = _next_section(grid.rows, headings)
        sections += _side_by_side(_cut(source, grid, start, headings, end))
        start = end
        headings = following
    return sections


def _prepared(grid: Grid) -> Grid:
    """The grid without the empty columns at its left. A heading '1 000' is put in words, to pass for no figure."""
    margin = 0
    while grid.rows and not any(cells[margin] for _, cells in grid.rows):
        margin += 1
    rows = grid.rows
    if margin:
        rows = [(number, cells[margin:]) for number, cells in rows]
    rows = _without_column_numbers(with_ordinary_rows(rows))
    rows = [(number, cells if cells[0] else _with_thousands_in_words(cells)) for number, cells in rows]
    return replace(grid, rows=rows, first_column=grid.first_column + margin)


def _without_column_numbers(rows: list[Row]) -> list[Row]:
    """A row that only numbers the columns of figures, under the sexes, would pass for their headings."""
    for i, ((_, above), (_, cells)) in enumerate(pairwise(rows[:_LATER_WINDOW]), start=1):
        numbers = [cell for cell in cells if cell]
        are_counted = not cells[0] and len(numbers) > 1 and numbers == [str(j + 1) for j in range(len(numbers))]
        if are_counted and all(parse_sex(cell_at(above, j)) for j, cell in enumerate(cells) if cell):
            return rows[:i] + rows[i + 1 :]
    return rows


def _with_thousands_in_words(cells: list[str]) -> list[str]:
    others = [cell for cell in cells if not _THOUSAND.fullmatch(cell)]
    if len(others) == len(cells) or not is_units(others) or not ("%" in others or any(" " in cell for cell in cells)):
        return cells
    return ["in 1 000" if _THOUSAND.fullmatch(cell) else cell for cell in cells]


def _next_section(rows: list[Row], headings: Headings) -> tuple[int, Headings | None]:
    """Where this section ends, and the headings of the one that begins there."""
    known = {tuple(cells[1:]): cells[0] for _, cells in rows[headings.top : headings.lowest + 1] if len(cells) > 1}
    has_data = False
    for i in range(headings.lowest + 1, len(rows)):
        if has_data and _begins_headings(rows, i, known):
            start = i
            while filled(rows[start - 1][1]) == 1 and not parse_ages(rows[start - 1][1][-1]):
                start -= 1
            if following := find_headings(rows, start, _LATER_WINDOW + i - start):
                return start, following
        has_data = has_data or could_be_data(rows[i][1])
    return len(rows), None


def _begins_headings(rows: list[Row], index: int, known: dict[tuple[str, ...], str]) -> bool:
    number, cells = rows[index]
    corner = known.get(tuple(cells[1:]))
    if corner is not None:
        return cells[0] == corner or not parse_ages(cells[0])
    is_apart = number > rows[index - 1][0] + 1 or filled(rows[index - 1][1]) == 1
    if not is_apart and is_figure(cells[-1]) and cells[0] not in filter(None, known.values()):
        return False
    if filled(cells) < 2 or NOTE.match(cells[0]):
        return False
    if any(map(is_figure, cells)):
        return lists_an_axis(cells) and (cells[0] in known.values() or names_columns(cells))
    is_spoilt = could_be_data(cells) or parse_ages(cells[0]) or any(cell and is_missing(cell) for cell in cells[1:])
    return not is_spoilt and (is_apart or names_columns(cells))


def _cut(source: Source, grid: Grid, start: int, headings: Headings, end: int) -> LocatedTable:
    texts = list(headings.texts)
    above = grid.rows[start : headings.top]
    titles = [cells for _, cells in above]
    corner = " ".join(texts[0])
    others = [text for stack in texts[1:] for text in stack]
    is_label = (len(corner) > 1 and is_one_sex(corner)) or parse_year(corner)
    is_repeated = any(is_one_sex(text) if is_one_sex(corner) else parse_year(text) for text in others)
    if is_label and not is_repeated and not any(role_of(text) == "ages" for text in others):
        # It labels the section, and names no column.
        titles.append([corner])
        texts[0] = ()
    body, footnotes = _split_footnotes(grid.rows[headings.lowest + 1 : end], len(texts))
    if numeric := [number for number, cells in above + footnotes if any(map(is_figure, cells[1:]))]:
        where = f" of the sheet {grid.sheet}" if grid.sheet else ""
        source.account.remark(f"left out the rows {describe_runs(numeric)}{where}: they are titles or footnotes.")
    texts, body = _with_units(texts, body)
    rows, group_labels = _in_groups(source, body, texts, titles)
    if not rows:
        raise source.error("the table has no rows. Add them below the names of the columns.")
    columns = []
    for j, (stack, labels) in enumerate(zip(texts, headings.labels, strict=True)):
        cells = [row[j] if j < len(row) else "" for _, row in rows]
        column = Column(stack, cells, labels, grid.first_column + j, is_label=j < grid.label_columns)
        if stack or labels or _has_content(cells):
            columns.append(column)
    columns = with_ordinary_columns(columns)
    titles = [cells for _, cells in footnotes if _tells_the_unit(cells)] + titles
    first_row = grid.rows[start][0] if above else grid.rows[headings.top][0]
    last_column = column_letters(grid.first_column + len(texts) - 1)
    extent = f"{column_letters(grid.first_column)}{first_row}:{last_column}{rows[-1][0]}"
    return LocatedTable("", [number for number, _ in rows], columns + group_labels, grid.separator, titles, extent)


def _tells_the_unit(footnote: list[str]) -> bool:
    """Whether a footnote says what the numbers are counted in, or what time they are for."""
    text = " ".join(footnote)
    return bool((_UNIT_FOOTNOTE.match(text) and unit_in(text)) or _PERIOD_FOOTNOTE.search(text))


def _has_content(cells: list[str]) -> bool:
    """Whether a column without a name holds more than leader dots, or the flags of the figures beside it."""
    texts = set(cells)
    are_flags = "" in texts and all(re.fullmatch("[bcdeinprsuz]{0,4}", text) for text in texts)
    return not are_flags and not all(map(is_missing, texts))


def _with_units(texts: list[tuple[str, ...]], body: list[Row]) -> tuple[list[tuple[str, ...]], list[Row]]:
    """A first row of units joins the headings, and one that numbers the columns goes."""
    first = body[0][1] if body else []
    numbers = [cell.strip("()") for cell in first if cell]
    are_counted = numbers == [str(j + 1) for j in range(len(numbers))] and len(body) > 1 and len(numbers) > 1
    are_bracketed = all(cell.startswith("(") for cell in first if cell)
    if are_counted and (are_bracketed or (len(numbers) > 3 and body[1][1][0] != "2")):
        return _with_units(texts, body[1:])
    if filled(first) < 2 or not is_units(first) or is_figure(first[0]) or parse_sex(first[0]):
        return texts, body
    with_units = []
    for j, stack in enumerate(texts):
        unit = cell_at(first, j)
        is_new = stack and unit_in(unit) not in (None, unit_in(stack[-1]))
        with_units.append((*stack[:-1], f"{stack[-1]} ({unit.strip('()[]')})") if is_new else stack)
    return with_units, body[1:]


def _in_groups(
    source: Source, body: list[Row], texts: list[tuple[str, ...]], titles: list[list[str]]
) -> tuple[list[Row], list[Column]]:
    """The rows of figures, and a column for each kind of label that stands alone above its group of rows."""
    # Where the rows carry their own years, a year that stands alone is a row without values, and labels no group.
    years = [
        j
        for j, stack in enumerate(texts)
        if role_of(" ".join(stack)) == "year" and all(cell_at(cells, j) for _, cells in body if filled(cells) > 1)
    ]
    rows = []
    labels = []
    current: dict[str, str] = {}
    lone_labels = filter(None, (_group_label(cells, years) for _, cells in body))
    by_sex = any(is_one_sex(label) or sex_in(label) for label in lone_labels)
    for number, cells in body:
        if (cells[0].startswith("#") and not any(map(is_figure, cells[1:]))) or set(cells) <= {"", "-"}:
            continue
        if source.options.section and filled(cells) == 1:
            current = current | _labels_of_section(source.options.section, cells[-1], by_sex)
            continue
        if label := _group_label(cells, years):
            current = current | _labels_of_group(label, by_sex)
            continue
        if len(cells) > len(texts) and any(map(is_figure, cells[len(texts) :])):
            raise source.error(
                f"it has {len(cells)} cells under {len(texts)} column names. Name every column, and put quotes "
                "round any number that holds the separator.",
                number,
            )
        rows.append((number, cells))
        labels.append(current)
    # The first group's label may stand above the headings.
    first = {}
    if titles and filled(titles[-1]) == 1:
        first = _labels_of_group(titles[-1][-1], by_sex) | {source.options.section or "": titles[-1][-1]}
    columns = []
    for role in current:
        cells = [row_labels.get(role, first.get(role, "")) for row_labels in labels]
        columns.append(Column((role,), cells, is_label=True, is_implied=role not in (SECTION, source.options.section)))
    return rows, columns


def _group_label(cells: list[str], year_columns: list[int]) -> str | None:
    if filled(cells) > 1:
        return cells[0] if len(cells[0]) > 2 and is_one_sex(cells[0]) and _only_units(cells[1:]) else None
    label = cells[-1]
    return None if parse_ages(label) or (len(cells) - 1 in year_columns and parse_year(label)) else label


def _only_units(cells: list[str]) -> bool:
    return all(not cell or (not any(map(str.isdigit, cell)) and unit_in(cell) and len(cell) < 12) for cell in cells)


def _labels_of_section(name: str, label: str, by_sex: bool) -> dict[str, str]:
    """The option section takes every label that stands alone, but for the sexes and years between them."""
    if role_of(name) not in ("sex", "year") and ((by_sex and is_one_sex(label)) or parse_year(label)):
        return _labels_of_group(label, by_sex)
    return {name: label}


def _labels_of_group(label: str, by_sex: bool) -> dict[str, str]:
    if by_sex and parse_sex(label):
        return {"sex": label}
    if parse_year(label):
        return {"year": label}
    sex = sex_in(label)
    if by_sex and sex:
        return {"sex": sex, SECTION: without_sex(label)}
    return {SECTION: label}


def _split_footnotes(rows: list[Row], width: int) -> tuple[list[Row], list[Row]]:
    """The table's rows, and the text below them. A row that could be the table's, however broken, is kept."""
    end = len(rows)
    for i in range(len(rows) - 1, -1, -1):
        if any(map(is_figure, rows[i][1][1:])):
            break
        if _FOOTNOTES_BEGIN.fullmatch(rows[i][1][0]):
            end = i
    labels = [i for i in range(end) if filled(rows[i][1]) == 1 and i + 1 < end and filled(rows[i + 1][1]) > 1]
    while labels and labels[-1] and _BASES.fullmatch(rows[labels[-1]][1][-1]):
        end = labels.pop()
    while end and _is_footnote(rows[end - 1][1], width):
        end -= 1
    return rows[:end], rows[end:]


def _is_footnote(cells: list[str], width: int) -> bool:
    is_labelled = any(parse_ages(cell) or parse_sex(cell) for cell in cells[:2]) and filled(cells) > 1
    figures = sum(map(is_figure, cells))
    is_prose = " " in cells[0] and figures <= 1 and not is_labelled and (len(cells) != width or ":" in cells[0])
    is_row = figures or is_labelled or parse_ages(cells[-1]) or filled(cells) >= max(width - 1, 2)
    is_note = NOTE.match(cells[0]) and not (figures > 1 and len(cells) == width)
    return bool(is_note or (is_prose and not parse_ages(cells[0]) and not is_total(cells[0])) or not is_row)


def _side_by_side(table: LocatedTable) -> list[LocatedTable]:
    """Where figures are followed by a second column of ages, sexes or years that says otherwise, a table begins."""
    in_sheet = [column for column in table.columns if column.position]
    seen: dict[str, list[str]] = {}
    run = 0  # where the present run of columns with a role began
    for j, column in enumerate(in_sheet):
        if role_of(column.name) not in ("sex", "ages", "year"):
            run = j + 1
            continue
        earlier_cells = seen.setdefault(column.name, column.cells)
        if earlier_cells != column.cells and run > 1 and j + 1 < len(in_sheet):
            made = table.columns[len(in_sheet) :]
            left = _filled_rows(replace(table, columns=in_sheet[:run] + made))
            right = _filled_rows(replace(table, columns=in_sheet[run:] + made))
            return [left, *_side_by_side(right)]
    return [table]


def _filled_rows(table: LocatedTable) -> LocatedTable:
    in_sheet = [column for column in table.columns if column.position]
    table = table.only_rows([i for i in range(len(table.rows)) if any(column.cells[i] for column in in_sheet)])
    first_row, last_row = re.findall(r"\d+", table.extent)
    left, right = (column_letters(column.position) for column in (in_sheet[0], in_sheet[-1]))
    return replace(table, extent=f"{left}{first_row}:{right}{last_row}")
