"""A draw, a stress and a what-if that push a row of probabilities past 1."""

import pytest

import microltc
from tests.support import closed_scenario, total

NEAR = "from,to,probability\nwell,ill,0.5\nwell,dead,0.45\nill,dead,0.2"


def under(kind, factor, scenario):
    """The ill and the living after a year, and the notes."""
    if kind == "stress":
        result = microltc.stress(scenario, settings={"stresses.more": {"onset": factor}}, replicates=1)
        return *(total(result.stress, "stressed", state=state)[1] for state in ("ill", "alive")), result.notes
    if kind == "draw":
        drawn = {"well -> ill": {"distribution": "uniform", "low": factor, "high": factor + 1e-9}}
        result = microltc.run(scenario, settings={"uncertainty.parameters": drawn}, replicates=1, engine="counts")
    else:
        result = microltc.project(scenario, settings={"what_if": {kind: factor}})
    return *(total(result.summary, "mean", state=state)[1] for state in ("ill", "alive")), result.notes


@pytest.mark.parametrize("kind", ["stress", "draw", "onset", "parameters.well -> ill"])
@pytest.mark.parametrize(("factor", "ill_share"), [(1.7, 0.55), (1.05, 0.525)])
def test_deaths_are_kept_and_a_note_says_so(tmp_path, kind, factor, ill_share):
    scenario = closed_scenario(tmp_path, NEAR, "female,70,well,100000000", years=1)
    ill, alive, notes = under(kind, factor, scenario)
    assert (ill, alive) == pytest.approx((ill_share * 1e8, 0.55e8), abs=20_000)  # four standard deviations
    assert any("leaving 'well' add up to more than 1 at age 70" in note for note in notes) == (factor > 1.1)


@pytest.mark.parametrize("what_if", [{"deaths": 3}, {"parameters.well -> dead": 3}], ids=str)
def test_a_chance_of_dying_is_held_at_1_and_a_note_says_so(tmp_path, what_if):
    result = microltc.project(
        closed_scenario(tmp_path, NEAR, "female,70,well,1000", years=1), settings={"what_if": what_if}
    )
    assert total(result.summary, state="alive")[1] == 0
    assert any("dying in 'well' reaches 1 at age 70" in note for note in result.notes)
