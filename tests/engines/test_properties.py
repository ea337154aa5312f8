"""What must hold for any valid model."""

import numpy as np
from hypothesis import given, settings

from microltc.engines import lives
from microltc.engines.expected import exact_moments
from microltc.projection.driver.jobs import Job
from microltc.projection.statistics.check import check_table
from microltc.schedules.building import build_schedule
from microltc.testing.arrays import any_inputs, axes_of
from tests.support import outcomes_on


def job_for(inputs, size=None):
    return Job(inputs, axes_of(inputs), seed=7, lives=size)


@given(any_inputs())
def test_rows_are_probabilities_that_add_up_to_one(inputs):
    schedule = build_schedule(inputs)
    for rows in (schedule.moves, schedule.entry_probabilities):
        assert rows.min() >= 0
        np.testing.assert_allclose(rows.sum(-1), 1, atol=1e-12)


@given(any_inputs())
def test_people_are_conserved_and_the_dead_stay_dead(inputs):
    axes, groups = axes_of(inputs), inputs.entrants
    schedule = build_schedule(inputs)
    simulated = lives.simulate_lives(schedule, axes.tallies, groups.count, 1, 0)
    for tally in (simulated, exact_moments(schedule, axes.tallies)[0].mean):
        alive = tally[..., axes.index("alive")]
        exits = tally[..., axes.index("flow:deaths")] + tally[..., axes.index("flow:emigrants")]
        arrived = np.zeros(alive.shape)
        np.add.at(arrived, (groups.sex, groups.cohort, (groups.moment + 1) // 2), groups.count)
        np.testing.assert_allclose(alive + exits.cumsum(2) - exits, arrived.cumsum(2), atol=1e-7)
        # Only arrivals can add to a cohort.
        assert (np.diff(alive, axis=2) <= arrived[:, :, 1:] + 1e-7).all()
        assert tally.min() >= 0


@settings(max_examples=15)
@given(any_inputs())
def test_simulated_mean_and_variance_match_the_exact_ones(inputs):
    replicates, job = 300, job_for(inputs)
    (outcome,) = outcomes_on(1, job, replicates)
    assert "failed" not in check_table(job.axes, outcome.check, replicates)["verdict"]
    # And without the check's help: five standard errors, on counts large enough to be near normal.
    exact = exact_moments(build_schedule(inputs), job.axes.tallies)[0]
    mean, variance = (job.axes.cells(each)[:, 2, -1] for each in (exact.mean, exact.variance))
    values, large = outcome.detail.cells[:, :, 2, -1], variance > 10
    assert (np.abs(values.mean(0) - mean) <= 5 * np.sqrt(variance / replicates))[large].all()
    assert (np.abs(values.var(0, ddof=1) - variance) <= 5 * np.sqrt(2.1 / replicates) * variance)[large].all()


@settings(max_examples=10)
@given(inputs=any_inputs())
def test_any_number_of_workers_and_shards_agree_bit_for_bit(monkeypatch, inputs):
    one, *others = (outcomes_on(workers, job_for(inputs, 15_000), 4)[0] for workers in (1, 2, 3))
    with monkeypatch.context() as patch:
        patch.setattr(lives, "_SLOT_YEARS_IN_A_SHARD", max(int(inputs.entrants.count.sum()) // 2, 1))
        others.append(outcomes_on(3, job_for(inputs, 15_000), 4)[0])
    for other in others:
        for name, values in one.to_arrays("outcome").items():
            assert values.tobytes() == other.to_arrays("outcome")[name].tobytes(), name


@settings(max_examples=8)
@given(any_inputs())
def test_exact_moments_equal_the_covariance_recursion(inputs):
    schedule, axes, groups = build_schedule(inputs), axes_of(inputs), inputs.entrants
    exact, states, steps = exact_moments(schedule, axes.tallies)[0], schedule.states, schedule.steps
    sets = np.zeros((axes.tallies.stock_count, states))
    sets[tuple(axes.tallies.stocks.T)] = 1
    for cohort in (0, steps, steps + 50, steps + 109):
        n, covariance = np.zeros(states), np.zeros((states, states))
        for moment in range(2 * steps + 1):
            for g in np.flatnonzero((groups.sex == 1) & (groups.cohort == cohort) & (groups.moment == moment)):
                p = schedule.entry_probabilities[g]
                n, covariance = (n + groups.count[g] * p, covariance + groups.count[g] * (np.diag(p) - np.outer(p, p)))
            t = moment // 2
            if moment % 2:
                rows = schedule.moves[t, 1, np.clip(cohort - steps + t + 1, 0, 111), :, :states]
                own = sum(count * (np.diag(row) - np.outer(row, row)) for count, row in zip(n, rows, strict=True))
                n, covariance = n @ rows, rows.T @ covariance @ rows + own
                continue
            np.testing.assert_allclose(exact.mean[1, cohort, t, : len(sets)], sets @ n, atol=1e-8)
            expected = np.diag(sets @ covariance @ sets.T)
            np.testing.assert_allclose(exact.variance[1, cohort, t, : len(sets)], expected, atol=1e-8)
