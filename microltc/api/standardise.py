"""`standardise`: compare places whose ages differ."""

from pathlib import Path

from microltc.api.result import Result, deliver
from microltc.base.errors import InputError
from microltc.demography.standardised_results import standardised_result
from microltc.tables.source import ReadingOptions, TableInput, source_of


def standardise(
    table: TableInput,
    *,
    standard: TableInput | None = None,
    standard_rates: TableInput | None = None,
    standard_crude_rate: float | None = None,
    reference: str | None = None,
    per: float = 1,
    options: ReadingOptions | None = None,
    out: str | Path | None = None,
) -> Result:
    """Compare places whose ages differ: crude, direct and indirect rates, their indexes and the SMR, with 95% limits.

    Parameters
    ----------
    table : path or data frame
        Ages, population, events (or prevalence), and perhaps a group.
    standard : str, path or data frame, optional
        The standard population: "esp2013" (the default), "who", "pooled", one of the groups, or a table.
    standard_rates : path or data frame, optional
        Rates by age for the indirect method. By default the standard's own, or those of all groups pooled.
    standard_crude_rate : float, optional
        The standard's crude rate for `per` people, if `standard_rates` has no population.
    reference : str, optional
        The group to which the indexes are ratios. By default they are ratios to the standard.
    per : float
        Rates are written for this many people.
    options : dict, optional
        How to read the table where it is ambiguous, as in `{"sheet": "2019", "unit": "percent"}`.
    out : str or pathlib.Path, optional
        The folder for the result's files. Nothing is written without it.

    Returns
    -------
    Result
        `standardised` has group, measure, value, low, high and per.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.

    References
    ----------
    Dobson, Kuulasmaa, Eberle and Scherer (1991), Confidence intervals for weighted sums of Poisson parameters,
    Statistics in Medicine 10.

    Examples
    --------
    >>> town = pl.DataFrame({"ages": ["0-64", "65+"], "population": [8000, 2000], "deaths": [16, 90]})
    >>> rates = microltc.standardise(town, per=1000).standardised
    """
    crude_rate = 1 if standard_crude_rate is None else standard_crude_rate
    if not 0 < per <= 1e9 or not 0 < crude_rate <= max(per, 1):
        raise InputError("options per and standard-crude-rate: give a number above 0, and a rate for that many people.")
    source = source_of(table, options, [])
    return deliver(standardised_result(source, standard, standard_rates, standard_crude_rate, reference, per), out)
