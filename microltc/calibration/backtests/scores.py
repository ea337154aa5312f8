"""Forecasts set against what was observed, and their scores."""

import polars as pl

from microltc.base.frames import labelled

_OUTSIDE_THE_BAND = 0.05


def outcomes_of(forecasts: dict[int, pl.DataFrame], observed: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each origin and later table, and for each area if the tables have that column."""
    area = ["area"] if "area" in observed.columns else []
    by_origin = pl.concat(labelled(forecast, origin=origin) for origin, forecast in forecasts.items())
    later = by_origin.cast({"origin": pl.Int64}).filter(pl.col("year") > pl.col("origin"))
    outcomes = later.join(observed, [*area, "year"], maintain_order="left")
    outcomes = outcomes.select(*area, "origin", "year", "observed", "expected", "low", "high", "constant")
    if area:
        outcomes = pl.concat(outcomes.partition_by("area"))
    return outcomes.with_columns(covered=pl.col("observed").is_between("low", "high"))


def scores_of(outcomes: pl.DataFrame) -> pl.DataFrame:
    """Return the scores by years ahead, and then over all outcomes.

    Widths, scores and errors are shares of the observed number, so an outcome of 0 counts in the coverage alone.
    """
    observed = pl.col("observed")
    divisor = pl.when(observed > 0).then(observed)
    low = pl.col("low")
    high = pl.col("high")
    missed = (low - observed).clip(0) + (observed - high).clip(0)
    interval_score = high - low + 2 / _OUTSIDE_THE_BAND * missed  # Gneiting and Raftery (2007)
    measures = {
        "outcomes": pl.len().cast(pl.Int64),
        "coverage": pl.mean("covered"),
        "half_width": ((high - low) / 2 / divisor).mean(),
        "interval_score": (interval_score / divisor).mean(),
        "error": (pl.col("expected") / divisor - 1).abs().mean(),
        "constant_prevalence_error": (pl.col("constant") / divisor - 1).abs().mean(),
    }
    ahead = outcomes.group_by(years_ahead=pl.col("year") - pl.col("origin")).agg(**measures).sort("years_ahead")
    return pl.concat([ahead, outcomes.select(years_ahead=pl.lit(None, pl.Int64), **measures)])
