"""From one origin: what `calibrate` and `run` would have given then, for the total and for any areas."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from microltc.base.axes import ALL_SEXES, AgeBand, Floats, Ints
from microltc.base.errors import InputError
from microltc.base.formula_guard import safe_csv
from microltc.base.frames import labelled
from microltc.calibration.backtests.areas import AreaSeries
from microltc.calibration.backtests.observed import share_in_care
from microltc.calibration.results import CalibrationRequest, calibrate_to_prevalence
from microltc.execution.checkpoints import CheckpointedAccumulator
from microltc.execution.workers import Workers
from microltc.projection.driver.batches import Results
from microltc.projection.driver.driving import PartTables, drive
from microltc.projection.driver.jobs import Job, Part
from microltc.projection.driver.outcomes import Outcome
from microltc.projection.driver.parts import Parts
from microltc.projection.outputs.area_rows import nearest_to_failing
from microltc.projection.resolved import resolve_scenario
from microltc.projection.statistics.bands import band_columns
from microltc.projection.statistics.check import check_table
from microltc.scenario.changes.uncertainty import Uncertainty
from microltc.scenario.loading import joined
from microltc.storage.records.calibration import CalibrationRecord
from microltc.tables.arrays import numbers

_LIVES = 5000  # chance is scaled to the whole population, so a small sample gives the same band
_KEYS_OF_AREAS = ("population.counts", "population.size", "disability.prevalence")


@dataclass(frozen=True)
class Forecast:
    """Its tables have year, expected, low, high and constant, which is the forecast if prevalence stayed as it was."""

    total: pl.DataFrame
    validation: pl.DataFrame
    areas: pl.DataFrame | None  # with a first column of areas, as the next has
    area_validation: pl.DataFrame | None
    people: Floats  # [year from the origin, sex, age], as projected
    share_in_care: Floats  # [sex, age], at the origin
    calibration: CalibrationRecord
    uncertainty: Uncertainty


@dataclass(frozen=True)
class Forecaster:
    """All that the origins share."""

    request: CalibrationRequest
    tables: dict[int, pl.DataFrame]  # by year; with areas, of them all pooled
    areas: AreaSeries | None
    ages: AgeBand
    settings: dict[str, Any]
    replicates: int
    workers: Workers
    origins: int  # how many; they share a run's allowance of false alarms

    def forecast(self, known_years: list[int]) -> Forecast:
        """Return the forecast from the last of the `known_years`, which uses the tables of those years alone."""
        with TemporaryDirectory() as folder:  # areas read the model file again as their turn comes
            calibration = self._calibrate(known_years, Path(folder))
            return self._run(Path(folder, "scenario.toml"), known_years[-1], calibration)

    def _calibrate(self, known_years: list[int], folder: Path) -> CalibrationRecord:
        """Write what `calibrate` makes of those years' tables into the folder, and return its record."""
        request = replace(self.request, source=replace(self.request.source, notes=[]))
        known = pl.concat(self.tables[year] for year in known_years)
        calibrated = calibrate_to_prevalence(request, known)
        for name, text in (calibrated.texts | {"prevalence.csv": safe_csv(known)}).items():
            (folder / name).write_bytes(text.encode())
        assert isinstance(calibrated.record, CalibrationRecord)
        return calibrated.record

    def _run(self, scenario: Path, origin: int, calibration: CalibrationRecord) -> Forecast:
        resolved = resolve_scenario(scenario, self._settings(origin), with_costs=False, by_area=True)
        job = resolved.job(chance_only=False)
        axes = job.axes
        if axes.start != origin:
            raise InputError("option set: a back-test starts each run at its origin. Leave population.start out.")
        parts = Parts.of(resolved.loaded, job)
        part_tables = None
        if self.areas:
            tables = {area: by_year[origin] for area, by_year in self.areas.tables.items()}
            maker = _AreaForecasts(job, tables, calibration.care, self.ages, parts.alarm_rates(job).area / self.origins)
            part_tables = PartTables(maker.results, maker.rows())
        results = drive(job, parts, self.replicates, CheckpointedAccumulator(self.workers), part_tables)
        (outcome,) = results.outcomes
        assert outcome.detail and outcome.check
        people = job.inputs.population.stock
        areas = results.tables.get("forecasts")
        if areas is None:
            constant = _at_constant_prevalence(self.tables[origin], calibration.care, self.ages, people)
        else:
            constant = numbers(areas.group_by("year").agg(pl.sum("constant")).sort("year"), "constant")
        return Forecast(
            total=_forecast_table(job, outcome, _compared(job, outcome.detail.cells), constant),
            validation=check_table(axes, outcome.check, self.replicates, parts.alarm_rates(job).total / self.origins),
            areas=areas,
            area_validation=results.tables.get("validation"),
            people=people,
            share_in_care=job.inputs.starting_prevalence[..., job.inputs.model.groups["care"]].sum(-1),
            calibration=calibration,
            uncertainty=job.uncertainty,
        )

    def _settings(self, origin: int) -> dict[str, Any]:
        keys: dict[str, Any] = {
            "population.end": max(self.tables),
            "output.ages": [str(self.ages)],
            "simulation.seed": self.request.seed,
        }
        if self.request.drift != "need":
            keys["uncertainty.prevalence"] = self.request.drift
        settings = joined({"simulation.lives": _LIVES} | self.settings, keys)
        if self.areas is None:
            return settings
        for key in settings:
            if ".".join(key.split(".")[:2]) in _KEYS_OF_AREAS:
                raise InputError(f"option set: each area starts with its own people and prevalence. Leave {key} out.")
        return settings | {
            "population.by": "area",
            "population.totals": [],  # they were left out of the series
            "population.counts": self.areas.counts(origin),
            "disability.prevalence": self.areas.prevalence(origin),
        }


