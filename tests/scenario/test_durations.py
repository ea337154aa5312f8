"""Time in a state, against published sums and against the same model with a state for each duration."""

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad

import microltc
from microltc.engines import lives
from microltc.engines.expected import exact_moments
from microltc.engines.following import follow_lives
from microltc.engines.histories import changes_along
from microltc.engines.paths import replay_lives
from microltc.projection.resolved import resolve_scenario
from microltc.schedules.building import build_schedule
from microltc.schedules.persons import person_transitions
from tests.support import PUBLISHED, closed_scenario, published, total, under_stress, write

RECOVERY, DEATH = (0.3, 0.1, 0.02), (0.4, 0.25, 0.2)
CLAIMS = ["well,ill,,0.05", "well,dead,,0.02"]
CLAIMS += [f"ill,{to},{d},{each[d]}" for to, each in (("well", RECOVERY), ("dead", DEATH)) for d in range(3)]
TUNNEL = ["well,ill0,0.05", "well,dead,0.02", "ill0,ill1,0.3", "ill1,ill2,0.65"]
TUNNEL += [f"ill{d},{to},{each[d]}" for to, each in (("well", RECOVERY), ("dead", DEATH)) for d in range(3)]
TOWN = """
[population]
country = "GBR"
size = 20000
start = 2025
end = 2031

[disability]
transitions = "{name}.csv"
care = {care}

[costs.services.home]
unit_cost = 10

[costs.services.adaptation]
on_entering = "care"
unit_cost = 30
"""


def table(rows, measure="probability"):
    return "\n".join([f"from,to,duration,{measure}", *rows])


@pytest.fixture
def twins(tmp_path):
    """A town with births and migrants: by duration, and with a state for each duration."""
    write(tmp_path, "claims.csv", table(CLAIMS))
    write(tmp_path, "tunnel.csv", "\n".join(["from,to,probability", *TUNNEL]))
    cares = {"claims": ["ill"], "tunnel": ["ill0", "ill1", "ill2"]}
    return [write(tmp_path, f"{name}.toml", TOWN.format(name=name, care=care)) for name, care in cares.items()]


def assert_alike(results, name, *columns):
    tables = [result.tables[name] for result in results]
    if "state" in tables[0].columns:
        tables = [each.filter(pl.col("state").is_in(["well", "care", "alive"])) for each in tables]
    one, other = (each.select(columns).to_numpy() for each in tables)
    assert one.any()
    np.testing.assert_allclose(one, other, rtol=1e-7, atol=1e-5)


@pytest.mark.published
def test_the_sick_sicker_sums(tmp_path):
    def share_alive(worsening):
        rows = ["age,from,to,duration,probability"]
        for age, rate in pl.read_csv(PUBLISHED / "us_death_rates_2015.csv").rows():
            healthy, sick, sicker = (np.exp(-ratio * rate) for ratio in (1, 3, 10))
            moves = [("healthy,dead,", 1 - healthy), ("sick,dead,", 1 - sick), ("sicker,dead,", 1 - sicker)]
            moves += [("healthy,sick,", healthy * -np.expm1(-0.15)), ("sick,healthy,", sick * -np.expm1(-0.5))]
            moves += [(f"sick,sicker,{d}", sick * -np.expm1(-each)) for d, each in enumerate(worsening)]
            rows += [f"{age},{move},{probability}" for move, probability in moves]
        scenario = closed_scenario(tmp_path, "\n".join(rows), "female,25,healthy,1000", "sicker", years=75)
        result = microltc.project(scenario)
        assert result.record["states"] == ["healthy", "sick", "sicker"]
        return total(result.summary, state="alive").sum() / 1000

    found = [share_alive([0.105]), share_alive(np.diff((0.08 * np.arange(76)) ** 1.1))]
    source, cases = "Sick-Sicker (inputs of Alarid-Escudero and others 2023)", ["by age", "by age and time sick"]
    published(source, "The share alive, summed over 76 counts", cases, [40.700439, 43.021213], found, gap=1e-6)


@pytest.mark.parametrize(("state", "place"), [("well", 0), ("ill", 1)])
def test_a_price_and_a_lifetime_solve_the_equations_of_state_and_duration(tmp_path, state, place):
    rows = ["well,ill,,0.05", "well,dead,,0.3", *CLAIMS[2:]]
    scenario = closed_scenario(tmp_path, table(rows), more="[policy]\nbenefit = 1\ninterest = 0.04")
    year = np.array([[0.65, 0.05, 0, 0], [0.3, 0, 0.3, 0], [0.1, 0, 0, 0.65], [0.02, 0, 0, 0.78]])
    worth, years = (np.linalg.solve(np.eye(4) - year / growth, [0, 1, 1, 1])[place] for growth in (1.04, 1))
    person = {"age": 20, "sex": "female", "state": state, "lives": 2000}
    price, lifetime = microltc.price(scenario, **person), microltc.lifetime(scenario, **person)
    assert price.price.filter(measure="single_premium")["value"].item() == pytest.approx(worth)
    # A lifetime begins on a birthday, so only half of the first year counts.
    assert lifetime.lifetime.filter(measure="years_in_care")["value"].item() == pytest.approx(years - place / 2)
    assert price.passed
    assert lifetime.passed


