"""The exact check, area by area.

The total takes half of a run's allowance of false alarms and the areas share the rest, so that more areas bring no
more alarms.
"""

from dataclasses import replace

import polars as pl

from microltc.base.frames import labelled
from microltc.projection.statistics.check import FALSE_ALARM_RATE, verdict
from microltc.storage.results import ResultData

TOTAL_ALARM_RATE = FALSE_ALARM_RATE / 2


def area_alarm_rate(areas: int) -> float:
    return (FALSE_ALARM_RATE - TOTAL_ALARM_RATE) / areas


def nearest_to_failing(checks: pl.DataFrame, area: str) -> pl.DataFrame:
    """The one row of an area's checks whose statistic is the largest share of its limit."""
    nearness = (pl.col("statistic") / pl.col("limit")).fill_nan(0).fill_null(0)
    return labelled(checks.filter(pl.int_range(pl.len()) == nearness.arg_max()), area=area)


def with_areas_verdict(result: ResultData, by_area: pl.DataFrame) -> ResultData:
    """The total's verdict, joined with that of the areas' rows from `nearest_to_failing`."""
    text = str(result.record.verdict)
    if "failed" in by_area["verdict"]:
        text = verdict(by_area.with_columns(place=pl.format("area {}, {}", "area", "place")))
    else:
        text += f" Each of the {len(by_area):,} areas passed its own check."
    return replace(result, record=result.record.model_copy(update={"verdict": text}))
