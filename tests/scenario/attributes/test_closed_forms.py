"""Subgroups against closed forms, and against the same people undivided."""

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

import microltc
from tests.projection.areas.districts import people, rows_of, settings, summed
from tests.support import closed_scenario, total, write

PEOPLE = 10_000
YEARS = 3
REPLICATES = 300
MOVES = "from,to,probability\nwell,ill,0.1\nill,well,0.2\nwell,dead,0.05\nill,dead,0.3"
RATES = MOVES.replace("probability", "rate")
SHORT = {"population.end": 2031}


def year(onset=1.0, recovery=1.0, mortality=1.0):
    """[from, to] among the living states, under MOVES."""
    among_survivors = np.array([[0, onset * 0.1 / 0.95], [recovery * 0.2 / 0.7, 0]])
    np.fill_diagonal(among_survivors, 1 - among_survivors.sum(1))
    return among_survivors * np.array([[0.95], [0.7]]) ** mortality


def year_of_rates(onset=1.0, recovery=1.0, mortality=1.0):
    ill, well = 0.1 * onset, 0.2 * recovery
    return expm(np.array([[-ill - 0.05 * mortality, ill], [well, -well - 0.3 * mortality]]))


def assert_binomial(scenario, attribute, groups):
    """`groups` has, for each level, the number of lives and the chance that one is ill at that level at the end."""
    exact = microltc.project(scenario).subgroups
    simulated = microltc.run(scenario, replicates=REPLICATES, lives="all")
    assert simulated.passed
    for level, (lives, chance) in groups.items():
        mean, sd = lives * chance, np.sqrt(lives * chance * (1 - chance))
        where = {attribute: level}
        assert (total(exact, **where)[-1], total(exact, "sd", **where)[-1]) == pytest.approx((mean, sd))
        assert total(simulated.subgroups, "mean", **where)[-1] == pytest.approx(mean, abs=4 * sd / REPLICATES**0.5)
        assert total(simulated.subgroups, "sd", **where)[-1] == pytest.approx(sd, rel=4 / (2 * REPLICATES) ** 0.5)


@pytest.mark.parametrize(("moves", "step"), [(MOVES, year), (RATES, year_of_rates)], ids=["probabilities", "rates"])
def test_a_fixed_attribute(tmp_path, moves, step):
    more = """
        [attributes.education]
        shares = { basic = 0.4, higher = 0.6 }
        onset = { higher = 0.6 }
        recovery = { higher = 1.5 }
        mortality = { basic = 1.2 }
        [output]
        by = ["education"]
    """
    scenario = closed_scenario(tmp_path, moves, "female,60,well,1", years=YEARS, more=more)
    write(
        tmp_path, "people.csv", "sex,age,state,education,count\nfemale,60,well,basic,4000\nfemale,60,well,higher,6000"
    )
    basic = np.linalg.matrix_power(step(mortality=1.2), YEARS)[0, 1]
    higher = np.linalg.matrix_power(step(onset=0.6, recovery=1.5), YEARS)[0, 1]
    assert_binomial(scenario, "education", {"basic": (4000, basic), "higher": (6000, higher)})


@pytest.mark.parametrize(("moves", "step"), [(MOVES, year), (RATES, year_of_rates)], ids=["probabilities", "rates"])
def test_a_changing_attribute(tmp_path, moves, step):
    more = """
        [attributes.household]
        moves = "household.csv"
        onset = { alone = 2 }
        mortality = { alone = 1.3 }
        [output]
        by = ["household"]
        [costs.services.home]
        unit_cost = 1
    """
    scenario = closed_scenario(tmp_path, moves, years=YEARS, more=more)
    write(tmp_path, "household.csv", "from,to,probability\ncouple,alone,0.15\nalone,couple,0.02")
    write(
        tmp_path, "people.csv", "sex,age,state,household,count\nfemale,60,well,couple,7000\nfemale,60,well,alone,3000"
    )
    level_moves = np.array([[0.85, 0.15], [0.02, 0.98]])
    health = [step(), step(onset=2, mortality=1.3)]
    joint = np.block([[health[start] * level_moves[start, end] for end in (0, 1)] for start in (0, 1)])
    at_the_end = np.array([0.7, 0, 0.3, 0]) @ np.linalg.matrix_power(joint, YEARS)
    assert_binomial(scenario, "household", {"couple": (PEOPLE, at_the_end[1]), "alone": (PEOPLE, at_the_end[3])})
    exact = microltc.project(scenario)
    cost = {"service": "total", "measure": "cost"}
    np.testing.assert_allclose(total(exact.costs, "sd", **cost), total(exact.summary, "sd"))


