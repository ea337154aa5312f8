"""The option filter: only the cells with the labels that it names."""

from collections.abc import Iterable

import polars as pl

from microltc.base.arguments import several
from microltc.base.errors import suggest
from microltc.base.text import plain
from microltc.tables.label_options import matching_labels
from microltc.tables.layout.columns import OTHER
from microltc.tables.layout.labelled import Cells
from microltc.tables.sexes import guess_letters, sexes_of_letters
from microltc.tables.words import bare, role_of

_NO_LABELS = ("row", "column", "name", "text")


def label_column(cells: Cells, name: str, among: Iterable[str]) -> str | None:
    """The column of the frame that a user means by a heading, before or after the option rename."""
    headings = {
        column: [cells.role_headings.get(column, column.removeprefix(OTHER)), cells.former_headings.get(column, "")]
        for column in among
    }
    # 'GEO (Labels)' and 'GEO/TIME' also go by 'geo'.
    for form in (plain, lambda text: bare(text.split("/")[0]), lambda text: bare(text.split(":")[0])):
        for column, spellings in headings.items():
            if form(name) and form(name) in map(form, spellings):
                return column
    return None


def filtered(cells: Cells) -> Cells:
    """The cells that pass the filter. Letters for the sexes are spelt out here, since one alone may mislead."""
    source = cells.source
    columns = [column for column in cells.frame.columns if column not in _NO_LABELS]
    headings = " ".join([*cells.role_headings.values(), *cells.former_headings.values(), *cells.distinct("column")])
    sexes = sexes_of_letters(cells.distinct("sex"), headings) if cells.has("sex") else {}
    for name, wanted_labels in source.options.filter.items():
        column = label_column(cells, name, columns) or role_of(name)
        if column is None or column not in columns:
            known = [cells.option_name(column) for column in columns]
            raise source.error(f"there is no column '{name}' to filter on. {suggest(name, known)}")
        present = [label for label in cells.distinct(column) if label is not None]
        kept = []
        for wanted in several(wanted_labels):
            kept += matching_labels(source, name, column, present, str(wanted), headings)
        cells = cells.without(~pl.col(column).is_in(kept), f"the option filter leaves out their {name}")
    if not sexes:
        return cells
    guess_letters(source, sexes, cells.option_name("sex") if "sex" in cells.role_headings else None)
    return cells.having(cells.frame.with_columns(pl.col("sex").replace(sexes)))
