import os
import pickle
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings

from microltc.base.axes import ROWS
from microltc.base.limits import MAX_STATES
from microltc.base.state_space import StateSpace
from microltc.engines import streams
from microltc.engines.lives import simulate_lives
from microltc.engines.paths import plain_tallies
from microltc.engines.schedule import Entrants, Schedule, Tallies
from microltc.engines.vectorised.cohorts import vectorised_tallies
from microltc.schedules.building import build_schedule
from microltc.testing.arrays import any_inputs, axes_of
from tests.engines.reference import draws, one_life_at_a_time
from tests.support import ROOT

TALLIES = Tallies.of({"well": [0], "ill": [1]}, {"deaths": [(0, 3), (1, 3)]})


def schedule_of(rows, counts=(1000,), moments=(0,), steps=1):
    moves = np.ascontiguousarray(np.broadcast_to(np.array(rows, float), (steps, 2, ROWS, 2, 4)))
    zeros = np.zeros(len(counts), np.int64)
    groups = Entrants(zeros, zeros + steps + 50, np.array(moments), zeros - 1, np.array(counts))
    return Schedule(2000, moves, groups, np.tile([1.0, 0.0], (len(counts), 1)), StateSpace.markov(2))


def totals(schedule, seed=1, sample=None):
    sample = schedule.entrants.count if sample is None else np.array(sample)
    return simulate_lives(schedule, TALLIES, sample, seed, 0).sum(axis=(0, 1))


def assert_both_kernels(schedule, tallies=TALLIES, seed=2, replicate=0):
    sample = schedule.entrants.count
    wanted = one_life_at_a_time(schedule, tallies, seed, replicate)
    keys, everyone = streams.group_keys(schedule, seed, replicate), (0, streams.first_slots(sample)[-1])
    for kernel in (vectorised_tallies, plain_tallies):
        np.testing.assert_array_equal(kernel(schedule, tallies, sample, keys, everyone), wanted, kernel.__name__)


def random_model(states, leaving, counts=(30_001, 2, 70), moments=(0, 1, 4), steps=3):
    """Rows that differ by state and year, and a tally of each state, of its deaths and of moves to the next."""
    rng = np.random.default_rng(states)
    rows = rng.dirichlet(np.ones(states + 2), (steps, 1, 1, states)) * rng.uniform(0, leaving, (steps, 1, 1, states, 1))
    rows[..., range(states), range(states)] += 1 - rows.sum(-1)
    moves = np.ascontiguousarray(np.broadcast_to(rows, (steps, 2, ROWS, states, states + 2)))
    groups = schedule_of(np.eye(2, 4), counts, moments, steps).entrants
    flows = {f"from {i}": [(i, i + 1), (i, states + 1)] for i in range(states)}
    tallies = Tallies.of({str(i): [i] for i in range(states)}, flows)
    return Schedule(
        2000, moves, groups, rng.dirichlet(np.ones(states), len(counts)), StateSpace.markov(states)
    ), tallies


@settings(max_examples=15)
@given(any_inputs())
def test_each_kernel_equals_a_plain_simulation_life_for_life(inputs):
    assert_both_kernels(build_schedule(inputs), axes_of(inputs).tallies, 5, 3)


def test_blocks_and_dropping_the_dead_change_no_life():
    schedule = schedule_of([[0.5, 0.2, 0.05, 0.25], [0.2, 0.4, 0, 0.4]], (5001, 3, 4100), (0, 3, 8), steps=25)
    assert_both_kernels(schedule)


def test_draws_that_tie_in_their_high_half_are_settled_by_the_low_one():
    # Every threshold lies half way through a high half, and some 20 or more lives draw each.
    well, ill = (np.array([19661, 13107, 6554]) / 2**16).tolist(), [0.5 / 2**16, 0, 1 / 2**16]
    schedule = schedule_of([[1 - sum(well), *well], [ill[0], 1 - sum(ill), *ill[1:]]], (3_000_000,), steps=1)
    schedule.moves[..., 0, 3] += 0.5 / 2**16
    schedule.entry_probabilities[:] = [1 - 30000.5 / 2**16, 30000.5 / 2**16]
    assert_both_kernels(schedule)


@pytest.mark.parametrize("states", [1, 13, 14, 15, 16, 17, MAX_STATES])
@pytest.mark.parametrize("leaving", [0.1, 1])
def test_rows_and_tallies_that_fill_one_vector_or_need_several_change_no_life(states, leaving):
    assert_both_kernels(*random_model(states, leaving))


def test_a_draw_just_below_a_threshold_that_is_just_past_a_high_half_counts():
    schedule = schedule_of(np.eye(2, 4), (100_000,))
    drawn = draws(streams.group_keys(schedule, 2, 0), np.arange(100_000), schedule.start)
    threshold = drawn[(drawn % 2**16 < 4) & (drawn > 2**16)][0] + 1
    # Sums of whole multiples of 2^-30 miss these two chances, and so fall short of the high half.
    schedule.moves[..., 0, :] = np.array([2**32 - threshold, threshold - 7.8, 3.9, 3.9]) / 2**32
    assert totals(schedule, seed=2)[1, 1] == (drawn < threshold).sum()
    assert_both_kernels(schedule)


