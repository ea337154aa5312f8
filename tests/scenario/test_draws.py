"""The scrambled Sobol sequence, against SciPy's and against what makes it one."""

import numpy as np
from scipy import stats

from microltc.scenario.changes import draws


def test_the_directions_give_scipys_sequence():
    numbers = np.arange(2**10)
    gray = (numbers ^ numbers >> 1)[:, None] >> np.arange(draws.BITS) & 1
    ours = np.bitwise_xor.reduce(draws._directions() * gray[..., None], axis=1) / 2**draws.BITS
    np.testing.assert_array_equal(ours, stats.qmc.Sobol(draws.DIMENSIONS, scramble=False).random(2**10))


def test_scrambled_points_are_stratified_and_each_is_uniform():
    points = draws.sobol_points(5, np.arange(256))
    assert (np.sort((points * 256).astype(int), axis=0) == np.arange(256)[:, None]).all()
    assert len({(int(16 * a), int(16 * b)) for a, b in points[:, :2]}) == 256
    np.testing.assert_array_equal(draws.sobol_points(5, np.array([77]))[0], points[77])
    across_seeds = np.array([draws.sobol_points(seed, np.array([3]))[0] for seed in range(300)])
    assert stats.kstest(across_seeds.ravel(), "uniform").pvalue > 0.001


def test_no_two_uses_share_a_dimension():
    used = [
        *draws.PREVALENCE_WALK,
        *draws.MORTALITY_NORMALS,
        *draws.MORTALITY_WALK,
        draws.TREND_SPAN,
        *draws.DISTRIBUTIONS,
    ]
    assert sorted(used) == list(range(draws.DIMENSIONS))


def test_the_bridge_has_a_random_walks_covariance_on_both_sides_of_its_origin():
    weights = draws._bridge(-2, 6)
    covariance = np.zeros((6, 6))
    covariance[:2, :2], covariance[3:, 3:] = [[2, 1], [1, 1]], [[1, 1, 1], [1, 2, 2], [1, 2, 3]]
    np.testing.assert_allclose(weights @ weights.T, covariance, atol=1e-12)
    assert not weights[-1, 1:].round(12).any()
