import numpy as np
import pytest

from telemfate.runtime.numbering import distinct


@pytest.mark.parametrize("spread", [1, 10**9])
def test_distinct_rows_are_numbered_as_numpy_does_however_wide_the_keys(spread):
    rng = np.random.default_rng(0)
    columns = [*rng.integers(-1, 2, (3, 300)) * spread, rng.integers(0, 3, 300) / 4, rng.random(300) < 0.5]
    _, first, number = np.unique(np.column_stack(columns), axis=0, return_index=True, return_inverse=True)
    assert [one.tolist() for one in distinct(*columns)] == [number.ravel().tolist(), first.tolist()]
