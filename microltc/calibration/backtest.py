"""A back-test: calibrate at each earlier origin of a series, run forward, and compare with what followed."""

from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from microltc.base.axes import AGES, OLDEST, SEXES, AgeBand, Floats, membership
from microltc.base.errors import InputError, listed
from microltc.base.formula_guard import safe_csv
from microltc.base.frames import stacked
from microltc.base.limits import MAX_YEARS
from microltc.calibration.results import CalibrationRequest, calibrate_to_prevalence
from microltc.calibration.series import TABLES_FOR_OWN_SD, PrevalenceSeries
from microltc.calibration.surveyed import SurveyedPopulation
from microltc.disability.prevalence import has_sexes
from microltc.execution.checkpoints import CheckpointedAccumulator, Progress
from microltc.execution.workers import Workers
from microltc.projection.driver.driving import drive
from microltc.projection.driver.parts import Parts
from microltc.projection.resolved import Settings, resolve_scenario
from microltc.projection.statistics.bands import simulated_band
from microltc.projection.statistics.check import FALSE_ALARM_RATE, check_table, verdict
from microltc.scenario.loading import joined
from microltc.scenario.schema.uncertainty import DRIFT_SD
from microltc.storage.records.backtest import BacktestRecord
from microltc.storage.records.calibration import CalibrationRecord
from microltc.storage.records.common import Record
from microltc.storage.results import ResultData
from microltc.tables.arrays import age_bands_of, by_year, for_sex, numbers, shares_by_age_band
from microltc.tables.kinds.demographic.history import read_history
from microltc.tables.labels import parse_ages
from microltc.tables.source import Source, name_of

MIN_YEARS = 3
_LIVES = 5000  # chance is scaled to the whole population, so a small sample gives the same band
_SAME_POPULATION = 0.1  # the table's own population is taken for the country's if its total is this near


@dataclass(frozen=True)
class BacktestOptions:
    """The checked arguments of `microltc.backtest`, beside those of its calibrations."""

    tables: int | None
    first_year: int | None
    ages: str | None
    replicates: int
    settings: Settings | None
    workers: Workers
    progress: Progress | None


@dataclass(frozen=True)
class _Forecast:
    """From one origin. Each array is [year from the origin]."""

    expected: Floats
    low: Floats
    high: Floats
    people: Floats  # [year from the origin, sex, age], as projected
    share_in_care: Floats  # [sex, age], at the origin
    validation: pl.DataFrame  # the check of its replicates


def _series_tables(source: Source, prevalence: pl.DataFrame, options: BacktestOptions) -> dict[int, pl.DataFrame]:
    first_year = options.first_year or 0
    tables = {year: rows for year, rows in by_year(prevalence) if year is not None and year >= first_year}
    needed = max(MIN_YEARS, (options.tables or 1) + 1)
    if len(tables) < needed:
        has = f"it has {len(tables)} ({listed(tables)})" if tables else "it has no column of years, or none so late"
        raise source.error(
            f"a back-test needs tables for at least {needed} years, and {has}. Add years; from "
            f"{TABLES_FOR_OWN_SD} on, the series also gives its own sd. For fewer, use calibrate."
        )
    if max(tables) - min(tables) > MAX_YEARS:
        raise source.error(f"its years span more than {MAX_YEARS}. Give the option from.")
    return tables


