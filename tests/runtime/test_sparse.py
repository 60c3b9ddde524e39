import numba
import numpy as np
import pytest

from telemfate.runtime.sparse import sums_of_products


@pytest.mark.parametrize("adds", [False, True])
def test_sums_that_are_written_out_equal_the_loop(adds):
    rng = np.random.default_rng(0)
    (into, first, second), (start, a, b) = rng.integers(1, 6, (3, 30)), rng.random((3, 14))[:, ::2]
    function, out, expected = sums_of_products(into, first, second, adds=adds), start.copy(), start.copy()
    numba.njit(lambda out, a, b: function(out, (a, b)))(out, a, b)
    expected[into] *= adds
    for i, j, k in zip(into, first, second):
        expected[i] += a[j] * b[k]
    assert out == pytest.approx(expected, rel=1e-14)
