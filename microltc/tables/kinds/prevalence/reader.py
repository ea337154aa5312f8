"""Prevalence tables: shares, percents, per mille, counts, cases or a survey's records, with an able column or none."""

import polars as pl

from microltc.base.axes import SEXES
from microltc.base.errors import listed
from microltc.tables.advice import PopulationNeeded
from microltc.tables.kinds.common.advising import advising, tested_by
from microltc.tables.kinds.common.roles import KEYS, require
from microltc.tables.kinds.common.states import (
    NO_STATES,
    POPULATION,
    UNSTATED,
    by_state,
    with_joined_states,
    with_state_column,
)
from microltc.tables.kinds.common.tidying import (
    band_of,
    finished,
    require_same_ages,
    series_keys,
    tidy,
    without_total_sex,
)
from microltc.tables.kinds.common.units import MULTIPLES, require_unit
from microltc.tables.kinds.prevalence.denominators import DENOMINATORS, denominator_of_rows, people_in_rows
from microltc.tables.kinds.prevalence.state_choice import (
    ROW,
    chosen_states,
    in_order,
    named_able,
    prevailing_state,
    states_in,
    total_as_a_state,
    wanted_states,
    with_able_parts_joined,
)
from microltc.tables.kinds.surveys.records import as_survey, with_weights
from microltc.tables.layout.cells import Cells, read_cells, with_values
from microltc.tables.layout.multipliers import rewritten
from microltc.tables.sense.rates import doubts_of_prevalence
from microltc.tables.source import People, Source
from microltc.tables.words import is_able, is_weight, unit_in


@advising
@tested_by(doubts_of_prevalence)
def read_prevalence(
    source: Source, able: str | None = None, people: People | None = None, with_people: bool = False
) -> pl.DataFrame:
    """Return [year], [sex], ages, state, share and [size], with the able first and then by rising severity.

    `able` is given where a model already names and orders the states. Cases are divided by `people`.
    `with_people` adds a column of the people in each row, which is null where the table does not count them.
    """
    require_unit(source, *DENOMINATORS, *MULTIPLES, "count", "respondents", "cases")
    cells = _by_state_and_band(source)
    cells = with_able_parts_joined(total_as_a_state(cells))
    able_name = named_able(cells, able)
    cells = chosen_states(cells, able_name)
    able_name = able_name or prevailing_state(cells)
    if source.options.unit == "cases":
        cells = _with_population(cells, people, able_name)
    denominator = denominator_of_rows(cells, able_name is not None)
    frame = cells.frame.with_columns(
        share=pl.col("value") / denominator, rest=(1 - pl.col("sum") / denominator).clip(0)
    )
    if with_people:
        frame = frame.with_columns(people=people_in_rows(cells, denominator))
    cells.having(frame).refuse(
        ~pl.col("share").is_finite(), lambda _: "the row counts nobody. Fill it in, or join it to another band.", False
    )
    grades = in_order(cells, [name for name in states_in(cells) if name != able_name], is_free=able is not None)
    if able_name is None:
        able_name = able or "able"
        _note_distribution(cells.having(frame))
        apart = " The other states are taken not to overlap." if len(grades) > 1 else ""
        source.note(f"no column is for the able, so '{able_name}' takes what each row leaves.{apart}")
        frame = pl.concat([frame, frame.filter(state=grades[0]).with_columns(state=pl.lit(able_name), share="rest")])
    if source.options.unit == "respondents":
        frame = frame.with_columns(size=pl.coalesce("size", denominator))
    cells = cells.having(frame.sort(pl.col("state").replace_strict([able_name, *grades], range(len(grades) + 1))))
    cells.refuse(pl.col("size") < 1, lambda _: "the survey size is under 1. Give the number of people asked.", False)
    sizes = {} if frame["size"].has_nulls() else {"size": "size"}
    counted = {"people": "people"} if with_people else {}
    return finished(cells, (*KEYS, "state"), share="share", **sizes, **counted)


