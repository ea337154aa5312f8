"""What titles and the names of sheets and files say of the sections under them: a sex, a year, a unit."""

import re
from dataclasses import dataclass, replace

from microltc.base.axes import SEXES
from microltc.tables.formats.grid import Grid
from microltc.tables.formats.sheets import sheets_by_sex
from microltc.tables.labels import parse_sex, sex_in, without_sex, year_in
from microltc.tables.layout.rows import NOTE, stated_label
from microltc.tables.layout.table import LocatedTable
from microltc.tables.source import Source
from microltc.tables.words import role_of, unit_in

TITLE = "title"  # the name of the column that tells sections apart where nothing else does
PART_LABELS = (TITLE, "sheet", "file")


@dataclass(frozen=True)
class _Section:
    table: LocatedTable
    grid: Grid
    lines: list[str]  # its titles, the nearest last
    stated: dict[str, str]  # by role, from rows such as 'Sex | Females'


def with_titles(
    source: Source, by_grid: list[tuple[Grid, list[LocatedTable]]], sexes: dict[str, str]
) -> list[LocatedTable]:
    """Each section with the titles that all share, and with columns for what sets it apart.

    `sexes` has the word for each sheet's sex, where the sheets' names give one.
    """
    sections = [section for grid, tables in by_grid for section in _with_inherited_titles(grid, tables)]
    files = [grid.file or "" for grid, _ in by_grid]
    sexes = sexes | {name: word for family in sheets_by_sex(files).values() for name, word in family.items()}
    labels = {"sex": [_sex_of(source, section, sexes, len(sections) > 1) for section in sections]}
    labels["year"] = _years_of(source, sections, len(set(labels["sex"])))
    labels["ages"] = [section.stated.get("ages", "") for section in sections]
    shared, labels[TITLE] = _shared_and_particular(sections, any(labels["year"]))
    units = [unit_in(title) or "" for title in labels[TITLE]]
    if "" in units and len(set(units)) == 2 and _continue_each_other(sections):
        shared += f" (in {max(units).replace('-', ' ')})"
    elif len(set(units)) > 1:
        labels["unit of measure"] = [unit.replace("-", " ") or "none stated" for unit in units]
    for name in ("sheet", "file"):
        places = [getattr(section.grid, name) or "" for section in sections]
        labels[name] = places if len(set(places)) > 1 else []
    tables = []
    for i, section in enumerate(sections):
        table = replace(section.table, titles=shared)
        for name, by_section in labels.items():
            if any(by_section) and not any(column.is_implied and column.name == name for column in table.columns):
                table = table.with_label(name, by_section[i], is_implied=name in ("sex", "year", "ages"))
        tables.append(table)
    return tables


def _continue_each_other(sections: list[_Section]) -> bool:
    """Whether the sections are one table, folded to fit a page: side by side, alike, and with no row's label twice."""
    shapes = set()
    for section in sections:
        names = tuple(column.name for column in section.table.columns)
        shapes.add((id(section.grid), *section.table.rows[:1], names))
    labels = [text for section in sections for text in set(section.table.columns[0].cells) - {""}]
    return len(shapes) == 1 and len(set(labels)) == len(labels)


def _with_inherited_titles(grid: Grid, tables: list[LocatedTable]) -> list[_Section]:
    """A sheet's first titles hold for its later sections too, but for the lines that those have in their place."""
    sections: list[_Section] = []
    for table in tables:
        rows = [cells for cells in table.title_rows if not sections or not NOTE.match(cells[0])]
        lines = [" ".join(filter(None, cells)) for cells in rows]
        stated = dict(filter(None, map(stated_label, rows)))
        if sections and not lines:  # the headings are repeated, as at the top of a page
            lines = sections[-1].lines
            stated = sections[-1].stated
        elif sections:
            lines = sections[0].lines[: -len(lines)] + lines
        sections.append(_Section(table, grid, lines, stated))
    return sections


def _sex_of(source: Source, section: _Section, sexes: dict[str, str], is_one_of_several: bool) -> str:
    lines = [line for line in reversed(section.lines) if line.startswith("#") or not NOTE.match(line)]
    said = (sex_in(line) or (parse_sex(line) if len(line) > 2 else None) for line in lines)
    in_title = parse_sex(section.stated.get("sex", "")) or next(filter(None, said), "")
    sheet = section.grid.sheet or ""
    file = section.grid.file or ""
    in_name = sexes.get(sheet) or sexes.get(file) or sex_in(sheet) or sex_in(file) or ""
    is_assigned = any(role_of(name) == "sex" for name in source.options.assign)
    if {in_title, parse_sex(in_name)} == set(SEXES) and len(in_name) > 1 and not is_assigned:
        raise source.error(
            f"the name '{sheet or file}' and the title under it give different sexes. Mend one, or read it alone "
            "with the option assign, as in sex=female."
        )
    sex = in_name or in_title
    if in_title in SEXES and len(in_name) != 1:
        sex = in_title
    return sex if is_one_of_several or parse_sex(sex) != "all" else ""


def _years_of(source: Source, sections: list[_Section], sexes: int) -> list[str]:
    """A title's year labels the rows only where it tells sections apart or is asked for: it may be a mere date."""
    if all("year" in section.stated for section in sections):
        return [section.stated["year"] for section in sections]
    is_asked = any(role_of(name) == "year" for name in source.options.filter)
    for texts in (
        [[section.grid.sheet or ""] for section in sections],
        [[line for line in reversed(section.lines) if not NOTE.match(line)] for section in sections],
        [[section.grid.file or ""] for section in sections],
    ):
        years = [next(filter(None, map(year_in, lines)), "") for lines in texts]
        if all(years) and (is_asked or (len(set(years)) > 1 and len(sections) > sexes)):
            return years
    return []


def _shared_and_particular(sections: list[_Section], without_years: bool) -> tuple[str, list[str]]:
    """The titles that hold for every section, and what is left of each section's own."""
    if len(sections) == 1:
        return " ".join(sections[0].lines), []

    def essence(line: str) -> str:
        line = "" if parse_sex(line) else without_sex(line)
        return re.sub(r"\s*\section\d{4}\section", "", line).strip() if without_years else line

    essences = [[essence(line) for line in section.lines] for section in sections]
    common = set(essences[0]).intersection(*essences[1:])
    shared = [line for line in sections[0].lines if essence(line) in common]
    particular = [" ".join(line for line in lines if line not in common) for lines in essences]
    units = {unit_in(text) for text in particular}
    shared += [f"(in {unit.replace('-', ' ')})" for unit in units if unit and len(units) == 1]
    return " ".join(shared), particular
