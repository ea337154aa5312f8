"""`backtest`: would the bands have held on a series of tables?"""

from collections.abc import Sequence
from pathlib import Path

from microltc.api.result import Result, deliver
from microltc.base.arguments import choice, several, whole_number
from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR, MAX_TABLE_YEARS, MAX_WORKERS
from microltc.calibration.backtests.results import BacktestOptions, backtest_result
from microltc.calibration.files import DRIFTS
from microltc.calibration.results import CalibrationRequest
from microltc.calibration.surveyed import SurveyedPopulation
from microltc.calibration.surveys import TREND_KEYS
from microltc.execution.checkpoints import Progress
from microltc.execution.workers import Workers
from microltc.projection.resolved import Settings
from microltc.projection.statistics.bands import REPLICATES_FOR_BANDS
from microltc.storage.results import require_writable
from microltc.tables.source import ReadingOptions, TableInput, source_of


def backtest(
    table: TableInput,
    *,
    country: str | None = None,
    tables: int | None = None,
    first_year: int | None = None,
    ages: str | None = None,
    by: str | None = None,
    drift: str = "need",
    out: str | Path | None = None,
    form: str = "graded",
    care: str | Sequence[str] | None = None,
    extra_mortality: float = 0.2,
    extra_mortality_from: str | None = None,
    recovery: float | Sequence[float] | None = None,
    counts: str | Path | None = None,
    mortality: str | Path | None = None,
    replicates: int = 200,
    seed: int = 1,
    settings: Settings | None = None,
    workers: int | None = None,
    options: ReadingOptions | None = None,
    progress: Progress | None = None,
) -> Result:
    """Calibrate at each earlier year of a series of prevalence tables, run forward, and compare with what followed.

    Parameters
    ----------
    table : path or data frame
        Prevalence by year, age and perhaps sex, for three years at least. A column `population` is optional.
    country : str, optional
        The bundled country in which the surveys were taken.
    tables : int, optional
        How many tables each calibration takes, up to its origin. By default all that there are.
    first_year : int, optional
        Leave out the tables before this year.
    ages : str, optional
        The ages whose people in care are compared, as in "65+". By default all of the table's.
    by : str, optional
        A column of areas. Each is then tested, and so is their total. By default a column headed area, region,
        province or the like. Their people come from the column `population`, or from `counts` by area and year.
    drift : {"need", "services"}
        As for `calibrate`. With areas, "services" also gives each a walk of its own.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.
    form, care, extra_mortality, extra_mortality_from, recovery, counts, mortality, options
        As for `calibrate`.
    replicates : int
        The futures to simulate from each origin.
    seed : int
        The same seed gives the same result.
    settings : dict, optional
        Keys that override those of each calibrated scenario, as in `{"uncertainty.prevalence": 0.03}`.
    workers : int, optional
        Parallel workers; by default one for each core. They do not affect the result.
    progress : callable, optional
        Called with the origins done so far and their total.

    Returns
    -------
    Result
        `backtest` has origin, year, observed, expected, low, high and covered. `backtest_scores` has the coverage,
        width, interval score and errors by years ahead, `backtest_series` the standardised prevalence with its
        breaks, and `backtest_validation` the check of each run. The record's `drift_sd` is a long series' own sd.
        With areas those are the total's; `area_backtest` and `area_backtest_scores` are each area's, and
        `area_backtest_overall` scores all the areas' outcomes together.

    Raises
    ------
    InputError
        If the series is too short, or an argument or an input will not do.
    CheckError
        If a simulation does not match its exact answer.

    References
    ----------
    Gneiting and Raftery (2007), Strictly proper scoring rules, prediction, and estimation, Journal of the American
    Statistical Association 102.

    Examples
    --------
    >>> series = pl.DataFrame({"year": [2016, 2018, 2020], "ages": ["65+"] * 3, "prevalence": [0.2, 0.19, 0.2]})
    >>> microltc.backtest(series, country="FRA", replicates=40).backtest["covered"].all()
    True
    """
    request = CalibrationRequest(
        source=source_of(table, options, []),
        surveyed=SurveyedPopulation.of(country, counts, mortality),
        year=None,
        out=None,
        form=choice("form", form, list(TREND_KEYS)),
        care=several(care),
        extra_mortality=extra_mortality,
        extra_mortality_from=extra_mortality_from,
        recovery=recovery,
        seed=whole_number("seed", seed, 0, 2**63 - 1),
        drift=choice("drift", drift, DRIFTS),
        refits=0,  # each replicate is aligned to its own resampled table, so a refit would not move its counts
    )
    checked = BacktestOptions(
        tables=None if tables is None else whole_number("tables", tables, 1, MAX_TABLE_YEARS),
        first_year=None if first_year is None else whole_number("from", first_year, EARLIEST_YEAR, LATEST_YEAR),
        ages=ages,
        by=by,
        replicates=whole_number("replicates", replicates, REPLICATES_FOR_BANDS, 10_000),
        settings=settings,
        workers=Workers.here(None if workers is None else whole_number("workers", workers, 1, MAX_WORKERS)),
        progress=progress,
    )
    require_writable(out, "backtest", ["backtest", "backtest_scores", "backtest_series"])
    return deliver(backtest_result(request, checked), out)
