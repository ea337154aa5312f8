"""The total of a run, as tables."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from microltc.base.axes import AGES, ALL_SEXES, SEXES, Bools, Floats, ratio
from microltc.base.frames import grid
from microltc.engines.expected import Moments
from microltc.execution.workers import Workers
from microltc.projection.driver.outcomes import Detail
from microltc.projection.result_axes import FLOW_MARK, FLOWS, ResultAxes, by_age
from microltc.projection.statistics.bands import ERRORS, band_columns, futures_by_year
from microltc.projection.statistics.designs import Design
from microltc.storage.array_tables import ArrayTable

_DRAWS_FOR_QUARTILES = 2048  # they lie among far more futures than a band's ends do
SOURCES = ("mortality", "trend", "parameters", "prevalence", "chance")


def expected_table(axes: ResultAxes, central: Moments) -> pl.DataFrame:
    states = len(axes.states)
    mean = by_age(central.mean)[..., :states].ravel()
    variance = by_age(central.variance)[..., :states].ravel()
    labels = grid(year=axes.years, sex=SEXES, age=range(AGES), state=axes.states)
    return labels.with_columns(expected=mean, sd=np.sqrt(np.maximum(variance, 0)))


def band_tables(
    axes: ResultAxes,
    central: Moments,
    values: Floats | None,
    design: Design | None = None,
    workers: Workers | None = None,
) -> dict[str, pl.DataFrame]:
    """The bands of the stocks and of the flows, and how well the replicates fix the stocks' ends."""
    labels = grid(year=axes.years, sex=ALL_SEXES, ages=axes.age_bands, state=axes.tallies.names)
    mean = axes.cells(central.mean)
    variance = axes.cells(central.variance)
    table = labels.hstack(band_columns(mean, variance, values, design, is_headline=everyones(labels), workers=workers))
    stocks = table.filter(pl.col("state").is_in(axes.stock_names))
    flows = table.filter(pl.col("state").is_in([FLOW_MARK + flow for flow in FLOWS]), pl.col("year") < axes.years[-1])
    flows = flows.with_columns(pl.col("state").str.strip_prefix(FLOW_MARK)).rename({"state": "flow"})
    tables = {"summary": stocks.drop(ERRORS, strict=False), "flows": flows.drop(ERRORS, strict=False)}
    if ERRORS[0] in table.columns:
        tables["band_error"] = stocks.select("year", "sex", "ages", "state", "low", "low_error", "high", "high_error")
    return tables


def everyones(labels: pl.DataFrame) -> Bools:
    """Which of one year's rows are of both sexes and all ages."""
    one_year = labels.filter(year=labels["year"][0])
    return ((one_year["sex"] == "all") & (one_year["ages"] == "all")).to_numpy()


def replicates_table(axes: ResultAxes, counts: Floats) -> ArrayTable:
    labels: dict[str, Sequence[int] | Sequence[str]] = {
        "replicate": range(len(counts)),
        "year": axes.years,
        "sex": SEXES,
        "ages": axes.age_bands,
        "state": axes.states,
    }
    return ArrayTable(labels, "count", counts)


def quartiles_table(axes: ResultAxes, need: Floats, design: Design | None) -> pl.DataFrame:
    """The 50% band of those in care, from `need` [replicate, year]."""
    low, high = np.transpose(
        [np.quantile(futures, [0.25, 0.75]) for futures in futures_by_year(need, design, _DRAWS_FOR_QUARTILES)]
    )
    return pl.DataFrame({"year": axes.years, "low": low, "high": high})


def variance_table(axes: ResultAxes, sources: list[str], central: Moments, detail: Detail) -> pl.DataFrame:
    """How the variance of the number in need of care splits. Each source is what it adds to those before it."""
    assert detail.need_by_source is not None
    replicates = len(detail.chance)
    need = central.mean[..., axes.index("care")].sum(axis=(0, 1))
    added = np.diff(detail.need_by_source, axis=1, prepend=np.broadcast_to(need, (replicates, 1, len(need))))
    spread = added.var(axis=0, ddof=1) if replicates > 1 else np.full(added.shape[1:], np.nan)
    by_source = dict(zip(sources, np.where(spread < 1e-12, 0, spread), strict=True))
    by_source["chance"] = detail.chance.mean(axis=0)
    variances = np.array([by_source.get(source, np.zeros_like(need)) for source in SOURCES]).T
    shares = ratio(variances, variances.sum(axis=1, keepdims=True))
    shares[variances.sum(axis=1) == 0, -1] = 1
    return grid(year=axes.years, source=SOURCES).with_columns(share=pl.Series(shares.ravel()).fill_nan(None))
