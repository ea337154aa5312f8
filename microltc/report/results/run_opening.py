"""The paragraphs that open a projection's report: ten years ahead, then the last year, then what they rest on."""

import polars as pl

from microltc.report.content import PARAGRAPH_BREAK, named
from microltc.report.results.run_doubt import doubts_in_words, how_sure, is_chance_alone, main_doubts
from microltc.report.results.run_horizon import YEARS_OF_RECORD, Horizon
from microltc.report.rounding import WIDTH_FOR_THREE_DIGITS, Estimate, estimate, precision, rough
from microltc.report.summaries import Tables, all_ages_and_sexes
from microltc.report.wording import and_joined
from microltc.storage.records.common import ScenarioRecord
from microltc.storage.records.projection import RunRecord

# The parts of the change in need that have fixed words, where each adds and where it takes away.
_CAUSES = {
    "growth": ("a larger population", "a smaller population"),
    "disability": ("more need at each age", "less need at each age"),
    "area_mix": ("a shift toward areas where need is more common", "a shift toward areas where need is less common"),
}
_WORTH_NAMING = 0.15  # a cause's share of the largest
_NEGLIGIBLE = 0.025  # a change's share of those who need care
_CLEAR_PEAK = 1.05  # times the larger end


def need_estimate(row: dict[str, float]) -> Estimate:
    return estimate(row["expected"], row["low"], row["high"], people=True)


def _supported_width(record: RunRecord, row: dict[str, float]) -> float:
    """The width to round by. A band of chance alone is too narrow to earn its digits."""
    width = row["high"] - row["low"]
    return max(width, WIDTH_FOR_THREE_DIGITS * abs(row["expected"])) if is_chance_alone(record) else width


def leading_estimate(record: RunRecord, row: dict[str, float], people: bool = True) -> Estimate:
    """A figure for the top of a report. It goes without a band of chance alone, which would pass for all the doubt."""
    if is_chance_alone(record):
        written = precision(row["expected"], 0, _supported_width(record, row), people)
        return Estimate(written.words(row["expected"]), "")
    return estimate(row["expected"], row["low"], row["high"], people)


def _beside(record: RunRecord, row: dict[str, float], main: dict[str, float]) -> str:
    """A year's figure, as in "1.4 million in 2025". Figures in one sentence read best with like digits."""
    widest = max(_supported_width(record, row), _supported_width(record, main))
    written = precision(row["expected"], 0, min(widest, 2 * row["expected"]), people=True)
    return f"{written.words(row['expected'])} in {row['year']}"


def _peak(record: RunRecord, need: pl.DataFrame) -> str:
    """Words for a clear peak between the first and last rows of `need`; nothing if it has none."""
    peak = need.row(need["expected"].arg_max() or 0, named=True)
    if peak["expected"] <= _CLEAR_PEAK * max(need["expected"][0], need["expected"][-1]):
        return ""
    return f"a peak of {_beside(record, peak, need.row(-1, named=True))}"


def lead_sentence(record: RunRecord, need: pl.DataFrame, where: str = "") -> str:
    """Need ten years ahead, against the first year's. `need` has each year's expected count and band."""
    horizon = Horizon.of(record)
    decade = need.filter(pl.col("year") <= horizon.lead)
    lead = decade.row(-1, named=True)
    then = leading_estimate(record, lead)
    verb = "are estimated to have needed" if horizon.lead < horizon.this_year else "are expected to need"
    text = f"In {horizon.lead}, about {then.value} people{where} {verb} care{then.in_brackets}"
    text += f", against {_beside(record, decade.row(0, named=True), lead)}"
    peak = _peak(record, decade)
    return f"{text} and {peak}." if peak else f"{text}."


def last_year_sentence(record: RunRecord, need: pl.DataFrame) -> str:
    """Need in the last year; nothing if `lead_sentence` gives it."""
    horizon = Horizon.of(record)
    if horizon.lead == horizon.end:
        return ""
    then = leading_estimate(record, need.row(-1, named=True))
    what = "is an extrapolation:" if horizon.is_extrapolated(horizon.end) else "is"
    text = f"The figure for {horizon.end} {what} about {then.value}{then.in_brackets}"
    peak = _peak(record, need.filter(pl.col("year") >= horizon.lead))
    return f"{text}, after {peak}." if peak else f"{text}."


def _reach_of_the_record(horizon: Horizon) -> str:
    figures = horizon.extrapolated_figures()
    if not figures:
        return ""
    return (
        f"Back-tests support about {YEARS_OF_RECORD} years from the data, which here are of {horizon.data_year}, "
        f"so {figures} are extrapolation."
    )


