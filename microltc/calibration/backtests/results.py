"""A back-test, as a result: the total's outcomes and scores, and those of any areas."""

from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from microltc.base.axes import Floats
from microltc.base.errors import InputError, listed
from microltc.base.frames import stacked
from microltc.calibration.backtests.areas import area_series, column_of_areas, read_by_area
from microltc.calibration.backtests.forecasts import Forecast, Forecaster
from microltc.calibration.backtests.observed import (
    compared_ages,
    in_care,
    observed_people,
    require_yearly_counts,
    series_tables,
)
from microltc.calibration.backtests.scores import outcomes_of, scores_of
from microltc.calibration.results import CalibrationRequest
from microltc.calibration.series import TABLES_FOR_OWN_SD, PrevalenceSeries
from microltc.execution.checkpoints import Progress
from microltc.execution.workers import Workers
from microltc.projection.outputs.area_rows import joint_verdict
from microltc.projection.resolved import Settings
from microltc.projection.statistics.check import verdict
from microltc.scenario.changes.uncertainty import Uncertainty
from microltc.scenario.loading import joined
from microltc.scenario.schema.uncertainty import DRIFT_SD, SERVICES_DRIFT_SD
from microltc.storage.records.backtest import BacktestRecord
from microltc.storage.results import ResultData
from microltc.tables.account import Account
from microltc.tables.advice import OptionsNeeded
from microltc.tables.kinds.areas.by_area import rows_by_area
from microltc.tables.source import name_of


@dataclass(frozen=True)
class BacktestOptions:
    """The checked arguments of `microltc.backtest`, beside those of its calibrations."""

    tables: int | None
    first_year: int | None
    ages: str | None
    by: str | None
    replicates: int
    settings: Settings | None
    workers: Workers
    progress: Progress | None


def backtest_result(request: CalibrationRequest, options: BacktestOptions) -> ResultData:
    settings = joined(options.settings, {"population.by": options.by} if options.by else {})
    request, prevalence = _read_series(request, settings.pop("population.by", None), settings)
    source = request.source
    tables = series_tables(source, prevalence, options.first_year, options.tables)
    origins = list(tables)[(options.tables or 1) - 1 : -1]
    areas = None
    with TemporaryDirectory() as folder:
        if source.by:
            # The model is calibrated on the areas pooled, as it would be on their nation's series and counts.
            areas = area_series(source, tables, request.surveyed, settings)
            tables = {year: areas.pooled_table(year) for year in tables}
            counts = Path(folder, "counts.csv")
            areas.pooled_counts().write_csv(counts)
            surveyed = replace(request.surveyed, files=request.surveyed.files | {"counts": counts})
            request = replace(request, surveyed=surveyed)
            settings.pop("population.within", None)  # each area's name holds it by now
        ages = compared_ages(source, tables, options.ages)
        require_yearly_counts(request.surveyed, [*origins, max(tables)])
        forecaster = Forecaster(
            request, tables, areas, ages, settings, options.replicates, options.workers, len(origins)
        )
        forecasts = _forecasts(forecaster, origins, options)
        known_people = request.surveyed.people_by_year(tables)
    return _result(forecaster, forecasts, known_people, options)


def _read_series(
    request: CalibrationRequest, by: Any, settings: dict[str, Any]
) -> tuple[CalibrationRequest, pl.DataFrame]:
    """Return the request, whose source now names any column of areas, and the tidy series."""
    source = request.source
    within = settings.get("population.within")
    if not isinstance(by, str | None) or not isinstance(within, str | None):
        raise InputError("option by: give the heading of the column of areas as text, and so for population.within.")
    if by is None:
        try:
            return request, request.read_prevalence()
        except OptionsNeeded as refusal:
            source = replace(source, notes=[], account=Account())
            by = column_of_areas(source, refusal)
    source = replace(source, by=by, within=within)
    return replace(request, source=source), read_by_area(source)


def _forecasts(forecaster: Forecaster, origins: list[int], options: BacktestOptions) -> dict[int, Forecast]:
    forecasts = {}
    for done, origin in enumerate(origins):
        if options.progress:
            options.progress(done, len(origins))
        known_years = [year for year in forecaster.tables if year <= origin]
        if options.tables:
            known_years = known_years[-options.tables :]
        forecasts[origin] = forecaster.forecast(known_years)
    return forecasts


def _result(
    forecaster: Forecaster, forecasts: dict[int, Forecast], known_people: dict[int, Floats], options: BacktestOptions
) -> ResultData:
    request = forecaster.request
    source = request.source
    areas = forecaster.areas
    latest = forecasts[max(forecasts)]
    calibration = latest.calibration
    if areas:
        observed_by_area = areas.observed(calibration.care, forecaster.ages)
        observed = observed_by_area.group_by("year", maintain_order=True).agg(pl.sum("observed"))
        area_tables = _area_tables(forecasts, observed_by_area)
    else:
        observed = _observed(forecaster, forecasts, known_people)
        area_tables = {}
    empty = observed.filter(pl.col("observed") <= 0)["year"].to_list()
    if empty:
        raise source.error(
            f"nobody of ages {forecaster.ages} needs care in {listed(empty)}. Remove those years, or give care."
        )
    outcomes = outcomes_of({origin: forecast.total for origin, forecast in forecasts.items()}, observed)
    series = PrevalenceSeries.of(forecaster.tables, calibration.care, known_people, latest.share_in_care)
    validation = stacked({str(origin): forecast.validation for origin, forecast in forecasts.items()}, "origin")
    tables = {
        "backtest": outcomes.drop("constant"),
        "backtest_scores": scores_of(outcomes),
        "backtest_series": series.table().join(observed, "year", "left", maintain_order="left"),
        "backtest_validation": validation,
    }
    assumed = [note for note in calibration.notes if note.startswith("Assumed")]
    record = BacktestRecord(
        name=name_of(source.data),
        notes=[
            *_notes(forecaster, series, outcomes, latest.uncertainty),
            *_area_notes(area_tables),
            *source.notes,
            *assumed,
        ],
        verdict=_verdict(validation, area_tables),
        sources=calibration.sources,
        ages=str(forecaster.ages),
        care=calibration.care,
        tables_per_origin=options.tables,
        replicates=options.replicates,
        seed=request.seed,
        observed_sd=series.observed_sd,
        drift_sd=series.drift_sd,
        areas=len(areas.tables) if areas else None,
        area_column=source.by,
    )
    return ResultData(record, tables | area_tables)


