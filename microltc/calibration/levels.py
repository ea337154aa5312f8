"""A table of prevalence that has an attribute as a column: each level's rows, their shares, and all of them pooled."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from microltc.base.axes import AGES, SEXES, Bools, Floats, age_bands_from_edges, ratio
from microltc.base.errors import WARNING, InputError, listed
from microltc.base.text import plain
from microltc.calibration.surveyed import SurveyedPopulation, by_survey_year
from microltc.demography.tabulated import TYPICAL_PATTERN, counts_by_age
from microltc.scenario.people.attributes import can_be_attribute
from microltc.tables.arrays import by_year
from microltc.tables.kinds.attributes.by_level import ByLevel
from microltc.tables.kinds.attributes.cells import labels_in
from microltc.tables.kinds.attributes.crossed import read_by_levels, rows_of_levels
from microltc.tables.kinds.demographic.counts import read_counts
from microltc.tables.kinds.prevalence.reader import read_prevalence
from microltc.tables.labels import parse_ages
from microltc.tables.source import Source

_ROW = ("year", "sex", "ages")
_SERIES = ("year", "sex", "state")
_THIN_AGE = 90
_A_TRACE = 1e-9  # of people at every age, so that every row has a weight


@dataclass(frozen=True)
class PrevalenceByLevel:
    rows: pl.DataFrame  # the tidy table, with the attribute as a column
    pooled: pl.DataFrame  # the tidy table of everybody, at the mix of the last survey
    shares: pl.DataFrame  # sex, ages and a column for each level


def read_prevalence_by_level(
    source: Source, name: str, shares_file: Path | None, surveyed: SurveyedPopulation, year: int | None
) -> PrevalenceByLevel:
    """The shares come from their own file, or else from the population's counts, or else from the table's people."""
    levels = _levels_in(source, name)
    crossed = read_by_levels(source, partial(read_prevalence, with_people=True), {name: levels})
    tables = _comparable(source, name, {level: rows_of_levels(crossed, {name: level}) for level in levels})
    source.notes[:] = dict.fromkeys(source.notes)  # each level's reading has said the same
    last = max(by_survey_year(tables[0], year))
    people = np.maximum(surveyed.people(last, last, []), _A_TRACE)
    if shares_file:
        shares = _shares_in_file(Source(shares_file, notes=source.notes), levels)
    elif surveyed.summed:
        shares = _shares_in_counts(Source(surveyed.files["counts"]), name, levels, last)
    else:
        shares = _shares_in_table(source, name, tables, last, people)
    source.notes.append(
        f"One model is fitted to everybody, and the scenario aligns it to each level of {name}. The levels have the "
        f"same death rates until you give their ratios in the key attributes.{name}.mortality."
    )
    if "year" in tables[0].columns and tables[0]["year"].n_unique() > 1:
        source.notes.append(f"Every year is pooled at the mix of {last}, so that the trend is that within the levels.")
    labelled = [table.with_columns(pl.lit(level).alias(name)) for level, table in zip(levels, tables, strict=True)]
    columns = [column for column in (*_ROW, name, "state", "share", "size") if column in labelled[0].columns]
    rows = pl.concat(table.select(columns) for table in labelled)
    return PrevalenceByLevel(rows, _pooled(tables, shares * people), _share_table(shares, levels))


def _levels_in(source: Source, name: str) -> list[str]:
    labels = labels_in(source, name)
    if len(set(map(plain, labels))) < 2:
        raise source.error(
            f"option attribute: it needs a column '{name}' with two levels at least. Name one that it has."
        )
    if not can_be_attribute(name, labels):
        raise source.error(
            "its name or a level is a word that tables keep for another use. Give the option rename or recode.",
            column=name,
        )
    spellings = {plain(label): label for label in sorted(labels)}
    return list(spellings.values())


def _comparable(source: Source, name: str, tables: dict[str, pl.DataFrame]) -> list[pl.DataFrame]:
    """Return the levels' tables without the columns that some of them lack. Their age bands may differ."""
    first_level, first = next(iter(tables.items()))
    for level, table in tables.items():
        unmatched = sorted(_covered(first) ^ _covered(table))
        if unmatched:
            age, *labels = unmatched[0]
            raise source.error(
                f"of the levels '{first_level}' and '{level}', only one has a value at age {age} ({listed(labels)}). "
                "Give every level the same ages and states.",
                column=name,
            )
    lacking = {column.name for table in tables.values() for column in table if column.has_nulls()}
    return [table.drop(lacking) for table in tables.values()]


def _covered(table: pl.DataFrame) -> set[tuple[Any, ...]]:
    """Return each single age of the table, with its labels. Records thin out among the oldest, who are left out."""
    keys = [key for key in _SERIES if key in table.columns]
    covered = set()
    for row in table.to_dicts():
        labels = [str(row[key]) for key in keys]
        covered |= {(age, *labels) for age in np.flatnonzero(_cells_of(row)[:, :_THIN_AGE].any(0)).tolist()}
    return covered


