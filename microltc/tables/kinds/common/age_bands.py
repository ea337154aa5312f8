"""Bands of ages, from all of a table's labels together: '65-70' ends at 69 if '70-75' follows it."""

import re
from itertools import pairwise

import polars as pl

from microltc.base.axes import AgeBand
from microltc.base.errors import listed
from microltc.base.limits import OLDEST_IN_A_TABLE
from microltc.base.text import plain
from microltc.tables.labels import OPEN_ENDED, is_not_stated, is_total, parse_ages, says_over
from microltc.tables.layout.cells import Cells
from microltc.tables.layout.recipes import nomis_age_codes

OPEN = 999  # the `high` of an open band
_AFTER_THE_REST = AgeBand(-1, None)
Bands = dict[str, AgeBand]


def with_bands(cells: Cells, gaps: bool = True) -> Cells:
    """Add `low` and `high`. Totals and unknown ages go. `gaps` says that single ages may stand far apart."""
    if all(map(is_total, cells.distinct("ages"))):
        return cells.having(cells.frame.with_columns(low=0, high=OPEN).cast({"low": pl.Int64, "high": pl.Int64}))
    unknown = cells.where("ages", is_not_stated)
    lost = cells.frame.filter(unknown)["value"].drop_nulls()
    if len(lost):
        cells.source.note(f"left out the rows of unknown age, whose values add up to {lost.sum():,.6g}.")
    cells = cells.without(unknown, "their age is not stated")
    cells = _without_coded_total(cells.without(cells.where("ages", is_total), "they are totals over the ages"))
    parsed = {label: _parsed(label) for label in cells.distinct("ages")}
    is_unread = cells.where("ages", lambda label: not parsed[label])
    # Ages whose own rows are empty may head the rows beneath them.
    are_headings = cells.frame.select((is_unread | (pl.col("text") == "")).all() & ~is_unread.all()).item()
    add = {"section": "age"} if are_headings else None
    cells.refuse(is_unread, lambda cell: _not_an_age(cell["ages"]), by_column=False, add=add)
    bands = {label: band for label, band in parsed.items() if band}
    _require_human_ages(cells, bands)
    bands = _with_open_ends(bands)
    changed = _without_shared_edges(bands)
    if changed != bands:
        label = next(label for label in bands if changed[label] != bands[label])
        cells.source.guess("ages", f"its bands share their edges, so '{label}' is read as {changed[label]}.")
    elif cells.source.options.single_ages:
        cells.source.account.applied.add("single_ages")
    elif not cells.are_records:
        changed = _from_first_ages(bands, gaps)
        if changed != bands:
            cells.source.guess(
                "ages",
                f"read each age as the first of a band: {listed(sorted(changed.values()), 5)}. If they are single "
                "ages, give the option single-ages.",
            )
    low = cells.mapped("ages", lambda label: changed[label].low, pl.Int64)
    high = cells.mapped("ages", lambda label: changed[label].high, pl.Int64)
    frame = cells.frame.with_columns(low=low, high=high)
    if _AFTER_THE_REST in changed.values():
        # A band that is only called open begins after the last closed one that has a value.
        after = pl.col("high").filter(pl.col("value").is_not_null()).max().over(_series(cells)).fill_null(-1) + 1
        frame = frame.with_columns(low=pl.when(pl.col("low") < 0).then(after).otherwise("low"))
    return cells.having(frame.with_columns(pl.col("high").fill_null(OPEN)))


def _series(cells: Cells) -> list[str]:
    """Return the columns that tell one run of ages from another."""
    return [key for key in ("area", "year", "sex", "state", "name") if cells.has(key)] + cells.others


def _parsed(label: str) -> AgeBand | None:
    return _AFTER_THE_REST if OPEN_ENDED.fullmatch(plain(label)) else parse_ages(label)


def _not_an_age(label: str) -> str:
    if re.search(r"\d{4}-\d\d-\d\d|\d/\d+/\d|^\d+-[a-z]{3}$|^[a-z]{3}-\d+$", label.lower()):
        return f"the age '{label}' is a date, as a spreadsheet makes of 5-9. Write '5 to 9', or format it as text."
    return (
        f"'{label[:40]}' is no age or band of ages. Write 65, 65-69 or 85+; or give the option recode, with a band, "
        "'total' or 'not stated' for it."
    )