def _compared_ages(source: Source, tables: dict[int, pl.DataFrame], asked: str | None) -> AgeBand:
    """Return the ages whose people in care are compared: by default, the widest range that cuts no age band."""
    groupings = []  # the age bands of each year and sex
    lacking = []
    for year, table in tables.items():
        groupings += [shares_by_age_band(table, sex)[0] for sex in SEXES]
        if not all(for_sex(table, sex).height for sex in SEXES):
            lacking.append(year)
    if lacking:
        raise source.error(
            f"it has rows for one sex only in {listed(lacking)}, and a model needs both. Add the other's rows."
        )
    lows = {age_band.low for age_band in groupings[0]}
    highs = {age_band.high for age_band in groupings[0]}
    for age_bands in groupings[1:]:
        lows &= {age_band.low for age_band in age_bands}
        highs &= {age_band.high for age_band in age_bands}
    high = None if None in highs else max((edge for edge in highs if edge is not None), default=-1)
    if not lows or (high is not None and high < min(lows)):
        raise source.error(
            "no range of ages is made of whole bands in every year. Regroup the ages so that the years share their "
            "first and last, or leave out the early years with the option from."
        )
    widest = AgeBand(min(lows), high)
    ages = widest if asked is None else parse_ages(asked)
    if ages is None or ages.low not in lows or ages.high not in highs:
        raise source.error(
            f"the ages {asked} are not whole bands in every year; the first year has {listed(groupings[0], 20)}. "
            f"Give the option ages as a range of them, such as {widest}."
        )
    return ages


def _require_yearly_counts(surveyed: SurveyedPopulation, years: list[int]) -> None:
    """One year's counts would start every origin alike, and their ageing would pass for an error of the forecast."""
    if "counts" not in surveyed.files:
        return
    lacking = sorted(set(years) - set(surveyed.given_counts([])))
    if lacking:
        raise InputError(
            f"option counts: a back-test needs the people of each table's year, and has none for {listed(lacking)}. "
            "Add them under a column year, or give the option country alone."
        )


def _in_care(table: pl.DataFrame, care: list[str], ages: AgeBand, people: Floats) -> float:
    """Return the people in care at `ages`: the table's shares times `people` [sex, age]."""
    is_care = table["state"].unique(maintain_order=True).is_in(care).to_numpy()
    total = 0.0
    for s, sex in enumerate(SEXES):
        age_bands, shares, _ = shares_by_age_band(table, sex)
        share_by_age = (shares @ is_care) @ membership(age_bands)
        total += float((share_by_age * people[s])[ages.ages].sum())
    return total


def _population_column(source: Source) -> dict[int, Floats]:
    """Return the people [sex, age] in the table's column `population`, by year, each age band's at its first age."""
    try:
        options = source.options.model_copy(update={"column": "population", "unit": None, "states": None, "able": None})
        table = read_history(replace(source, options=options, notes=[]), "population").drop_nulls("value")
    except InputError:  # most tables have no such column, and the caller says which people it took
        return {}
    sexes_in_a_row = 1 if has_sexes(table) else 2
    people_by_year = {}
    for year, rows in by_year(table):
        people = np.zeros((2, AGES))
        for s, sex in enumerate(SEXES):
            rows_of_sex = for_sex(rows, sex)
            first_ages = [min(age_band.low, OLDEST) for age_band in age_bands_of(rows_of_sex)]
            np.add.at(people[s], first_ages, numbers(rows_of_sex, "value") / sexes_in_a_row)
        people_by_year[int(year or 0)] = people
    return people_by_year


def _forecast(
    request: CalibrationRequest, known: pl.DataFrame, end: int, ages: AgeBand, options: BacktestOptions, alarm: float
) -> tuple[_Forecast, Record]:
    """Return what `calibrate` and `run` give from the tables `known`, and the calibration's record."""
    calibrated = calibrate_to_prevalence(replace(request, source=replace(request.source, notes=[])), known)
    keys = {"population.end": end, "output.ages": [str(ages)], "simulation.seed": request.seed}
    with TemporaryDirectory() as folder:
        for name, text in (calibrated.texts | {"prevalence.csv": safe_csv(known)}).items():
            Path(folder, name).write_bytes(text.encode())
        settings = joined({"simulation.lives": _LIVES} | joined(options.settings, {}), keys)
        resolved = resolve_scenario(Path(folder, "scenario.toml"), settings, with_costs=False)
        job = resolved.job(chance_only=False)
    axes = resolved.axes
    if axes.start != known["year"].max():
        raise InputError("option set: a back-test starts each run at its origin. Leave population.start out.")
    (outcome,) = drive(job, Parts.lone(job), options.replicates, CheckpointedAccumulator(options.workers)).outcomes
    assert outcome.detail and outcome.check
    cell = np.s_[..., -1, 0, axes.index("care")]
    band = simulated_band(outcome.detail.cells[cell])
    check = check_table(axes, outcome.check, options.replicates, alarm)
    low = numbers(band, "low")
    high = numbers(band, "high")
    expected = axes.cells(outcome.central.mean)[cell]
    inputs = resolved.inputs
    share_in_care = inputs.starting_prevalence[..., inputs.model.groups["care"]].sum(-1)
    return _Forecast(expected, low, high, inputs.population.stock, share_in_care, check), calibrated.record


