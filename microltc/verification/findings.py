"""What the search found for each property, in figures and in a sentence."""

from dataclasses import dataclass

from microltc.verification.claims import Claim, Reading, as_written, figure
from microltc.verification.invariants import Invariant
from microltc.verification.ranges import Case, describe_case
from microltc.verification.shrinking import shrink
from microltc.verification.trials import Subject, Trials


@dataclass(frozen=True)
class Finding:
    rule: Claim | Invariant
    held: bool | None  # None where no case could be tried
    sentence: str
    case: Case | None = None  # the shrunk failure, or the nearest miss
    reading: Reading | None = None


def counterexample_of(trials: Trials, rule: Claim | Invariant) -> Case | None:
    failing = [case for case, failed in trials.tried(rule).items() if failed]
    return shrink(trials.subject.ranges, failing, lambda case: trials.fails(rule, case)) if failing else None


def finding_for(trials: Trials, rule: Claim | Invariant, counterexample: Case | None) -> Finding:
    subject = trials.subject
    tried = len(trials.tried(rule))
    if not tried:
        return Finding(rule, None, "It could not be tried, since no case had valid probabilities.")
    held = f"It held in all {tried:,} cases tried." if tried > 1 else "It held in the one case tried."
    if isinstance(rule, Invariant):
        if counterexample is None:
            return Finding(rule, True, held)
        fault = trials.outcomes[counterexample].faults[rule]
        sentence = _sentence(f"{fault} {describe_case(subject.ranges, counterexample)}")
        return Finding(rule, False, sentence, counterexample)
    if counterexample is not None:
        reading = trials.reading(rule, counterexample)
        assert reading is not None
        sentence = _sentence(_failure(subject, rule, counterexample, reading))
        return Finding(rule, False, sentence, counterexample, reading)
    nearest = trials.nearest_miss(rule)
    assert nearest is not None
    return Finding(rule, True, f"{held} {_sentence(_near_miss(subject, rule, *nearest))}", *nearest)


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _failure(subject: Subject, claim: Claim, case: Case, reading: Reading) -> str:
    if claim.input is not None:
        return _movement(subject, claim, case, reading)
    verb = "passes" if claim.rule == "at_most" else "falls below"
    where = describe_case(subject.ranges, case)
    value = figure(reading.value, claim.limit)
    return f"{claim.measure} {verb} {as_written(claim.limit)} in {reading.year} {where}: it is then {value}"


def _near_miss(subject: Subject, claim: Claim, case: Case, reading: Reading) -> str:
    if claim.input is None:
        share = f" ({reading.margin:.1%})" if claim.limit else ""
        return (
            f"the nearest came within {figure(abs(claim.limit - reading.value))}{share} of the limit: {claim.measure} "
            f"is {figure(reading.value, claim.limit)} in {reading.year} {describe_case(subject.ranges, case)}"
        )
    if not reading.value:
        return f"but {claim.measure} did not move at all with {subject.ranges[claim.input].label}"
    return f"in the nearest, {_movement(subject, claim, case, reading)}"


def _movement(subject: Subject, claim: Claim, case: Case, reading: Reading) -> str:
    assert claim.input is not None
    rising = subject.ranges[claim.input]
    before, after = rising.rise_at(case[claim.input])
    others = [span for span in subject.ranges if span is not rising]
    where = describe_case(others, tuple(value for i, value in enumerate(case) if i != claim.input))
    movement = (
        f"{claim.measure} {'rises' if reading.value > 0 else 'falls'} by {figure(abs(reading.value))} "
        f"in {reading.year} when {rising.label} rises from {before:.10g} to {after:.10g}"
    )
    return f"{movement}, {where}" if where.startswith("if ") else movement
