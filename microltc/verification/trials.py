"""The cases that have been tried, and what each showed. No case is projected twice for its measures."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from microltc.base.axes import Floats
from microltc.execution.workers import Workers
from microltc.projection.driver.parts import Parts
from microltc.projection.resolved import ResolvedScenario
from microltc.scenario.changes.what_if import cost_stress_in_every_year, what_if_change
from microltc.scenario.subgroups import resolve_subgroups
from microltc.schedules.changes import Change, changed, levels_in_words
from microltc.schedules.inputs import Inputs
from microltc.verification.claims import Claim, Measure, Reading
from microltc.verification.invariants import INVARIANTS, VALID, Invariant, Projection
from microltc.verification.ranges import Case, InputRange, central_case, changes_in, with_value

_ALWAYS = tuple(invariant for invariant in INVARIANTS if not invariant.is_costly)


class Member(NamedTuple):
    """Some people who have one Schedule."""

    inputs: Inputs
    levels: dict[str, str]  # of the fixed attributes
    area: str = ""  # empty for all areas together

    @property
    def where(self) -> str:
        """What begins a sentence about them alone."""
        area = f"in {self.area}, " if self.area else ""
        return f"{area}for {levels_in_words(self.levels)}, " if self.levels else area


def members_of(resolved: ResolvedScenario) -> list[Member]:
    """Each subgroup, or everyone if there are no attributes. Areas are taken together."""
    subgroups = resolve_subgroups(resolved.loaded, resolved.inputs)
    return [Member(subgroup.inputs, subgroup.labels) for subgroup in subgroups] or [Member(resolved.inputs, {})]


@dataclass(frozen=True)
class Subject:
    """What is verified. Where there are `areas` or subgroups, a measure is their sum."""

    resolved: ResolvedScenario
    ranges: Sequence[InputRange]
    claims: Sequence[Claim]
    areas: Parts | None
    seed: int

    def project(self, inputs: Inputs, values: Mapping[str, float]) -> Projection:
        return Projection.of(changed(inputs, what_if_change(inputs, values)), self.resolved.axes, self.seed)

    @cached_property
    def pooled(self) -> list[Member]:
        return members_of(self.resolved)

    def parts(self, case: Case) -> Iterator[tuple[Member, Projection]]:
        """The pooled population, and then the areas that a claim needs. At the central inputs, every area."""
        values = changes_in(self.ranges, case)
        wanted = {claim.measure.area for claim in self.claims}
        for member in self.pooled:
            yield member, self.project(member.inputs, values)
        if self.areas:
            every = None in wanted or case == central_case(self.ranges)
            names = [name for name in self.areas.names if every or name in wanted]
            for name in names:
                for part in self.areas.part(name).simulated:
                    levels = {
                        key: level for key, level in part.labels.items() if key in self.resolved.loaded.attributes
                    }
                    yield Member(part.inputs, levels, name), self.project(part.inputs, values)

    def pair(self, claim: Claim, case: Case) -> tuple[Case, Case]:
        """The cases before and after the rise in the input whose direction is claimed."""
        assert claim.input is not None
        before, after = self.ranges[claim.input].rise_at(case[claim.input])
        return with_value(case, claim.input, before), with_value(case, claim.input, after)


@dataclass(frozen=True)
class Outcome:
    faults: dict[Invariant, str]  # of those that were tried; empty where one held
    measures: dict[Measure, Floats]  # each [year]; none where the probabilities are invalid


def _try_case(subject: Subject, case: Case, invariants: Sequence[Invariant]) -> Outcome:
    """The costly invariants are tried on the pooled population alone."""
    resolved = subject.resolved
    faults = dict.fromkeys(invariants, "")
    measures: dict[Measure, Floats] = {}
    change = Change(money=cost_stress_in_every_year(resolved.inputs, changes_in(subject.ranges, case)))
    for member, projection in subject.parts(case):
        area = member.area
        where = member.where
        if fault := VALID.fault(projection):  # no engine can step such a Schedule
            return Outcome({VALID: where + fault}, {})
        for invariant in invariants:
            if invariant is VALID or faults[invariant] or (area and invariant.is_costly):
                continue
            if fault := invariant.fault(projection):
                faults[invariant] = where + fault
        if area or not subject.areas:
            for measure in {claim.measure for claim in subject.claims if claim.measure.area in (None, area)}:
                of_member = measure.of(resolved, projection.exact.mean, area, member.levels, change)
                measures[measure] = measures.get(measure, 0) + of_member
    return Outcome(faults, measures)


@dataclass
class Trials:
    """Each batch of cases is fixed before any is tried, so the workers cannot affect the search."""

    subject: Subject
    workers: Workers
    on_case: Callable[[int], None]  # told how many cases have been tried
    cases: dict[Case, None] = field(default_factory=dict)  # in order; the other halves of their pairs are not here
    outcomes: dict[Case, Outcome] = field(default_factory=dict)

    def add(self, cases: Iterable[Case], invariants: Sequence[Invariant] = ()) -> None:
        """Try cases against every claim, the cheap invariants, and these `invariants` too."""
        cases = list(dict.fromkeys(cases))
        tasks = self._tasks(cases, invariants)
        # A single task is not worth starting threads for, and shrinking makes many such batches.
        if len(tasks) > 1:
            outcomes = self.workers.map(_try_case, self.subject, tasks.items())
        else:
            outcomes = (_try_case(self.subject, *task) for task in tasks.items())
        new = len([case for case in cases if case not in self.cases])
        for done, (case, outcome) in enumerate(zip(tasks, outcomes, strict=True), start=1):
            earlier = self.outcomes.get(case, outcome).faults
            self.outcomes[case] = Outcome(earlier | outcome.faults, outcome.measures)
            self.on_case(len(self.cases) + new * done // len(tasks))
        self.cases |= dict.fromkeys(cases)

    def _tasks(self, cases: list[Case], invariants: Sequence[Invariant]) -> dict[Case, Sequence[Invariant]]:
        """The cases that must be projected, with the pairs that directions need, and the invariants to try in each."""
        directions = [claim for claim in self.subject.claims if claim.input is not None]
        tasks: dict[Case, Sequence[Invariant]] = {}
        for case in cases:
            outcome = self.outcomes.get(case)
            if outcome is None or any(invariant not in outcome.faults for invariant in invariants):
                tasks[case] = list(dict.fromkeys([*_ALWAYS, *invariants]))
            for claim in directions:
                for half in self.subject.pair(claim, case):
                    if half not in self.outcomes:
                        tasks.setdefault(half, _ALWAYS)
        return tasks

    def reading(self, claim: Claim, case: Case) -> Reading | None:
        """None where invalid probabilities leave the claim with no meaning."""
        first = self.subject.resolved.axes.start
        years = slice(claim.years.start - first, claim.years.stop - first)
        cases = [case] if claim.input is None else self.subject.pair(claim, case)
        outcomes = [self.outcomes[needed] for needed in cases]
        if not all(outcome.measures for outcome in outcomes):
            return None
        values = [outcome.measures[claim.measure][years] for outcome in outcomes]
        return claim.against_limit(*values) if claim.input is None else claim.against_direction(*values)

    def readings(self, claim: Claim) -> dict[Case, Reading]:
        readings = {case: self.reading(claim, case) for case in self.cases}
        return {case: reading for case, reading in readings.items() if reading is not None}

    def nearest_miss(self, claim: Claim) -> tuple[Case, Reading] | None:
        """The first of the cases with the least margin. One in which a direction has no effect comes last."""

        def closeness(item: tuple[Case, Reading]) -> tuple[bool, float]:
            _, reading = item
            has_no_effect = claim.input is not None and not reading.value
            return has_no_effect, reading.margin

        return min(self.readings(claim).items(), key=closeness, default=None)

    def tried(self, rule: Claim | Invariant) -> dict[Case, bool]:
        """Each case in which a claim or an invariant was tried, and whether it failed."""
        if isinstance(rule, Claim):
            return {case: reading.fails for case, reading in self.readings(rule).items()}
        return {case: bool(outcome.faults[rule]) for case, outcome in self.outcomes.items() if rule in outcome.faults}

    def fails(self, rule: Claim | Invariant, case: Case) -> bool:
        """Try the case if need be."""
        if isinstance(rule, Claim):
            self.add([case])
            reading = self.reading(rule, case)
            return reading is not None and reading.fails
        self.add([case], [rule])
        return bool(self.outcomes[case].faults.get(rule))
