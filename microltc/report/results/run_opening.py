"""The sentences that open a projection's report: how many and when, how sure, what drives it, what it rests on."""

import polars as pl

from microltc.report.content import named
from microltc.report.rounding import Estimate, estimate, precision, rough
from microltc.report.summaries import Tables, all_ages_and_sexes, in_last_year
from microltc.report.wording import and_joined
from microltc.storage.records.common import ScenarioRecord
from microltc.storage.records.projection import RunRecord

DOUBTS = {
    "prevalence": "doubt about how common need is at each age",
    "mortality": "doubt about how long people will live",
    "trend": "doubt about the trend in disability",
    "parameters": "doubt about the model's parameters",
    "chance": "chance in individual lives",
}
# Each part of the change in need but ageing, where it adds and where it takes away.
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


def need_sentence(need: pl.DataFrame, where: str = "") -> str:
    """`need` has a row for each year, with its expected count and band."""
    first, last = need.row(0, named=True), need.row(-1, named=True)
    peak = need.row(need["expected"].arg_max() or 0, named=True)
    then = need_estimate(last)

    def as_roughly(row: dict[str, float]) -> str:
        """Figures in one sentence read best with like digits."""
        widest = max(row["high"] - row["low"], last["high"] - last["low"])
        return precision(row["expected"], 0, min(widest, 2 * row["expected"]), people=True).words(row["expected"])

    text = f"In {last['year']}, about {then.value} people{where} are expected to need care{then.in_brackets}"
    text += f", against {as_roughly(first)} in {first['year']}"
    if peak["expected"] > _CLEAR_PEAK * max(first["expected"], last["expected"]):
        text += f" and a peak of {as_roughly(peak)} in {peak['year']}"
    return f"{text}."


def largest_doubt(record: RunRecord, tables: Tables) -> tuple[str, float] | None:
    """The largest source of the last year's variance, and its share; None if the band is chance alone."""
    if not record.uncertain or record.band == "exact":
        return None
    source, share = in_last_year(tables["variance"]).fill_null(0).sort("share").select("source", "share").row(-1)
    return DOUBTS.get(source, source), share


def _how_sure(record: RunRecord, tables: Tables) -> str:
    doubt = largest_doubt(record, tables)
    if doubt is None:
        return "The 95% band allows only for chance in individual lives, so the real uncertainty is greater."
    source, share = doubt
    how_much = "most" if share > 0.5 else "the largest part"
    text = f"That is a 95% band, and {how_much} of its width comes from {source}"
    if "prevalence" not in record.uncertain:
        text += "; it leaves out drift in how common need is, so the real uncertainty is greater"
    return f"{text}."


def _change_in_mix(record: RunRecord, tables: Tables, effect: float) -> str:
    """Words for the part `ageing`. It holds the mix of sexes too, and need does not always rise with age."""
    people = pl.col("expected")
    women = pl.col("sex") == "female"
    in_care = pl.col("state").is_in(record.care)
    by_year = (
        tables["expected"]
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


def _cause_in_words(record: RunRecord, tables: Tables, cause: str, effect: float) -> str:
    if cause == "ageing":
        words = _change_in_mix(record, tables, effect)
    else:
        adds, takes_away = _CAUSES[cause]
        words = takes_away if effect < 0 else adds
    return f"{words} ({rough(effect, signed=True)})"


def _what_drives_it(record: RunRecord, tables: Tables, people: float) -> str:
    row = tables["decomposition"].fill_nan(0).fill_null(0).row(-1, named=True)
    causes = [cause for cause in ("ageing", *_CAUSES) if cause in row]
    largest = max(abs(row[cause]) for cause in causes)
    if largest <= _NEGLIGIBLE * people:
        return "Neither the population's size, its ages nor need at each age moves the figure much."
    ranked = sorted(causes, key=lambda cause: -abs(row[cause]))
    named_causes = [cause for cause in ranked if abs(row[cause]) >= _WORTH_NAMING * largest]
    words = {cause: _cause_in_words(record, tables, cause, row[cause]) for cause in named_causes}
    if abs(row["change"]) <= _NEGLIGIBLE * people:
        return f"The total barely changes, as the net effect of {and_joined(list(words.values()))}."
    along = [text for cause, text in words.items() if row[cause] * row["change"] > 0]
    against = [text for text in words.values() if text not in along]
    offset = f", partly offset by {and_joined(against)}" if against else ""
    return f"The {'rise' if row['change'] > 0 else 'fall'} comes from {and_joined(along)}{offset}."


def what_it_rests_on(record: ScenarioRecord) -> str:
    people = record.scenario["population"]
    disability = record.scenario["disability"]
    table = people.get("projection", people.get("counts"))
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
    meaning = record.care_means or f"being in {and_joined(record.care, 'or')}"
    return f"It rests on {population} and on {source}; needing care here means {meaning}."


def _quoted(table: object) -> str:
    name = named(table)
    if name == "(a data frame)":
        return "a data frame"
    file_name = name.replace("\\", "/").rpartition("/")[2]
    return f"'{file_name}'"


def run_opening(record: RunRecord, tables: Tables) -> str:
    need = all_ages_and_sexes(tables["summary"])
    people = max(need["expected"][0], need["expected"][-1])
    where = f" in all {record.areas:,} areas" if (record.areas or 0) > 1 else ""
    sentences = [need_sentence(need, where), _how_sure(record, tables), _what_drives_it(record, tables, people)]
    return " ".join([*sentences, what_it_rests_on(record)])