SPLITS = {
    "attributes.education": {"shares": {"basic": 0.3, "higher": 0.7}},
    "attributes.household": {"shares": {"alone": 0.4, "couple": 0.6}, "moves": "keep_shares"},
}


@pytest.mark.parametrize("preset", ["france", "uk", "germany"])
def test_with_all_ratios_at_1_a_split_population_has_the_totals_of_the_whole_one(preset):
    more = SHORT | {"what_if": {"onset": 1.1, "migration": 0.5}}
    undivided = microltc.project(preset, settings=more)
    divided = microltc.project(preset, settings=more | SPLITS | {"output.by": ["household", "education"]})
    for name in ("summary", "flows", "expected", *(["costs"] if "costs" in undivided.tables else [])):
        for column in ("expected", "sd"):
            np.testing.assert_allclose(
                divided.tables[name][column], undivided.tables[name][column], rtol=1e-6, atol=1e-4
            )
    assert divided.subgroups.columns == ["household", "education", *undivided.summary.columns]
    added = divided.subgroups["expected"].to_numpy().reshape(4, -1).sum(0)
    np.testing.assert_allclose(added, divided.summary["expected"], atol=1e-5)
    assert divided.decomposition["attribute_mix"].abs().max() < 1e-3 * divided.decomposition["change"].abs().max()


def test_a_split_population_has_the_band_and_the_stresses_of_the_whole_one():
    options = {"replicates": 40, "lives": 2000}
    split = SHORT | SPLITS | {"output.by": ["education"]}
    divided, undivided = (microltc.run("france", settings=keys, **options) for keys in (split, SHORT))
    for end in ("low", "high"):
        np.testing.assert_allclose(total(divided.summary, end), total(undivided.summary, end), rtol=0.005)
        np.testing.assert_allclose(
            total(divided.subgroups, end, education="basic"), 0.3 * total(divided.summary, end), rtol=0.01
        )
    np.testing.assert_allclose(divided.variance["share"], undivided.variance["share"], atol=0.002)
    gap = divided.subgroup_differences.filter(year=2031, ages="all")
    assert gap.filter(measure="care")["high"].item() == pytest.approx(
        0.4 * total(divided.summary, "high")[-1], rel=0.02
    )
    assert gap.filter(measure="share_in_care").select(pl.col("low") < 0, pl.col("high") > 0).row(0) == (True, True)

    divided, undivided = (
        microltc.stress("france", settings=keys, only="higher_onset", **options) for keys in (split, SHORT)
    )
    np.testing.assert_allclose(divided.stress["difference"], undivided.stress["difference"], rtol=1e-6, atol=1e-3)
    basic = divided.subgroup_stress.filter(education="basic", year=2031, state="care")
    assert basic["low"].item() < basic["difference"].item() < basic["high"].item()
    assert basic["difference"].item() == pytest.approx(0.3 * total(divided.stress, "difference")[-1], rel=1e-3)


def test_areas_and_subgroups_each_add_up_and_resume(tmp_path):
    shares = pl.DataFrame({"district": ["North", "Total"], "basic": [0.9, 0.2], "higher": [0.1, 0.8]})
    keys = settings(people(), output__by=["education"], costs__package="none", attributes__education__shares=shares)
    keys["attributes.education.onset"] = {"higher": 0.5}
    result = microltc.run("uk", settings=keys, replicates=3, lives=500)
    np.testing.assert_allclose(summed(result.areas, "mean"), result.summary["mean"], atol=1e-6)
    np.testing.assert_allclose(
        result.subgroups["mean"].to_numpy().reshape(2, -1).sum(0), result.summary["mean"], atol=1e-6
    )
    alive = {area: total(rows_of(result.areas, area), state="alive")[0] for area in ("North", "South", "Coast")}
    basic = total(result.subgroups, state="alive", education="basic")[0]
    assert basic == pytest.approx(0.9 * alive["North"] + 0.2 * (alive["South"] + alive["Coast"]), abs=15)

    def stop(done, _):
        if done >= 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        microltc.run("uk", settings=keys, replicates=3, lives=500, out=tmp_path, progress=stop)
    assert microltc.run("uk", settings=keys, replicates=3, lives=500, out=tmp_path, resume=True).subgroups.equals(
        result.subgroups
    )
    assert microltc.load(tmp_path).subgroups.equals(result.subgroups)


