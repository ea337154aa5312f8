"""How often the mortality bands held, from rolling origins on real death rates.

    python benchmarks/mortality_coverage.py hmd_abridged.csv

The file has the Human Mortality Database's deaths and exposures in the columns country, sex, year, age (the first of
each group; the last is open), deaths and exposure. Each sex of each country is forecast from every origin, using
nothing later, and compared with up to 30 years that followed.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

from microltc.base.axes import SEXES, AgeBand, age_bands_from_edges
from microltc.mortality.forecast import BANDS, ForecastMethod, forecast, life_expectancies
from microltc.mortality.history import MortalityHistory
from microltc.mortality.lee_carter import fit_lee_carter
from microltc.mortality.random_walk import fit_random_walk
from microltc.mortality.risk import MortalityRisk

ORIGINS = range(1970, 2006, 5)
HORIZON = 30
RECENT_YEARS = 25
EASTERN_EUROPE = {"BGR", "BLR", "CZE", "EST", "HUN", "LTU", "LVA", "POL", "RUS", "SVK", "UKR"}
Limits = list[np.ndarray]  # at birth and at 65: [years ahead, (low, high)]
NORMALS = stats.norm.ppf(stats.qmc.Sobol(3, seed=0).random(256))


def history_of(rows: pl.DataFrame) -> MortalityHistory:
    rows = rows.sort("age", "year")
    years, ages = rows["year"].unique().sort().to_numpy(), rows["age"].unique().sort().to_list()
    deaths, exposures = (rows[column].to_numpy().reshape(len(ages), len(years)) for column in ("deaths", "exposure"))
    return MortalityHistory(rows["country"][0], years, age_bands_from_edges(ages), deaths / exposures, exposures)


def lee_carter_limits(past: MortalityHistory, band: str, tested_years: list[int]) -> Limits:
    """The band of `microltc lee-carter`, with its default fit to all the years up to the origin."""
    method = ForecastMethod(len(tested_years), from_observed=True, wandering=False, band=band)
    future = forecast(fit_lee_carter([past], "svd"), [past], method, tested_years)
    return [future.expectancy[1:, ::2], future.expectancy_at_65[1:, ::2]]


def recent_trend(past: MortalityHistory, steps: int) -> np.ndarray:
    """Rates [year, band] from the origin on, which stand in for the official projection of the time."""
    recent = past.in_years((past.years[-1] - RECENT_YEARS + 1, past.years[-1]))
    (fit,) = fit_lee_carter([recent], "wls")
    drift = fit_random_walk(recent.years, fit.k[0]).drift
    return recent.rates[:, -1] * np.exp(np.outer(drift * np.arange(steps + 1), fit.b[0]))


def scenario_limits(central: np.ndarray, bands: list[AgeBand], risk: MortalityRisk, sex: int) -> Limits:
    """The band of a scenario's mortality paths around the rates `central`."""
    middles = [band.low + 2 if band.high is None else (band.low + band.high) // 2 for band in bands]
    # Each year is scored alone, so a walk needs only the right spread in each year, which one normal draw gives.
    unit_walk = np.sqrt(np.arange(len(central)))
    paths = central * np.array([risk.path(each[0] * unit_walk, each[1:])[:, sex, middles] for each in NORMALS])
    return [np.quantile(each, [0.025, 0.975], axis=0).T[1:] for each in life_expectancies(paths, bands)]


def outcomes(histories: list[MortalityHistory], origin: int) -> Iterator[pl.DataFrame]:
    """One country's later life expectancies, beside the limits of each band."""
    pasts = [history.in_years((history.years[0], origin)) for history in histories]
    risks = {"scenario, true": MortalityRisk.standard(), "scenario, history": MortalityRisk.fitted(pasts)}
    for sex, (history, past) in enumerate(zip(histories, pasts, strict=True)):
        later = (history.years > origin) & (history.years <= origin + HORIZON)
        years, observed = history.years[later].tolist(), life_expectancies(history.rates[:, later].T, history.age_bands)
        central = recent_trend(past, len(years))
        limits = {f"lee-carter, {band}": lee_carter_limits(past, band, years) for band in BANDS}
        limits |= {name: scenario_limits(central, past.age_bands, risk, sex) for name, risk in risks.items()}
        for band, by_age in limits.items():
            for age, ends, outcome in zip(("birth", "65"), by_age, observed, strict=True):
                labels = {"country": history.name, "sex": SEXES[sex], "band": band, "at": age}
                yield pl.DataFrame(labels | {"low": ends[:, 0], "high": ends[:, 1], "observed": outcome})


def scores(tested: pl.DataFrame) -> pl.DataFrame:
    """The interval score is the band's width, plus 2 / 0.05 times the distance by which it missed."""
    low, high, observed = pl.col("low"), pl.col("high"), pl.col("observed")
    missed_by = pl.max_horizontal(low - observed, observed - high, 0)
    return tested.group_by("band", "at", maintain_order=True).agg(
        outcomes=pl.len(),
        held=(missed_by == 0).mean(),
        men=(missed_by == 0).filter(pl.col("sex") == "male").mean(),
        half_width=((high - low) / 2).mean(),
        score=(high - low + 40 * missed_by).mean(),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path, help="the path of hmd_abridged.csv")
    frames = []
    for _, country in pl.read_csv(parser.parse_args().file).group_by("country", maintain_order=True):
        histories = [history_of(country.filter(sex=sex)) for sex in SEXES]
        frames += [frame for origin in ORIGINS for frame in outcomes(histories, origin)]
    tested, eastern = pl.concat(frames), pl.col("country").is_in(EASTERN_EUROPE)
    for title, part in (
        ("Outside eastern Europe", tested.filter(~eastern)),
        ("Eastern Europe", tested.filter(eastern)),
    ):
        print(f"\n{title}: {', '.join(part['country'].unique().sort())}")
        print(f"{'band':<23}{'at':<7}{'outcomes':>9}{'held':>8}{'of men':>8}{'half-width':>12}{'interval score':>16}")
        for band, at, count, held, men, half_width, score in scores(part).rows():
            print(f"{band:<23}{at:<7}{count:>9}{held:>8.1%}{men:>8.1%}{half_width:>12.2f}{score:>16.1f}")


if __name__ == "__main__":
    main()
