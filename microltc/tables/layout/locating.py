"""Where the table is: in which sheets or files, and in which of their sections."""

from dataclasses import replace

from microltc.base.arguments import several
from microltc.base.errors import InputError, listed
from microltc.base.text import plain
from microltc.tables.account import noun_for
from microltc.tables.formats.grid import Grid
from microltc.tables.formats.grids import read_grids
from microltc.tables.formats.sheets import sheets_by_sex
from microltc.tables.labels import parse_ages, parse_sex, parse_year, sex_in, year_in
from microltc.tables.layout.editing import edited
from microltc.tables.layout.rows import is_figure
from microltc.tables.layout.sections import holds_a_table, sections_in
from microltc.tables.layout.table import SECTION, Column, LocatedTable, stacked
from microltc.tables.layout.titles import with_titles
from microltc.tables.source import Source
from microltc.tables.words import likely_role, role_of

__all__ = ["SECTION", "Column", "LocatedTable", "find_table", "find_tables"]
_NO_TABLE = "no table found. It needs the names of the columns, such as sex, age and count, in a row above its figures."


def find_tables(source: Source, by_sex_and_age: bool = False) -> list[LocatedTable]:
    """The table's parts that differ in their headings, after the options that change columns.

    With `by_sex_and_age`, the one table of a workbook that has both is taken without asking for its sheet.
    """
    source.account.clear()
    every_grid = read_grids(source)
    grids = []
    for file in dict.fromkeys(grid.file for grid in every_grid):
        grids += _chosen(source, [grid for grid in every_grid if grid.file == file], by_sex_and_age)
    families = sheets_by_sex([grid.sheet or "" for grid in every_grid])
    sexes = {name: word for family in families.values() for name, word in family.items()}
    if len(grids) > 1:
        grids = [_numbered_apart(source, grid) for grid in grids]
    sections = [(grid, sections_in(source, grid)) for grid in grids]
    name = source.options.section
    made = [column for _, tables in sections for table in tables for column in table.columns if not column.position]
    if name and not any(column.name == name for column in made):
        raise source.error("no label stands alone above its rows, so the option section finds none. Leave it out.")
    return edited(source, stacked(with_titles(source, sections, sexes)))


def find_table(source: Source) -> LocatedTable:
    """The whole table, in which a column that only some of its parts have is blank in the others."""
    tables = find_tables(source)
    if len(tables) == 1:
        return tables[0]
    every = {column.shown: column for table in tables for column in table.columns}
    padded = []
    for table in tables:
        cells = {column.shown: column.cells for column in table.columns}
        columns = [replace(column, cells=cells.get(name, [""] * len(table.rows))) for name, column in every.items()]
        padded.append(replace(table, columns=columns))
    return stacked(padded)[0]


def _numbered_apart(source: Source, grid: Grid) -> Grid:
    offset = source.account.add_place(grid.place)
    return replace(grid, rows=[(number + offset, cells) for number, cells in grid.rows])


def _chosen(source: Source, grids: list[Grid], by_sex_and_age: bool) -> list[Grid]:
    """The sheets of one file that make the table."""
    with_tables = [grid for grid in grids if holds_a_table(grid)]
    others = _apart_from(grids, with_tables)
    # A sheet must hold a table if the option names it, or if it is the other sex's.
    needed = [grid for grid in others if plain(grid.sheet or "") in map(plain, several(source.options.sheet))]
    paired = {name for family in sheets_by_sex([grid.sheet or "" for grid in grids]).values() for name in family}
    if any(grid.sheet in paired for grid in with_tables):
        needed += [grid for grid in others if grid.sheet in paired]
    if not with_tables or needed:
        place = (needed or grids)[0]
        sheet = place.sheet if len(grids) > 1 and with_tables else None
        where = ", ".join(filter(None, [place.file, sheet]))
        raise source.error(f"in {where}, {_NO_TABLE}" if where else _NO_TABLE)
    if others:
        names = listed((grid.sheet for grid in others), 30)
        source.account.remark(f"left out the sheets {names}: no table is found there.")
    for grid in others:
        if sum(is_figure(cell) for _, cells in grid.rows[:100] for cell in cells) > 3:
            source.note(f"left out the sheet '{grid.sheet}', whose numbers stand under no names of columns.")
    if source.options.sheet or not with_tables[0].sheet:
        return with_tables

    chosen = _one_table(source, with_tables, by_sex_and_age)
    names = listed(f"'{grid.sheet}'" for grid in chosen)
    rest = [grid.sheet for grid in _apart_from(with_tables, chosen)]
    if rest:
        names += f", not {listed(rest)}"
        source.account.remark(f"left out the sheets {listed(rest, 30)}: they hold other tables.")
    text = f"read the {noun_for(len(chosen), 'sheet')} {names}."
    if rest:
        sheets = [grid.sheet for grid in chosen]
        source.guess("sheet", text, {"sheet": sheets}, gist=listed(sheets))
    else:
        source.note(text)
    return chosen