def _change_in_mix(record: RunRecord, tables: Tables, year: int, effect: float) -> str:
    """Words for the part `ageing`. It holds the mix of sexes too, and need does not always rise with age."""
    people = pl.col("expected")
    women = pl.col("sex") == "female"
    in_care = pl.col("state").is_in(record.care)
    by_year = (
        tables["expected"]
        .filter(pl.col("year") <= year)
        .group_by("year")
        .agg(
            size=people.sum(),
            mean_age=(people * pl.col("age")).sum() / people.sum(),
            share_of_women=people.filter(women).sum() / people.sum(),
            womens_rate=people.filter(women & in_care).sum() / people.filter(women).sum(),
            mens_rate=people.filter(~women & in_care).sum() / people.filter(~women).sum(),
        )
    )
    ends = by_year.sort("year")[[0, -1]].fill_nan(None)
    change = ends.select(pl.all().diff().fill_null(0)).row(-1, named=True)
    mean = ends.mean().fill_null(0).row(0, named=True)
    effect_of_sexes = mean["size"] * change["share_of_women"] * (mean["womens_rate"] - mean["mens_rate"])
    if effect_of_sexes / effect > 0.5:
        return f"a larger share of {'women' if change['share_of_women'] > 0 else 'men'}"
    if change["mean_age"] * effect <= 0:
        return "a change in the mix of ages"
    return "an older population" if effect > 0 else "a younger population"


def _cause_in_words(record: RunRecord, tables: Tables, year: int, cause: str, effect: float) -> str:
    if cause == "ageing":
        words = _change_in_mix(record, tables, year, effect)
    elif cause == "attribute_mix":
        words = f"a change in the mix by {and_joined(list(record.attributes))}"
    else:
        adds, takes_away = _CAUSES[cause]
        words = takes_away if effect < 0 else adds
    return f"{words} ({rough(effect, signed=True)})"


def _what_drives_it(record: RunRecord, tables: Tables, year: int) -> str:
    need = all_ages_and_sexes(tables["summary"]).filter(pl.col("year") <= year)["expected"]
    people = max(need[0], need[-1])
    row = tables["decomposition"].filter(year=year).fill_nan(0).fill_null(0).row(-1, named=True)
    causes = [cause for cause in ("ageing", *_CAUSES, "attribute_mix") if cause in row]
    largest = max(abs(row[cause]) for cause in causes)
    if largest <= _NEGLIGIBLE * people:
        return "Neither the population's size, its ages nor need at each age moves the figure much."
    ranked = sorted(causes, key=lambda cause: -abs(row[cause]))
    named_causes = [cause for cause in ranked if abs(row[cause]) >= _WORTH_NAMING * largest]
    words = {cause: _cause_in_words(record, tables, year, cause, row[cause]) for cause in named_causes}
    if abs(row["change"]) <= _NEGLIGIBLE * people:
        return f"The total barely changes, as the net effect of {and_joined(list(words.values()))}."
    along = [text for cause, text in words.items() if row[cause] * row["change"] > 0]
    against = [text for text in words.values() if text not in along]
    offset = f", partly offset by {and_joined(against)}" if against else ""
    return f"The {'rise' if row['change'] > 0 else 'fall'} comes from {and_joined(along)}{offset}."


def what_it_rests_on(record: ScenarioRecord) -> str:
    people = record.scenario["population"]
    disability = record.scenario["disability"]
    table = people.get("projection") or people.get("counts") or people.get("people")
    if table is not None:
        population = f"the population in {_quoted(table)}"
    elif "size" in people:
        population = f"the UN's population projection ({record.place}, scaled)"
    else:
        population = f"the UN's population projection ({record.place})"
    if record.survey:
        source = record.survey
    elif disability["prevalence"] != "stationary":
        source = f"the table of need in {_quoted(disability['prevalence'])}"
    else:
        kind = "model" if "model" in disability else "transitions"
        source = f"the {kind} in {_quoted(disability[kind])}"
    anchor = disability.get("anchor")
    if anchor:
        source += f", anchored to a count of {anchor['care']:,.0f} in {anchor['year']}"
    meaning = record.care_means or f"being in {and_joined(record.care, 'or')}"
    return f"It rests on {population} and on {source}; needing care here means {meaning}."


def _quoted(table: object) -> str:
    name = named(table)
    if name == "(a data frame)":
        return "a data frame"
    file_name = name.replace("\\", "/").rpartition("/")[2]
    return f"'{file_name}'"


def _later_doubts(record: RunRecord, tables: Tables, horizon: Horizon) -> str:
    """The last year's sources of doubt, if they are not the leading year's. Longevity tells only in the long run."""
    doubts = main_doubts(record, tables, horizon.end)
    if not doubts or list(doubts) == list(main_doubts(record, tables, horizon.lead)):
        return ""
    return f"By then {doubts_in_words(doubts)}."


def run_opening(record: RunRecord, tables: Tables) -> str:
    horizon = Horizon.of(record)
    need = all_ages_and_sexes(tables["summary"])
    where = f" in all {record.areas:,} areas" if (record.areas or 0) > 1 else ""
    near = [
        lead_sentence(record, need, where),
        how_sure(record, tables, horizon.lead),
        _what_drives_it(record, tables, horizon.lead),
    ]
    far = [last_year_sentence(record, need), _later_doubts(record, tables, horizon)]
    # The warning stands in the first paragraph that it bears on.
    near_is_extrapolated = horizon.is_extrapolated(horizon.start) or horizon.is_extrapolated(horizon.lead)
    warned = near if near_is_extrapolated else far
    warned.append(_reach_of_the_record(horizon))
    paragraphs = [" ".join(filter(None, sentences)) for sentences in (near, far, [what_it_rests_on(record)])]
    return PARAGRAPH_BREAK.join(filter(None, paragraphs))
