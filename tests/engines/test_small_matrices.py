import numba
import numpy as np

from microltc.engines.vectorised.small_matrices import vector_times_matrix


def test_a_product_of_any_size_has_the_bits_of_a_sum_row_by_row_and_writes_nothing_else():
    product = numba.njit(lambda v, flat, at, width, columns, out: vector_times_matrix(v, flat, at, width, columns, out))
    rng = np.random.default_rng(0)
    for states in range(1, 30):
        vector, matrices, out = rng.random(states), rng.random((2, states, states + 2)), np.full(states + 4, -1.0)
        product(vector, matrices.ravel(), matrices[0].size, states + 2, states, out)
        expected = sum(weight * row for weight, row in zip(vector, matrices[1, :, :states], strict=True))
        assert out.tolist() == [*expected, -1, -1, -1, -1]
