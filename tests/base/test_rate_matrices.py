"""The batched matrix exponential and logarithm, against SciPy."""

import numpy as np
import pytest
from scipy.linalg import expm

from microltc.base.rate_matrices import exponential, logarithm


def random_rates(states, sizes):
    rng = np.random.default_rng(states)
    shape = (3, 20, states, states + 1)
    rates = rng.exponential(1, shape) * rng.choice(sizes, shape) * (1 - np.eye(states, states + 1))
    rates[1, :10], rates[2, 5] = rates[0, :10], rates[2, 4]  # equal matrices are copied
    return rates


@pytest.mark.parametrize("states", [1, 2, 5, 12])
def test_the_exponential_is_scipys(states):
    rates = random_rates(states, [0, 1e-6, 0.02, 1, 50])
    square = np.pad(rates, [(0, 0), (0, 0), (0, 1), (0, 0)])
    square -= np.eye(states + 1) * square.sum(-1, keepdims=True)
    found = exponential(rates)
    np.testing.assert_allclose(found, expm(square)[..., :-1, :], atol=1e-12)
    assert (found >= 0).all()


@pytest.mark.parametrize("states", [1, 2, 5, 12])
def test_the_logarithm_finds_the_rates_again(states):
    rates = random_rates(states, [0, 1e-6, 0.02, 2 / states])
    np.testing.assert_allclose(logarithm(exponential(rates)), rates, atol=1e-9)


def test_any_probabilities_give_valid_rates():
    probabilities = np.random.default_rng(1).dirichlet(np.full(4, 0.2), (500, 3)).round(1)
    rates = logarithm(probabilities / probabilities.sum(-1, keepdims=True))
    assert np.isfinite(rates).all()
    assert (rates >= 0).all()