def _scores(outcomes: pl.DataFrame) -> pl.DataFrame:
    """Return the scores by years ahead, and then over all outcomes.

    Widths, scores and errors are shares of the observed number.
    """
    observed = pl.col("observed")
    low = pl.col("low")
    high = pl.col("high")
    missed = (low - observed).clip(0) + (observed - high).clip(0)
    measures = {
        "outcomes": pl.len().cast(pl.Int64),
        "coverage": pl.mean("covered"),
        "half_width": ((high - low) / 2 / observed).mean(),
        "interval_score": ((high - low + 2 / 0.05 * missed) / observed).mean(),  # Gneiting and Raftery (2007)
        "error": (pl.col("expected") / observed - 1).abs().mean(),
        "constant_prevalence_error": (pl.col("constant") / observed - 1).abs().mean(),
    }
    ahead = outcomes.group_by(years_ahead=pl.col("year") - pl.col("origin")).agg(**measures).sort("years_ahead")
    return pl.concat([ahead, outcomes.select(years_ahead=pl.lit(None, pl.Int64), **measures)])


def _observed_people(request: CalibrationRequest, projected: dict[int, Floats], ages: AgeBand) -> dict[int, Floats]:
    """Return the table's column of population, if it counts the same people as `projected`; else `projected`."""
    source = request.source
    given = _population_column(source)
    totals = [
        (given[year][:, ages.ages].sum(), people[:, ages.ages].sum())
        for year, people in projected.items()
        if year in given
    ]
    is_near = all(abs(counted - modelled) <= _SAME_POPULATION * modelled for counted, modelled in totals)
    if len(totals) == len(projected) and is_near:
        gap = float(np.mean([counted / modelled - 1 for counted, modelled in totals]))
        note = "the observed numbers are its shares times its own column of population."
        if abs(gap) > 0.02:
            note += f" That differs from the projected one by {gap:+.1%} on average, which counts as error."
        source.note(note)
        return given
    unused = ", since its own column of population is of other people, or lacks some years" if given else ""
    whose = "your counts" if "counts" in request.surveyed.files else "the projected population"
    source.note(f"the observed numbers are its shares times {whose}{unused}.")
    return projected


def _projected_people(forecasts: dict[int, _Forecast], years: list[int]) -> dict[int, Floats]:
    """Return the people [sex, age] in each year from the first origin on, as the latest origin by then has them."""
    projected: dict[int, Floats] = {}
    for origin, forecast in forecasts.items():
        projected |= {year: forecast.people[year - origin] for year in years if year >= origin}
    return projected


def _outcomes(
    forecasts: dict[int, _Forecast],
    tables: dict[int, pl.DataFrame],
    observed: dict[int, float],
    care: list[str],
    ages: AgeBand,
) -> pl.DataFrame:
    """Return a row for each origin and later table. `constant` is the forecast if prevalence stayed as it was."""
    rows = []
    for origin, forecast in forecasts.items():
        for year in tables:
            ahead = year - origin
            if ahead > 0:
                band = (forecast.low[ahead], forecast.high[ahead])
                constant = _in_care(tables[origin], care, ages, forecast.people[ahead])
                rows.append((origin, year, observed[year], forecast.expected[ahead], *band, constant))
    columns = {"origin": int, "year": int} | dict.fromkeys(("observed", "expected", "low", "high", "constant"), float)
    outcomes = pl.DataFrame(rows, schema=columns, orient="row")
    return outcomes.with_columns(covered=pl.col("observed").is_between("low", "high"))


