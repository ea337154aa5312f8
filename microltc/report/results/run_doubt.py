"""What a projection's band covers, and where its doubt comes from, in words."""

from microltc.report.summaries import Tables
from microltc.report.wording import and_joined
from microltc.storage.records.projection import RunRecord

DOUBTS = {
    "prevalence": "doubt about how common need is at each age",
    "mortality": "doubt about how long people will live",
    "trend": "doubt about the trend in disability",
    "parameters": "doubt about the model's parameters",
    "chance": "chance in individual lives",
}
_WORTH_NAMING = 0.15  # a source's share of the variance
_MOST = 0.6  # well over a half, since a share has a Monte Carlo error of a few points


def is_chance_alone(record: RunRecord) -> bool:
    """Whether the bands of people take every input as known."""
    return set(record.uncertain) <= {"economy"} or record.band == "exact"


def is_cost_chance_alone(record: RunRecord) -> bool:
    """The same for the bands of money, which also cover any drawn indices."""
    return not record.uncertain or record.band == "exact"


def band_name(record: RunRecord, of_money: bool = False) -> str:
    """What a table's title calls its band."""
    is_chance = is_cost_chance_alone(record) if of_money else is_chance_alone(record)
    return "a 95% band of chance alone" if is_chance else "the 95% band"


def main_doubts(record: RunRecord, tables: Tables, year: int) -> dict[str, float]:
    """The sources that matter in `year` with their shares of the variance, largest first; none for chance alone."""
    if is_chance_alone(record):
        return {}
    shares = tables["variance"].filter(year=year).fill_nan(0).fill_null(0).sort("share", descending=True)
    rows = shares.select("source", "share").rows()
    return {DOUBTS.get(source, source): share for source, share in rows if share >= _WORTH_NAMING}


def doubts_in_words(doubts: dict[str, float]) -> str:
    """A clause on where the uncertainty comes from, for at least one of `main_doubts`."""
    largest, *others = doubts
    if not others and doubts[largest] > _MOST:
        return f"most of the uncertainty comes from {largest}"
    shares = [f"{source} ({share:.0%})" for source, share in doubts.items()]
    return f"the uncertainty comes from {and_joined(shares)}"


def how_sure(record: RunRecord, tables: Tables, year: int) -> str:
    """What follows the figure for `year`: what its band is, or why it has none."""
    if is_chance_alone(record):
        return (
            "That is the central figure only. The bands below allow for nothing but chance in individual lives, so "
            f"the real uncertainty is greater. For a band to plan on, use {_what_a_full_band_takes(record)}."
        )
    text = "That is a 95% band"
    doubts = main_doubts(record, tables, year)
    if doubts:
        text += f", and {doubts_in_words(doubts)}"
    if "prevalence" not in record.uncertain:
        text += "; it leaves out drift in how common need is, so the real uncertainty is greater"
    return f"{text}."


def _what_a_full_band_takes(record: RunRecord) -> str:
    asks_for_drift = record.scenario["uncertainty"].get("prevalence")
    steps = []
    if not record.replicates:
        steps.append("'microltc run'")
    elif record.band == "exact":
        steps.append("more replicates")
    if not asks_for_drift:
        steps.append("prevalence = true under [uncertainty]")
    elif record.replicates and not record.uncertain:
        steps.append("a run without --chance-only")
    return and_joined(steps)
