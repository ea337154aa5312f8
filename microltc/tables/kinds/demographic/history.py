"""Deaths, exposures or death rates over many years, as the Human Mortality Database gives them."""

import re

import polars as pl

from microltc.base.text import plain
from microltc.tables.kinds.common.advising import advising
from microltc.tables.kinds.common.choosing import choose_column, require_one_table
from microltc.tables.kinds.common.roles import KEYS, require
from microltc.tables.kinds.common.tidying import finished, tidy
from microltc.tables.kinds.common.units import as_people, scaled
from microltc.tables.layout.cells import read_cells, with_values
from microltc.tables.sense.rates import doubts_of_mortality
from microltc.tables.source import Source
from microltc.tables.words import (
    measure_of,
)

_HMD_TITLE = r"(.+?),\s+(?:Deaths|Death rates|Exposure to risk|Population size) \("


def require_one_place(*sources: Source) -> None:
    """Files of the Human Mortality Database name their country, and those that go together must agree."""
    places: dict[str, Source] = {}
    for source in sources:
        if source.path and source.path.is_file():
            with source.path.open("rb") as file:
                title = re.match(_HMD_TITLE, file.readline(300).decode("utf-8-sig", "replace"))
            if title:
                places[title[1]] = source
    if len(places) > 1:
        (place, source), (other_place, other), *_ = places.items()
        raise other.error(f"it is for {other_place}, but {source.name} is for {place}. Give files of one population.")


@advising
def read_history(source: Source, measure: str) -> pl.DataFrame:
    """Return the columns year, [sex], ages, value.

    They are deaths, exposures or death rates over the years. Missing values stay null.
    """
    cells = read_cells(source)
    require(cells, "year", "ages")
    stated = re.search(r"\b(death rates|deaths|exposure to risk) \((?:period|cohort)", plain(cells.titles))
    titles = {"death rates": "rate", "deaths": "deaths", "exposure to risk": "population"}
    if measure == "population" and "population size" in plain(cells.titles):
        source.note("it holds people on 1 January, which only roughly stand for exposures. Exposures fit better.")
    if stated and titles[stated[1]] != measure:
        raise source.error(f"its title says that it holds {stated[1]}. Give it with the option for those.")
    cells = choose_column(cells, (measure, "value"))
    require_one_table(cells, lambda label: measure_of(label) == measure)
    cells = with_values(cells) if measure == "rate" else as_people(cells, whole=measure != "population")
    labels = [label for label in cells.shared_labels if len(label) > 1]
    if measure == "rate" and "probability" in map(measure_of, [*cells.distinct("name"), *labels]):
        raise source.error("it holds probabilities (q), and death rates (m) are needed. Give rates, or deaths.")
    if measure == "rate":
        cells = scaled(cells)
    table = finished(tidy(cells, ("year", "sex"), missing=True), KEYS, value="value")
    if measure == "rate":
        # Wars and famines are history too, so only the latest year is held to today's bounds.
        for doubt in doubts_of_mortality(table.filter(year=table["year"].max())):
            source.warn(doubt.subject, doubt.text)
    return table
