"""The cases that have been tried, and what each showed. No case is projected twice for its measures."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from microltc.base.axes import Floats
from microltc.execution.workers import Workers
from microltc.projection.areas.jobs import Areas
from microltc.projection.resolved import ResolvedScenario
from microltc.scenario.changes.what_if import changed_costs, changed_inputs
from microltc.scenario.inputs import Inputs
from microltc.verification.claims import Claim, Measure, Reading
from microltc.verification.invariants import INVARIANTS, VALID, Invariant, Projection
from microltc.verification.ranges import Case, InputRange, central_case, changes_in, with_value

_ALWAYS = tuple(each for each in INVARIANTS if not each.is_costly)


@dataclass(frozen=True)
class Subject:
    """What is verified. Where there are `areas`, a measure is their sum."""

    resolved: ResolvedScenario
    ranges: Sequence[InputRange]
    claims: Sequence[Claim]
    areas: Areas | None
    seed: int

    def project(self, inputs: Inputs, values: Mapping[str, float]) -> Projection:
        return Projection.of(changed_inputs(inputs, values), self.resolved.axes, self.seed)

    def parts(self, case: Case) -> Iterator[tuple[str | None, Projection]]:
        """The whole population, and then the areas that a claim needs. At the central inputs, every area."""
        values, wanted = changes_in(self.ranges, case), {claim.measure.area for claim in self.claims}
        yield None, self.project(self.resolved.inputs, values)
        if self.areas:
            every = None in wanted or case == central_case(self.ranges)
            for name in (name for name in self.areas.names if every or name in wanted):
                yield name, self.project(self.areas.area(name).inputs, values)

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
    """The costly invariants are tried on the whole population alone."""
    resolved, faults, measures = subject.resolved, dict.fromkeys(invariants, ""), dict[Measure, Floats]()
    costs = changed_costs(resolved.costs, resolved.inputs, changes_in(subject.ranges, case))
    for area, projection in subject.parts(case):
        where = f"in {area}, " if area else ""
        if fault := VALID.fault(projection):  # no engine can step such a Schedule
            return Outcome({VALID: where + fault}, {})
        for each in invariants:
            if each is not VALID and not faults[each] and not (area and each.is_costly):
                faults[each] = where + fault if (fault := each.fault(projection)) else ""
        if area or not subject.areas:
            for measure in {claim.measure for claim in subject.claims if claim.measure.area in (None, area)}:
                measures[measure] = measures.get(measure, 0) + measure.of(resolved.axes, costs, projection.exact.mean)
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
        subject, tasks = self.subject, dict[Case, Sequence[Invariant]]()
        cases = list(dict.fromkeys(cases))
        for case in cases:
            if case not in self.outcomes or any(each not in self.outcomes[case].faults for each in invariants):
                tasks[case] = list(dict.fromkeys([*_ALWAYS, *invariants]))
            for claim in (claim for claim in subject.claims if claim.input is not None):
                tasks |= {
                    each: _ALWAYS
                    for each in subject.pair(claim, case)
                    if each not in self.outcomes and each not in tasks
                }
        # A single task is not worth starting threads for, and shrinking makes many such batches.
        outcomes = (
            self.workers.map(_try_case, subject, tasks.items())
            if len(tasks) > 1
            else (_try_case(subject, *task) for task in tasks.items())
        )
        new = len([case for case in cases if case not in self.cases])
        for done, (case, outcome) in enumerate(zip(tasks, outcomes, strict=True), start=1):
            earlier = self.outcomes.get(case, outcome).faults
            self.outcomes[case] = Outcome(earlier | outcome.faults, outcome.measures)
            self.on_case(len(self.cases) + new * done // len(tasks))
        self.cases |= dict.fromkeys(cases)

    def reading(self, claim: Claim, case: Case) -> Reading | None:
        """None where invalid probabilities leave the claim with no meaning."""
        first = self.subject.resolved.axes.start
        years = slice(claim.years.start - first, claim.years.stop - first)
        cases = [case] if claim.input is None else self.subject.pair(claim, case)
        found = [measures[claim.measure][years] for each in cases if (measures := self.outcomes[each].measures)]
        if len(found) < len(cases):
            return None
        return claim.against_limit(*found) if claim.input is None else claim.against_direction(*found)

    def readings(self, claim: Claim) -> dict[Case, Reading]:
        return {case: reading for case in self.cases if (reading := self.reading(claim, case))}

    def nearest_miss(self, claim: Claim) -> tuple[Case, Reading] | None:
        """The first of the cases with the least margin. One in which a direction has no effect comes last."""

        def closeness(item: tuple[Case, Reading]) -> tuple[bool, float]:
            return claim.input is not None and not item[1].value, item[1].margin

        return min(self.readings(claim).items(), key=closeness, default=None)

    def tried(self, rule: Claim | Invariant) -> dict[Case, bool]:
        """Each case in which a claim or an invariant was tried, and whether it failed."""
        if isinstance(rule, Claim):
            return {case: reading.fails for case, reading in self.readings(rule).items()}
        return {case: bool(each.faults[rule]) for case, each in self.outcomes.items() if rule in each.faults}

    def fails(self, rule: Claim | Invariant, case: Case) -> bool:
        """Try the case if need be."""
        if isinstance(rule, Claim):
            self.add([case])
            return bool((reading := self.reading(rule, case)) and reading.fails)
        self.add([case], [rule])
        return bool(self.outcomes[case].faults.get(rule))
