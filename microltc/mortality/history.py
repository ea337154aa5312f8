"""Death rates over the years, from files or a bundled country, arranged for a Lee-Carter fit."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from microltc.base.axes import AgeBand, Floats, Ints, describe_runs, membership, ratio
from microltc.base.errors import InputError, listed
from microltc.demography.countries import PANDEMIC_YEAR, RATE_AGE_BANDS, YEARS, country_population, find_country
from microltc.demography.lifetable import life_table
from microltc.tables.arrays import age_bands_of, numbers
from microltc.tables.kinds.demographic.history import read_history, require_one_place
from microltc.tables.source import Source

BUNDLED_HISTORY = (
    "Mortality is fitted to the seven bundled years 1950, 1960 .. 2010, without the pandemic of 2020. So few give "
    "only a rough volatility, and the doubt about it is carried into the band."
)


@dataclass(frozen=True)
class MortalityHistory:
    """One population's mortality. NaN marks what is not known."""

    name: str
    years: Ints
    age_bands: list[AgeBand]
    rates: Floats  # [age band, year]
    exposures: Floats | None

    def in_years(self, span: tuple[int, int] | None = None, omit: Collection[int] = ()) -> "MortalityHistory":
        """The years in `span` that are not omitted, and that have any deaths."""
        first, last = span or (self.years[0], self.years[-1])
        keep = (self.years >= first) & (self.years <= last) & ~np.isin(self.years, list(omit))
        keep &= (self.rates > 0).any(axis=0)
        if keep.sum() < 3:
            raise InputError(
                f"{self.name}: a fit needs three years at least, and {first}-{last} leaves {keep.sum()}. "
                f"The data run from {self.years[0]} to {self.years[-1]}."
            )
        exposures = None if self.exposures is None else self.exposures[:, keep]
        return replace(self, years=self.years[keep], rates=self.rates[:, keep], exposures=exposures)

    def in_age_bands(self, age_bands: Sequence[AgeBand] | None) -> "MortalityHistory":
        """Joined into `age_bands`; by default the table's own, with all from 100 on as one."""
        if age_bands is None:
            old = [age_band for age_band in self.age_bands if age_band.low >= 100]
            age_bands = [age_band for age_band in self.age_bands if age_band.low < 100]
            if old:
                age_bands.append(AgeBand(old[0].low, old[-1].high))
        starts = np.array([age_band.low for age_band in self.age_bands])
        member = np.zeros((len(age_bands), len(starts)))
        for i, age_band in enumerate(age_bands):
            if age_band.low not in starts or age_band.high not in [None, *(given.high for given in self.age_bands)]:
                raise InputError(
                    f"{self.name}: the ages {age_band} cannot be made from its groups, {listed(self.age_bands, 8)}, "
                    f"up to {self.age_bands[-1]}. Choose edges at which its groups begin."
                )
            member[i] = (starts >= age_band.low) & (starts <= (np.inf if age_band.high is None else age_band.high))
        known = np.nan_to_num(self.rates)
        weights = life_table(known.T, starts).years_lived.T + 1e-200 if self.exposures is None else self.exposures
        weights = np.where(np.isnan(self.rates), 0, np.nan_to_num(weights))
        rates = ratio(member @ (known * weights), member @ weights, np.nan)
        exposures = None if self.exposures is None else member @ weights
        return MortalityHistory(self.name, self.years, list(age_bands), rates, exposures)


def country_history(name: str, sex: str) -> MortalityHistory:
    """A bundled country's observed years."""
    country = find_country(name)
    years = [year for year in YEARS if year < PANDEMIC_YEAR]
    population = country_population(country.code)
    people = population.stock[np.array(years) - population.start] @ membership(RATE_AGE_BANDS).T + 1e-9
    sexes = {"female": [0], "male": [1], "all": [0, 1]}[sex]
    exposures = people[:, sexes].sum(1).T
    deaths = (people * country.rates[: len(years)])[:, sexes].sum(1).T
    return MortalityHistory(country.code, np.array(years), RATE_AGE_BANDS, deaths / exposures, exposures)


