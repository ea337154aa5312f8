"""A reading, pinned down so that the table's next edition is read alike or refused."""

import polars as pl

from microltc.base.documents import toml_text
from microltc.base.errors import listed
from microltc.tables.account import TAKEN
from microltc.tables.source import READING_FORMAT, SAVE_AGAIN, Source, pinned_form

# Without one of these findings, the same figures would mean something else. Others may lapse harmlessly.
_BINDING = ("unit:", "period:", "measure:")


def pins_of(source: Source, table: pl.DataFrame) -> list[str]:
    """Return all that was declared, guessed or doubted, and then the shape of the table that came out."""
    pins = [finding.pin for finding in source.account.findings]
    return list(dict.fromkeys([*pins, *_shape(source, table)]))


def _shape(source: Source, table: pl.DataFrame) -> list[str]:
    headings: set[str] = set()
    for cells, fate in source.account.fates:
        if fate == TAKEN:
            headings |= {pinned_form("values", heading) for heading in cells["column"].unique()}
    shape = sorted(headings)
    if "sex" in table.columns:
        shape.append("sexes: " + ", ".join(table["sex"].unique().sort().cast(pl.String)))
    if "ages" in table.columns:
        firsts = table["ages"].str.extract(r"^(\d+)").cast(pl.Int64)
        shape.append(f"ages: from {firsts.min()!s}")
    for column in ("state", "from"):
        if column in table.columns:
            states = table[column].unique(maintain_order=True).drop_nulls()
            # A scenario's model gives the able its own name.
            shape.append("states: " + ", ".join(sorted(states[1:] if "share" in table.columns else states)))
    return shape


def require_as_saved(source: Source, table: pl.DataFrame) -> None:
    """Refuse a table that has another shape than the saved reading, or no longer says what its numbers are."""
    expected = source.options.expect
    pins = pins_of(source, table)
    opening = "it does not read as the saved reading does, for this is"
    if new := [f"'{pin}'" for pin in pins if pin not in expected]:
        raise source.error(f"{opening} new: {listed(new, 3)}. {SAVE_AGAIN}")
    if gone := [f"'{pin}'" for pin in expected if pin.startswith(_BINDING) and pin not in pins]:
        raise source.error(f"{opening} gone: {listed(gone, 3)}. {SAVE_AGAIN}")


def saved_reading(source: Source, table: pl.DataFrame) -> str:
    """Return the TOML of the options that were given, and of what they led to."""
    options = source.options.model_dump(exclude_defaults=True, exclude={"strict"})
    return toml_text({"format": READING_FORMAT} | options | {"expect": pins_of(source, table)})
