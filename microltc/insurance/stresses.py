"""A liability under each stress. Exact values stay exact, and simulated ones keep their random numbers."""

from dataclasses import replace

import polars as pl

from microltc.insurance.basis import PolicyStress
from microltc.insurance.books import LIABILITY
from microltc.insurance.valuation import Valuation, standard_error
from microltc.projection.resolved import ResolvedScenario
from microltc.scenario.changes.stresses import resolve_stresses
from microltc.scenario.schema.stresses import StressSection

# Sizes that an insurer might try first. They are illustrations, and no regulator's.
_DEFAULT_STRESSES = {
    "higher_onset": {"onset": 1.2},
    "fewer_recoveries": {"recovery": 0.8},
    "longer_lives": {"mortality": 0.8},
    "lapses_up": {"lapse": 1.5},
    "lapses_down": {"lapse": 0.5},
    "interest_up": {"interest": 0.01},
    "interest_down": {"interest": -0.01},
}
_NOT_FOR_POLICIES = ("migration", "unit_cost", "use", "inflation")


def resolve_policy_stresses(resolved: ResolvedScenario, wanted: bool) -> dict[str, PolicyStress]:
    """The scenario's stresses, or else an insurer's usual ones; none unless they are `wanted`."""
    loaded, end = resolved.loaded, resolved.inputs.population.end
    sections = loaded.scenario.stresses
    if not wanted:
        if sections:
            loaded.notes.append("The scenario's stresses were not applied. To apply them, give the option stress.")
        return {}
    if not sections:
        sections = {name: StressSection.model_validate(keys) for name, keys in _DEFAULT_STRESSES.items()}
        loaded.notes.append("The stresses are a default set, whose sizes are illustrations. [stresses] gives your own.")
    defaults, applied = StressSection(), {}
    for name, section in sections.items():
        unused = {key: getattr(defaults, key) for key in _NOT_FOR_POLICIES}
        applied[name] = section.model_copy(update=unused)
        if given := [key for key, default in unused.items() if getattr(section, key) != default]:
            loaded.notes.append(f"In the stress {name}, a policy's value does not depend on {' or '.join(given)}.")
    with_these = replace(loaded, scenario=loaded.scenario.model_copy(update={"stresses": applied}))
    stresses = {}
    for name, stress in resolve_stresses(with_these, resolved.inputs).items():
        stresses[name] = PolicyStress(applied[name], stress if stress.changes_lives else None)
        if stress.changes_lives and (applied[name].until or 0) >= end - 1:
            loaded.notes.append(
                f"Warning: the stress {name} never ends for the lives, since the probabilities of the scenario's last "
                f"year hold from then on. Make end later than {(applied[name].until or 0) + 1} under [population]."
            )
    return stresses


def describe_stress(resolved: ResolvedScenario, stress: PolicyStress) -> str:
    parts = [stress.lives.describe(resolved.inputs.model)] if stress.lives else []
    if stress.section.lapse != 1:
        parts.append(f"lapses x {stress.section.lapse:.4g}")
    if stress.section.interest:
        parts.append(f"interest {stress.section.interest:+.2%}")
    return "; ".join(parts) or "no change"


def stress_table(base: Valuation, stressed: dict[str, Valuation], changes: list[str]) -> pl.DataFrame:
    """`standard_error` is that of the difference."""
    return pl.DataFrame(
        {
            "stress": list(stressed),
            "base": base.liability,
            "stressed": [each.liability for each in stressed.values()],
            "difference": [each.liability - base.liability for each in stressed.values()],
            "standard_error": [
                standard_error((each.batch_errors - base.batch_errors) @ LIABILITY) for each in stressed.values()
            ],
            "change": changes,
        }
    )
