"""What `verify` tries, as assertions about one scenario under one stress."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from microltc.base.documents import SourceDocument, validate
from microltc.execution.workers import Workers
from microltc.projection.resolved import ResolvedScenario, Settings, resolve_scenario
from microltc.scenario.changes.what_if import what_if_change
from microltc.scenario.schema.verify import PropertySection
from microltc.schedules.changes import Change, changed
from microltc.schedules.inputs import Inputs
from microltc.testing.arrays import axes_of
from microltc.verification import invariants
from microltc.verification.claims import resolve_measure
from microltc.verification.invariants import INVARIANTS, VALID, Invariant, Projection
from microltc.verification.results import resolve_for_verify, verify_scenario
from microltc.verification.trials import members_of

Scenario = str | Path | Inputs
Stress = Mapping[str, float]


def _resolved(scenario: str | Path, stress: Stress | None, settings: Settings | None) -> ResolvedScenario:
    changes = {"what_if": dict(stress)} if stress else {}
    return resolve_scenario(scenario, {**(settings or {}), **changes}, what_if=True, by_subgroup=True)


def _assert_held(
    tried: Sequence[Invariant], scenario: Scenario, stress: Stress | None, settings: Settings | None
) -> None:
    __tracebackhide__ = True
    if isinstance(scenario, Inputs):
        inputs = changed(scenario, what_if_change(scenario, stress or {}))
        _assert_of(Projection.of(inputs, axes_of(scenario)), tried, "")
        return
    resolved = _resolved(scenario, stress, settings)
    for member in members_of(resolved):
        projection = Projection.of(member.inputs, resolved.axes, resolved.loaded.scenario.simulation.seed)
        _assert_of(projection, tried, member.where)


def _assert_of(projection: Projection, tried: Sequence[Invariant], where: str) -> None:
    __tracebackhide__ = True
    for invariant in dict.fromkeys([VALID, *tried]):
        if fault := invariant.fault(projection):
            raise AssertionError(f"It does not hold that {invariant.name}: {where}{fault}.")


def assert_invariants(scenario: Scenario, stress: Stress | None = None, *, settings: Settings | None = None) -> None:
    """Assert all that must hold of any model, in one case and in each subgroup.

    Parameters
    ----------
    scenario : str or pathlib.Path
        A preset's name or a TOML file.
    stress : dict, optional
        Values by name, as in `[what_if]` or from `stresses`: `{"onset": 1.2}`.
    settings : dict, optional
        Keys that override the scenario's, as in `{"population.end": 2050}`.

    Raises
    ------
    AssertionError
        With what is wrong, and where.
    InputError
        If an argument or an input will not do.

    Examples
    --------
    >>> testing.assert_invariants("town", {"onset": 1.2}, settings={"population.end": 2030})
    """
    _assert_held(INVARIANTS, scenario, stress, settings)


def assert_valid_probabilities(
    scenario: Scenario, stress: Stress | None = None, *, settings: Settings | None = None
) -> None:
    """Assert that each state's probabilities are from 0 to 1, and add up to 1. Called as `assert_invariants` is."""
    _assert_held([VALID], scenario, stress, settings)


def assert_people_conserved(
    scenario: Scenario, stress: Stress | None = None, *, settings: Settings | None = None
) -> None:
    """Assert that all who enter are in a state, dead or emigrated. Called as `assert_invariants` is."""
    _assert_held([invariants.CONSERVED], scenario, stress, settings)


def assert_engines_agree(scenario: Scenario, stress: Stress | None = None, *, settings: Settings | None = None) -> None:
    """Assert that both simulating engines match the exact projection. Called as `assert_invariants` is."""
    _assert_held([invariants.ENGINES_AGREE], scenario, stress, settings)


def assert_no_change_changes_nothing(
    scenario: Scenario, stress: Stress | None = None, *, settings: Settings | None = None
) -> None:
    """Assert that a stress of no size leaves the projection as it is. Called as `assert_invariants` is."""
    _assert_held([invariants.NO_CHANGE], scenario, stress, settings)


def assert_doubling_doubles(
    scenario: Scenario, stress: Stress | None = None, *, settings: Settings | None = None
) -> None:
    """Assert that twice the people give twice the counts. Called as `assert_invariants` is."""
    _assert_held([invariants.DOUBLING], scenario, stress, settings)


def expected(
    scenario: str | Path,
    stress: Stress | None = None,
    *,
    measure: str = "care",
    sex: str = "all",
    ages: str = "all",
    attributes: Mapping[str, str | int] | None = None,
    settings: Settings | None = None,
) -> dict[int, float]:
    """One figure of the exact projection, for assertions of your own. Areas are taken as one population.

    Parameters
    ----------
    scenario, stress, settings
        As for `assert_invariants`.
    measure : str
        A state, a group of states, or "cost".
    sex : {"all", "female", "male"}
        Whose.
    ages : str
        An age band, such as "85+".
    attributes : dict, optional
        Their levels, as in `{"education": "basic"}`.

    Returns
    -------
    dict
        The figure in each year.

    Raises
    ------
    InputError
        If an argument or an input will not do.

    Examples
    --------
    >>> testing.expected("town", {"onset": 1.2})[2045] > testing.expected("town")[2045]
    True
    """
    resolved = _resolved(scenario, stress, settings)
    keys = {"measure": measure, "sex": sex, "ages": ages, "attributes": dict(attributes or {}), "at_least": 0}
    document = SourceDocument("expected", overridden=tuple(keys))
    wanted = resolve_measure(resolved, validate(PropertySection, keys, document), document, "", [])
    values = np.zeros(len(resolved.axes.years))
    for member in members_of(resolved):
        values += wanted.of(
            resolved, Projection.of(member.inputs, resolved.axes).exact.mean, "", member.levels, Change()
        )
    return dict(zip(resolved.axes.years, values.tolist(), strict=True))


def assert_verified(
    scenario: str | Path, *, settings: Settings | None = None, cases: int | None = None, seed: int | None = None
) -> None:
    """Assert that `microltc.verify` finds no failure, of an invariant or of the scenario's own properties.

    Parameters
    ----------
    scenario, settings, cases, seed
        As for `microltc.verify`.

    Raises
    ------
    AssertionError
        With each failure in a sentence.
    InputError
        If an argument or an input will not do.

    Examples
    --------
    >>> testing.assert_verified("town", cases=20, settings={"population.end": 2030})
    """
    __tracebackhide__ = True
    data = verify_scenario(resolve_for_verify(scenario, settings, cases, seed=seed), Workers.here(), None)
    failures = data.tables["verify"].filter(~pl.col("held")).select("property", "finding").rows()
    if failures:
        raise AssertionError("\n".join(f"'{name}' failed. {sentence}" for name, sentence in failures))