def _without_coded_total(cells: Cells) -> Cells:
    """An age such as 999 stands for all ages if it is their sum."""
    labels = cells.distinct("ages")
    codes = [label for label in labels if label.isdecimal() and len(label) < 9 and int(label) > OLDEST_IN_A_TABLE]
    if len(codes) != 1 or len(labels) < 2:
        return cells
    is_code = pl.col("ages") == codes[0]
    sums = cells.frame.group_by(_series(cells)).agg(
        code=pl.col("value").filter(is_code).sum(), rest=pl.col("value").filter(~is_code).sum()
    )
    if not sums.select(((pl.col("code") - pl.col("rest")).abs() <= 0.002 * pl.col("rest").abs()).all()).item():
        return cells
    cells.source.guess("totals", f"the age {codes[0]} is the sum of the others, so it is left out as their total.")
    return cells.without(is_code, "they are totals over the ages")


def _require_human_ages(cells: Cells, bands: Bands) -> None:
    past = [label for label, band in bands.items() if max(band.low, band.high or 0) > OLDEST_IN_A_TABLE]
    if not past:
        return
    name = cells.option_name("ages")
    if codes := nomis_age_codes(name, {band.low for band in bands.values()}):
        raise cells.source.error(
            "its ages are codes, as Nomis writes them. Give the option recode. Most often the first stands for age 0, "
            "and the last for an open band; check that against the publisher's notes.",
            add={"recode": {name: codes}},
        )
    cells.refuse(
        pl.col("ages").is_in(past),
        lambda cell: (
            f"the age '{cell['ages']}' is over the limit of {OLDEST_IN_A_TABLE}. Write an open band as 85+. If it is "
            "a code, give the option recode, with a band, 'total' or 'not stated' for it."
        ),
        by_column=False,
        add={"recode": {name: {past[0]: "total"}}} if len(past) == 1 and re.fullmatch("9+", past[0]) else None,
    )


def _with_open_ends(bands: Bands) -> Bands:
    youngest = min((band.low for band in bands.values()), default=0)
    lows = {band.low for band in bands.values()}
    ends = {band.high for band in bands.values()}
    changed = dict(bands)
    for label, band in bands.items():
        if label.endswith("-") and band.low == youngest and band.low + 1 in lows:
            changed[label] = AgeBand(0, band.low)  # the Human Fertility Database's '12-'
        elif label.endswith("-") and (later := [other.low for other in bands.values() if other.low > band.low]):
            changed[label] = AgeBand(band.low, min(later) - 1)  # '5-' runs up to the next band
        elif says_over(label) and band.low - 2 in ends and band.low - 1 not in ends:
            changed[label] = AgeBand(band.low - 1, None)  # 'over 85' after '80-84'
    return changed


def _without_shared_edges(bands: Bands) -> Bands:
    """Where every band ends at the age with which the next begins, that age belongs to the next."""
    spans = sorted({(band.low, band.high) for band in bands.values() if band.high is not None and band.high > band.low})
    lows = {band.low for band in bands.values()}
    opens = [band.low for band in bands.values() if band.high is None]
    if spans[:2] == [(0, 1), (1, 4)]:
        return {label: AgeBand(0, 0) if band == (0, 1) else band for label, band in bands.items()}
    if spans and spans[0][0] == 0 and spans[0][1] not in lows:
        spans = spans[1:]  # as in 'under 65', which has no edge to share
    following = [low for low, _ in spans[1:]]
    if opens:
        following.append(max(opens))
    shared = [high == low for (_, high), low in zip(spans, following, strict=False)]
    if not shared or not all(shared) or (len(shared) == 1 and (spans[0][1] - spans[0][0]) % 5 not in (0, 1)):
        return bands
    return {
        label: AgeBand(low, high - 1 if high and (low, high) in spans else high) for label, (low, high) in bands.items()
    }


def _from_first_ages(bands: Bands, gaps: bool) -> Bands:
    """0, 1, 5, 10 and so on are the first ages of bands, of which the last is open."""
    ordered = sorted(set(bands.values()), key=lambda band: band.low)
    lows = [band.low for band in ordered]
    if len(lows) < 3 or any(band.high != band.low for band in ordered[:-1]) or ordered[-1].high not in (None, lows[-1]):
        return bands
    infant = next((len(start) - 1 for start in ([0, 1, 2, 3, 4, 5], [0, 1, 5]) if lows[: len(start)] == start), 0)
    steps = [later - earlier for earlier, later in pairwise(lows[infant:])]
    if not set(steps) <= {5, 10} or (not steps and infant != 2) or any(low % 5 for low in lows[infant:]):
        return bands
    # One step of 10 among steps of 5 is more likely a row that was lost.
    if steps != sorted(steps) or (steps.count(10) == 1 and 5 in steps):
        return bands
    if gaps and lows[0] != 0 and ordered[-1].high is not None:
        return bands
    ends = {low: following - 1 for low, following in pairwise(lows)}
    return {label: AgeBand(band.low, ends.get(band.low)) for label, band in bands.items()}