def _observed(forecaster: Forecaster, forecasts: dict[int, Forecast], known_people: dict[int, Floats]) -> pl.DataFrame:
    """Return the people in care from the first origin on, as year and observed, for a series without areas."""
    tables = forecaster.tables
    projected: dict[int, Floats] = {}  # as the latest origin by each year has them
    for origin, forecast in forecasts.items():
        projected |= {year: forecast.people[year - origin] for year in tables if year >= origin}
    last_origin = max(forecasts)
    if "counts" in forecaster.request.surveyed.files:  # the last year is no origin, but its people were counted too
        scale = projected[last_origin].sum() / known_people[last_origin].sum()  # that of any population.size
        projected[max(tables)] = scale * known_people[max(tables)]
    people = observed_people(forecaster.request, projected, forecaster.ages)
    care = forecasts[last_origin].calibration.care
    observed = [in_care(tables[year], care, forecaster.ages, people[year]) for year in projected]
    return pl.DataFrame({"year": list(projected), "observed": observed})


def _area_tables(forecasts: dict[int, Forecast], observed: pl.DataFrame) -> dict[str, pl.DataFrame]:
    by_origin = {}
    checks = {}
    for origin, forecast in forecasts.items():
        assert forecast.areas is not None and forecast.area_validation is not None
        by_origin[origin] = forecast.areas
        checks[str(origin)] = forecast.area_validation
    outcomes = outcomes_of(by_origin, observed)
    scores = {area: scores_of(rows) for area, rows in rows_by_area(outcomes).items()}
    return {
        "area_backtest": outcomes.drop("constant"),
        "area_backtest_scores": stacked(scores, "area"),
        "area_backtest_overall": scores_of(outcomes),
        "area_backtest_series": observed,
        "area_backtest_validation": stacked(checks, "origin"),
    }


def _verdict(validation: pl.DataFrame, area_tables: dict[str, pl.DataFrame]) -> str:
    if not area_tables:
        return verdict(validation)
    checks = area_tables["area_backtest_validation"]
    failures_first = checks.sort(pl.col("verdict") != "failed", maintain_order=True)
    return joint_verdict(validation, failures_first.unique("area", keep="first", maintain_order=True))


def _notes(
    forecaster: Forecaster, series: PrevalenceSeries, outcomes: pl.DataFrame, uncertainty: Uncertainty
) -> list[str]:
    notes = [
        f"The {len(outcomes)} outcomes come from {len(series.years)} tables, so they overlap, and the coverage is far "
        "less certain than their number suggests.",
        _drift_note(uncertainty),
        _own_sd_note(series),
        *series.break_notes(),
    ]
    if "size" in next(iter(forecaster.tables.values())).columns:
        notes.append("The later tables have sampling errors of their own, which a band on the true number leaves out.")
    if forecaster.request.surveyed.country:
        notes.append("No later table is used, but the country's population and death rates are today's estimates.")
    if forecaster.areas:
        notes.append(
            "One model and one trend are calibrated on the areas pooled. Each area starts from its own people and "
            "prevalence, and has the same death rates and migration as the others."
        )
    return notes


def _drift_note(uncertainty: Uncertainty) -> str:
    note = f"In the bands from the last origin, prevalence drifts with a yearly sd of {uncertainty.drift_sd:g}"
    if uncertainty.local_sd:
        return f"{note}, and each area's with one of {uncertainty.local_sd:g} beside that."
    if 0 < uncertainty.drift_sd < SERVICES_DRIFT_SD:
        return f"{note}. For the use of care homes or of a benefit, give the option drift as services."
    return f"{note}."


def _own_sd_note(series: PrevalenceSeries) -> str:
    if series.drift_sd is None:
        return f"With {TABLES_FOR_OWN_SD} tables or more, the series would give its own sd for the drift of prevalence."
    return (
        f"The series' own yearly sd is {series.observed_sd:.3f}. Shrunk toward the default of {DRIFT_SD} it is "
        f"{series.drift_sd}, which calibrate writes as prevalence under [uncertainty] unless its drift is services."
    )


def _area_notes(area_tables: dict[str, pl.DataFrame]) -> list[str]:
    if not area_tables:
        return []
    empty = area_tables["area_backtest"].filter(pl.col("observed") <= 0)["area"].unique(maintain_order=True)
    if empty.is_empty():
        return []
    return [f"In some years nobody is in care in {listed(empty)}. Those outcomes count in the coverage alone."]
