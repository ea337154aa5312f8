"""An anchor: the one shift in the odds of need under which the central count in a year is a known total."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from microltc.base.errors import InputError
from microltc.demography.countries import country_population, find_country, require_bundled_year
from microltc.scenario.areas import resolve_areas, scenario_of_area
from microltc.scenario.health.alignment_notes import require_alignable
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.people.attributes import PREVALENCE
from microltc.scenario.subgroups import resolve_subgroups
from microltc.schedules.alignment import with_odds
from microltc.schedules.building import general_course
from microltc.schedules.changes import Change, changed
from microltc.schedules.inputs import Anchor, Inputs
from microltc.schedules.need import expected_in_care

_LARGEST_RATIO = 3.0  # either way; a total further from the table's is of other people, or of another meaning of need
_NOTABLE_RATIO = 1.3
_CLOSE_ENOUGH = 1e-10
_MOST_STEPS = 30
CountAt = Callable[[float], float]  # from an odds ratio to the number in care


def resolve_anchor(loaded: LoadedScenario, inputs: Inputs, for_persons: bool = False) -> Change:
    """The change that `[disability] anchor` asks for. It is solved at the central inputs, before any what-if."""
    section = loaded.scenario.disability.anchor
    if section is None:
        return Change()
    with loaded.about("disability.anchor"):
        require_alignable(inputs.model)
        if section.year < inputs.population.start:
            count_at = _in_the_country(loaded, inputs, section.year)
        else:
            count_at = _in_the_run(loaded, inputs, section.year, for_persons)
        unanchored = count_at(1.0)
        odds_ratio = _solve(count_at, section.care, unanchored)
    note = (
        f"Need is anchored to {section.care:,.0f} people in {section.year}, where the scenario would have "
        f"{unanchored:,.0f}. So the odds of need are multiplied by {odds_ratio:.3f} at every age and in every year."
    )
    if abs(math.log(odds_ratio)) > math.log(_NOTABLE_RATIO):
        note = f"Warning: {note} Check that the total is of the same people, and has the table's meaning of need."
    loaded.notes.append(note)
    return Change(anchor=Anchor(section.year, odds_ratio))


def _in_the_country(loaded: LoadedScenario, inputs: Inputs, year: int) -> CountAt:
    """The start year's prevalence, less any trend in it since `year`, on the country's people of that year."""
    country = loaded.scenario.population.country
    if country is None:
        raise InputError(
            f"a count of {year} is before the start, so it is of a country's people. Name the country under "
            f"[population], or start in {year}."
        )
    if PREVALENCE in loaded.area_tables and loaded.area_tables[PREVALENCE].by_area:
        raise InputError(
            f"the areas have their own prevalence, so a count of the whole country in {year} cannot be set against "
            "it. Start in that year, and give the count of the areas together."
        )
    require_bundled_year(year)
    national = country_population(find_country(country).code)
    people = national.stock[year - national.start]
    subgroups = resolve_subgroups(_without_what_if(loaded), inputs)
    members = [(subgroup.inputs, people * subgroup.share) for subgroup in subgroups] or [(inputs, people)]
    starting = [(general_course(member).general.shares[:1, :, 1:], its_people) for member, its_people in members]
    years_of_trend = np.array([year, inputs.population.start]) - inputs.trend_from
    then, at_the_start = inputs.assumptions.trend.log_prevalence(years_of_trend)

    def count_at(odds_ratio: float) -> float:
        care = inputs.model.groups["care"]
        counts = (
            its_people * with_odds(shares, inputs, odds_ratio)[0][..., care].sum(-1) for shares, its_people in starting
        )
        return float(sum(count.sum() for count in counts) * np.exp(then - at_the_start))

    return count_at


def _in_the_run(loaded: LoadedScenario, inputs: Inputs, year: int, for_persons: bool) -> CountAt:
    """The exact projection's count; with areas, the sum of theirs."""
    start = inputs.population.start
    if year > inputs.population.end:
        raise InputError(f"its year, {year}, is after the end of the run. Make the run longer, or remove the anchor.")
    if for_persons and "population.closed" in loaded.document.overridden:
        raise InputError(
            f"a count of {year} is of the scenario's own people, and a book takes their place. Give a count of the "
            f"country for a year before {start}, or remove the anchor."
        )
    central = _without_what_if(loaded)
    areas = resolve_areas(central, inputs) if loaded.by_area and loaded.area_names else None

    def members() -> Iterator[Inputs]:
        if areas is None or loaded.area_names is None:
            yield from [subgroup.inputs for subgroup in resolve_subgroups(central, inputs)] or [inputs]
            return
        for name in loaded.area_names.shares:
            everyone = areas.area(name).inputs
            yield from [
                subgroup.inputs for subgroup in resolve_subgroups(scenario_of_area(central, name), everyone)
            ] or [everyone]

    def count_at(odds_ratio: float) -> float:
        anchor = Change(anchor=Anchor(year, odds_ratio))
        return sum(float(expected_in_care(changed(member, anchor))[year - start]) for member in members())

    return count_at


def _without_what_if(loaded: LoadedScenario) -> LoadedScenario:
    return replace(loaded, scenario=loaded.scenario.model_copy(update={"what_if": {}}), notes=[])


def _solve(count_at: CountAt, wanted: float, unanchored: float) -> float:
    """The secant method on the logarithms, in which the count is nearly a straight line of a slope just below 1."""
    limit = math.log(_LARGEST_RATIO)
    log_ratio = 0.0
    count = unanchored
    slope = 1.0
    for _ in range(_MOST_STEPS):
        if count <= 0 or slope <= 0:
            break
        gap = math.log(wanted / count)
        if abs(gap) < _CLOSE_ENOUGH:
            return math.exp(log_ratio)
        step = min(max(log_ratio + gap / slope, -limit), limit) - log_ratio
        if step == 0:
            break
        log_ratio += step
        earlier = count
        count = count_at(math.exp(log_ratio))
        slope = math.log(max(count, 1e-300) / earlier) / step
    raise InputError(
        f"the scenario has {unanchored:,.0f} people in care then, and no factor of up to {_LARGEST_RATIO:g} on the "
        f"odds of need makes that {wanted:,.0f}. Check that the total is of the same people, and that their states "
        "are not given already; or remove the anchor."
    )
