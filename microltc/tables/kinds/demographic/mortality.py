"""Tables of mortality: death rates, probabilities of dying, or what those follow from."""

import re

import polars as pl

from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.kinds.common.advising import advising, tested_by
from microltc.tables.kinds.common.age_bands import OPEN
from microltc.tables.kinds.common.choosing import choose_column, require_one_table
from microltc.tables.kinds.common.periods import LONGEST_PERIOD, period_of
from microltc.tables.kinds.common.roles import KEYS, require
from microltc.tables.kinds.common.tidying import finished, require_same_ages, tidy, without_total_sex
from microltc.tables.kinds.common.units import SCALES, require_unit, scaled
from microltc.tables.kinds.demographic import death_measures
from microltc.tables.kinds.demographic.plausibility import require_at_most, require_likely_scale, require_no_events
from microltc.tables.layout.cells import OTHER, Cells, read_cells, with_values
from microltc.tables.sense.rates import doubts_of_mortality, usual_death_rate
from microltc.tables.source import Source
from microltc.tables.words import (
    is_birth_year,
    measure_of,
    speaks_of_cohorts,
)

_LOWEST_SHARE_OF_USUAL = 0.22  # one year's probability is about a fifth of five years'
_OTHER_DECREMENTS = re.compile(rf"\b(?:{vocabulary.words('titles.other_decrement')})\b")


@advising
@tested_by(doubts_of_mortality)
def read_mortality(source: Source) -> pl.DataFrame:
    """Return the columns [year], [sex], [ages], and either rate (m) or probability (q), as the table says it is."""
    require_unit(source, *death_measures.KINDS, "share", *SCALES)
    cells = without_total_sex(read_cells(source))
    _note_cohort(cells)
    _warn_of_other_decrements(cells)
    cells = death_measures.without_commutation(cells)
    cells = death_measures.with_measures_as_names(cells)
    cells, kind = _death_values(cells)
    if cells.has("ages") and kind != "survivors":
        cells = death_measures.without_extinct_ages(cells)
    cells = tidy(cells, ("year", "sex"))
    if kind == "survivors":
        require(cells, "ages")
        cells = death_measures.from_survivors(cells)
        kind = "probability"
    else:
        cells = _for_a_year(cells, kind)
    _require_likely_mortality(cells, kind)
    if cells.has("low"):  # from 90 on, a life table may end wherever its last survivor does
        capped = pl.when(pl.col("high") >= 90).then(OPEN).otherwise("high")
        require_same_ages(cells.having(cells.frame.with_columns(high=capped)), ("year", "sex"))
    return finished(cells, KEYS, **{kind: "value"})


def _note_cohort(cells: Cells) -> None:
    if speaks_of_cohorts(cells.titles) or any(is_birth_year(other.removeprefix(OTHER)) for other in cells.others):
        cells.source.note("it follows people born in one year, so its rates are not those of any calendar year.")


def _warn_of_other_decrements(cells: Cells) -> None:
    if other := _OTHER_DECREMENTS.search(plain(cells.titles)):
        cells.source.warn("measure", f"it says that it holds '{other[0]}', but is read as deaths. Check the table.")


def _for_a_year(cells: Cells, kind: str) -> Cells:
    """Yearly rates, or each band's probability, from those over the period that the option gives.

    'Five-year' over a life table more often means its bands or its pooled years, so a title is never followed unasked.
    """
    years = pl.lit(1)
    if cells.has("low"):
        years = pl.when(pl.col("high") == OPEN).then(1).otherwise(pl.col("high") - pl.col("low") + 1)
    is_abridged = cells.frame.select((years > 1).any()).item()
    period = period_of(cells, may_convert=False, longest=1 if is_abridged else LONGEST_PERIOD)
    if not cells.source.options.period:
        return cells
    value = pl.col("value")
    if kind == "rate":
        return cells.having(cells.frame.with_columns(value / period))
    for_the_band = pl.when(value < 1).then(1 - (1 - value) ** (years / period)).otherwise(value)
    return cells.having(cells.frame.with_columns(value=for_the_band))


