"""The vector loops of the sampler's gradient, against numpy."""

import numba
import numpy as np
import pytest
import scipy.sparse
from pytest import approx

from telemfate.models.engine.stripes import add_product, add_transposed_product, stripes_of
from telemfate.runtime.lanes import dot, total_of


@numba.njit
def products(stripes, by_column, by_row):
    forward, backward = np.zeros(len(by_row)), np.zeros(len(by_column))
    add_product(forward, stripes, by_column)
    add_transposed_product(backward, stripes, by_row)
    return forward, backward


@numba.njit
def sums(first, second):
    return dot(first, second), total_of(first)


@pytest.mark.parametrize("filled", [0, 0.05, 0.5, 1])
def test_any_matrix_gives_the_same_products_in_stripes(filled):
    rng = np.random.default_rng(0)
    for rows, columns in rng.integers(1, 40, (20, 2)):
        is_entry = (rng.random((rows, columns)) < filled) | np.eye(rows, columns, rng.integers(-5, 5), bool) * (
            filled > 0
        )
        matrix, x, y = rng.normal(size=is_entry.shape) * is_entry, rng.normal(size=columns), rng.normal(size=rows)
        forward, backward = products(stripes_of(scipy.sparse.csr_array(matrix)), x, y)
        assert forward == approx(matrix @ x) and backward == approx(y @ matrix)


def test_a_base_rate_and_its_period_effects_are_two_stripes():
    assert len(stripes_of(scipy.sparse.csr_array(np.hstack([np.ones((50, 1)), np.eye(50)]))).places) == 2


def test_sums_in_lanes_take_every_number_once_whatever_the_length():
    numbers = np.random.default_rng(0).normal(size=60)
    single = numbers[::-1].astype(np.float32)
    for length in range(40):
        own = numbers[1 : 1 + length]
        assert sums(own, single[3:]) == approx((own @ single[3 : 3 + length], own.sum()))
