"""The reading options that act on a panel once it has a row for each visit, so that they reach every wave."""

from dataclasses import replace

import polars as pl

from microltc.base.arguments import several
from microltc.base.errors import suggest
from microltc.base.formula_guard import unguarded
from microltc.base.text import plain
from microltc.tables.kinds.visits.columns import VisitColumns, new_names, other, with_roles_from_cells
from microltc.tables.kinds.visits.headings import visit_role
from microltc.tables.labels import parse_sex
from microltc.tables.layout.editing import EVERY_COLUMN, edited_records
from microltc.tables.source import TableOptions


def with_options(columns: VisitColumns) -> VisitColumns:
    source, frame = columns.source, unguarded(columns.frame)
    if source.options.unit:
        raise source.error("it holds visits, which have no unit. Leave out the option unit.")
    if (frame["id"] == "").any() and frame["id"][0]:
        source.note("a blank id is taken to repeat the one above it.")
        frame = frame.with_columns(pl.col("id").replace("", None).forward_fill())
    return _weighted(_filtered(_assigned(_recoded(replace(columns, frame=frame)))))


def _column_for(columns: VisitColumns, heading: str, verb: str) -> str:
    """By its name before or after any renaming."""
    found = columns.named(heading) or columns.named(new_names(columns.source).get(plain(heading), ""))
    if found is None:
        choices = suggest(heading, columns.headings.values())
        raise columns.source.error(f"there is no column '{heading}' to {verb}. {choices}")
    return found


def _recoded(columns: VisitColumns) -> VisitColumns:
    source, frame = columns.source, columns.frame
    for heading, codes in source.options.recode.items():
        keys = list(columns.headings) if heading == EVERY_COLUMN else [_column_for(columns, heading, "recode")]
        keys = [key for key in keys if key != "id" or heading != EVERY_COLUMN]
        labels = pl.concat([frame[key] for key in keys]).unique().to_list()
        only_these = replace(source, options=TableOptions.model_validate({"recode": {heading: codes}}))
        _, rows = edited_records(only_these, [heading], [(0, [label]) for label in labels])
        frame = frame.with_columns(pl.col(keys).replace(labels, [cells[0] for _, cells in rows]))
    return with_roles_from_cells(replace(columns, frame=frame)) if source.options.recode else columns


def _assigned(columns: VisitColumns) -> VisitColumns:
    for heading, label in columns.source.options.assign.items():
        if (found := columns.named(heading)) is not None:
            raise columns.source.error(
                f"it has a column '{columns.headings[found]}' already, so the option assign cannot give one."
            )
        key = visit_role(heading) or other(heading)
        frame = columns.frame.with_columns(pl.lit(str(label)).alias(key))
        columns = replace(columns, frame=frame, headings=columns.headings | {key: heading})
    return columns


def _filtered(columns: VisitColumns) -> VisitColumns:
    frame = columns.frame
    for heading, wanted in columns.source.options.filter.items():
        key = _column_for(columns, heading, "filter on")
        present, kept = frame[key].unique(maintain_order=True).to_list(), []
        same = (lambda text: parse_sex(text) or plain(text)) if key == "sex" else plain
        for label in map(str, several(wanted)):
            if not (matching := [text for text in present if same(text) == same(label)]):
                raise columns.source.error(f"no row has {heading} = {label}. {suggest(label, present)}")
            kept += matching
        frame = frame.filter(pl.col(key).is_in(kept))
    return replace(columns, frame=frame)


def _weighted(columns: VisitColumns) -> VisitColumns:
    if not (heading := columns.source.options.weight) or (key := _column_for(columns, heading, "weigh by")) == "weight":
        return columns
    if key != other(columns.headings[key]):
        raise columns.source.error(f"option weight: '{heading}' tells the {key}. Name the column of survey weights.")
    keys = {key: "weight"} | ({"weight": other(columns.headings["weight"])} if columns.has("weight") else {})
    headings = {keys.get(own, own): name for own, name in columns.headings.items()}
    return replace(columns, frame=columns.frame.rename(keys), headings=headings)