def test_everyone_may_make_one_move_in_a_tally_past_the_first_vector():
    tallies = Tallies.of({str(i): [i % 2] for i in range(40)}, {"deaths": [(1, 3)]})
    assert_both_kernels(schedule_of([[0, 1, 0, 0], [0, 0, 0, 1]], (5000,), steps=2), tallies)


def test_shards_that_are_cut_anywhere_add_up_to_the_whole():
    schedule, tallies = random_model(3, 0.5, (9001, 0, 3, 4100), (0, 1, 2, 5))
    cuts = (0, 4, 4200, 9004, 9008, 9012, 13_108)
    parts = (simulate_lives(schedule, tallies, schedule.entrants.count, 2, 0, shard) for shard in pairwise(cuts))
    np.testing.assert_array_equal(sum(parts), one_life_at_a_time(schedule, tallies, 2, 0))


def test_arrays_of_the_wrong_shape_are_refused_and_any_order_in_memory_is_taken():
    schedule, tallies = random_model(3, 0.5)
    assert_both_kernels(replace(schedule, moves=np.asfortranarray(schedule.moves)), tallies)
    with pytest.raises(ValueError, match="shapes"):
        simulate_lives(replace(schedule, moves=schedule.moves[:, :1]), tallies, schedule.entrants.count, 2, 0)


def test_the_generator_is_splitmix64():
    # The first outputs of the reference implementation from the seed 1234567.
    quarters = draws(np.full(16, 1234567, np.uint64), np.arange(16), 0)[4:] >> 16
    outputs = quarters.astype("<u2").view("<u8").tolist()
    assert outputs == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_a_rare_move_happens_as_often_as_it_should():
    chance, lives, steps = 2e-7, 50_000_000, 40
    deaths = totals(schedule_of([[1 - chance, 0, 0, chance], [0, 1, 0, 0]], (lives,), steps=steps))[:, 2].sum()
    assert deaths == pytest.approx(400, abs=4 * 400**0.5)


def test_certain_and_impossible_moves():
    counted = totals(schedule_of([[0, 1, 0, 0], [0, 0, 0, 1]], (1_000_001,), steps=2))
    assert counted.tolist() == [[1_000_001, 0, 0], [0, 1_000_001, 1_000_001], [0, 0, 0]]


def test_more_newcomers_leave_every_original_life_its_path():
    rows = [[0.8, 0.1, 0, 0.1], [0.1, 0.7, 0, 0.2]]
    alone = totals(schedule_of(rows, (999,), (0,), steps=8))
    for newcomers in (301, 602):
        schedule = schedule_of(rows, (999, newcomers), (0, 3), steps=8)
        np.testing.assert_array_equal(totals(schedule) - totals(schedule, sample=(0, newcomers)), alone)


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_a_processor_without_wide_vectors_gives_the_same_lives():
    code = """
from tests.engines.test_lives import assert_both_kernels, random_model
for states in (2, 11, 16, 17):
    assert_both_kernels(*random_model(states, 0.3))
print("same")
"""
    assert python(code, NUMBA_CPU_NAME="generic") == "same"


@pytest.mark.parametrize(
    "breakage",
    [
        "sys.modules['microltc.engines.vectorised.instructions'] = None",
        "from microltc.engines.vectorised import instructions; instructions.call = lambda *_: 1 / 0",
    ],
    ids=["import", "compile"],
)
def test_the_plain_kernel_takes_over_and_says_so_where_the_vectorised_one_fails(breakage, tmp_path):
    code = f"""
import pickle, sys, warnings
{breakage}
from microltc.engines.lives import simulate_lives
from microltc.base import kernel_cache
load = kernel_cache.KernelCache.load_overload
kernel_cache.KernelCache.load_overload = lambda self, *given: (
    None if "vectorised" in self._function.__module__ else load(self, *given)
)
with open({str(tmp_path / "model")!r}, "rb") as file:
    schedule, tallies = pickle.load(file)
with warnings.catch_warnings(record=True, action="always") as caught:
    for _ in range(2):
        counted = simulate_lives(schedule, tallies, schedule.entrants.count, 2, 0)
print(counted.sum(axis=(0, 1)).tolist(), *(str(warning.message)[:45] for warning in caught), sep="|")
"""
    schedule, tallies = random_model(3, 0.5)
    (tmp_path / "model").write_bytes(pickle.dumps((schedule, tallies)))
    wanted = one_life_at_a_time(schedule, tallies, 2, 0).sum(axis=(0, 1)).tolist()
    assert python(code) == f"{wanted}|The vectorised kernel cannot be compiled here"