def test_known_lives_start_at_duration_0_and_the_last_duration_holds(tmp_path):
    rows = [f"ill,dead,{d},{q}" for d, q in enumerate(DEATH)] + ["well,dead,0,0.1"]
    result = microltc.project(closed_scenario(tmp_path, table(rows), "female,65,ill,1000", years=5))
    assert total(result.summary) == pytest.approx([1000, 600, 450, 360, 288, 230.4])
    assert any("duration 0" in note for note in result.notes)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"disability.trend": {"onset_decline": 0.1}},
        {"disability.trend": {"onset_decline": 0.1, "prevalence_decline": 0.02}, "disability.align": True},
        {"population.fertility": pl.DataFrame({"age": ["20-39"], "rate": [0.1]})},
    ],
    ids=["plain", "trend", "aligned", "own births"],
)
def test_a_projection_equals_that_with_a_state_for_each_duration(twins, settings):
    results = [microltc.project(scenario, settings=settings) for scenario in twins]
    assert set(results[0].summary["state"]) == {"well", "ill", "care", "disabled", "alive"}
    for name in ("summary", "flows", "costs", "cost_totals"):
        assert_alike(results, name, "expected", "sd")


def test_stresses_equal_those_with_a_state_for_each_duration(twins):
    shock = {"from": 2027, "onset": 1.3, "moves": [{"from": "well", "to": "care", "factor": 1.5}], "migration": 0.5}
    results = [microltc.stress(each, replicates=2, lives=500, settings={"stresses.s": shock}) for each in twins]
    assert results[0].passed
    assert_alike(results, "stress", "difference")


def test_a_stress_on_a_state_acts_at_every_duration(tmp_path):
    rows = [*CLAIMS, "well,dead,1,0.01"]
    rows[1] = "well,dead,0,0.02"
    settings = {"stresses.s": {"recovery": 0.5, "extra_mortality": 2, "deaths": {"care": 0.5}}}
    resolved = resolve_scenario(closed_scenario(tmp_path, table(rows)), settings)
    moves = person_transitions(under_stress(resolved, "s")).moves
    well, ill = np.moveaxis(moves[0, 0, 60], 1, 0)
    assert 1 - well.sum(1) == pytest.approx([0.02, 0.01, 0.01])
    assert 1 - ill.sum(1) == pytest.approx(np.subtract(DEATH, 0.005))
    assert ill[:, 0] / ill.sum(1) == pytest.approx(0.5 * np.divide(RECOVERY, np.subtract(1, DEATH)))


@pytest.mark.parametrize("cohort", [False, True])
def test_expectancies_equal_those_with_a_state_for_each_duration(twins, cohort):
    assert_alike([microltc.expectancy(each, year=2027, cohort=cohort) for each in twins], "expectancy", "years")


def test_drift_equals_that_with_a_state_for_each_duration(twins):
    def in_care(scenario):
        job = resolve_scenario(scenario, {"uncertainty.prevalence": 0.1}).job(chance_only=False)
        both = (job.uncertainty.draw(job.inputs, 1, 0), job.inputs)
        means = [exact_moments(build_schedule(each), job.axes.tallies)[0].mean for each in both]
        return np.array(means)[..., job.axes.index("care")].sum(axis=(1, 2))

    (drifted, central), (twin, _) = map(in_care, twins)
    assert np.abs(drifted / central - 1).max() > 0.02
    np.testing.assert_allclose(drifted, twin)


@pytest.mark.parametrize("engine", ["lives", "counts"])
def test_each_engine_passes_the_check(twins, engine):
    result = microltc.run(twins[0], engine=engine, replicates=40, lives="all")
    assert result.record["verdict"].startswith("Check passed: the simulated means and variances")


def test_durations_that_all_agree_give_the_lives_of_the_markov_model(tmp_path):
    def tallies(rows):
        scenario = closed_scenario(tmp_path, table(rows), "female,60,well,30001\nmale,70,ill,5002", years=6)
        job = resolve_scenario(scenario, None, lives="all").job(chance_only=True)
        schedule, sample = build_schedule(job.inputs), job.pooled().sample.count
        shards = [(0, 1000), (1000, 33000), (33000, 40000)]
        return sum(lives.simulate_lives(schedule, job.axes.tallies, sample, 1, 0, shard) for shard in shards)

    rows = ["well,ill,0,0.1", "well,dead,0,0.02", "ill,well,0,0.2", "ill,dead,0,0.3"]
    np.testing.assert_array_equal(tallies([*rows, "ill,dead,3,0.3", "well,ill,2,0.1"]), tallies(rows))


