"""A verification from start to end, as its tables, counterexamples, notes and record."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from microltc.execution.checkpoints import Progress
from microltc.execution.workers import Workers
from microltc.projection.driver.parts import Parts
from microltc.projection.resolved import ResolvedScenario, Settings, resolve_scenario
from microltc.scenario.loading import joined
from microltc.scenario.schema.verify import VerifySection
from microltc.schedules.changes import levels_in_words
from microltc.storage.records.verification import VerificationRecord
from microltc.storage.results import ResultData
from microltc.verification.claims import Claim, resolve_claims
from microltc.verification.counterexamples import counterexample_files
from microltc.verification.findings import Finding, counterexample_of, finding_for
from microltc.verification.invariants import INVARIANTS, Invariant, invalid_probabilities
from microltc.verification.ranges import Case, central_case, describe_case, resolve_ranges
from microltc.verification.search import inputs_that_matter, map_cases, map_side, search
from microltc.verification.suspicions import suspicions
from microltc.verification.trials import Subject, Trials

Rule = Claim | Invariant
_VERIFY_COLUMNS: dict[str, Any] = {
    "property": str, "cases": int, "held": bool, "kind": str, "year": int, "value": float, "margin": float,
    "finding": str, "counterexample": str,
}  # fmt: skip
_MAP_COLUMNS: dict[str, Any] = {
    "property": str, "x_input": str, "x": float, "y_input": str, "y": float, "value": float, "margin": float,
    "held": bool, "is_finding": bool, "others": str,
}  # fmt: skip


def resolve_for_verify(
    scenario: str | Path, settings: Settings | None, cases: int | None, **options: Any
) -> ResolvedScenario:
    """`options` are those of `resolve_scenario`."""
    settings = joined(settings, {} if cases is None else {"verify.cases": cases})
    return resolve_scenario(scenario, settings, by_area=True, by_subgroup=True, **options)


def verify_scenario(resolved: ResolvedScenario, workers: Workers, progress: Progress | None) -> ResultData:
    section = resolved.loaded.scenario.verify or VerifySection()
    subject = _subject(resolved, section)

    def on_case(done: int) -> None:
        if progress:
            progress(min(done, section.cases), section.cases)

    trials = Trials(subject, workers, on_case)
    with resolved.timed("search"):
        search(trials, section.cases)
        findings, maps = _findings_and_maps(trials, map_side(trials, section.cases))
    on_case(section.cases)
    files = _counterexample_names(findings)
    texts: dict[str, str] = {}
    for finding, file in zip(findings, files, strict=True):
        if file is not None:
            assert finding.case is not None
            texts |= counterexample_files(subject, finding.rule, finding.case, finding.sentence, file)
    warnings = _warnings(subject)
    tables = {
        "verify": _verify_table(trials, findings, files),
        "verify_warnings": pl.DataFrame(warnings, schema={"warning": str, "finding": str}, orient="row"),
        "verify_ranges": pl.DataFrame(
            [(span.name, span.low, span.central, span.high) for span in subject.ranges],
            schema={"input": str, "low": float, "central": float, "high": float},
            orient="row",
        ),
    }
    if len(maps):
        tables["verify_map"] = maps
    notes = [f"Warning: {sentence}" for _, sentence in warnings]
    notes.append("Each case is an exact projection, so chance and the inputs of [uncertainty] play no part in it.")
    record = VerificationRecord(
        **resolved.description(notes),
        verdict=_verdict(findings, len(trials.cases)),
        seed=subject.seed,
        cases=len(trials.cases),
    )
    return ResultData(record, tables, texts)


def _warnings(subject: Subject) -> list[tuple[str, str]]:
    """Each warning's subject and sentence. Of the subgroups that earn one kind, only the first is named."""
    warnings: list[tuple[str, str]] = []
    for member in subject.pooled:
        central = subject.project(member.inputs, {})
        if invalid_probabilities(central) or not member.inputs.entrants.count.any():
            continue
        told = {kind for kind, _ in warnings}
        whose = f" That is for {levels_in_words(member.levels)}, and may be for others too." if member.levels else ""
        warnings += [(kind, sentence + whose) for kind, sentence in suspicions(subject, central) if kind not in told]
    return warnings


def _counterexample_names(findings: Sequence[Finding]) -> list[str | None]:
    """The name of each failure's scenario file, and None for the other findings."""
    names: list[str | None] = [None] * len(findings)
    failures = [i for i, finding in enumerate(findings) if finding.held is False]
    for number, i in enumerate(failures, start=1):
        names[i] = "counterexample.toml" if number == 1 else f"counterexample-{number}.toml"
    return names