def _apart_from(grids: list[Grid], unwanted: list[Grid]) -> list[Grid]:
    return [grid for grid in grids if not any(grid is other for other in unwanted)]


def _one_table(source: Source, grids: list[Grid], by_sex_and_age: bool) -> list[Grid]:
    """A sheet, or a sheet for each sex. Where there are several such tables, the user must choose."""
    asked = [
        year for name, years in source.options.filter.items() if role_of(name) == "year" for year in several(years)
    ]
    years = {parse_year(str(year)) for year in asked} - {None}
    of_the_years = [grid for grid in grids if parse_year(year_in(grid.sheet or "") or "") in years]
    grids = of_the_years or grids
    by_stem = sheets_by_sex([grid.sheet or "" for grid in grids])
    families = {name: stem for stem, family in by_stem.items() for name in family}
    tables: dict[tuple[bool, str], list[Grid]] = {}
    for grid in grids:
        name = grid.sheet or ""
        tables.setdefault((name in families, families.get(name, name)), []).append(grid)
    if len(tables) == 1 or (of_the_years and len(tables) == len(years)):
        return grids
    if len(grids) == 2 and {_sex_in_title(source, grid) for grid in grids} == {"female", "male"}:
        return grids
    scores = [_likeness(source, table) for table in tables.values()]
    fitting = [table for table, score in zip(tables.values(), scores, strict=True) if all(score)]
    if by_sex_and_age and len(fitting) == 1:
        return fitting[0]
    example = [grid.sheet for grid in list(tables.values())[scores.index(max(scores))]]
    raise source.error(
        f"several sheets hold tables: {listed((grid.sheet for grid in grids), 20)}. Give the option sheet for the one "
        "that you want, or once for each of those that make one table.",
        add={"sheet": example if len(example) > 1 else example[0]},
    )


def _first_sections(source: Source, grid: Grid) -> list[LocatedTable]:
    try:
        return sections_in(Source(source.data), replace(grid, rows=grid.rows[:300]))
    except InputError:
        return []


def _sex_in_title(source: Source, grid: Grid) -> str | None:
    return sex_in(
        " ".join(cell for section in _first_sections(source, grid) for row in section.title_rows for cell in row)
    )


def _likeness(source: Source, grids: list[Grid]) -> tuple[bool, bool]:
    """Whether the first rows of these sheets show ages, and both sexes."""
    sections = _first_sections(source, grids[0])
    if not sections:
        return False, False
    columns = [column for section in sections for column in section.columns]
    headings = [text for column in columns for text in column.headings]
    labels = [set(column.cells) - {""} for column in columns if not all(map(is_figure, column.cells[:5]))]
    names_ages = any("ages" in (role_of(text), likely_role(text)) for text in headings)
    has_ages = names_ages or any(map(_are_mostly_ages, [set(headings), *labels]))
    titles = [cell for section in sections for cells in section.title_rows[-1:] for cell in cells]
    said = [{sex_in(text) or parse_sex(text) for text in texts} for texts in (headings, titles)]
    said += [set(map(parse_sex, texts)) for texts in labels if all(map(parse_sex, texts))]
    return has_ages, len(grids) > 1 or any({"female", "male"} <= sexes for sexes in said)


def _are_mostly_ages(texts: set[str]) -> bool:
    return sum(parse_ages(text) is not None for text in texts) > max(len(texts) / 2, 1)