def _notes(series: PrevalenceSeries, outcomes: pl.DataFrame, has_sizes: bool, has_country: bool) -> list[str]:
    on_the_sd = (
        f"With {TABLES_FOR_OWN_SD} tables or more, the series would give its own sd for the drift of prevalence."
        if series.drift_sd is None
        else f"The series' own yearly sd is {series.observed_sd:.3f}. Shrunk toward the default of {DRIFT_SD} it is "
        f"{series.drift_sd}: set prevalence = {series.drift_sd} under [uncertainty], as calibrate does."
    )
    notes = [
        f"The {len(outcomes)} outcomes come from {len(series.years)} tables, so they overlap, and the coverage is far "
        "less certain than their number suggests.",
        on_the_sd,
        *series.break_notes(),
    ]
    if has_sizes:
        notes.append("The later tables have sampling errors of their own, which a band on the true number leaves out.")
    if has_country:
        notes.append("No later table is used, but the country's population and death rates are today's estimates.")
    return notes


def backtest_result(request: CalibrationRequest, options: BacktestOptions) -> ResultData:
    source = request.source
    tables = _series_tables(source, request.read_prevalence(), options)
    ages = _compared_ages(source, tables, options.ages)
    years = list(tables)
    origins = years[(options.tables or 1) - 1 : -1]
    _require_yearly_counts(request.surveyed, [*origins, years[-1]])
    forecasts = {}
    for done, origin in enumerate(origins):
        if options.progress:
            options.progress(done, len(origins))
        known = [tables[year] for year in years if year <= origin]
        if options.tables:
            known = known[-options.tables :]
        alarm = FALSE_ALARM_RATE / len(origins)
        forecasts[origin], calibration = _forecast(request, pl.concat(known), years[-1], ages, options, alarm)
    assert isinstance(calibration, CalibrationRecord)
    projected = _projected_people(forecasts, years)
    known_people = request.surveyed.people_by_year(years)
    if "counts" in request.surveyed.files:  # the last year is no origin, but its people were counted too
        scale = projected[origins[-1]].sum() / known_people[origins[-1]].sum()  # that of any population.size
        projected[years[-1]] = scale * known_people[years[-1]]
    people = _observed_people(request, projected, ages)
    observed = {year: _in_care(tables[year], calibration.care, ages, people[year]) for year in projected}
    empty = [year for year, number in observed.items() if number <= 0]
    if empty:
        raise source.error(f"nobody of ages {ages} needs care in {listed(empty)}. Remove those years, or give care.")
    outcomes = _outcomes(forecasts, tables, observed, calibration.care, ages)
    checks = {str(origin): forecast.validation for origin, forecast in forecasts.items()}
    series = PrevalenceSeries.of(tables, calibration.care, known_people, forecasts[origins[-1]].share_in_care)
    results = {
        "backtest": outcomes.drop("constant"),
        "backtest_scores": _scores(outcomes),
        "backtest_series": series.table().with_columns(observed=pl.Series([observed.get(year) for year in years])),
        "backtest_validation": stacked(checks, "origin"),
    }
    assumed = [note for note in calibration.notes if note.startswith("Assumed")]
    record = BacktestRecord(
        name=name_of(source.data),
        notes=[
            *_notes(series, outcomes, "size" in tables[years[0]].columns, bool(request.surveyed.country)),
            *source.notes,
            *assumed,
        ],
        verdict=verdict(results["backtest_validation"]),
        sources=calibration.sources,
        ages=str(ages),
        care=calibration.care,
        tables_per_origin=options.tables,
        replicates=options.replicates,
        seed=request.seed,
        observed_sd=series.observed_sd,
        drift_sd=series.drift_sd,
    )
    return ResultData(record, results)