def _shares_in_file(source: Source, levels: Sequence[str]) -> Floats:
    """Return [level, sex, age]."""
    table = ByLevel.read(source, []).as_shares()
    lacking = [level for level in levels if plain(level) not in map(plain, table.levels)]
    if lacking:
        raise source.error(f"it has no column for {listed(lacking)}. Add one for each level.")
    return table.with_levels(levels, otherwise=0).by_age({}, {})


def _shares_in_counts(source: Source, name: str, levels: list[str], year: int) -> Floats:
    """Return [level, sex, age], in the counts' year that is nearest to `year`."""
    labels = labels_in(source, name)
    if set(map(plain, labels)) != set(map(plain, levels)):
        raise source.error(f"it has {listed(labels)}, and the table has {listed(levels)}. Use the same.", column=name)
    crossed = read_by_levels(source, read_counts, {name: levels})
    people = []
    for level in levels:
        years = dict(by_year(rows_of_levels(crossed, {name: level})))
        nearest = min(years, key=lambda counted: abs((counted or year) - year))
        people.append(counts_by_age(years[nearest], np.array([TYPICAL_PATTERN] * 2)))
    return _as_shares(np.array(people))


def _shares_in_table(source: Source, name: str, tables: list[pl.DataFrame], year: int, everyone: Floats) -> Floats:
    """Return [level, sex, age], from each row's people in that year, spread over its ages as `everyone` is."""
    column = next((column for column in ("people", "size") if column in tables[0].columns), None)
    if column is None:
        raise source.error(
            f"it does not say how many people have each level of {name}. Give the option shares, or add a column "
            "population."
        )
    if column == "size":
        source.notes.append(
            f"{WARNING}the levels' shares are those of the survey's sample, which may differ from the population's. "
            "The option shares gives others."
        )
    people = np.zeros((len(tables), 2, AGES))
    for of_level, table in zip(people, tables, strict=True):
        for row in (table.filter(year=year) if "year" in table.columns else table).to_dicts():
            cells = _cells_of(row)
            of_level[cells] = row[column] * everyone[cells] / everyone[cells].sum()
    source.notes.append(
        f"Cohorts below the table's ages take its youngest row's shares of {name}. The option shares gives their own."
    )
    return _as_shares(people * people.all(0))  # an age that only some levels reach says nothing of the mix


def _cells_of(row: dict[str, Any]) -> Bools:
    """Return [sex, age]: whom a tidy row is about."""
    age_band = parse_ages(row["ages"])
    assert age_band is not None
    cells = np.zeros((2, AGES), dtype=bool)
    cells[[row.get("sex") in (sex, "all", None) for sex in SEXES], age_band.ages] = True
    return cells


def _as_shares(people: Floats) -> Floats:
    """An age at which there is nobody takes the shares of the nearest."""
    shares = ratio(people, people.sum(0))
    for sex, name in enumerate(SEXES):
        ages = np.flatnonzero(people[:, sex].sum(0))
        if not len(ages):
            raise InputError(f"option attribute: nobody who is {name} has any level. Give rows for both sexes.")
        nearest = np.abs(np.arange(people.shape[-1])[:, None] - ages).argmin(1)
        shares[:, sex] = shares[:, sex, ages[nearest]]
    return shares


def _pooled(tables: list[pl.DataFrame], people: Floats) -> pl.DataFrame:
    """Return the tidy table of everybody, in the widest of the levels' age bands. `people` is [level, sex, age].

    Its sizes are those of a simple sample with the same variance.
    """
    pooled = min(tables, key=len).drop("people", strict=False)
    keys = [key for key in _SERIES if key in pooled.columns]
    shares = []
    sizes = []
    for row in pooled.to_dicts():
        in_row = people * _cells_of(row)
        counts = []
        parts = []
        for of_level, table in zip(in_row, tables, strict=True):
            series = table.filter(**{key: row[key] for key in keys}).to_dicts()
            counts += [of_level[_cells_of(part)].sum() for part in series]
            parts += series
        weights = np.array(counts) / sum(counts)
        shares.append(np.dot(weights, [part["share"] for part in parts]))
        if "size" in row:
            sizes.append(1 / np.dot(np.square(weights), [1 / part["size"] for part in parts]))
    pooled = pooled.with_columns(share=pl.Series(shares))
    return pooled.with_columns(size=pl.Series(sizes)) if sizes else pooled


def _share_table(shares: Floats, levels: Sequence[str]) -> pl.DataFrame:
    """Return a row for each run of ages that have the same shares."""
    rows = []
    for sex, name in enumerate(SEXES):
        changes = np.flatnonzero(np.abs(np.diff(shares[:, sex])).max(0) > 1e-12) + 1
        for age_band in age_bands_from_edges([0, *changes.tolist()]):
            rows.append((name, str(age_band), *shares[:, sex, age_band.low].tolist()))
    return pl.DataFrame(rows, schema=["sex", "ages", *levels], orient="row")
