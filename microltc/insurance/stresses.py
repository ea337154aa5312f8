"""A liability under each stress. Exact values stay exact, and simulated ones keep their random numbers."""

from dataclasses import replace

import polars as pl

from microltc.insurance.basis import PolicyStress
from microltc.insurance.books import LIABILITY
from microltc.insurance.valuation import Valuation, standard_error
from microltc.projection.resolved import ResolvedScenario
from microltc.scenario.changes.full_rows import FullRows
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
_NOT_FOR_POLICIES = ("migration", "unit_cost", "use", "inflation", "indices", "shift")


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
    for name, section in sections.items():
        if section.attributes:
            raise loaded.document.error(
                f"stresses.{name}.attributes", "a stress on policies cannot name a level. Remove the key."
            )
    applied = {name: _for_policies(name, section, loaded.notes) for name, section in sections.items()}
    with_these = replace(loaded, scenario=loaded.scenario.model_copy(update={"stresses": applied}))
    full_rows = FullRows(resolved.inputs)
    stresses = {}
    for name, change in resolve_stresses(with_these, resolved.inputs).items():
        stress = change.stress
        assert stress is not None
        stresses[name] = PolicyStress(applied[name], stress if stress.changes_lives else None)
        loaded.notes.extend(full_rows.notes(f"Under the stress {name}", [change]))
        until = applied[name].until or 0
        if stress.changes_lives and until >= end - 1:
            loaded.notes.append(
                f"Warning: the stress {name} never ends for the lives, since the probabilities of the scenario's last "
                f"year hold from then on. Make end later than {until + 1} under [population]."
            )
    return stresses


def _for_policies(name: str, section: StressSection, notes: list[str]) -> StressSection:
    """The stress without the keys that cannot change a policy's value. A note names any that it had."""
    unstressed = StressSection()
    defaults = {key: getattr(unstressed, key) for key in _NOT_FOR_POLICIES}
    given = [key for key, default in defaults.items() if getattr(section, key) != default]
    if given:
        notes.append(f"In the stress {name}, a policy's value does not depend on {' or '.join(given)}.")
    return section.model_copy(update=defaults)


def describe_stress(resolved: ResolvedScenario, stress: PolicyStress) -> str:
    changes = stress.lives.describe(resolved.inputs.model) if stress.lives else []
    if stress.section.lapse != 1:
        changes.append(f"lapses x {stress.section.lapse:.4g}")
    if stress.section.expenses != 1:
        changes.append(f"expenses x {stress.section.expenses:.4g}")
    if stress.section.interest:
        changes.append(f"interest {stress.section.interest:+.2%}")
    if changes and stress.section.over > 1:
        changes.append(f"phased in over {stress.section.over} years")
    if stress.section.mass_lapse:  # which is never phased in
        changes.append(f"{100 * stress.section.mass_lapse:.4g}% lapse at once")
    return "; ".join(changes) or "no change"


def stress_table(base: Valuation, stressed: dict[str, Valuation], changes: list[str]) -> pl.DataFrame:
    """`standard_error` is that of the difference."""
    liabilities = [valuation.liability for valuation in stressed.values()]
    errors = [(valuation.subsample_errors - base.subsample_errors) @ LIABILITY for valuation in stressed.values()]
    return pl.DataFrame(
        {
            "stress": list(stressed),
            "base": base.liability,
            "stressed": liabilities,
            "difference": [liability - base.liability for liability in liabilities],
            "standard_error": [standard_error(subsample_errors) for subsample_errors in errors],
            "change": changes,
        }
    )
