"""From a replicate's draws to the Schedule and the exact moments of each part under each variant."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from microltc.base.axes import Floats, Ints
from microltc.demography.population import Population
from microltc.engines.expected import Moments, exact_moments
from microltc.engines.schedule import Schedule
from microltc.projection.driver.jobs import Job, Part
from microltc.projection.driver.sources import need_by_source
from microltc.projection.memory import KEPT_SCHEDULES_BYTES, schedule_bytes
from microltc.projection.spending.ledger import Ledger
from microltc.schedules.building import CentralTransitions, schedule_course, schedule_on
from microltc.schedules.changes import Change, changed
from microltc.schedules.courses import Course
from microltc.schedules.exits import with_exits
from microltc.schedules.inputs import Inputs


@dataclass(frozen=True)
class Prepared:
    """One part under one variant and one replicate's draws, ready for an engine."""

    part: Part
    ledger: Ledger
    schedule: Schedule
    everyone: Moments
    sampled: Moments
    need_by_source: Floats | None


@dataclass(frozen=True)
class Setting:
    """A batch under one variant, before anything is drawn."""

    pooled: Inputs
    parts: list[Part]
    ledgers: list[Ledger]  # [part]


@dataclass(frozen=True)
class Batch:
    """Parts that are simulated together, so that what they share is built once for each replicate.

    It is all that a worker needs.
    """

    job: Job
    parts: list[Part]
    common_emigration: Population | None = None
    rows: Ints | None = None  # which of the flattened cells each part keeps for its own table
    splits_variance: bool = True  # whether each part works out its `need_by_source`
    _recent: dict[tuple[int, int], Prepared] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """What can be worked out again is not sent to a cluster."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self)} | {"_recent": {}}

    @cached_property
    def settings(self) -> list[Setting]:
        """[variant]."""
        settings = []
        for variant in self.job.variants:
            pooled = changed(self.job.inputs, variant.change)
            parts = [part.under(variant) for part in self.parts]
            settings.append(Setting(pooled, parts, [self.job.ledger(variant, part) for part in parts]))
        return settings

    @cached_property
    def central(self) -> CentralTransitions:
        return CentralTransitions.of(self.job.inputs)

    @cached_property
    def _centrals(self) -> list[CentralTransitions | None]:
        """[part], for subgroups that do not follow the pooled, for as many as memory allows."""
        room = KEPT_SCHEDULES_BYTES // schedule_bytes(self.job.axes) if self.job.axes.subgroups else 0
        return [CentralTransitions.of(part.inputs) if number < room else None for number, part in enumerate(self.parts)]

    def prepared(self, variant: int, replicate: int) -> Iterator[Prepared]:
        """Each part in turn, so that a Schedule can take the last one's place in the processor's cache."""
        job = self.job
        setting = self.settings[variant]
        pooled = None
        prices = job.uncertainty.change_in_prices(job.seed, replicate)
        for part, ledger, its_central in zip(setting.parts, setting.ledgers, self._centrals, strict=True):
            central = self.central if part.follows_pooled else its_central
            if part.follows_pooled and not job.uncertainty.local_sd:
                pooled = pooled or self._drawn(setting.pooled, replicate, central, self.common_emigration)
                drawn = pooled
            else:
                drawn = self._drawn(part.inputs, replicate, central, part.inputs.population)
            schedule = drawn.schedule_for(part.inputs)
            samples = [] if part.sample.is_everyone else [part.sample.count]
            moments = exact_moments(schedule, job.axes.tallies, *samples)
            need = None
            if self.splits_variance and not job.is_paired:
                need = need_by_source(part.inputs, drawn.changes, job.axes, moments[0].mean, drawn.course, central)
            yield Prepared(part, ledger.at_prices(prices), schedule, moments[0], moments[-1], need)

    def remembered(self, variant: int, replicate: int) -> Prepared:
        """A lone part's. The shards of a replicate share it, and so do all replicates where nothing is drawn."""
        key = (variant, replicate if self.job.uncertainty.sources else 0)
        prepared = self._recent.get(key)
        if prepared is None:
            (prepared,) = self.prepared(variant, replicate)
            self._recent[key] = prepared
            for older in list(self._recent)[: -self._schedules_kept]:
                self._recent.pop(older, None)
        return prepared

    @property
    def _schedules_kept(self) -> int:
        if self.job.uncertainty.sources:
            return 2
        return max(2, KEPT_SCHEDULES_BYTES // schedule_bytes(self.job.axes))

    def _drawn(
        self, inputs: Inputs, replicate: int, central: CentralTransitions | None, emigration: Population | None
    ) -> "_DrawnCourse":
        changes = self.job.uncertainty.changes(inputs, self.job.seed, replicate)
        course = schedule_course(changed(inputs, *changes), central)
        moves = None if emigration is None else with_exits(course, emigration, inputs.assumptions.stress)
        return _DrawnCourse(changes, course, moves)


@dataclass(frozen=True)
class _DrawnCourse:
    """A general population's course under a replicate's `changes`."""

    changes: Sequence[Change]
    course: Course
    moves: Floats | None  # with their exits, where all who follow this course emigrate alike

    def schedule_for(self, inputs: Inputs) -> Schedule:
        moves = self.moves
        if moves is None:
            moves = with_exits(self.course, inputs.population, inputs.assumptions.stress)
        return schedule_on(moves, self.course, inputs)
