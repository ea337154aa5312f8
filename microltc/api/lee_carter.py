"""`lee_carter`: fit mortality, forecast it, and test the forecast against what followed."""

from collections.abc import Sequence
from pathlib import Path

from microltc.api.result import Result, deliver
from microltc.base.arguments import as_text, choice, several, whole_number
from microltc.base.limits import LATEST_YEAR, MAX_YEARS
from microltc.mortality.forecast import BANDS
from microltc.mortality.forecast_results import LeeCarterOptions, lee_carter_result
from microltc.mortality.lee_carter import METHODS, REFITS
from microltc.mortality.populations import read_populations
from microltc.tables.labels import sex_from
from microltc.tables.ranges import parse_edges, parse_year_list, parse_years
from microltc.tables.source import ReadingOptions, TableInput, source_of


def lee_carter(
    *,
    deaths: TableInput | Sequence[TableInput] | None = None,
    exposures: TableInput | Sequence[TableInput] | None = None,
    rates: TableInput | Sequence[TableInput] | None = None,
    country: str | Sequence[str] | None = None,
    sex: str | Sequence[str] = "all",
    years: str | Sequence[int] | None = None,
    omit: str | Sequence[int] | None = None,
    ages: str | Sequence[int] | None = None,
    method: str = "svd",
    refit: str = "none",
    horizon: int = 50,
    jump_off: str = "observed",
    terms: int = 1,
    floor: float = 0.0,
    wander: bool = False,
    shared_k: bool = False,
    causes: bool = False,
    cap: str | None = None,
    backtest: int | None = None,
    band: str = "empirical",
    options: ReadingOptions | None = None,
    out: str | Path | None = None,
) -> Result:
    """Fit the Lee-Carter model, ln m(x, t) = a(x) + b(x) k(t), and forecast life expectancy with a 95% band.

    Give `rates`, any two of `deaths`, `exposures` and `rates`, or a `country`. Several of each are set side by side.

    Parameters
    ----------
    deaths : path, data frame or a list of them, optional
        Deaths by year and age, and perhaps sex.
    exposures : path, data frame or a list of them, optional
        The exposures, in the same order.
    rates : path, data frame or a list of them, optional
        Death rates, in the same order.
    country : str or list of str, optional
        Bundled countries, whose history has only every tenth year.
    sex : str or list of str
        "all", "female" or "male"; "female,male" sets the two side by side.
    years : str, range or pair of int, optional
        The years to fit, as in "1960-2010". By default all.
    omit : str or list of int, optional
        Years to leave out of the fit, as in "1918,1940-1945".
    ages : str or list of int, optional
        The edges of the age groups, as in "0,1,5,..,85+", or single ages, as in "55-89". By default the table's own.
    method : {"svd", "newton", "wls", "poisson"}
        Least squares by singular values or by Newton's method, least squares weighted by deaths, or Poisson maximum
        likelihood.
    refit : {"none", "deaths", "e0", "ages"}
        The second stage: fit each year's k again to match its deaths, its life expectancy or its ages at death.
    horizon : int
        The years to forecast.
    jump_off : {"observed", "fitted"}
        Which of the last year's rates the forecast starts from.
    terms : int
        The number of b k terms.
    floor : float
        A death rate that is taken off before the fit and added back after it.
    wander : bool
        Let the drift of k follow a random walk of its own.
    shared_k : bool
        Fit one k to all the populations.
    causes : bool
        The tables are causes of death in one population, and their forecasts are summed.
    cap : str, optional
        The population whose central life expectancy no other may pass.
    backtest : int, optional
        Fit up to this year only, and compare the forecast with the years that followed.
    band : {"empirical", "classic"}
        The classic band is the paper's, from the random walk of k alone, and has proved far too narrow. The empirical
        band adds an error in the pace of improvement at all ages. The central forecast is the same for both.
    options : dict, optional
        How to read the table where it is ambiguous, as in `{"sheet": "2019", "unit": "percent"}`.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.

    Returns
    -------
    Result
        `ab` and `k` have the fitted terms, `forecast` life expectancy with its band, `observed` its past values, and
        `rates` the central forecast of death rates. With `backtest`, the table `backtest` has each later year's error
        and whether the band held, and the same for life expectancy at 65 in the columns that begin with `e65`.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.

    References
    ----------
    Lee and Carter (1992), Modeling and forecasting U.S. mortality, Journal of the American Statistical Association 87.

    Examples
    --------
    >>> forecast = microltc.lee_carter(country="NOR", sex="female", horizon=20).forecast
    """
    if isinstance(years, range) and years.step == 1 and years:
        years = years[0], years[-1]
    ages = as_text(ages)
    years = as_text(years, "-")
    checked = LeeCarterOptions(
        age_bands=parse_edges(ages) if ages else None,
        span=parse_years(years) if years else None,
        omitted=parse_year_list(as_text(omit) or ""),
        method=choice("method", method, METHODS),
        refit=choice("refit", refit, REFITS),
        horizon=whole_number("horizon", horizon, 1, MAX_YEARS),
        jump_off=choice("jump-off", jump_off, ("observed", "fitted")),
        terms=whole_number("terms", terms, 1, 10),
        floor=floor,
        wander=wander,
        shared_k=shared_k,
        causes=causes,
        cap=cap,
        backtest=None if backtest is None else whole_number("backtest", backtest, 0, LATEST_YEAR),
        band=choice("band", band, BANDS),
    )
    notes: list[str] = []
    sources = [[source_of(table, options, notes) for table in several(given)] for given in (deaths, exposures, rates)]
    sexes = list(dict.fromkeys(sex_from(label) for label in (as_text(sex) or "all").split(",")))
    populations = read_populations(sources, several(country), sexes, causes)
    return deliver(lee_carter_result(populations, sexes, checked, bool(country), notes), out)
