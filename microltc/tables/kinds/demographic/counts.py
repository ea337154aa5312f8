"""Tables of numbers of people: a population, births and net migrants."""

import re
from collections.abc import Sequence

import polars as pl

from microltc.base.errors import listed
from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.kinds.common.advising import advising, tested_by
from microltc.tables.kinds.common.choosing import choose_column, require_one_table, varied_labels
from microltc.tables.kinds.common.periods import period_of_flows
from microltc.tables.kinds.common.roles import KEYS, require
from microltc.tables.kinds.common.states import with_joined_states, with_state_column
from microltc.tables.kinds.common.tidying import finished, require_same_ages, series_keys, tidy, without_total_sex
from microltc.tables.kinds.common.units import SCALES, as_people, warn_of_fractions
from microltc.tables.kinds.demographic import death_measures
from microltc.tables.kinds.demographic.both_sexes import split_by_sex
from microltc.tables.kinds.demographic.net_migrants import net_migrants
from microltc.tables.kinds.surveys.records import added_up, with_weights
from microltc.tables.labels import is_total
from microltc.tables.layout.cells import OTHER, Cells, read_cells, with_values
from microltc.tables.layout.sums import summed_over
from microltc.tables.sense.people import doubts_of_counts
from microltc.tables.source import Source
from microltc.tables.words import (
    is_able,
    is_marital_status,
    measure_of,
    unit_in,
)

_COUNTS = ("count", "population", "value", "size")
_TURN_OF_THE_YEAR = re.compile(rf"\b(?:{vocabulary.words('titles.turn_of_the_year')})\b")
_MID_YEAR = re.compile(vocabulary.words("titles.middle_of_the_year"))
_NUMBERS_OF_BANDS = range(17, 23)  # of five years, up to an open one from 80 to 105


def _require_sexes(cells: Cells, fix: str = "Give women and men apart.") -> None:
    require(cells, "sex")
    cells.refuse(pl.col("sex") == "all", lambda _: f"it counts both sexes together. {fix}", by_column=False)


@advising
@tested_by(doubts_of_counts)
def read_counts(source: Source, states: Sequence[str] = ()) -> pl.DataFrame:
    """Return the columns [year], sex, ages, [state], count.

    A table may be wide by `states`, or have one row for each person.
    """
    cells = without_total_sex(read_cells(source, people=True, by_sex_and_age=True))
    require(cells, "ages")
    _guess_reference_date(cells)
    if source.people and cells.has("sex") and cells.distinct("sex") == ["all"]:
        return split_by_sex(source, _counts(cells, states), source.people)
    _require_sexes(cells, "Give women and men apart, or name a country, to split them as its people are.")
    return _counts(cells, states)


def _guess_reference_date(cells: Cells) -> None:
    """A year's people are those of its middle, and many offices count them at its start or its end."""
    said = [*cells.dates, *_TURN_OF_THE_YEAR.findall(plain(f"{cells.titles} {cells.headings}"))]
    dates = [date for date in said if not _MID_YEAR.search(plain(date))]
    if dates:
        cells.source.guess(
            "reference date",
            f"its people are those of '{dates[-1]}', and are taken for those of the middle of that year, unmoved.",
        )


def _counts(cells: Cells, states: Sequence[str]) -> pl.DataFrame:
    source = cells.source
    names = [name for name in cells.distinct("name") if not is_total(name)]
    known = {plain(state) for state in states}
    wide = all(plain(name) in known for name in names) or (len(names) > 1 and any(map(is_able, names)))
    if names and wide and not cells.has("state") and not source.options.column:
        cells = cells.without(~pl.col("name").is_in(names), "they are totals over the states")
        cells = cells.having(cells.frame.with_columns(state="name"))
    else:
        cells = choose_column(cells, _COUNTS)
        name = cells.distinct("name")[0]
        if measure_of(name) not in _COUNTS and not (source.options.column or cells.are_records):
            if measure_of(name) in death_measures.KINDS and len(name) > 1:
                raise source.error("it holds rates, but numbers of people are needed. Give counts.", column=name)
            source.guess("values", f"took the column '{name}' for the number of people.")
    if not cells.has("state") and not cells.has("id"):
        cells = with_state_column(cells, graded=False)
    if not cells.has("id"):
        _require_no_numbered_bands(cells)
        marital = None if cells.has("state") else _marital_status_without_total(cells)
        if marital:
            return _over_marital_status(cells, marital)
        require_one_table(cells)
    return _people(cells, known)


