"""What the tables of areas share: how many of the total's rows each has, and its row of the check."""

import polars as pl

from microltc.base.errors import InputError
from microltc.base.frames import labelled
from microltc.projection.memory import BATCH_BYTES, LIBRARIES_BYTES, available_memory
from microltc.projection.statistics.check import verdict
from microltc.scenario.loading import LoadedScenario

_SPREADSHEET_ROWS = 1_048_575  # under a row of headings
_BYTES_FOR_A_ROW = 350  # in its frame, and as text while it is written


def kept_rows(
    loaded: LoadedScenario, areas: int, labels: pl.DataFrame, is_brief: pl.Expr, what_is_brief: str
) -> pl.Series:
    """Which of one area's rows, given by their `labels`, the result holds. All of them could take gigabytes."""
    detail = loaded.scenario.output.area_detail
    if detail is None and areas * len(labels) > _SPREADSHEET_ROWS:
        detail = "brief"
        loaded.notes.append(
            f"Each area has only {what_is_brief}. For all {areas * len(labels):,} rows, set area_detail = "
            '"full" under [output].'
        )
    kept = labels.with_columns(kept=is_brief if detail == "brief" else pl.lit(True))["kept"]
    rows = areas * int(kept.sum())
    replicates_of_a_batch = min(8 * rows * loaded.scenario.simulation.replicates, BATCH_BYTES)
    needed = LIBRARIES_BYTES + rows * _BYTES_FOR_A_ROW + 2 * replicates_of_a_batch
    free = available_memory()
    if needed > free:
        advice = "Use fewer areas or years." if detail == "brief" else 'Set area_detail = "brief" under [output].'
        raise InputError(
            f"These areas need about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. {advice}"
        )
    return kept


def nearest_to_failing(checks: pl.DataFrame, area: str) -> pl.DataFrame:
    """The one row of an area's checks whose statistic is the largest share of its limit."""
    nearness = (pl.col("statistic") / pl.col("limit")).fill_nan(0).fill_null(0)
    return labelled(checks.filter(pl.int_range(pl.len()) == nearness.arg_max()), area=area)


def joint_verdict(of_total: pl.DataFrame, by_area: pl.DataFrame | None, by_subgroup: pl.DataFrame | None = None) -> str:
    """The verdict on the total's checks, and on any areas' and subgroups' rows from `nearest_to_failing`."""
    text = verdict(of_total)
    for kind, rows in (("area", by_area), ("subgroup", by_subgroup)):
        if rows is not None and "failed" in rows["verdict"]:
            return verdict(rows.with_columns(place=pl.format(f"{kind} {{}}, {{}}", kind, "place")))
    if by_area is not None:
        text += f" Each of the {len(by_area):,} areas passed its own check."
    if by_subgroup is not None and "failed" not in of_total["verdict"]:
        text += " Each subgroup passed its own check."
    return text
