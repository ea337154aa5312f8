"""`inspect`: a table as microltc understands it."""

from functools import partial
from pathlib import Path

from microltc.api.result import Result, deliver
from microltc.base.arguments import choice
from microltc.calibration.surveyed import SurveyedPopulation
from microltc.demography.control_totals import control_totals
from microltc.storage.records.demography import InspectionRecord
from microltc.storage.results import ResultData
from microltc.tables.kinds.prevalence.reader import read_prevalence
from microltc.tables.kinds.readers import READERS
from microltc.tables.source import ReadingOptions, TableInput, name_of, source_of


def inspect(
    table: TableInput,
    kind: str,
    *,
    options: ReadingOptions | None = None,
    country: str | None = None,
    year: int | None = None,
    counts: str | Path | None = None,
) -> Result:
    """Read a table, and show it as microltc understands it.

    Parameters
    ----------
    table : path or data frame, or a list of them
        The table, however it was saved. Several make one table.
    kind : str
        What it holds: prevalence, counts, mortality, fertility, births, migration, transitions, panel, visits,
        deaths, exposures or rates.
    options : dict, optional
        How to read the table where it is ambiguous, as in `{"sheet": "2019", "unit": "percent"}`.
    country, year, counts : optional
        With the unit "cases", the population to divide by: a bundled country's in that year, or a table of counts.

    Returns
    -------
    Result
        `table` is the tidy frame, and `notes` has every guess that was made. `record["account"]` says which
        cells were taken, which were left out and why, and gives totals to hold against the publisher's.

    Raises
    ------
    InputError
        If an argument or an input will not do. The message names the place, the cause and the fix.

    Examples
    --------
    >>> people = pl.DataFrame({"Age": ["65-74", "75+"], "Women": [400, 300], "Men": [380, 240]})
    >>> microltc.inspect(people, "counts").table.columns
    ['sex', 'ages', 'count']
    """
    source = source_of(table, options, [])
    read = READERS[choice("as", kind, list(READERS))]
    if kind == "prevalence" and source.options.unit == "cases":
        surveyed = SurveyedPopulation.of(country, counts, None)
        read = partial(read_prevalence, people=surveyed.divisors(year, source.notes))
    elif (country, year, counts) != (None, None, None):
        raise source.error(
            "the options country, year and counts name the population that divides a prevalence table's cases, with "
            "the option unit as cases. To keep one place or year of a table, give the option filter."
        )
    tidy = read(source)
    account = [*source.account.lines(), *control_totals(kind, tidy)]
    record = InspectionRecord(name=name_of(table), notes=source.notes, account=account)
    return deliver(ResultData(record, {"table": tidy}), None)
