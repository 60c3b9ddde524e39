"""exp and log in plain arithmetic, so that a loop over them uses vector instructions.

The C library's take one number at a time, and would be most of a gradient's cost. These are within two units of the
last place.
"""

import math

import numpy as np

from telemfate.runtime.compiled import arithmetic

LARGEST_POWER = 700.0
"""Beyond this either way, a double would overflow or lose digits, so the power is held there."""
MANTISSA_BITS, EXPONENT_BIAS = 52, 1023
ROUNDER = 1.5 * 2.0**MANTISSA_BITS
"""Adding it leaves a number's nearest integer in the lowest bits."""
LN2_HIGH = round(math.log(2) * 2**32) / 2**32
LN2_LOW = -4.2009150726810846e-11
"""ln 2 in two parts. The first has so few digits that its multiples are exact."""
EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
ATANH_SERIES = tuple(2 / power for power in range(21, 0, -2))
BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@arithmetic
def exp(x: float) -> float:
    """As a power of two times the series of what is left."""
    x = -LARGEST_POWER if x < -LARGEST_POWER else LARGEST_POWER if x > LARGEST_POWER else x
    rounded = x * (1 / math.log(2)) + ROUNDER
    twos = rounded - ROUNDER
    rest, series = x - twos * LN2_HIGH - twos * LN2_LOW, 0.0
    for coefficient in EXP_SERIES:
        series = series * rest + coefficient
    return series * np.int64((np.float64(rounded).view(np.int64) + EXPONENT_BIAS) << MANTISSA_BITS).view(np.float64)


@arithmetic
def log(x: float) -> float:
    """Of a positive, finite, normal number: as a power of two times a rest near 1, whose log is twice an atanh."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - BITS_OF_ROOT_HALF) >> MANTISSA_BITS
    rest = np.int64(bits - (twos << MANTISSA_BITS)).view(np.float64)
    ratio, series = (rest - 1) / (rest + 1), 0.0
    for coefficient in ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return float(np.int32(twos)) * math.log(2) + ratio * series + (x - x)  # the last term passes on a NaN
