"""Our exp and log against the C library's."""

import numpy as np
from pytest import approx

from telemfate.runtime.compiled import kernel
from telemfate.runtime.elementary import exp, log


@kernel
def both(powers, numbers):
    for i in range(len(powers)):
        powers[i], numbers[i] = exp(powers[i]), log(numbers[i])


def test_they_agree_to_the_last_digits_and_pass_on_nan():
    rng = np.random.default_rng(0)
    powers = np.concatenate([rng.uniform(-700, 700, 5000), rng.normal(0, 1e-3, 5000), [0, np.nan]])
    ours = powers.copy(), np.exp(powers)
    both(*ours)
    assert ours[0] == approx(np.exp(powers), rel=5e-16, abs=0, nan_ok=True)
    assert ours[1] == approx(np.log(np.exp(powers)), rel=7e-16, abs=0, nan_ok=True)


def test_a_huge_power_is_held_finite():
    ours = np.array([1e300, -np.inf])
    both(ours, np.ones(2))
    assert ours == approx(np.exp([700, -700]), rel=1e-14, abs=0)
