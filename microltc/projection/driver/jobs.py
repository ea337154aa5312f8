"""What is to be run: a job, its variants and its parts."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from microltc.engines.sampling import Sample, choose_sample, sample_at
from microltc.projection.person_years.records import OwnPeople
from microltc.projection.person_years.rules import RuleSet
from microltc.projection.result_axes import ResultAxes
from microltc.projection.spending.ledger import Ledger
from microltc.projection.statistics.bands import REPLICATES_FOR_BANDS
from microltc.projection.statistics.designs import MOST_REPLICATES, Design, DrawnScores, LocalWalks
from microltc.scenario.changes.draws import local_walk
from microltc.scenario.changes.uncertainty import Uncertainty
from microltc.scenario.money.costs import Costs
from microltc.scenario.money.resources import Resource, attributes_named
from microltc.schedules.changes import Change, changed
from microltc.schedules.entrants import people_at_start
from microltc.schedules.inputs import Inputs


@dataclass(frozen=True)
class Variant:
    """The base, or a stress."""

    name: str
    change: Change


BASE = Variant("(base)", Change())


@dataclass(frozen=True)
class Part:
    """Some of a job's people, such as an area's."""

    name: str
    inputs: Inputs
    sample: Sample
    seed: int  # of the chance in its lives; the uncertain inputs are drawn with the job's seed
    follows_pooled: bool = True  # whether its general population has the shares, moves and deaths of the job's
    labels: dict[str, str] = field(default_factory=dict)  # its area and its levels, by column
    subgroups: tuple["Part", ...] = ()  # where it has attributes, these are simulated in its place

    @property
    def simulated(self) -> tuple["Part", ...]:
        return self.subgroups or (self,)

    def under(self, variant: Variant) -> "Part":
        """The same lives are sampled under every variant, so that their differences are paired."""
        inputs = changed(self.inputs, variant.change.for_levels(self.labels))
        if inputs.entrants is self.inputs.entrants:
            return replace(self, inputs=inputs)
        return replace(self, inputs=inputs, sample=sample_at(inputs.entrants, self.sample.fraction))


@dataclass(frozen=True)
class Job:
    """All that the parts share."""

    inputs: Inputs  # of all the parts pooled
    axes: ResultAxes
    seed: int
    engine: str = "lives"
    lives: int | None = None  # in a replicate at the start; None takes everyone
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    costs: Costs | None = None
    variants: tuple[Variant, ...] = (BASE,)  # the base is first
    rules: RuleSet | None = None
    people: OwnPeople | None = None  # where single lives are followed, and the scenario has a file of people
    resources: tuple[Resource, ...] = ()
    # By the number of replicates, and whether drawn indices are among the terms.
    _scores: dict[tuple[int, bool], DrawnScores] = field(default_factory=dict, init=False, repr=False)
    # By variant and by the levels that matter to it, of no one area.
    _ledgers: dict[tuple[object, ...], Ledger] = field(default_factory=dict, init=False, repr=False)

    @property
    def is_paired(self) -> bool:
        """Whether it is the differences from the base that are wanted."""
        return len(self.variants) > 1

    def design(self, replicates: int, local: LocalWalks | None = None, of_money: bool = False) -> Design | None:
        """What the figures of so many replicates are regressed on, for people who have these `local` walks.

        Only figures `of_money` rest on drawn indices.
        """
        with_paces = of_money and bool(self.uncertainty.paces)
        uncertainty = self.uncertainty if with_paces else replace(self.uncertainty, paces=[])
        if replicates < REPLICATES_FOR_BANDS or not uncertainty.sources:
            return None
        count = min(replicates, MOST_REPLICATES)
        scores = self._scores.setdefault((count, with_paces), DrawnScores(uncertainty, self.inputs, self.seed, count))
        return scores.design(local)

    def local_walks(self, part: Part, replicates: int) -> LocalWalks | None:
        if not (self.uncertainty.local_sd and replicates):
            return None
        inputs = part.inputs
        numbers = range(min(replicates, MOST_REPLICATES))
        walks = np.array([local_walk(self.seed, number, inputs.area, self.inputs.drift_times) for number in numbers])
        weight = float(max(people_at_start(inputs.entrants), 1))
        return LocalWalks(weight * walks, weight, weight**2)

    def ledger(self, variant: Variant, part: Part) -> Ledger:
        """All the parts that have no rules of their own share one."""
        area = part.inputs.area
        named = attributes_named(self.costs, self.resources).union(variant.change.levels)
        levels = {name: level for name, level in part.labels.items() if name in named}
        if area in self._areas_with_rules:
            return Ledger.of(self.axes, self.costs, self.resources, area, variant.change, levels)
        number = next(number for number, other in enumerate(self.variants) if other is variant)
        key = (number, *levels.items())
        if key not in self._ledgers:
            self._ledgers[key] = Ledger.of(self.axes, self.costs, self.resources, "", variant.change, levels)
        return self._ledgers[key]

    @cached_property
    def _areas_with_rules(self) -> set[str]:
        services = self.costs.services if self.costs else []
        of_services = {area for service in services for area in service.areas}
        return of_services.union(*(resource.areas for resource in self.resources))

    def pooled(self) -> Part:
        """All its people as one part."""
        return Part(
            "everyone", self.inputs, choose_sample(self.inputs.entrants, self.axes.steps, self.lives), self.seed
        )
