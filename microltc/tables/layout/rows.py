"""What a row of a grid is, as far as its own cells tell: figures, names, units or a note."""

import re
from itertools import pairwise

from microltc.base.axes import SEXES
from microltc.tables import vocabulary
from microltc.tables.labels import is_total, parse_ages, parse_sex, parse_year
from microltc.tables.numbers import is_missing, written
from microltc.tables.words import likely_role, role_of, unit_in

NOTE = re.compile(vocabulary.words("titles.footnote"), re.I)
_UNIT = re.compile(r"[(\[]\D*[)\]]|years?|people|persons|number|no\.|text|units?|1|per year", re.I)


def filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def cell_at(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def is_figure(cell: str) -> bool:
    return written(cell) is not None or (cell.startswith(":") and is_missing(cell))


def figure_indices(cells: list[str]) -> list[int]:
    return [j for j, cell in enumerate(cells) if is_figure(cell)]


def is_one_sex(cell: str) -> bool:
    return parse_sex(cell) in SEXES


def names_columns(cells: list[str]) -> bool:
    return any(
        role_of(cell) in ("sex", "ages", "year", "from") for cell in cells if len(cell) > 2 and not cell[0].isdigit()
    )


def is_units(cells: list[str]) -> bool:
    cells = [cell for cell in cells if cell != "rate" or "no." not in cells]  # elsewhere it is a column's name
    return all(is_missing(cell) or unit_in(cell) or _UNIT.fullmatch(cell) for cell in cells)


def lists_an_axis(cells: list[str]) -> bool:
    """Whether a row's figures could be headings: years, or rising ages, after a corner that is no row's label."""
    indices = figure_indices(cells)
    if not indices or indices[0] == 0:
        return False
    corner = cells[: indices[0]]
    figures = [cells[j] for j in indices]
    if parse_ages(corner[0]) or (any(map(parse_sex, corner)) and any(map(parse_ages, corner))):
        return False
    bands = [parse_ages(cell) for cell in cells[indices[0] :]]
    if not any(corner) and all(bands) and len(bands) - len(figures) > 1:  # '5-' is a band here, and not -5
        return True
    if all(map(parse_year, figures)):
        return not any(map(parse_ages, corner))
    if not all(figure.isdigit() and len(figure) < 4 for figure in figures):
        return False
    steps = [int(later) - int(earlier) for earlier, later in pairwise(figures)]
    ends_in_a_band = any(parse_ages(cell) for cell in cells[indices[-1] + 1 :])
    rising = sum(step in (1, 4, 5, 10) for step in steps)
    return rising >= 0.6 * len(steps) and (rising > 1 or ends_in_a_band or (rising == 1 and not any(corner)))


def could_be_data(cells: list[str]) -> bool:
    """Whether a row has figures, or is one person's sex and age, and names no columns."""
    if filled(cells) < 2 or cells[0].startswith("#"):
        return False
    if len(cells) == 2 and cells[0].endswith(":") and likely_role(cells[0]) == "year":
        return False  # 'Date: | 2022', among the titles
    if not any(map(is_figure, cells)):
        is_person = any(map(parse_sex, cells)) and sum(parse_ages(cell) is not None for cell in cells) == 1
        return is_person and not names_columns(cells)
    if is_figure(cells[0]) and is_figure(cells[-1]) and not parse_year(cells[0]):
        return True  # a flat file may repeat the name of each dimension in every row
    # A figure before a role's name makes that a label, as 'Year' is in a column of units.
    return not names_columns(cells) or (not names_columns(cells[: figure_indices(cells)[0]]) and _has_labels(cells))


def _has_labels(cells: list[str]) -> bool:
    return any(map(is_one_sex, cells)) and not any(role_of(cell) in ("sex", "ages") for cell in cells)


def stated_label(cells: list[str]) -> tuple[str, str] | None:
    """The role and the label in a row above the table such as 'Sex | Females'."""
    texts = [cell for cell in cells if cell]
    if len(texts) != 2 or not cells[0]:
        return None
    role = role_of(texts[0])
    label = texts[1]
    is_fitting = {
        "sex": parse_sex(label),
        "year": parse_year(label),
        "ages": parse_ages(label) or is_total(label),
        "group": True,
    }
    return (role, label) if role and is_fitting.get(role) else None