def _subject(resolved: ResolvedScenario, section: VerifySection) -> Subject:
    ranges = resolve_ranges(resolved, section)
    areas = _areas(resolved)
    claims = resolve_claims(resolved, section.properties, ranges, areas.names if areas else [])
    names = [invariant.name for invariant in INVARIANTS]
    for claim in claims:
        if claim.name in names:
            raise resolved.loaded.document.error(
                "verify.properties", f"two properties are called '{claim.name}'. Give each a name of its own."
            )
        names.append(claim.name)
    return Subject(resolved, ranges, claims, areas, resolved.loaded.scenario.simulation.seed)


def _areas(resolved: ResolvedScenario) -> Parts | None:
    if resolved.loaded.area_names is None:
        return None
    resolved.loaded.notes.append(
        "For your own properties each area is projected by itself, as in `run`. What must hold of any model is tried "
        "on the areas as one population, and at the central inputs each area's probabilities and people are checked."
    )
    return Parts.of(resolved.loaded, resolved.job(chance_only=True))


def _findings_and_maps(trials: Trials, side: int) -> tuple[list[Finding], pl.DataFrame]:
    """Shrinking and mapping try more cases, in which another property may fail, so they go on until none does."""
    subject = trials.subject
    rules: list[Rule] = [*INVARIANTS, *subject.claims]
    failures: dict[int, Case] = {}

    def newly_failed() -> list[int]:
        return [i for i, rule in enumerate(rules) if i not in failures and any(trials.tried(rule).values())]

    while new := newly_failed():
        for i in new:
            rule = rules[i]
            case = counterexample_of(trials, rule)
            assert case is not None
            failures[i] = case
            if isinstance(rule, Claim):
                trials.add(map_cases(subject.ranges, case, inputs_that_matter(trials, rule), side))
    findings = [finding_for(trials, rule, failures.get(i)) for i, rule in enumerate(rules)]
    rows = []
    for finding in findings:
        if isinstance(finding.rule, Claim):
            rows += _map_rows(trials, finding, side)
    return findings, pl.DataFrame(rows, schema=_MAP_COLUMNS, orient="row")


def _map_rows(trials: Trials, finding: Finding, side: int) -> list[tuple[Any, ...]]:
    """The grid, and then the finding's own case. Other inputs are those of the counterexample, or else central."""
    claim, ranges = finding.rule, trials.subject.ranges
    assert isinstance(claim, Claim)
    inputs = inputs_that_matter(trials, claim)
    if finding.case is None or not inputs:
        return []
    around = central_case(ranges) if finding.held else finding.case
    rest = [i for i in range(len(ranges)) if i not in inputs]
    others = describe_case([ranges[i] for i in rest], tuple(around[i] for i in rest)) if rest else None
    cases = [(case, False) for case in map_cases(ranges, around, inputs, side)]
    if all(finding.case[i] == around[i] for i in rest):
        cases.append((finding.case, True))
    rows = []
    for case, is_finding in cases:
        if reading := trials.reading(claim, case):
            axes = [(ranges[i].name, case[i]) for i in inputs]
            x = axes[0]
            y = axes[1] if len(axes) > 1 else (None, None)
            rows.append((claim.name, *x, *y, reading.value, reading.margin, not reading.fails, is_finding, others))
    return rows


def _verify_table(trials: Trials, findings: Sequence[Finding], files: Sequence[str | None]) -> pl.DataFrame:
    rows = []
    for finding, file in zip(findings, files, strict=True):
        rule, reading = finding.rule, finding.reading
        kind = rule.rule if isinstance(rule, Claim) else "invariant"
        figures = (reading.year, reading.value, reading.margin) if reading else (None, None, None)
        rows.append((rule.name, len(trials.tried(rule)), finding.held, kind, *figures, finding.sentence, file))
    return pl.DataFrame(rows, schema=_VERIFY_COLUMNS, orient="row")


def _verdict(findings: Sequence[Finding], cases: int) -> str:
    failed = [finding for finding in findings if finding.held is False]
    if not failed:
        searched = f"{cases:,} cases" if cases > 1 else f"{cases} case"
        return (
            f"All {len(findings)} properties held, in a search of {searched}. That is evidence, "
            "not a proof: a failure could lie between the cases, or outside the ranges."
        )
    first = "first " if len(failed) > 1 else ""
    return (
        f"FAILED: {len(failed)} of {len(findings)} properties, {first}'{failed[0].rule.name}'. "
        f"{failed[0].sentence} The scenario counterexample.toml shows it."
    )
