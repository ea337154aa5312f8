import numba
import numpy as np
import pytest

from microltc.engines.shares import plain_vector_times_matrix
from microltc.engines.vectorised.small_matrices import vector_times_matrix


@pytest.mark.parametrize("times", [vector_times_matrix, plain_vector_times_matrix], ids=["vectorised", "plain"])
def test_a_product_of_any_size_has_the_bits_of_a_sum_row_by_row_and_writes_nothing_else(times):
    product = numba.njit(lambda vector, matrix, columns, out: times(vector, matrix, columns, out))
    rng = np.random.default_rng(0)
    for columns in range(1, 30):
        for rows in (columns, columns + 7):
            vector = rng.random(rows)
            matrix = rng.random((rows, columns + 2))
            out = np.full(columns + 4, -1.0)
            product(vector, matrix, columns, out)
            expected = sum(weight * row for weight, row in zip(vector, matrix[:, :columns], strict=True))
            assert out.tolist() == [*expected, -1, -1, -1, -1]