def _death_values(cells: Cells) -> tuple[Cells, str]:
    """The cells of one measure, for one person; and whether that is a rate, a probability or survivors."""
    options = cells.source.options
    names = cells.distinct("name")
    measures = set(map(measure_of, names))
    if {"deaths", "population"} <= measures and not measures & {"rate", "probability"} and not options.column:
        require_one_table(cells)
        return death_measures.deaths_over_exposures(cells), "rate"
    ends_at_one = death_measures.ends_in_certain_death(cells)
    kinds = ("probability", "rate") if options.unit == "probability" else ("rate", "probability")
    cells = choose_column(cells, (*kinds, "survival", "survivors", "value"))
    ranks = {"survivors": 1, "rate": 4 if options.unit == "rate" else 2, "probability": 3}
    require_one_table(cells, lambda label: ranks.get(measure_of(label) or "", 0))
    if len(names) > 1 and cells.has("ages") and options.column:
        cells = death_measures.without_blank_ends(cells)
    labels = [label for label in cells.shared_labels if len(label) > 1]
    said = {measure_of(text) for text in [*cells.distinct("name"), *labels]}
    if said <= {"count", "value", None} and options.unit not in kinds:
        in_title = death_measures.measure_in_title(cells)
        # 'Number' may be the unit of any function, but numbers of deaths are whole.
        if in_title not in kinds or cells.frame["text"].str.contains(r"^0[.,]\d").any():
            said.add(in_title)
    could_be_survivors = not options.unit and not said & {"survivors", "deaths", "population", "count"}
    if could_be_survivors and death_measures.fall_as_survivors(cells):
        cells.source.guess("measure", "read as survivors (lx), because its numbers fall at every age, as only they do.")
        said = {"survivors"}
    if said & {"deaths", "count", "population"} and not said & {*kinds, "survivors"} and not options.unit:
        raise cells.source.error(
            "it holds numbers of people, and no death rates (m) or probabilities (q). Numbers of deaths need a column "
            "of population or exposure beside them. If these are rates or probabilities, say so with the option unit."
        )
    if "survivors" in said and not said & set(kinds):
        return with_values(cells), "survivors"
    if "survival" in said and not said & set(kinds):
        cells = scaled(require_likely_scale(with_values(cells)))
        cells.refuse(pl.col("value") > 1, lambda _: "a probability of surviving cannot pass 1. Give the option unit.")
        cells.source.declared("measure", "the probabilities of dying are 1 less those of surviving.")
        return cells.having(cells.frame.with_columns(value=(1 - pl.col("value")).round(15))), "probability"
    cells = with_values(cells)
    if cells.frame["value"].is_null().all():
        tidy(cells, ("year", "sex"))  # which names the first missing value
    cells = require_likely_scale(require_no_events(cells))
    return scaled(cells), death_measures.rate_or_probability(cells, ends_at_one)


def _require_full_age_bands(cells: Cells, usual: pl.Expr) -> None:
    """Probabilities at 60, 65 and 70 may be for five years each, or for one year at every fifth age."""
    name = cells.distinct("name")[0]
    widened = cells.frame.filter(
        pl.col("ages").str.contains(r"^\d+$"), pl.col("high").is_between(pl.col("low") + 1, OPEN - 1)
    )
    is_abridged = 1 in widened["low"] or re.match(r"[n\d]", name) or measure_of(name) == "survivors"
    if widened.is_empty() or is_abridged or (cells.frame["value"] == 1).any():
        return
    if widened.select((pl.col("value") / usual).median() < _LOWEST_SHARE_OF_USUAL).item():
        raise cells.source.error(
            "its ages are years apart, but its probabilities look like those of one year. Give every age. If each "
            "is for all the years up to the next age, name the column nqx; or give the option unit as rate, to take "
            "each for its band's yearly rate."
        )
    cells.source.guess(
        "measure", "each probability is taken to be that of dying in its whole band, and not in one year."
    )


def _require_likely_mortality(cells: Cells, kind: str) -> None:
    most = 1 if kind == "probability" else 10
    usual = pl.lit(0.01)
    if not cells.has("low"):
        return require_at_most(cells, most, f"is too high for a {kind}", usual)
    years = pl.when(pl.col("high") == OPEN).then(10).otherwise(pl.col("high") - pl.col("low") + 1)
    usual = usual_death_rate(pl.col("low") + years / 2)
    if kind == "probability":
        usual *= years
    usual = usual.clip(0, 0.7)
    require_at_most(cells, most, f"is too high for a {kind}", usual)
    if kind == "probability" and not cells.source.options.period:
        _require_full_age_bands(cells, usual)
    young = cells.frame.filter(pl.col("high") < 60)
    old = cells.frame.filter(pl.col("low") >= 80)
    are_all_over_one = len(cells.frame) > 1 and (cells.frame["value"] > 1).all() and len(old) < len(cells.frame)
    if (young["value"] > 1).sum() > 3 or are_all_over_one:
        require_at_most(cells, 1, "is too high to be for one person", usual)
    is_narrow = (pl.col("low") > 0) & (pl.col("high") < pl.col("low") + 5)
    if len(young.filter(is_narrow, pl.col("value").is_between(0.5, 1, closed="none"))) > 1:
        cells.source.warn(
            "unit", "its mortality at young ages is far above any population's. Check the column and the unit."
        )
