"""Each operation on lanes, against the line of numpy that its docstring gives."""

import numba
import numpy as np
import pytest

from telemfate.runtime import abreast
from telemfate.runtime.lanes import LANES


@pytest.mark.parametrize("adds", [False, True])
def test_sums_that_are_written_out_equal_the_loop(adds):
    rng = np.random.default_rng(0)
    (into, first, second), (start, a, b) = rng.integers(1, 6, (3, 30)), rng.random((3, 7, LANES))
    function, out, expected = abreast.sums_of_products(into, first, second, adds=adds), start.copy(), start.copy()
    numba.njit(lambda out, a, b: function(out, (a, b)))(out, a, b)
    expected[into] *= adds
    for i, j, k in zip(into, first, second):
        expected[i] += a[j] * b[k]
    assert out == pytest.approx(expected, rel=1e-14)


def test_products_take_a_row_of_each_chosen_table():
    rng, count = np.random.default_rng(0), abreast.SPARE_REGISTERS + 3
    tables, rows, out = rng.random((4, 5, LANES)), rng.integers(0, 5, (4, count), np.uint8), np.zeros((count, LANES))
    function = abreast.products_of_rows(count)
    compiled = numba.njit(lambda out, tables, rows, chosen: function(out, tables, rows, chosen))
    for chosen in (np.array([3, 0, 2]), np.arange(0)):
        compiled(out, tables, rows, chosen)
        assert out == pytest.approx(tables[chosen[:, None], rows[chosen]].prod(axis=0), rel=1e-15)


@numba.njit
def looked_up(out, numbers, table, rows, count):
    places = abreast.column_at(table, abreast.each_lane(rows), 1)
    abreast.to_lanes(out, numbers, places, numbers.shape[1], count)
    abreast.multiply_row(out, 2, abreast.flat(numbers), places)


@pytest.mark.parametrize("count", [LANES, LANES + 3, 3 * LANES])
def test_rows_of_a_table_become_lanes_and_nothing_beyond_is_written(count):
    rng = np.random.default_rng(count)
    numbers, table, rows = rng.random((9, count)), rng.integers(0, 9, (20, 2), np.uint32), rng.integers(0, 20, LANES)
    out = abreast.in_lanes(count + 1)
    out[:] = -1
    looked_up(out, numbers, table, rows, count)
    expected = np.vstack([numbers[table[rows, 1]].T, np.full(LANES, -1)])
    expected[2] *= numbers.flat[table[rows, 1]]
    assert out.tolist() == expected.tolist()
    assert out.ctypes.data % (LANES * out.itemsize) == 0
