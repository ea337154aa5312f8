"""Each area's job, and one replicate of a block of areas."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from microltc.demography.countries import country_population, find_country
from microltc.engines.sampling import choose_sample
from microltc.engines.schedule import Schedule
from microltc.execution.checkpoints import Arrays, ReplicateResult
from microltc.projection.replicates import ReplicateJob, prepare_schedule, simulate_prepared
from microltc.projection.resolved import ResolvedScenario
from microltc.scenario.areas import Area, area_notes, common_emigration, resolve_area
from microltc.scenario.building import build_schedule, general_course, schedule_from, schedule_on
from microltc.scenario.changes.stresses import Stress
from microltc.scenario.inputs import Inputs

FEWEST_LIVES = 20_000  # in an area's sample, unless the scenario asks for fewer
_AREAS_KEPT = 150  # a megabyte or two each; the others are resolved again when their turn comes
_MORE_THAN_THE_COUNTRY = 1.25


@dataclass(frozen=True)
class AreaJob:
    name: str
    job: ReplicateJob  # its seed decides the area's chance; the inputs are drawn with the whole's
    follows_whole: bool


@dataclass(frozen=True)
class Block:
    """Areas that are simulated together, so that what they share is built once for each replicate.

    All have the same stress, or none.
    """

    whole: ReplicateJob
    areas: list[AreaJob]
    common_emigration: Inputs | None  # where the areas that follow the whole share that too


@dataclass(frozen=True)
class Areas:
    """The areas of a scenario, whose inputs have all been checked."""

    resolved: ResolvedScenario
    whole: ReplicateJob  # of all the areas as one population
    names: list[str]
    people: float  # the country's at the start, or else the areas'; they share the scenario's lives
    common_emigration: Inputs | None
    kept: dict[str, Area] = field(default_factory=dict)

    @classmethod
    def of(cls, resolved: ResolvedScenario, whole: ReplicateJob) -> "Areas":
        """Resolve every area once, so that a mistake in the last is found before the first is simulated."""
        loaded = resolved.loaded
        assert loaded.area_names is not None
        names, notes = list(loaded.area_names.shares), {}
        areas = cls(resolved, whole, names, _people(resolved), common_emigration(loaded, resolved.inputs))
        for name in areas.names:
            area = resolve_area(loaded, resolved.inputs, name)
            notes[name] = area.notes
            if len(areas.kept) < _AREAS_KEPT:
                areas.kept[name] = area
        loaded.notes.extend(area_notes(notes, loaded.notes))
        return areas

    def area(self, name: str) -> Area:
        return self.kept.get(name) or resolve_area(self.resolved.loaded, self.resolved.inputs, name)

    def block(self, names: Sequence[str]) -> Block:
        return Block(self.whole, [self._job(self.area(name)) for name in names], self.common_emigration)

    def _job(self, area: Area) -> AreaJob:
        simulation, lives = self.resolved.loaded.scenario.simulation, None
        if simulation.lives != "all" and simulation.engine == "lives":
            share = area.inputs.population.stock[0].sum() / self.people
            lives = max(round(simulation.lives * share), min(simulation.lives, FEWEST_LIVES))
        sample = choose_sample(area.inputs.entrants, self.whole.axes.steps, lives)
        job = replace(self.whole, inputs=area.inputs, sample=sample, seed=_own_seed(self.whole.seed, area.name))
        return AreaJob(area.name, job, area.follows_whole)


def _people(resolved: ResolvedScenario) -> float:
    """With a country, an area's share of the lives must not depend on which other areas there are."""
    section, together = resolved.loaded.scenario.population, float(resolved.inputs.population.stock[0].sum())
    if section.country is None:
        return together
    country = country_population(find_country(section.country).code)
    people = float(country.stock[section.start - country.start].sum())
    if together > _MORE_THAN_THE_COUNTRY * people:
        resolved.loaded.notes.append(
            f"The areas hold {together / people:.1f} times the people of {resolved.inputs.place}. If some are sums of "
            "others, they are counted twice: list them under [population], as totals = [..]."
        )
    return people


def _own_seed(seed: int, name: str) -> int:
    """An area's chance follows from its name, so no other area and no order of rows can change it."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:8]) >> 1


def replicate_by_area(block: Block, replicate: int) -> Iterator[ReplicateResult]:
    whole, schedule_of = block.whole, None
    for area in block.areas:
        job = area.job
        if area.follows_whole:
            schedule_of = schedule_of or _shared_course(block, replicate, job.stress)
            schedule = schedule_of(job.inputs)
        else:
            schedule = build_schedule(job.inputs, whole.uncertainty.draw(job.inputs, whole.seed, replicate), job.stress)
        yield simulate_prepared(job, replicate, prepare_schedule(job, [], schedule))


def _shared_course(block: Block, replicate: int, stress: Stress | None) -> Callable[[Inputs], Schedule]:
    """Build what the areas that follow the whole have in common, and return the way from there to one's Schedule."""
    moves, general = general_course(block.whole.inputs, block.whole.stages(replicate)[-1], stress)
    if block.common_emigration is None:
        return lambda inputs: schedule_from(inputs, moves, general, stress, shared=True)
    with_exits = schedule_from(block.common_emigration, moves, general, stress).moves
    return lambda inputs: schedule_on(with_exits, inputs, general, stress)


def stack(by_area: Sequence[Arrays]) -> Arrays:
    """The areas' arrays, each with a first axis of areas."""
    return {name: np.array([each[name] for each in by_area]) for name in by_area[0]}


def add_to(sums: Arrays, more: Arrays) -> None:
    for name, values in more.items():
        if name in sums:
            sums[name] += values
        else:
            sums[name] = np.array(values)
