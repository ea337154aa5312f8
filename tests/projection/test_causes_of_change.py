"""The baseline, the decomposition and the sentence on it, where ages are empty at the start or later."""

import numpy as np
import pytest

import microltc
from microltc.report.results.run_opening import run_opening
from microltc.storage.records.projection import RunRecord
from tests.support import closed_scenario, total, write

AGELESS = "from,to,probability\nwell,ill,0.2\nwell,dead,0.1\nill,dead,0.3"
EVERY_AGE = "\n".join(f"{sex},{age},well,10" for sex in ("female", "male") for age in range(111))


def opening(result):
    return run_opening(RunRecord.model_validate(result.record), result.tables)


def drawn(folder, moves, prevalence):
    """A thousand women of 70, whose states are drawn from a table."""
    path = closed_scenario(folder, moves)
    write(folder, "people.csv", "sex,age,count\nfemale,70,1000")
    return microltc.project(path, settings={"disability.prevalence": write(folder, "prevalence.csv", prevalence)})


def assert_nothing_is_due_to_age(result, starting_share):
    """Need is then people times one share, and the change in a product of two splits in closed form."""
    alive, need = total(result.summary, state="alive"), total(result.summary)
    share = need / alive
    assert total(result.baseline, "static") == pytest.approx(starting_share * alive, abs=1e-9)
    parts = result.decomposition
    assert parts["ageing"].to_numpy() == pytest.approx(0, abs=1e-9)
    assert parts["growth"].to_numpy() == pytest.approx((alive - alive[0]) * (share + starting_share) / 2)
    assert parts["disability"].to_numpy() == pytest.approx((share - starting_share) * (alive + alive[0]) / 2)
    assert "The rise comes from more need at each age" in opening(result)
    assert "older" not in opening(result)


@pytest.mark.parametrize(
    ("people", "starting_share"),
    [
        ("female,70,well,1000", 0),
        ("female,0,well,1000", 0),
        ("male,108,well,1000", 0),
        (
            "female,70,well,900\nfemale,70,ill,100\nmale,50,well,9\nmale,50,ill,1",
            0.1,
        ),
        (EVERY_AGE, 0),
    ],
    ids=["one cohort", "infants", "into the open age", "gaps", "every age"],
)
def test_nothing_is_put_down_to_age_where_nothing_depends_on_it(tmp_path, people, starting_share):
    assert_nothing_is_due_to_age(microltc.project(closed_scenario(tmp_path, AGELESS, people)), starting_share)


@pytest.mark.parametrize("oldest", [70, 71, 80])
def test_nor_where_states_are_drawn_from_a_flat_table_that_the_group_may_outgrow(tmp_path, oldest):
    table = "age,well,ill\n" + "\n".join(f"{age},0.9,0.1" for age in range(70, oldest + 1))
    assert_nothing_is_due_to_age(drawn(tmp_path, AGELESS, table), 0.1)


def test_a_group_that_follows_its_table_owes_all_its_rise_to_age(tmp_path):
    well = 0.9 * 0.8 ** np.arange(4)
    table = "age,well,ill\n" + "\n".join(
        f"{70 + years},{share:.6f},{1 - share:.6f}" for years, share in enumerate(well)
    )
    result = drawn(tmp_path, "from,to,probability\nwell,ill,0.2", table)
    assert total(result.baseline, "static") == pytest.approx(1000 * (1 - well))
    assert result.decomposition["ageing"].to_numpy() == pytest.approx(1000 * (0.9 - well), abs=1e-6)
    assert result.decomposition["disability"].to_numpy() == pytest.approx(0, abs=1e-6)
    assert "The rise comes from an older population (+440)." in opening(result)


def test_a_group_that_dies_out_owes_its_fall_to_its_size(tmp_path):
    moves = "from,to,probability\nwell,dead,1\nill,dead,1"
    result = microltc.project(closed_scenario(tmp_path, moves, "female,70,well,600\nfemale,70,ill,400"))
    assert result.decomposition.select("growth", "ageing", "disability").row(-1) == pytest.approx((-400, 0, 0))
    assert "The fall comes from a smaller population (-400)." in opening(result)


def test_a_group_that_grows_older_is_not_called_younger(tmp_path):
    moves = "from,to,probability\nwell,dead,0\nill,dead,0.2"
    result = microltc.project(closed_scenario(tmp_path, moves, "female,70,ill,1000\nfemale,80,well,1000"))
    assert result.decomposition["ageing"][-1] < -100
    assert "a change in the mix of ages (-" in opening(result)


def test_a_shift_between_the_sexes_is_not_called_ageing(tmp_path):
    moves = "from,to,probability\nwell,dead,0.2\nill,dead,0"
    result = microltc.project(closed_scenario(tmp_path, moves, "female,70,ill,1000\nmale,70,well,1000"))
    assert "a larger share of women (+" in opening(result)


def test_areas_of_closed_groups_add_up_to_no_ageing(tmp_path):
    path = closed_scenario(tmp_path, AGELESS)
    write(tmp_path, "people.csv", "area,sex,age,state,count\nNorth,female,70,well,1000\nSouth,male,80,well,500")
    assert_nothing_is_due_to_age(microltc.project(path, settings={"population.by": "area"}), 0)
