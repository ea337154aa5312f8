"""`life_table`: from death rates, probabilities, or deaths and exposures, or for a bundled country."""

from collections.abc import Sequence
from pathlib import Path

from microltc.api.result import Result, deliver
from microltc.base.arguments import as_text
from microltc.base.errors import InputError
from microltc.demography.countries import CREDIT
from microltc.demography.life_table_results import country_mortality, deaths_over_exposures, life_table_result
from microltc.tables.kinds.demographic.mortality import read_mortality
from microltc.tables.source import ReadingOptions, TableInput, name_of, source_of


def life_table(
    table: TableInput | None = None,
    *,
    deaths: TableInput | None = None,
    exposures: TableInput | None = None,
    country: str | None = None,
    year: int | None = None,
    sex: str | None = None,
    ages: str | Sequence[int] | None = None,
    options: ReadingOptions | None = None,
    out: str | Path | None = None,
) -> Result:
    """Make a period life table for each year and sex.

    Give one of: `table`; `deaths` and `exposures`; or `country` and `year`.

    Parameters
    ----------
    table : path or data frame, optional
        Death rates or probabilities by age, and perhaps by sex and year.
    deaths : path or data frame, optional
        Deaths by year and age.
    exposures : path or data frame, optional
        The exposures that go with those deaths.
    country : str, optional
        A bundled country's code or name.
    year : int, optional
        Only this year.
    sex : {"female", "male"}, optional
        Only this sex.
    ages : str or list of int, optional
        Abridge the table to groups with these edges, as in "0,1,5,..,85". The last group is open.
    options : dict, optional
        How to read the table where it is ambiguous, as in `{"sheet": "2019", "unit": "percent"}`.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.

    Returns
    -------
    Result
        `life_table` has rate, probability, survivors, dying, years_lived, years_ahead and expectancy for each age.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.

    References
    ----------
    Preston, Heuveline and Guillot (2001), Demography: Measuring and Modeling Population Processes.

    Examples
    --------
    >>> table = microltc.life_table(country="NOR", year=2025, ages="0,1,5,..,85").life_table
    """
    notes: list[str] = []
    ways_given = sum(way is not None for way in (table, deaths, country))
    if ways_given != 1 or (deaths is None) != (exposures is None):
        raise InputError("Give one of: a table of mortality, both deaths and exposures, or a country with its year.")
    if country is not None:
        name, mortality = country_mortality(country, year)
    elif table is not None:
        name = name_of(table)
        mortality = read_mortality(source_of(table, options, notes))
    else:
        name = name_of(deaths)
        mortality = deaths_over_exposures(source_of(deaths, options, notes), source_of(exposures, options, notes))
    sources = [CREDIT] if country else []
    return deliver(life_table_result(name, mortality, year, sex, as_text(ages), notes, sources), out)