def _note_distribution(cells: Cells) -> None:
    """How the disabled are spread over the ages is not what share of each age is disabled."""
    series = series_keys(cells, ("year", "sex", "state"))
    adds_up_to_one = ((pl.sum("share").over(series) - 1).abs() < 0.003) & (pl.len().over(series) > 2)
    if cells.frame.select(adds_up_to_one.all()).item():
        cells.source.warn(
            "measure",
            "its shares add up to 100% over the ages. If they say how the disabled are spread over the ages, they are "
            "no prevalence: give the share of each age that is disabled.",
        )


def _by_state_and_band(source: Source) -> Cells:
    """A value for each state of each band, and for any of NO_STATES."""
    earlier_notes = list(source.notes)
    cells = without_total_sex(read_cells(source, people=True, states=True), by_year=True)
    require(cells, "ages")
    if cells.are_records:
        cells = with_state_column(cells)
    if cells.are_records and _are_people(cells):
        require(cells, "state")
        cells = as_survey(with_weights(cells))
    else:
        if cells.are_records or cells.has("id"):  # its id only numbers the rows
            source.notes[:] = earlier_notes
            cells = without_total_sex(read_cells(source), by_year=True)
        cells = _in_one_unit(_with_one_kind_of_share(with_values(by_state(cells))))
        cells = _without_unasked_gaps(with_joined_states(cells))
        _require_no_answers(cells)
    cells = tidy(cells, ("year", "sex", "state"))
    _require_same_ages_each_year(cells)
    sexes = cells.distinct("sex") if cells.has("sex") else ["all"]
    if len(sexes) == 1 and sexes != ["all"]:
        source.note(f"it has rows for {sexes[0]} only.")
    cells.refuse(
        pl.len().over(series_keys(cells, ROW)) < len(cells.distinct("state")),
        lambda cell: f"the ages '{cell['ages']}' lack a value for some state. Give every state the same bands.",
        by_column=False,
    )
    return cells.having(cells.frame.sort(*series_keys(cells, ROW), "order"))


def _with_one_kind_of_share(cells: Cells) -> Cells:
    """A workbook may format only some of its shares as percents. They are then all read as shares."""
    is_percent = pl.col("sign") == "%"
    unsigned = cells.frame.filter(~is_percent, ~pl.col("state").is_in(NO_STATES), pl.col("value") > 0)["value"]
    are_shares = cells.source.options.unit == "share" or (len(unsigned) > 0 and (unsigned <= 1).all())
    if cells.separator or not are_shares or "%" not in cells.distinct("sign"):
        return cells
    shares = cells.frame.select(pl.when(is_percent).then(pl.col("value") / 100)).to_series()
    return with_values(rewritten(cells, shares))


def _in_one_unit(cells: Cells) -> Cells:
    """The population in the unit of the cases, where only one of them is said to be in thousands."""
    is_people = pl.col("state") == POPULATION
    is_cases = ~pl.col("state").is_in(NO_STATES)
    people, cases = (cells.frame.filter(rows).drop_nulls("value") for rows in (is_people, is_cases))
    people_units, case_units = ({unit_in(name) for name in part["column"].unique()} for part in (people, cases))
    if (
        len(people_units) != 1
        or len(case_units) != 1
        or people_units == case_units
        or not people_units | case_units <= {None, *MULTIPLES}
    ):
        return cells
    if (
        cells.source.options.unit in DENOMINATORS
        or any(cells.distinct("sign"))
        or unit_in(cells.titles, among=DENOMINATORS)
    ):
        return cells
    factor = MULTIPLES.get(people_units.pop() or "", 1) / MULTIPLES.get(case_units.pop() or "", 1)
    ratio = cases["value"].to_numpy().max() / max(people["value"].to_numpy().max(), 1e-9)
    # A heading without a unit may share the other's. It does not if that would leave more cases than people.
    if (factor > 1 and ratio <= 1) or ratio > factor:
        cells.source.guess(
            "unit", "its population is taken to be in the same unit as its cases. If not, say so in the headings."
        )
        return cells
    cells.source.declared("unit", "its population and its cases are in different units, as their headings say.")
    value = pl.when(is_people).then(pl.col("value") * factor).otherwise("value")
    return cells.having(cells.frame.with_columns(value=value))