@dataclass(frozen=True)
class _AreaForecasts:
    job: Job
    tables: dict[str, pl.DataFrame]  # each area's, at the origin
    care: list[str]
    ages: AgeBand
    alarm_rate: float

    def rows(self) -> Ints:
        """Return where each year's compared cell is among the flattened cells."""
        axes = self.job.axes
        shape = (len(axes.years), len(ALL_SEXES), len(axes.age_bands), len(axes.tallies.names))
        return _compared(self.job, np.arange(math.prod(shape)).reshape(shape))

    def results(self, area: Part, outcomes: list[Outcome]) -> Results:
        (outcome,) = outcomes
        assert outcome.figures and outcome.figures.rows is not None and outcome.check
        constant = _at_constant_prevalence(self.tables[area.name], self.care, self.ages, area.inputs.population.stock)
        forecasts = _forecast_table(self.job, outcome, outcome.figures.rows, constant)
        checks = check_table(self.job.axes, outcome.check, outcome.replicates, self.alarm_rate)
        tables = {"forecasts": labelled(forecasts, area=area.name), "validation": nearest_to_failing(checks, area.name)}
        return Results(tables, outcomes)


def _compared(job: Job, cells: NDArray[Any]) -> NDArray[Any]:
    """Return [..., year]: of cells [..., year, sex, age band, tally], those of both sexes in care at the ages."""
    return cells[..., -1, 0, job.axes.index("care")]


def _at_constant_prevalence(table: pl.DataFrame, care: list[str], ages: AgeBand, people: Floats) -> Floats:
    """Return [year]: the people in care if the table held for `people` [year, sex, age]."""
    return np.asarray((people * share_in_care(table, care))[..., ages.ages].sum(axis=(1, 2)))


def _forecast_table(job: Job, outcome: Outcome, simulated: Floats, constant: Floats) -> pl.DataFrame:
    """Return the band that a run would give from the counts `simulated` [replicate, year]."""
    axes = job.axes
    mean = _compared(job, axes.cells(outcome.central.mean))
    variance = _compared(job, axes.cells(outcome.central.variance))
    band = band_columns(mean, variance, simulated, outcome.design(job), is_headline=np.array([True]))
    return band.select(pl.Series("year", axes.years), "expected", "low", "high", constant=constant)
