"""`project_population` and `estimate_population`: the people, before anything is said of their care."""

from collections.abc import Sequence
from pathlib import Path

from microltc.api.result import Result, deliver
from microltc.base.arguments import as_text, choice
from microltc.base.errors import InputError
from microltc.demography.censuses import balance_table, estimate_tables
from microltc.demography.estimates import MIN_CENSUSES
from microltc.projection.outputs.population import FIVE_YEARS, population_result
from microltc.projection.resolved import Settings
from microltc.scenario.loading import joined, load_scenario, scenario_from
from microltc.storage.records.demography import EstimateRecord
from microltc.storage.results import ResultData
from microltc.tables.kinds.demographic.events import read_balance, read_censuses
from microltc.tables.ranges import parse_year_list
from microltc.tables.source import ReadingOptions, TableInput, name_of, source_of


def project_population(
    scenario: str | Path | None = None,
    *,
    counts: TableInput | None = None,
    mortality: TableInput | None = None,
    fertility: TableInput | None = None,
    births: TableInput | None = None,
    migration: TableInput | None = None,
    country: str | None = None,
    start: int | None = None,
    end: int | None = None,
    sex_ratio: float | None = None,
    step: int = 1,
    settings: Settings | None = None,
    options: ReadingOptions | None = None,
    out: str | Path | None = None,
) -> Result:
    """Project a population by the cohort-component method.

    The arguments are the keys of a scenario's `[population]`, and override those of `scenario` if there is one.

    Parameters
    ----------
    scenario : str or pathlib.Path, optional
        A preset or a TOML file whose population is projected.
    counts : path or data frame, optional
        People at the start, by sex and age.
    mortality : path or data frame, optional
        Death rates or probabilities; in five-year steps, a life table's years lived will do too.
    fertility : path or data frame, optional
        Births for each woman, by age.
    births : path or data frame, optional
        Numbers of births, in place of fertility.
    migration : path or data frame, optional
        Net migrants in a year, by sex and age.
    country : str, optional
        A bundled country, which gives whatever the tables do not.
    start : int, optional
        The year of the counts.
    end : int, optional
        The last year.
    sex_ratio : float, optional
        Boys born for each girl; 1.05 by default.
    step : {1, 5}
        The years in a step.
    settings : dict, optional
        Keys that override the scenario's, as in `{"population.end": 2050}`. None removes a key.
    options : dict, optional
        How to read the table, if just one is given. Of several, each takes its own as settings, as in
        `{"population.counts.sheet": "2019"}`.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.

    Returns
    -------
    Result
        `population` has the counts by year, sex and age, `balance` each step's births, deaths and migrants, and
        `dependency` the dependency ratios.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.

    References
    ----------
    Preston, Heuveline and Guillot (2001), Demography: Measuring and Modeling Population Processes.

    Examples
    --------
    >>> ratios = microltc.project_population(country="JPN", start=2025, end=2050).dependency
    """
    if step not in (1, FIVE_YEARS):
        raise InputError(f"option step: {step!r} will not do. Give 1 or {FIVE_YEARS}.")
    given = {"counts": counts, "mortality": mortality, "fertility": fertility, "births": births, "migration": migration}
    tables = [key for key, table in given.items() if table is not None]
    reading = {name: value for name, value in (options or {}).items() if value is not None}
    for name, value in reading.items():
        if len(tables) != 1:
            key = f"population.{tables[0] if tables else 'counts'}.{name}"
            raise InputError(f"option {name}: say which table it is for, as in --set {key}=VALUE.")
        given[f"{tables[0]}.{name}"] = value
    given |= {"country": country, "start": start, "end": end, "sex_ratio": sex_ratio}
    keys = joined(settings, {f"population.{key}": value for key, value in given.items() if value is not None})
    if scenario is None and not {"population.start", "population.end"} <= set(keys):
        raise InputError("Give the years with the options start and end, or name a scenario.")
    loaded = scenario_from(keys, "population") if scenario is None else load_scenario(scenario, keys)
    return deliver(population_result(loaded, step), out)


def estimate_population(
    table: TableInput,
    *,
    method: str = "interpolate",
    years: str | int | Sequence[int] | None = None,
    options: ReadingOptions | None = None,
    out: str | Path | None = None,
) -> Result:
    """Estimate a population between and after its censuses, or solve the balancing equation.

    Parameters
    ----------
    table : path or data frame
        Year and population. For the method "balance", the terms of the balancing equation, with one left out of each
        row.
    method : {"interpolate", "linear", "quadratic", "exponential", "logistic", "balance"}
        The curve that is fitted to the censuses, or "balance".
    years : str, int or list of int, optional
        The years to estimate, as in "2015,2020-2030". By default those of the censuses, and ten more for a fitted
        curve.
    options : dict, optional
        How to read the table where it is ambiguous, as in `{"sheet": "2019", "unit": "percent"}`.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.

    Returns
    -------
    Result
        `estimates` has the people in each year and `curves` the fitted parameters. The method "balance" gives
        `balanced` instead.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.

    Examples
    --------
    >>> censuses = pl.DataFrame({"year": [2001, 2011], "population": [1000, 1200]})
    >>> microltc.estimate_population(censuses, years=2006).estimates["estimate"].item()
    1100.0
    """
    notes: list[str] = []
    source = source_of(table, options, notes)
    if choice("method", method, [*MIN_CENSUSES, "balance"]) == "balance":
        if years is not None:
            raise InputError("option years: the method balance takes the table's own rows. Leave it out.")
        tables = {"balanced": balance_table(source, read_balance(source))}
    else:
        wanted = None if years is None else sorted(parse_year_list(as_text(years) or ""))
        tables = estimate_tables(source, read_censuses(source), method, wanted)
    return deliver(ResultData(EstimateRecord(name=name_of(table), notes=notes, method=method), tables), out)
