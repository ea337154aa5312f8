"""A calibration to a table of prevalence or to a panel's counts, as a result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from pydantic import ValidationError

from microltc.base.arguments import whole_number
from microltc.base.axes import SEXES
from microltc.base.documents import SourceDocument, toml_text
from microltc.base.errors import InputError, listed
from microltc.base.frames import labelled
from microltc.base.text import rejoined
from microltc.calibration.assumptions import assumed_parameters, care_states
from microltc.calibration.files import drift_setting, model_heading, scenario_text
from microltc.calibration.levels import read_prevalence_by_level
from microltc.calibration.panel_counts import estimate_moves
from microltc.calibration.series import TREND_PERSISTENCE, PrevalenceSeries
from microltc.calibration.stationary_fit import unidentified_parameters
from microltc.calibration.surveyed import SurveyedPopulation, by_survey_year
from microltc.calibration.surveys import TREND_KEYS, SurveyCalibration
from microltc.demography.countries import CREDIT, LAST_YEAR
from microltc.disability.files import FITTED, model_from
from microltc.disability.graded import GradedModel
from microltc.disability.tabular import order_states
from microltc.disability.trends import Trend
from microltc.scenario.schema.uncertainty import DRIFT_SD, SERVICES_DRIFT_SD
from microltc.storage.records.calibration import CalibrationRecord
from microltc.storage.results import ResultData
from microltc.tables.kinds.prevalence.reader import read_prevalence
from microltc.tables.kinds.transitions.reader import read_panel
from microltc.tables.source import Source

BOOTSTRAP_REFITS = 100
POOR_FIT = 0.015  # root mean square gap between the shares


@dataclass(frozen=True)
class CalibrationRequest:
    """The arguments of `microltc.calibrate`, which describes them."""

    source: Source
    surveyed: SurveyedPopulation
    year: int | None
    out: str | Path | None
    form: str
    care: list[str]
    extra_mortality: float
    extra_mortality_from: str | None
    recovery: float | Sequence[float] | None
    seed: int
    expectancy_change: float | None = None
    expectancy_year: int | None = None
    expectancy_age: int = 65
    interval: int = 1
    refits: int | None = None  # by default BOOTSTRAP_REFITS
    drift: str = "need"
    attribute: str | None = None
    shares: Path | None = None

    def read_prevalence(self) -> pl.DataFrame:
        return read_prevalence(self.source, people=self.surveyed.divisors(self.year, self.source.notes))


_NO_TREND = "One survey shows no trend, so the scenario has none. The model offers slight, moderate and marked."
_EXPECTANCY_OPTIONS = "options expectancy-change and expectancy-year go together, with one year's prevalence."


def calibrate_to_panel_counts(request: CalibrationRequest) -> ResultData:
    source, interval = request.source, request.interval
    notes = source.notes
    if (
        request.form != "graded"
        or request.extra_mortality != 0.2
        or request.extra_mortality_from
        or request.recovery is not None
    ):
        raise source.error(
            "it holds a panel's counts, which show recovery and deaths themselves. Leave out the options form, "
            "recovery, extra-mortality and extra-mortality-from."
        )
    if request.expectancy_change is not None or request.expectancy_year is not None:
        raise InputError(_EXPECTANCY_OPTIONS)
    panel = read_panel(source)
    years = by_survey_year(panel, request.year)
    request.surveyed.between(min(years), max(years) + 1, notes)
    states = order_states(panel, rejoined(request.care, panel["from"].unique()), source.options.able, notes)
    care = care_states(states, request.care, notes)
    model = model_heading(source, "table", request.surveyed, max(years), states, care)
    rng = np.random.default_rng(request.seed)
    model["moves"], fit, prevalence = estimate_moves(source, panel, states, interval, BOOTSTRAP_REFITS, rng)
    notes.append(f"The waves are taken to be {interval} years apart. Doubt about the estimates flows into the bands.")
    notes.append(_NO_TREND)
    return _result(request, model, fit, prevalence)


def calibrate_to_prevalence(request: CalibrationRequest, prevalence: pl.DataFrame | None = None) -> ResultData:
    """Fit the model to the latest table; earlier ones give a trend and the drift's sd. `prevalence` is the tidy
    table, if the request's source has been read already."""
    source, form = request.source, request.form
    notes = source.notes
    if request.interval != 1:
        raise InputError("option interval: it is for a panel's counts (from, to, count). Leave it out.")
    if prevalence is None:
        prevalence = request.read_prevalence()
    tables = by_survey_year(prevalence, request.year)
    last = max(tables)
    until, gain = request.expectancy_year, request.expectancy_change
    if (gain is None) != (until is None) or (until and len(tables) > 1):
        raise InputError(_EXPECTANCY_OPTIONS)
    until = last if until is None else whole_number("expectancy-year", until, last + 1, LAST_YEAR)
    population = request.surveyed.between(last, until + 1, notes)
    states = tuple(prevalence["state"].unique(maintain_order=True))
    care = care_states(states, request.care, notes)
    assumed = assumed_parameters(
        form, states, care, request.extra_mortality, request.extra_mortality_from, request.recovery, notes
    )
    calibration = SurveyCalibration(form, states, care, assumed, population, tables[last])
    fitted = calibration.fit(notes)
    notes += _coverage_notes(calibration, fitted)
    model = model_heading(source, form, request.surveyed, last, states, care) | _parameters(fitted)
    model["refits"] = _refits(request, calibration, fitted)
    fit = calibration.fit_table(fitted)
    series = None
    trend = None
    if len(tables) > 1:
        people = request.surveyed.people_by_year(tables)
        series = PrevalenceSeries.of(tables, care, people, calibration.share_in_care(fitted))
        fit = labelled(fit, year=last).cast({"year": pl.Int64})
        notes += [f"The model is fitted to the latest table, that of {last}.", *series.break_notes()]
        trend = _series_trend(source, series)
    elif gain is not None:
        key = TREND_KEYS[form].key
        size = calibration.trend_for_gain(fitted, gain, until, request.expectancy_age)
        trend = {key: size}
        notes.append(
            f"The fitted trend is {key} = {size:.4g}, from a steady state in {last}. The scenario carries it on."
        )
    else:
        notes.append(_NO_TREND)
    if trend is not None:
        model["trends"][FITTED] = trend
    return _result(request, model, fit, prevalence, series)