def file_histories(
    name: str, sexes: Sequence[str], deaths: Source | None, exposures: Source | None, rates: Source | None
) -> list[MortalityHistory]:
    """One history for each sex, from rates, or from any two of the three."""
    if rates is None and (deaths is None or exposures is None):
        raise InputError("Deaths and exposures go together. Give both, or death rates with or without either.")
    if deaths and exposures and rates:
        raise InputError("Any two of deaths, exposures and rates fix the third. Give two of them.")
    sources = {"deaths": deaths, "population": exposures, "rate": rates}
    tables = {measure: (source, read_history(source, measure)) for measure, source in sources.items() if source}
    require_one_place(*(source for source, _ in tables.values()))
    years = sorted(set.intersection(*(set(table["year"]) for _, table in tables.values())))
    first, first_table = next(iter(tables.values()))
    age_bands = sorted(set(age_bands_of(first_table.unique("ages"))), key=lambda age_band: age_band.low)
    for source, table in tables.values():
        if not years or set(table["ages"]) != set(first_table["ages"]):
            raise source.error(
                f"its {'ages' if years else 'years'} differ from those of {first.name}. They must match."
            )
        if unmatched := set(table["year"]) - set(years):
            source.note(f"left out {describe_runs(unmatched)}, which the other table lacks.")
    if any(low.high is None or low.high + 1 != high.low for low, high in pairwise(age_bands)):
        raise first.error("its age groups change over the years. Use the same groups throughout.")

    def surface(measure: str, sex: str) -> Floats | None:
        """[age band, year]. None if the measure is not given, or has to be added up from the two sexes."""
        if measure not in tables:
            return None
        source, table = tables[measure]
        present = set(table["sex"]) if "sex" in table.columns else {"all"}
        if sex == "all" and present == {"female", "male"} and len(tables) == 2:
            return None
        if sex not in present:
            raise source.error(f"it has no figures for the sex '{sex}'. Choose from: {listed(sorted(present))}.")
        rows = table.filter(sex=sex) if "sex" in table.columns else table
        rows = rows.filter(pl.col("year").is_in(years))
        age_index = (
            rows["ages"].replace_strict([str(age_band) for age_band in age_bands], range(len(age_bands))).to_numpy()
        )
        year_index = np.searchsorted(years, rows["year"].to_numpy())
        values = np.full((len(age_bands), len(years)), np.nan)
        values[age_index, year_index] = numbers(rows, "value")
        return values

    def history(sex: str) -> MortalityHistory:
        died, exposed, rate = (surface(measure, sex) for measure in sources)
        if sum(values is not None for values in (died, exposed, rate)) < len(tables):
            return _both_sexes(history("female"), history("male"))
        if rate is None:
            assert died is not None and exposed is not None
            rate = ratio(died, exposed, np.nan)
        elif died is not None:
            exposed = _implied_exposures(died, rate)
        return MortalityHistory(name, np.array(years), age_bands, rate, exposed)

    return [history(sex) for sex in sexes]


def _both_sexes(first: MortalityHistory, second: MortalityHistory) -> MortalityHistory:
    assert first.exposures is not None and second.exposures is not None
    exposures = first.exposures + second.exposures
    deaths = np.nan_to_num(first.rates) * first.exposures + np.nan_to_num(second.rates) * second.exposures
    return replace(first, rates=ratio(deaths, exposures, np.nan), exposures=exposures)


def _implied_exposures(deaths: Floats, rates: Floats) -> Floats:
    """Deaths over rates; where nobody died, that of the neighbouring ages."""
    exposures = ratio(deaths, rates, np.nan)
    for column in exposures.T:
        known = np.flatnonzero(column > 0)
        if len(known):
            column[:] = np.interp(np.arange(len(column)), known, column[known], right=0)
    return exposures
