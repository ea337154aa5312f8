"""The tables of a Lee-Carter forecast."""

import numpy as np
import polars as pl

from microltc.base.axes import Floats, Ints
from microltc.base.frames import grid, stacked
from microltc.mortality.forecast import Forecast, life_expectancies
from microltc.mortality.history import MortalityHistory
from microltc.mortality.lee_carter import LeeCarterFit


def forecast_tables(
    histories: list[MortalityHistory],
    fits: list[LeeCarterFit],
    future: Forecast,
    recorded: list[MortalityHistory],
    backtest: int | None,
) -> dict[str, pl.DataFrame]:
    """One population's tables. Each list has an entry for each cause; `recorded` has the years not fitted too."""
    labels = [str(age_band) for age_band in histories[0].age_bands]
    ab, k = {}, {}
    for history, fit in zip(histories, fits, strict=True):
        suffixes = ["", *map(str, range(2, len(fit.b) + 1))]
        by_age = {"ages": labels, "a": fit.a} | {f"b{n}": b for n, b in zip(suffixes, fit.b, strict=True)}
        by_year = {"year": history.years} | {f"k{n}": term for n, term in zip(suffixes, fit.k, strict=True)}
        ab[history.name] = pl.DataFrame(by_age)
        k[history.name] = pl.DataFrame(by_year)
    years = np.array(sorted(set.intersection(*(set(history.years) for history in recorded))))
    by_cause = [
        np.where(np.isnan(history.rates), fit.rates()[:, -1:], history.rates)[:, np.isin(history.years, years)]
        for history, fit in zip(recorded, fits, strict=True)
    ]
    recorded_rates = np.sum(by_cause, axis=0).T
    recorded_rates[:, -1] = np.where(recorded_rates[:, -1] > 0, recorded_rates[:, -1], future.rates[0, -1])
    observed, observed_at_65 = life_expectancies(recorded_rates, recorded[0].age_bands)
    low, central, high = future.expectancy.T
    tables = {
        "ab": _stacked(ab, "cause"),
        "k": _stacked(k, "cause"),
        "forecast": pl.DataFrame({"year": future.years, "e0_low": low, "e0": central, "e0_high": high}),
        "observed": pl.DataFrame({"year": years, "observed": observed}),
        "rates": grid(year=future.years.tolist(), ages=labels).with_columns(rate=future.rates.ravel()),
    }
    if backtest is not None:
        tables["backtest"] = (
            _compared(tables["forecast"], tables["observed"])
            .join(_compared_at_65(future, years, observed_at_65), "year")
            .filter(pl.col("year") > backtest)
            .sort("year")
        )
    return tables


def _compared(forecast: pl.DataFrame, observed: pl.DataFrame, name: str = "e0", prefix: str = "") -> pl.DataFrame:
    """The forecast of the column `name` beside what was observed, with its error and whether its band held."""
    outcome = pl.col(f"{prefix}observed")
    return forecast.join(observed, "year").with_columns(
        (pl.col(name) - outcome).alias(f"{prefix}error"),
        outcome.is_between(f"{name}_low", f"{name}_high").alias(f"{prefix}covered"),
    )


def _compared_at_65(future: Forecast, years: Ints, observed: Floats) -> pl.DataFrame:
    low, central, high = future.expectancy_at_65.T
    forecast = pl.DataFrame({"year": future.years, "e65_low": low, "e65": central, "e65_high": high}, nan_to_null=True)
    return _compared(forecast, pl.DataFrame({"year": years, "e65_observed": observed}, nan_to_null=True), "e65", "e65_")


def _stacked(frames: dict[str, pl.DataFrame], column: str) -> pl.DataFrame:
    """The frames under each other; a first column tells them apart, if there are several."""
    if len(frames) == 1:
        return next(iter(frames.values()))
    return stacked(frames, column)


def populations_side_by_side(populations: dict[str, dict[str, pl.DataFrame]]) -> dict[str, pl.DataFrame]:
    names = next(iter(populations.values()))
    return {
        table: _stacked({name: tables[table] for name, tables in populations.items()}, "population") for table in names
    }
