"""The plain kernel where features meet: durations with newcomers, exits, shocks, shards, histories and lifetimes."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from microltc.base.axes import ROWS
from microltc.base.state_space import StateSpace
from microltc.engines import paths, persons
from microltc.engines.counts import simulate_counts
from microltc.engines.expected import exact_moments
from microltc.engines.histories import changes_along
from microltc.engines.lives import simulate_lives
from microltc.engines.policies.spells import ENDED
from microltc.engines.schedule import Entrants, Schedule, Tallies
from tests.engines.reference import every_life, one_life_at_a_time, states_of_every_life

STEPS = 6
TALLIES = Tallies.of(
    {"well": [0], "ill": [1], "frail": [2], "alive": [0, 1, 2]},
    {"recoveries": [(1, 0), (2, 0)], "emigrants": [(0, 3), (1, 3), (2, 3)], "deaths": [(0, 4), (1, 4), (2, 4)]},
)
GROUPS = [  # sex, cohort, moment, lives
    (0, 2, 7, 301),  # born in the fourth step
    (0, 50, 0, 4500),
    (0, 50, 1, 3),
    (0, 50, 2, 0),
    (0, 50, 4, 702),
    (0, 50, 5, 2100),
    (0, 50, 2 * STEPS, 9),
    (1, 50, 3, 1001),
    (1, STEPS + 108, 0, 850),  # they reach the open age
]


def schedule_in(last):
    """Every row differs by year, sex, age and duration, and newcomers bring durations of their own."""
    space = StateSpace(last)
    rng = np.random.default_rng(1)
    moves = 0.5 * rng.dirichlet(np.ones(5), (STEPS, 2, ROWS, space.substates))
    moves[..., range(space.substates), space.state] += 0.5
    sex, cohort, moment, count = np.array(GROUPS).T.copy()
    entrants = Entrants(sex, cohort, moment, np.full(len(GROUPS), -1), count)
    return Schedule(2030, moves, entrants, rng.dirichlet(np.ones(space.substates), len(GROUPS)), space)


@pytest.fixture(params=[(0, 3, 0), (2, 1, 20)], ids=str)
def schedule(request):
    return schedule_in(request.param)


def test_shards_with_durations_add_up_to_a_plain_simulation_life_for_life(schedule):
    cuts = (0, 4, 304, 2400, 4808, 5000, 7700, 9484)
    shards = [simulate_lives(schedule, TALLIES, schedule.entrants.count, 3, 1, shard) for shard in pairwise(cuts)]
    np.testing.assert_array_equal(sum(shards), one_life_at_a_time(schedule, TALLIES, 3, 1))


def test_any_lives_are_replayed_in_any_order(schedule, monkeypatch):
    monkeypatch.setattr(paths, "_REPLAYED_AT_ONCE", 1500)
    group, index = every_life(schedule.entrants)
    chosen = np.random.default_rng(0).integers(len(group), size=4000)
    replayed = paths.replay_lives(schedule, group[chosen], index[chosen], 3, 1)
    np.testing.assert_array_equal(replayed.states(), states_of_every_life(schedule, 3, 1)[chosen])


@pytest.mark.parametrize("last", [(0, 0, 0), (2, 1, 20)], ids=str)
def test_histories_give_back_the_stocks_and_flows_of_each_year(last):
    schedule = schedule_in(last)
    counted = simulate_lives(schedule, TALLIES, schedule.entrants.count, 3, 1).sum(axis=(0, 1))
    _, year, from_state, to_state = changes_along(paths.replay_lives(schedule, *every_life(schedule.entrants), 3, 1)).T

    def by_year(chosen):
        return np.bincount(year[chosen], minlength=STEPS + 1)

    for state in range(3):
        net = by_year(to_state == state) - by_year(from_state == state)
        np.testing.assert_array_equal(net.cumsum(), counted[:, state])
        assert by_year((from_state == state) & (to_state == state)).tolist() == [0] * STEPS + [counted[-1, state]]
    np.testing.assert_array_equal(by_year(to_state == 3)[1:], counted[:-1, TALLIES.names.index("emigrants")])
    np.testing.assert_array_equal(by_year(to_state == 4)[1:], counted[:-1, TALLIES.names.index("deaths")])


def test_a_sample_of_nobody_has_no_histories(schedule):
    nobody = np.zeros(0, np.int64)
    assert changes_along(paths.replay_lives(schedule, nobody, nobody, 3, 1)).shape == (0, 4)


@pytest.mark.parametrize("engine", ["lives", "counts"])
def test_each_cohort_with_durations_and_newcomers_is_near_its_exact_mean(schedule, engine):
    many = replace(schedule, entrants=schedule.entrants.with_count(200 * schedule.entrants.count))
    if engine == "lives":
        counted = simulate_lives(many, TALLIES, many.entrants.count, 3, 1)
    else:
        counted = simulate_counts(many, TALLIES, 3, 1)
    exact = exact_moments(many, TALLIES)[0]
    assert (np.abs(counted - exact.mean) <= 4.5 * np.sqrt(exact.variance) + 1e-6).all()


def chances_of_a_person():
    chances = 0.4 * np.random.default_rng(2).dirichlet(np.ones(4), (12, 4, 3))[..., :3]
    return chances + 0.6 * np.eye(3)


def test_a_persons_paths_follow_the_exact_chances_by_year_and_duration():
    chances, lives = chances_of_a_person(), 100_000
    simulated = persons.simulate_paths(chances, 1, np.uint64(7), 0, lives)
    exact = persons.occupancy(chances, 1)
    shares = (simulated[:, :, None] == np.arange(3)).mean(0)
    assert (np.abs(shares - exact) <= 4.5 * np.sqrt(exact * (1 - exact) / lives)).all()
    assert set(np.unique(simulated)) == {0, 1, 2, ENDED}


def test_a_persons_lives_are_the_same_however_they_are_cut():
    def lives(first, end):
        return persons.simulate_paths(chances_of_a_person(), 0, np.uint64(7), first, end - first)

    pieces = [lives(first, end) for first, end in pairwise((0, 1, 6, 2500, 5003))]
    np.testing.assert_array_equal(np.concatenate(pieces), lives(0, 5003))