def calibrate_by_level(request: CalibrationRequest) -> ResultData:
    """Fit the model to everybody. The scenario takes each level's own rows, and aligns the model to them."""
    assert request.attribute
    table = read_prevalence_by_level(request.source, request.attribute, request.shares, request.surveyed, request.year)
    pooled = calibrate_to_prevalence(request, table.pooled)
    return replace(pooled, tables=pooled.tables | {"prevalence": table.rows, "shares": table.shares})


def _parameters(model: GradedModel) -> dict[str, Any]:
    by_sex = zip(SEXES, model.parameters, strict=True)
    return {sex: parameters.model_dump(exclude_none=True) for sex, parameters in by_sex}


def _refits(request: CalibrationRequest, calibration: SurveyCalibration, fitted: GradedModel) -> list[dict[str, Any]]:
    if calibration.surveys[0].sizes is None:
        request.source.notes.append(
            "Without survey sizes (a column n), the bands will not cover the survey's sampling error."
        )
        return []
    count = BOOTSTRAP_REFITS if request.refits is None else request.refits
    seeds = np.random.default_rng(request.seed).integers(2**31, size=count)
    return [{"seed": seed} | _parameters(calibration.refit(fitted, seed)) for seed in seeds.tolist()]


def _coverage_notes(calibration: SurveyCalibration, fitted: GradedModel) -> list[str]:
    """Return notes on what the table has too few age bands or ages to show."""
    survey = calibration.surveys[0]
    notes = []
    typical = unidentified_parameters(survey)
    if calibration.form == "graded" and typical:
        notes.append(f"The table has too few bands to fit {listed(typical)}; they keep typical values.")
    young = survey.age_bands[0].low
    if young:
        need = calibration.population.stock[0] * calibration.share_in_care(fitted)
        notes.append(
            f"The table says nothing of those under {young}, so do not rely on the figures for them. "
            f"The model puts {need[:, :young].sum() / need.sum():.0%} of the need there."
        )
    return notes


def _series_trend(source: Source, series: PrevalenceSeries) -> dict[str, float] | None:
    change = series.recent_change()
    if change is None:
        source.notes.append("Only the latest table follows the break, so the scenario has no trend.")
        return None
    trend = {"prevalence_decline": change.decline, "persistence": TREND_PERSISTENCE}
    observed = f"standardised prevalence changed by {np.expm1(change.yearly):+.1%} a year since {change.since}"
    try:
        Trend(**trend)
    except ValidationError:
        raise source.error(
            f"{observed}, which is past the bound of any trend that can be carried on. Check that every year has the "
            "same unit and definition, or keep one year with the option filter."
        ) from None
    source.notes.append(
        f"The {observed} (standard error {change.standard_error:.1%}). Past trends have mostly not lasted, so the "
        f"scenario carries on {-change.decline:+.2%} a year, fading by a tenth each year."
        if change.decline
        else f"Standardised prevalence is the same in {change.since} and {series.years[-1]}, so there is no trend."
    )
    return trend


def _result(
    request: CalibrationRequest,
    model: dict[str, Any],
    fit: pl.DataFrame,
    prevalence: pl.DataFrame,
    series: PrevalenceSeries | None = None,
) -> ResultData:
    trend = next(iter(model["trends"].get(FITTED, {}).values()), None)
    drift_sd = series.drift_sd if series else None
    if drift_sd:
        request.source.notes.append(_own_sd_note(drift_sd, request.drift))
    model_from(model, SourceDocument("The calibrated model"))  # no file is written that a run would refuse
    gaps = fit.group_by("sex", maintain_order=True).agg(
        gap=((pl.col("observed") - pl.col("fitted")) ** 2).mean().sqrt()
    )
    record = CalibrationRecord(
        name=model["name"],
        notes=request.source.notes,
        verdict=_verdict(gaps),
        gaps=dict(gaps.rows()),
        states=model["states"],
        care=model["care"],
        form=model["form"],
        trend=trend,
        sources=[CREDIT] if request.surveyed.country else [],
    )
    scenario = scenario_text(
        model, request.surveyed, request.out, drift_setting(request.drift, drift_sd), request.attribute
    )
    texts = {"model.toml": toml_text(model), "scenario.toml": scenario}
    tables = {"fit": fit, "prevalence": prevalence}
    if series:
        tables["series"] = series.table()
    return ResultData(record, tables, texts)


def _own_sd_note(drift_sd: float, drift: str) -> str:
    own_sd = f"The series gives its own yearly sd for the drift of prevalence: {drift_sd}"
    if drift == "services":
        return f"{own_sd}. The scenario takes that of services in its place, {SERVICES_DRIFT_SD}, as you asked."
    return f"{own_sd}, not {DRIFT_SD}."


def _verdict(gaps: pl.DataFrame) -> str:
    poorly_fitted = tuple(gaps.filter(pl.col("gap") > POOR_FIT)["sex"])
    if not poorly_fitted:
        return "The fit is close."
    for_whom = {("female",): " for women", ("male",): " for men"}.get(poorly_fitted, "")
    return f"Warning: the fit is poor{for_whom}, so do not rely on the model's flows. See fit.csv."
