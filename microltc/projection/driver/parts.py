"""A job's people, divided into its parts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from microltc.base.seeds import seed_for
from microltc.demography.countries import country_population, find_country
from microltc.demography.population import Population
from microltc.engines.sampling import choose_sample
from microltc.projection.driver.jobs import Job, Part
from microltc.projection.statistics.check import FALSE_ALARM_RATE
from microltc.scenario.areas import Area, common_emigration, resolve_areas
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.people.area_tables import PREVALENCE, tables_that_part_areas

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

    @classmethod
    def lone(cls, job: Job) -> "Parts":
        everyone = job.pooled()
        return cls([everyone.name], lambda _: everyone)

    @classmethod
    def of(cls, loaded: LoadedScenario, job: Job) -> "Parts":
        if loaded.area_names is None:
            return cls.lone(job)
        names = list(loaded.area_names.shares)
        people = _people_who_share_the_lives(loaded, job)
        emigration = common_emigration(loaded, job.inputs)
        areas = resolve_areas(loaded, job.inputs)

        def part(name: str) -> Part:
            return _area_part(job, areas.area(name), people)

        have_own_surveys = job.uncertainty.resamples_survey and PREVALENCE in tables_that_part_areas(loaded)
        draw_their_own = have_own_surveys or bool(job.uncertainty.local_sd)
        return cls(names, part, are_areas=True, common_emigration=emigration, share_all_draws=not draw_their_own)

    @property
    def total_alarm_rate(self) -> float:
        """The total takes half of a run's allowance of false alarms, or all of it where there are no areas."""
        return FALSE_ALARM_RATE / 2 if self.are_areas else FALSE_ALARM_RATE

    @property
    def part_alarm_rate(self) -> float:
        """The parts share the rest, so that more of them bring no more alarms."""
        return (FALSE_ALARM_RATE - self.total_alarm_rate) / len(self.names)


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
