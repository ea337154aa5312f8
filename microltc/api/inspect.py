"""`inspect`: a table as microltc understands it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from microltc.api.result import Result, deliver
from microltc.base.arguments import choice
from microltc.base.errors import InputError, listed
from microltc.base.paths import given_path
from microltc.calibration.surveyed import SurveyedPopulation
from microltc.demography.control_totals import control_totals
from microltc.demography.countries import find_country, people_of
from microltc.storage.records.demography import InspectionRecord
from microltc.storage.results import ResultData
from microltc.tables.formats.addressed import addressed_cells
from microltc.tables.kinds.prevalence.reader import read_prevalence
from microltc.tables.kinds.readers import READERS
from microltc.tables.pins import saved_reading
from microltc.tables.source import ReadingOptions, Source, TableInput, name_of, source_of

_OPENING = "# How a table is read, as `microltc inspect --save` found it.\n"


def inspect(
    table: TableInput,
    kind: str | None = None,
    *,
    options: ReadingOptions | None = None,
    country: str | None = None,
    year: int | None = None,
    counts: str | Path | None = None,
    grid: bool = False,
    save: str | Path | None = None,
) -> Result:
    """Read a table, and show it as microltc understands it.

    Parameters
    ----------
    table : path or data frame, or a list of them
        The table, however it was saved. Several make one table.
    kind : str
        What it holds: prevalence, counts, mortality, fertility, births, migration, transitions, panel, visits,
        people, deaths, exposures or rates.
    options : dict, optional
        How to read the table where it is ambiguous, as in `{"sheet": "2019", "unit": "percent"}`.
    country, year, counts : optional
        With the unit "cases", the population to divide by: a bundled country's in that year, or a table of counts.
        Counts of both sexes together are split as the country's people are.
    grid : bool
        Show the file's cells with their addresses, and seek no meaning in them. It needs no `kind`.
    save : path, optional
        Write the options and the findings of this reading to a TOML file. The option `reading` names that file, to
        have the table's next edition read alike or refused.

    Returns
    -------
    Result
        `table` is the tidy frame, and `notes` has every guess and warning; `record["guesses"]` has the guesses alone.
        `record["account"]` says which cells were taken, which were left out and why, and gives totals to hold
        against the publisher's.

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
    if grid:
        if (save, country, year, counts) != (None, None, None, None):
            raise source.error("the option grid only shows cells. Leave out save, country, year and counts.")
        cells = addressed_cells(source)
        return deliver(ResultData(InspectionRecord(name=name_of(table), notes=source.notes), {"table": cells}), None)
    if kind is None:
        raise source.error(f"say what it holds with the option as: {listed(READERS, 20)}. Or see its cells, with grid.")
    if save is not None:
        source = replace(source, options=source.options.model_copy(update={"expect": []}))
    read = READERS[choice("as", kind, list(READERS))]
    if kind == "prevalence" and source.options.unit == "cases":
        surveyed = SurveyedPopulation.of(country, counts, None)
        read = partial(read_prevalence, people=surveyed.divisors(year, source.notes))
    elif kind == "counts" and country and counts is None:
        source = replace(source, people=people_of(find_country(country).code, year))
    elif (country, year, counts) != (None, None, None):
        raise source.error(
            "the options country, year and counts name the population that divides a prevalence table's cases, with "
            "the option unit as cases. To keep one place or year of a table, give the option filter."
        )
    tidy = read(source)
    if source.people and "people" not in source.account.applied:
        raise source.error(
            "it has the sexes apart, so no country need split them. To keep one place, give the option filter."
        )
    if save is not None:
        _save(source, tidy, given_path(save))
    account = [*source.account.lines(), *control_totals(kind, tidy)]
    guesses = source.account.notes_that_are("guessed")
    record = InspectionRecord(name=name_of(table), notes=source.notes, account=account, guesses=guesses)
    return deliver(ResultData(record, {"table": tidy}), None)


def _save(source: Source, tidy: pl.DataFrame, path: Path) -> None:
    """Write a saved reading. It replaces an earlier one, but never a file of any other kind."""
    try:
        if path.exists() and not path.read_text("utf-8", "replace").startswith(_OPENING):
            raise InputError(f"option save: {path} is there already, and is no saved reading. Give another name.")
        path.write_text(_OPENING + saved_reading(source, tidy), "utf-8")
    except OSError as error:
        raise InputError(f"option save: {path} cannot be written: {error.strerror}. Check its folder.") from None
    source.note(f'saved the reading. In a scenario, give reading = "{path.as_posix()}" beside the table\'s file.')