def _require_same_ages_each_year(cells: Cells) -> None:
    """A survey may cover other ages in a later year."""
    years = cells.frame.partition_by("year") if cells.has("year") else [cells.frame]
    for rows in years:
        require_same_ages(cells.having(rows), ("year", "sex", "state"))
    spans = dict.fromkeys(band_of(*rows.select(pl.min("low"), pl.max("high")).row(0)) for rows in years)
    if len(spans) > 1:
        cells.source.note(f"its years cover different ages: {listed(spans)}. Check that no rows are missing.")


def _require_no_answers(cells: Cells) -> None:
    """Rows of 0 and 1 that repeat each other's labels are people's answers."""
    is_repeated = pl.len().over(series_keys(cells, (*KEYS, "state"))) > 1
    if cells.frame.select(pl.col("value").is_in([0.0, 1.0]).all() & is_repeated.any()).item():
        raise cells.source.error(
            "its rows repeat, and its values are 0 or 1. If each row is one person, give the option column as rows.",
            add=None if cells.source.options.column else {"column": "rows"},
        )


def _are_people(cells: Cells) -> bool:
    options = cells.source.options
    if options.weight or options.column or any(map(is_weight, cells.distinct("column"))):
        return True
    return cells.has("state") and cells.frame.select(series_keys(cells, KEYS)).n_unique() < len(cells.frame)


def _without_unasked_gaps(cells: Cells) -> Cells:
    """A missing value does no harm in a state that is not asked for, nor among those who gave no answer."""
    wanted = wanted_states(cells)
    unneeded = cells.where(
        "state", lambda state: state not in NO_STATES and not is_able(state) and bool(wanted) and state not in wanted
    )
    has_gaps = pl.col("value").is_null().any().over("state")
    if not any(map(is_able, cells.distinct("state"))):
        cells = cells.without(unneeded & has_gaps, "the option states does not name them")
    keys = series_keys(cells, KEYS) + cells.others
    unstated = cells.frame.filter(state=UNSTATED)
    if unstated.is_empty():
        return cells
    cells.source.account.leave_out(unstated, "their state is not stated")
    rest = cells.frame.filter(pl.col("state") != UNSTATED)
    by_band = rest.unique(keys, keep="first", maintain_order=True).drop("value")
    by_band = by_band.join(unstated.group_by(keys).agg(pl.sum("value")), keys, "left", maintain_order="left")
    by_band = by_band.with_columns(pl.col("value").fill_null(0), state=pl.lit(UNSTATED))
    if by_band["value"].sum():
        cells.source.note("those whose state is not stated, or does not apply, are left out: shares are of the rest.")
    return cells.having(pl.concat([rest, by_band], how="diagonal"))


def _with_population(cells: Cells, people: People | None, able: str | None) -> Cells:
    """Cases, with the people of their sex and ages as `population`."""
    source = cells.source
    if able is not None:
        raise source.error(f"it counts the able too, as '{able}'. Give the option unit as count.")
    if not cells.frame["population"].has_nulls():
        return cells
    if people is None:
        raise PopulationNeeded(
            str(source.error("cases need a population to divide by. Add a column population to the table."))
        )
    unit = unit_in(cells.headings, among=MULTIPLES) or unit_in(cells.titles, among=MULTIPLES)
    source.declared(
        "unit", f"read as {unit + ' of ' if unit else ''}cases, and divided by the population of their sex and ages."
    )
    keys = [key for key in ROW if cells.has(key)]
    rows = cells.frame.select(keys).unique(maintain_order=True)
    stocks = {year: people(year) for year in (cells.distinct("year") if cells.has("year") else [None])}
    sizes = []
    for row in rows.to_dicts():
        sexes = [SEXES.index(row["sex"])] if row.get("sex") in SEXES else [0, 1]
        size = stocks[row.get("year")][sexes, band_of(row["low"], row["high"]).ages].sum()
        sizes.append(float(size) / MULTIPLES.get(unit or "", 1))
    rows = rows.with_columns(population=pl.Series(sizes))
    return cells.having(cells.frame.drop("population").join(rows, keys, "left", maintain_order="left"))