def test_histories_are_those_of_the_lives_that_were_counted(twins):
    job = resolve_scenario(twins[0], None, lives="all").job(chance_only=True)
    schedule, sample = build_schedule(job.inputs), job.pooled().sample.count
    counted = lives.simulate_lives(schedule, job.axes.tallies, sample, 1, 0).sum(axis=(0, 1))
    followed = follow_lives(schedule.entrants, job.pooled().sample, 10**6)
    _, _, origin, to = changes_along(replay_lives(schedule, followed.group, followed.index, 1, 0)).T
    assert ((origin == 1) & (to == 1)).sum() == counted[-1, job.axes.index("ill")]
    assert ((origin == 1) & (to == 0)).sum() == counted[:, job.axes.index("flow:recoveries")].sum()


def test_rates_by_duration_follow_the_process_in_continuous_time(tmp_path):
    def cumulative_hazard(years):
        return np.interp(years, [0, 1, 2, 102], [0, 0.4, 0.65, 20.65])

    rows = table(["well,ill,0,0.1", *(f"ill,dead,{d},{rate}" for d, rate in enumerate(DEATH))], "rate")
    people = "female,60,well,1000\nmale,60,ill,1000"
    summary = microltc.project(closed_scenario(tmp_path, rows, people, years=6)).summary
    np.testing.assert_allclose(total(summary, sex="male"), 1000 * np.exp(-cumulative_hazard(np.arange(7))))
    ill = [quad(lambda s, t=t: 100 * np.exp(-0.1 * s - cumulative_hazard(t - s)), 0, t)[0] for t in range(7)]
    np.testing.assert_allclose(total(summary, sex="female"), ill, rtol=0.003)

    # A person's years to come do not depend on how soon the scenario ends.
    moves = person_transitions(resolve_scenario(closed_scenario(tmp_path, rows, years=1), None).inputs).moves
    assert moves[-1, 0, 60, :, 1, 1] == pytest.approx(np.exp([-0.325, -0.225, -0.2]))
    assert [moves[t, 0, 60, t, 1, 1] for t in range(3)] == pytest.approx(np.exp(np.negative(DEATH)))


@pytest.mark.parametrize("measure", ["rate", "probability"])
def test_a_persons_shorter_steps_follow_the_duration(tmp_path, measure):
    rows = ["well,dead,0,0.1", *(f"ill,dead,{d},{each}" for d, each in enumerate(DEATH))]
    inputs = resolve_scenario(closed_scenario(tmp_path, table(rows, measure)), None).inputs
    found = person_transitions(inputs, steps_per_year=12)
    staying = np.exp(np.negative(DEATH)) if measure == "rate" else np.subtract(1, DEATH)
    assert found.moves[0, 0, 60, :, 1, 1] ** 12 == pytest.approx(staying)
    assert [note[:15] for note in found.notes] == ["Time in a state"] * (measure == "probability")


def test_an_xtbml_table_by_policy_year_gives_one_move_beside_a_table_of_the_others(tmp_path):
    values = "".join(f'<Y t="{year}">{q}</Y>' for year, q in enumerate(DEATH, 1))
    axis = "<AxisDef><AxisName>Duration</AxisName><MinScaleValue>1</MinScaleValue></AxisDef>"
    xml = f"<XTbML><Table><MetaData>{axis}</MetaData><Values><Axis>{values}</Axis></Values></Table></XTbML>"
    others = "age,from,to,probability\n60+,well,ill,0.1\n60+,well,dead,0.2"
    scenario = closed_scenario(tmp_path, others, "female,65,ill,1000\nfemale,65,well,100")
    files = [str(tmp_path / "moves.csv"), str(write(tmp_path, "claims.xml", xml))]
    settings = {"disability.transitions": {"file": files, "assign": {"from": "ill", "to": "dead"}}}
    expected = [1000, 600 + 10, 450 + 6 + 7, 360 + 4.5 + 4.2 + 4.9]
    assert total(microltc.project(scenario, settings=settings).summary) == pytest.approx(expected)


def test_a_select_table_keeps_its_ages_on_entry_beside_a_table_by_attained_age(tmp_path):
    others = write(tmp_path, "others.csv", "age,from,to,probability\n60,well,ill,0.1\n61+,well,ill,0.2")
    rows = [f"{age},ill,dead,{duration},0.{age}{duration + 1}" for age in (60, 61, 62) for duration in (0, 1)]
    select = write(tmp_path, "select.csv", "\n".join(["issue age,from,to,duration,probability", *rows]))
    at_62 = microltc.inspect([others, select], "transitions").table.filter(ages="62")
    assert at_62.sort("from", "duration")["probability"].to_list() == [0.621, 0.612, 0.2]
