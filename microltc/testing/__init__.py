"""Strategies and assertions for property tests of your own, with Hypothesis and pytest.

Examples
--------
>>> from hypothesis import given, settings
>>> from microltc import testing
>>> @settings(deadline=None, max_examples=5)
... @given(testing.stresses())
... def test_the_model_behaves(stress):
...     testing.assert_people_conserved("town", stress)
"""

from microltc.testing.assertions import (
    assert_doubling_doubles,
    assert_engines_agree,
    assert_invariants,
    assert_no_change_changes_nothing,
    assert_people_conserved,
    assert_valid_probabilities,
    assert_verified,
    expected,
)
from microltc.testing.strategies import (
    DrawnFile,
    attributes,
    models,
    population_tables,
    prevalence_tables,
    scenarios,
    stresses,
    transition_tables,
    trends,
)

__all__ = [
    "DrawnFile",
    "assert_doubling_doubles",
    "assert_engines_agree",
    "assert_invariants",
    "assert_no_change_changes_nothing",
    "assert_people_conserved",
    "assert_valid_probabilities",
    "assert_verified",
    "attributes",
    "expected",
    "models",
    "population_tables",
    "prevalence_tables",
    "scenarios",
    "stresses",
    "transition_tables",
    "trends",
]
