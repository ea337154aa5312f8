"""A job's people, divided into its parts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from microltc.base.seeds import seed_for
from microltc.demography.countries import country_population, find_country
from microltc.demography.population import Population
from microltc.engines.sampling import choose_sample, sample_at
from microltc.projection.driver.jobs import Job, Part
from microltc.projection.statistics.check import FALSE_ALARM_RATE
from microltc.scenario.areas import Area, common_emigration, resolve_areas, scenario_of_area
from microltc.scenario.changes.full_rows import full_rows_under_ratios
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.people.area_notes import area_notes
from microltc.scenario.people.area_tables import tables_that_part_areas
from microltc.scenario.people.attributes import PREVALENCE
from microltc.scenario.subgroups import Subgroup, resolve_subgroups

FEWEST_LIVES = 20_000  # in an area's sample, unless the scenario asks for fewer
_MORE_THAN_THE_COUNTRY = 1.25


@dataclass(frozen=True)
class Parts:
    """Thousands of parts would not fit in memory, so each is made when it is wanted."""

    names: Sequence[str]
    part: Callable[[str], Part]
    are_areas: bool = False
    common_emigration: Population | None = None  # where those that follow the pooled share that too
    share_all_draws: bool = True  # else some have errors of their own, such as their surveys'
    subgroups: int = 1  # in each part

    @classmethod
    def lone(cls, job: Job, subgroups: Sequence[Subgroup] = ()) -> "Parts":
        everyone = _divided(job, job.pooled(), subgroups)
        return cls([everyone.name], lambda _: everyone, subgroups=len(everyone.simulated))

    @classmethod
    def of(cls, loaded: LoadedScenario, job: Job) -> "Parts":
        subgroups = resolve_subgroups(loaded, job.inputs) if job.axes.subgroups else []
        notes = {subgroup.name: subgroup.notes + full_rows_under_ratios(subgroup.inputs) for subgroup in subgroups}
        loaded.notes.extend(area_notes(notes, loaded.notes))
        if loaded.area_names is None:
            return cls.lone(job, subgroups)
        names = list(loaded.area_names.shares)
        people = _people_who_share_the_lives(loaded, job)
        emigration = common_emigration(loaded, job.inputs)
        areas = resolve_areas(loaded, job.inputs)

        def part(name: str) -> Part:
            area = areas.area(name)
            its_subgroups = resolve_subgroups(scenario_of_area(loaded, name), area.inputs) if subgroups else []
            return _divided(job, _area_part(job, area, people), its_subgroups)

        have_own_surveys = job.uncertainty.resamples_survey and PREVALENCE in tables_that_part_areas(loaded)
        draw_their_own = have_own_surveys or bool(job.uncertainty.local_sd or subgroups)
        return cls(
            names,
            part,
            are_areas=True,
            common_emigration=emigration,
            share_all_draws=not draw_their_own,
            subgroups=len(subgroups) or 1,
        )

    def simulated(self) -> Iterator[Part]:
        """Each part in turn, or in its place each of its subgroups."""
        for name in self.names:
            yield from self.part(name).simulated

    def alarm_rates(self, job: Job) -> "AlarmRates":
        """The total takes half of a run's allowance of false alarms, or all of it if nothing else is checked.

        The areas and the subgroups share the rest, so that more of them bring no more alarms.
        """
        others = self.are_areas + job.axes.is_by_subgroup
        total = FALSE_ALARM_RATE / 2 if others else FALSE_ALARM_RATE
        for_each_kind = (FALSE_ALARM_RATE - total) / max(others, 1)
        return AlarmRates(total, for_each_kind / len(self.names), for_each_kind)


class AlarmRates(NamedTuple):
    total: float
    area: float  # for each
    subgroups: float  # for all together


def _divided(job: Job, part: Part, subgroups: Sequence[Subgroup]) -> Part:
    """The subgroups share the part's lives as they share its people, and each has some of every cohort."""
    parts = []
    for subgroup in subgroups:
        entrants = subgroup.inputs.entrants
        fewest = choose_sample(entrants, job.axes.steps, 0).fraction
        sample = sample_at(entrants, np.maximum(part.sample.fraction, fewest))
        seed = seed_for(part.seed, subgroup.name)
        parts.append(Part(subgroup.name, subgroup.inputs, sample, seed, False, part.labels | subgroup.labels))
    return replace(part, subgroups=tuple(parts))


def _area_part(job: Job, area: Area, people: float) -> Part:
    lives = None
    if job.lives is not None:
        share = area.inputs.population.stock[0].sum() / people
        lives = max(round(job.lives * share), min(job.lives, FEWEST_LIVES))
    sample = choose_sample(area.inputs.entrants, job.axes.steps, lives)
    return Part(area.name, area.inputs, sample, seed_for(job.seed, area.name), area.follows_pooled, {"area": area.name})


def _people_who_share_the_lives(loaded: LoadedScenario, job: Job) -> float:
    """The country's people at the start, so that an area's share does not depend on the others; or else the areas'."""
    section = loaded.scenario.population
    pooled = float(job.inputs.population.stock[0].sum())
    if section.country is None:
        return pooled
    country = country_population(find_country(section.country).code)
    people = float(country.stock[section.start - country.start].sum())
    if pooled > _MORE_THAN_THE_COUNTRY * people:
        loaded.notes.append(
            f"The areas hold {pooled / people:.1f} times the people of {job.inputs.place}. If some are sums of "
            "others, they are counted twice: list them under [population], as totals = [..]."
        )
    return people
