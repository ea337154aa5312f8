"""The generator as it is used: neighbours in every direction must look independent."""

import numpy as np
import pytest
from scipy import stats

from microltc.base.state_space import StateSpace
from microltc.engines import streams
from microltc.engines.schedule import Entrants, Schedule
from tests.engines import reference

COHORTS, LIVES = 50, 8000
SIZE = COHORTS * LIVES


def draws(seed=1, replicate=0, year=2030, life=0, cohort=0, moment=0, sex=0):
    same = np.zeros(COHORTS, np.int64)
    groups = Entrants(same + sex, 2 * np.arange(COHORTS) + cohort, same + moment, same - 1, same + LIVES)
    keys = streams.group_keys(Schedule(2025, np.zeros(40), groups, np.zeros(0), StateSpace.markov(1)), seed, replicate)
    return reference.draws(np.repeat(keys, LIVES), np.tile(np.arange(LIVES), COHORTS) + life, year)


def assert_independent(first, second):
    assert abs(np.corrcoef(first, second)[0, 1]) < 4.5 / SIZE**0.5
    # Also where a correlation would not show: in pairs of bits from each end of each half, and in the lowest tail.
    for shift in (28, 16, 12, 0):
        cells = np.bincount((first >> shift & 15) * 16 + (second >> shift & 15), minlength=256)
        assert stats.chisquare(cells).pvalue > 1e-5
    rare = 2**32 // 50
    assert ((first < rare) & (second < rare)).sum() == pytest.approx(SIZE / 2500, abs=4.5 * (SIZE / 2500) ** 0.5)


@pytest.mark.parametrize(
    "neighbour",
    [
        *({"life": n} for n in (1, 2, 3, 4, 64)),
        *({"year": year} for year in (2031, 2032, streams.ENTRY_YEAR)),
        *({key: 1} for key in ("replicate", "cohort", "moment", "sex")),
        {"seed": 2},
        {"seed": 0, "replicate": 1},
        {"life": 4, "year": 2029},
    ],
    ids=str,
)
def test_neighbours_are_independent(neighbour):
    assert_independent(draws(), draws(**neighbour))


def test_a_draws_two_halves_are_independent_and_a_shared_half_would_be_noticed():
    whole = draws()
    assert_independent(whole >> 16 << 16 | draws(seed=5) >> 16, (whole & 0xFFFF) << 16 | draws(seed=6) >> 16)
    with pytest.raises(AssertionError):
        assert_independent(whole, draws(seed=2) >> 16 << 16 | whole & 0xFFFF)