def test_keep_shares_holds_the_shares_by_age_while_the_groups_meet_the_table_together():
    shares = pl.DataFrame({"ages": ["0-74", "75-84", "85+"], "alone": [0.2, 0.45, 0.6], "couple": [0.8, 0.55, 0.4]})
    keys = SHORT | {"output.by": ["household"], "output.ages": ["75-84", "85+"], "attributes.household.shares": shares}
    keys |= {f"attributes.household.{key}": {"alone": 1.4} for key in ("onset", "mortality")}
    result = microltc.project("france", settings=keys | {"attributes.household.moves": "keep_shares"})
    undivided = microltc.project("france", settings=SHORT)
    np.testing.assert_allclose(total(result.summary), total(undivided.summary), rtol=1e-4)
    for ages, share in (("75-84", 0.45), ("85+", 0.6)):
        alone = total(result.subgroups, state="alive", ages=ages, household="alone")
        np.testing.assert_allclose(alone / total(result.summary, state="alive", ages=ages), share, rtol=1e-4)
        in_care = total(result.subgroups, ages=ages, household="alone")
        assert (in_care / total(result.summary, ages=ages) > share + 0.01).all()


def test_a_table_of_transitions_may_have_the_attribute_as_a_column(tmp_path):
    moves = "smoker,from,to,probability\nyes,well,ill,0.3\nno,well,ill,0.1"
    more = '[attributes.smoker]\nshares = { yes = 0.25, no = 0.75 }\n[output]\nby = ["smoker"]'
    scenario = closed_scenario(tmp_path, moves, years=1, more=more)
    write(tmp_path, "people.csv", "sex,age,state,smoker,count\nfemale,60,well,yes,250\nfemale,60,well,no,750")
    subgroups = microltc.project(scenario).subgroups
    assert [total(subgroups, smoker=level)[-1] for level in ("yes", "no")] == pytest.approx([75, 75])


def test_a_table_of_factors_acts_by_year_of_birth_and_by_level_and_keeps_the_check(tmp_path):
    more = 'factors = "factors.csv"\n[attributes.smoker]\n[output]\nby = ["smoker"]\nages = ["61", "71"]'
    scenario = closed_scenario(tmp_path, "from,to,probability\nwell,ill,0.1\nwell,dead,0.2", years=1, more=more)
    rows = "".join(f"female,{age},well,{level},1000\n" for age in (60, 70) for level in ("yes", "no"))
    write(tmp_path, "people.csv", f"sex,age,state,smoker,count\n{rows}")
    write(tmp_path, "factors.csv", "born,smoker,from,to,factor\n1955+,,well,ill,0.5\n,yes,well,ill,3\n1950,no,,dead,2")
    result = microltc.run(scenario, replicates=5)
    found = {
        (ages, level): total(result.subgroups, ages=ages, smoker=level)[-1]
        for ages in ("61", "71")
        for level in ("yes", "no")
    }
    assert found == pytest.approx({("61", "yes"): 150, ("61", "no"): 50, ("71", "yes"): 300, ("71", "no"): 75})
    assert result.passed


def test_factors_act_on_top_of_alignment_and_keep_the_drift():
    factors = pl.DataFrame({"born": ["1945+"], "factor": [0.8]})
    options = {"replicates": 40, "lives": 500}
    without, within = (
        microltc.run("france", settings=SHORT | keys, **options) for keys in ({}, {"disability.factors": factors})
    )
    assert 0.9 < total(within.summary)[-1] / total(without.summary)[-1] < 0.97
    np.testing.assert_allclose(total(within.summary, state="alive"), total(without.summary, state="alive"), rtol=1e-9)
    widths = [total(result.summary, "high")[-1] / total(result.summary, "low")[-1] for result in (within, without)]
    assert widths[0] == pytest.approx(widths[1], rel=0.02)
