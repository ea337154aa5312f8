from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import microltc
from microltc.projection.driver import replicates
from microltc.projection.statistics.check import bernstein

SHORT = {"population.end": 2035}


def break_kernel(monkeypatch, change):
    true = replicates.simulate_lives
    monkeypatch.setattr(replicates, "simulate_lives", lambda *arguments: change(true, *arguments))


def with_more_onset(simulate, schedule, *rest):
    moves = schedule.moves.copy()
    more = 0.01 * moves[..., 0, 1:-2]
    moves[..., 0, 1:-2] += more
    moves[..., 0, 0] -= more.sum(-1)
    return simulate(replace(schedule, moves=moves), *rest)


def failed_checks(*arguments, **options):
    with pytest.raises(microltc.CheckError) as failure:
        microltc.run(*arguments, settings=SHORT, **options)
    return set(failure.value.result.validation.filter(verdict="failed")["check"])


@pytest.mark.parametrize("options", [{"replicates": 100}, {"replicates": 1, "lives": "all"}])
def test_the_check_fails_when_onset_is_one_percent_too_high(monkeypatch, options):
    assert microltc.run("uk", settings=SHORT, **options).passed
    break_kernel(monkeypatch, with_more_onset)
    assert "mean" in failed_checks("uk", **options)


def test_a_failed_check_exits_with_3_and_says_so(monkeypatch, cli):
    break_kernel(monkeypatch, with_more_onset)
    status, _, errors = cli("run", "uk", "--replicates", 1, "--lives", "all", "--set", "population.end=2028")
    assert status == 3
    assert "FAILED" in errors
    assert microltc.load("outputs/uk").passed is False


def test_the_check_fails_when_lives_share_their_draws(monkeypatch):
    def in_pairs(simulate, schedule, tallies, sample, *rest):
        # The first tenth of each group is counted twice, in place of the last tenth.
        return simulate(schedule, tallies, sample - sample // 10, *rest) + simulate(
            schedule, tallies, sample // 10, *rest
        )

    break_kernel(monkeypatch, in_pairs)
    assert failed_checks("town", replicates=100) - {"variance"} == {"variance by cohort"}


def test_the_check_fails_when_a_life_is_lost(monkeypatch):
    def one_short(simulate, schedule, tallies, sample, *rest):
        return simulate(schedule, tallies, sample - (np.arange(len(sample)) == sample.argmax()), *rest)

    break_kernel(monkeypatch, one_short)
    assert "people conserved" in failed_checks("town", replicates=1)


@pytest.mark.parametrize("lives", [1, 3, 30, 1000, 10**7])
@pytest.mark.parametrize("chance", [1e-9, 1e-4, 0.01, 0.5, 0.999])
def test_the_limit_holds_against_exact_binomial_tails(lives, chance):
    limit, count = bernstein(np.array(lives * chance * (1 - chance)), 1, 1e-8), stats.binom(lives, chance)
    assert count.sf(count.mean() + limit) <= 1e-8
    assert count.cdf(count.mean() - limit) <= 1e-8


def test_tiny_single_runs_raise_no_false_alarm_and_do_not_claim_the_variance():
    for seed in range(30):
        validation = microltc.run("town", replicates=1, seed=seed, settings=SHORT | {"population.size": 40}).validation
        assert set(validation.filter(check="mean")["verdict"]) == {"held"}
        assert set(validation.filter(check="variance")["verdict"]) == {"not tested"}
