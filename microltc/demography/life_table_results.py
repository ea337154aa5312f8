"""Period life tables from a user's table or a bundled country, as a result."""

import numpy as np
import polars as pl

from microltc.base.arguments import whole_number
from microltc.base.axes import AGES, SEXES, AgeBand, age_bands_from_edges
from microltc.base.errors import InputError, listed
from microltc.demography.abridged import abridge
from microltc.demography.countries import FIRST_YEAR, LAST_YEAR, country_population, find_country
from microltc.demography.graduation import closed_life_table
from microltc.demography.tabulated import own_rates
from microltc.storage.records.demography import LifeTableRecord
from microltc.storage.results import ResultData
from microltc.tables.arrays import for_sex, series_of
from microltc.tables.kinds.demographic.history import read_history, require_one_place
from microltc.tables.kinds.demographic.mortality import read_mortality
from microltc.tables.labels import sex_from
from microltc.tables.ranges import parse_edges
from microltc.tables.source import Source

RADIX = 100_000


def country_mortality(country: str, year: int | None) -> tuple[str, pl.DataFrame]:
    if year is None:
        raise InputError("A country has a life table for every year. Choose one, as in --year 2025.")
    bundled = find_country(country)
    year = whole_number("year", year, FIRST_YEAR, LAST_YEAR)
    rates = country_population(bundled.code).rates[year - FIRST_YEAR]
    labels = [str(age_band) for age_band in age_bands_from_edges(range(AGES))]
    columns = {"year": year, "sex": np.repeat(SEXES, AGES), "ages": labels * 2, "rate": rates.ravel()}
    return bundled.name, pl.DataFrame(columns).cast({"year": pl.Int64})


def deaths_over_exposures(deaths: Source, exposures: Source) -> pl.DataFrame:
    died = read_history(deaths, "deaths")
    exposed = read_history(exposures, "population")
    require_one_place(deaths, exposures)
    if died.columns == exposed.columns:
        both = died.join(exposed, died.drop("value").columns, "inner", maintain_order="left")
    else:
        both = died.clear()
    if both.is_empty() or len(both) != len(died.filter(pl.col("year").is_in(both["year"].implode()))):
        raise deaths.error(f"its years, sexes and ages are not those of {exposures.name}. Give two that match.")
    try:
        return read_mortality(Source(both.rename({"value": "deaths", "value_right": "exposure"})))
    except InputError as error:
        raise deaths.error(f"over {exposures.name}:{str(error).partition(':')[2]}") from None


def _life_table_of(rows: pl.DataFrame, keys: list[str], edges: list[int] | None, notes: list[str]) -> pl.DataFrame:
    rates, given_age_bands = own_rates(rows)
    if rates[-1] == 0:
        raise InputError(
            f"Nobody dies at ages {given_age_bands[-1]}, the last of the table. Join them to the band before."
        )
    table, age_bands = closed_life_table(rates, given_age_bands)
    if given_age_bands[-1].high is not None:
        notes.append("Above a table's last closed group, death rates follow a logistic curve to 0.72 at age 110.")
    starts = [age_band.low for age_band in age_bands]
    edges = edges or starts[: len(given_age_bands) + 1]
    if unmet := [edge for edge in edges if edge not in starts]:
        raise InputError(f"option ages: no group of the table begins at {unmet[0]}. Choose from: {listed(starts, 25)}.")
    table = abridge(table, [starts.index(edge) for edge in edges])
    labels: list[AgeBand] = age_bands_from_edges(edges)
    columns = {
        "ages": [str(age_band) for age_band in labels],
        "rate": table.rate,
        "probability": table.probability,
        "survivors": RADIX * table.survivors,
        "dying": RADIX * table.survivors * table.probability,
        "years_lived": RADIX * table.years_lived,
        "years_ahead": RADIX * table.survivors * table.expectancy,
        "expectancy": table.expectancy,
    }
    return pl.DataFrame({key: rows[key].gather([0] * len(labels)) for key in keys} | columns).fill_nan(None)


def life_table_result(
    name: str,
    mortality: pl.DataFrame,
    year: int | None,
    sex: str | None,
    ages: str | None,
    notes: list[str],
    sources: list[str],
) -> ResultData:
    """A life table for each year and sex of a tidy table of `mortality`, or for those chosen."""
    notes.insert(
        0, f"Ages are exact, and {RADIX:,} are alive at the first. Deaths fall evenly within a group, but for infants."
    )
    if year is not None and "year" in mortality.columns:
        if year not in mortality["year"]:
            raise InputError(
                f"option year: {name} has no rows for {year}. Choose from: {listed(mortality['year'].unique().sort())}."
            )
        mortality = mortality.filter(year=year)
    elif year is not None:
        notes.append(f"The option year ({year}) is not used: {name} has no years to choose from.")
    if sex is not None and sex_from(sex) == "all":
        if "sex" in mortality.columns and set(mortality["sex"]) != {"all"}:
            raise InputError("option sex: life tables are made for each sex apart. Leave the option out to get both.")
    elif sex is not None:
        mortality = for_sex(mortality, sex_from(sex))
        if mortality.is_empty():
            raise InputError(f"option sex: {name} has no rows for {sex}. Leave the option out.")
    edges = None if ages is None else [age_band.low for age_band in parse_edges(ages.strip().removesuffix("+") + "+")]
    tables = pl.concat(_life_table_of(rows, keys, edges, notes) for keys, rows in series_of(mortality))
    return ResultData(LifeTableRecord(name=name, notes=notes, sources=sources), {"life_table": tables})