def _require_no_numbered_bands(cells: Cells) -> None:
    """Under 'AGEGRP', 1 to 18 are the numbers of bands of five years, and 0 is their total."""
    heading = cells.option_name("ages")
    labels = cells.distinct("ages")
    if not re.search(vocabulary.words("headings.age_band"), plain(heading)) or not all(map(str.isdigit, labels)):
        return
    codes = sorted(set(map(int, labels)) - {0})
    if len(codes) in _NUMBERS_OF_BANDS and codes == list(range(1, len(codes) + 1)):
        bands = {0: "total"} | {code: f"{5 * code - 5}-{5 * code - 1}" for code in codes}
        bands[codes[-1]] = f"{5 * codes[-1] - 5}+"
        raise cells.source.error(
            f"its groups of ages are numbered up to {codes[-1]}. Give the option recode, checking these bands against "
            "the publisher's notes; or, if they are single ages, rename the column to age.",
            column=heading,
            add={"recode": {heading: {label: bands[int(label)] for label in labels}}},
        )


def _marital_status_without_total(cells: Cells) -> str | None:
    for other in varied_labels(cells):
        if not is_marital_status(other.removeprefix(OTHER)):
            continue
        if not any(is_total(label or "") for label in cells.distinct(other)):
            return other
    return None


def _over_marital_status(cells: Cells, column: str) -> pl.DataFrame:
    """Everybody has one marital status, so the population is their sum."""
    cells.source.note(f"added up the people of each '{cells.option_name(column)}': {listed(cells.distinct(column))}.")
    cells = cells.having(cells.frame.rename({column: "state"}))
    require_one_table(cells)
    table = _people(cells, set())
    return table.group_by([key for key in table.columns if key in KEYS], maintain_order=True).agg(pl.sum("count"))


def _people(cells: Cells, known: set[str]) -> pl.DataFrame:
    """The tidy counts of one column of values. `known` has the states of a model."""
    if cells.are_records:
        cells = with_weights(cells)
    cells = as_people(cells)
    warn_of_fractions(cells)
    if cells.has("state"):
        cells.refuse(pl.col("state") == "", lambda _: "the state is blank. Fill it in.", by_column=False)
        is_sum = cells.where("state", lambda state: is_total(state) and plain(state) not in known)
        if cells.frame.select(is_sum.all()).item():
            cells = cells.having(cells.frame.drop("state"))
        else:
            cells = cells.without(is_sum, "they are totals over the states")
            if not cells.has("id"):
                cells = with_joined_states(cells)
    keys = series_keys(cells, ("year", "sex", "state"))
    if cells.has("id"):
        return finished(added_up(cells, keys), (*KEYS, "state"), count="value")
    # A book of policies lists only the ages that it has; a population in bands has no holes.
    sparse = all(re.fullmatch(r"\d+\+?", label) for label in cells.distinct("ages"))
    cells = tidy(cells, keys, gaps=sparse or cells.has("state"))
    if not sparse and not cells.has("state"):
        require_same_ages(cells, keys)
    return finished(cells, (*KEYS, "state"), count="value")


@advising
def read_migration(source: Source) -> pl.DataFrame:
    """Return the columns [year], sex, ages, count: net migrants in a year. Ages that it leaves out have none."""
    cells = without_total_sex(read_cells(source))
    require(cells, "ages")
    _require_sexes(cells)
    cells = net_migrants(cells, _COUNTS)
    return finished(cells, KEYS, count=pl.col("value") / period_of_flows(cells))


@advising
def read_births(source: Source) -> pl.DataFrame:
    """Return the columns [year], [sex], count."""
    cells = without_total_sex(read_cells(source))
    if cells.has("ages"):
        values = with_values(cells).frame["value"]
        if (values % 1 != 0).any() or unit_in(f"{cells.headings} {cells.titles}", among=SCALES):
            raise source.error("its numbers by age seem to be rates, and not births. Give it as fertility.")
        cells = summed_over(cells, "ages")
    cells = tidy(as_people(choose_column(cells, _COUNTS)), ("year", "sex"))
    return finished(cells, KEYS, count=pl.col("value") / period_of_flows(cells))
