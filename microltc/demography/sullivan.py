"""Disability-free life expectancy by Sullivan's method."""

import numpy as np
import polars as pl

from microltc.base.axes import AgeBand, Floats, ratio
from microltc.demography.graduation import closed_life_table
from microltc.demography.tabulated import own_rates
from microltc.storage.records.demography import SullivanRecord
from microltc.storage.results import ResultData
from microltc.tables.arrays import numbers, series_of
from microltc.tables.kinds.demographic.sullivan import read_sullivan
from microltc.tables.source import Source, name_of


def sullivan_years(
    rates: Floats, age_bands: list[AgeBand], prevalence: Floats, sizes: Floats | None
) -> dict[str, Floats]:
    """Sum of L (1 - p) over l, with the standard error sqrt(sum of L^2 p (1 - p) / N) / l.

    If the last age band is closed, its prevalence holds at all older ages.
    """
    table, _ = closed_life_table(rates, age_bands)
    count = len(age_bands)
    lived = np.append(table.years_lived[: count - 1], table.years_lived[count - 1 :].sum())

    def ahead(terms: Floats) -> Floats:
        return np.cumsum(terms[::-1])[::-1]

    survivors = table.survivors[:count]
    disabled = ratio(ahead(lived * prevalence), survivors)
    variance = ahead(lived**2 * prevalence * (1 - prevalence) / (np.nan if sizes is None else sizes))
    return {
        "life_expectancy": table.expectancy[:count],
        "disability_free": table.expectancy[:count] - disabled,
        "disabled": disabled,
        "standard_error": ratio(np.sqrt(variance), survivors),
    }


def sullivan_result(source: Source) -> ResultData:
    notes = source.notes
    notes.append("Years are from the exact age at which each band begins.")
    frame = read_sullivan(source)
    tables = []
    for labels, rows in series_of(frame):
        rates, age_bands = own_rates(rows)
        rows = rows.head(len(age_bands))
        if age_bands[-1].high is not None:
            source.note(
                f"above {age_bands[-1].high}, death rates follow a logistic curve, and the last prevalence holds."
            )
        sizes = numbers(rows, "size") if "size" in frame.columns else None
        years = sullivan_years(rates, age_bands, numbers(rows, "prevalence"), sizes)
        columns = {name: pl.Series(values).fill_nan(None) for name, values in years.items()}
        tables.append(rows.select(*labels, "ages", **columns))
    notes.append(
        "The standard error is the survey's alone."
        if "size" in frame.columns
        else "Without survey sizes there is no standard error."
    )
    return ResultData(SullivanRecord(name=name_of(source.data), notes=notes), {"sullivan": pl.concat(tables)})
