"""The log posterior and its gradient: parameters -> linear predictors -> values -> likelihoods, and back."""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from telemfate.models.engine.likelihood import POINTER
from telemfate.models.engine.stripes import Stripes, add_product, add_transposed_product
from telemfate.runtime.compiled import arithmetic, kernel, lean
from telemfate.runtime.elementary import exp
from telemfate.runtime.lanes import dot, total_of

FLAT, NORMAL, LOGISTIC, LOG_GAMMA, EFFECT, WAVE = range(6)
"""Priors. A logistic prior on a logit is uniform on its natural scale."""
IDENTITY, EXP, SHARE, CAPPED, LOG_UNIFORM, SQUARE, SINE = range(7)
"""Links. The last two make a boundary an ordinary point, which maximum likelihood needs."""
CAP = 5.0
LOG_LOW, LOG_HIGH = -10.0, 1.0
LARGEST_SHARE, LARGEST_LOG = 1 - 1e-13, 50.0
"""These keep a likelihood finite wherever the sampler strays."""
TAIL_DEGREES = 3.0
"""Of the Student-t of period effects: heavy enough to keep a one-week kill."""
KIND, FIRST, END, BASE, LOG_SCALE, FIRST_WAVE, WAVES, HEIGHTS = range(8)
"""Columns of a run. A run of links has only the first three. ``HEIGHTS`` is where its waves begin in ``heights``."""
COEFFICIENT, SLOPE, SCORE, SHRINK, CURVE, VALUE, LINK_SLOPE, VALUE_SLOPE, SCRATCH_ROWS = range(9)
"""Scratch rows. By parameter: what it adds to a linear predictor, the density's slope against that, and three for
hierarchical ones. By value: itself, its slope against its linear predictor, and the density's slope against it."""


class Density(NamedTuple):
    """Parameters and values are worked through in runs of one kind, so that the loops have no branches."""

    prior_runs: np.ndarray
    prior: np.ndarray
    """Two rows, by parameter: a mean and SD, or a shape and rate. A wave or an effect has its centring first."""
    heights: np.ndarray
    """For each run of effects: its waves by periods."""
    matrix: Stripes
    """Values by parameters."""
    offset: np.ndarray
    link_runs: np.ndarray
    products: np.ndarray
    """Rows of three values' places: the first is increased by the product of the other two."""
    likelihoods: np.ndarray
    """The addresses of each one's function and of its data."""
    scratch: np.ndarray
    work: np.ndarray


@intrinsic
def _call(typing: Any, function: Any, values: Any, gradient: Any, data: Any, work: Any) -> Any:
    """Call a likelihood, given five addresses."""

    def generate(context: Any, builder: Any, signature: Any, addresses: Any) -> Any:
        pointer = context.get_value_type(POINTER)
        target = builder.inttoptr(addresses[0], ir.FunctionType(ir.DoubleType(), [pointer] * 4).as_pointer())
        return builder.call(target, [builder.inttoptr(address, pointer) for address in addresses[1:]])

    return numba.float64(*[numba.int64] * 5), generate


@arithmetic
def _add_rows(totals: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> None:
    """Add ``weights @ rows`` to the totals. The rows lie end to end, and are taken four at a time."""
    width, whole = len(totals), len(weights) // 4 * 4
    for r in range(0, whole, 4):
        a, b, c, d = rows[r * width :], rows[(r + 1) * width :], rows[(r + 2) * width :], rows[(r + 3) * width :]
        of_a, of_b, of_c, of_d = weights[r], weights[r + 1], weights[r + 2], weights[r + 3]
        for k in range(width):
            totals[k] += (of_a * a[k] + of_b * b[k]) + (of_c * c[k] + of_d * d[k])
    for r in range(whole, len(weights)):
        a, of_a = rows[r * width :], weights[r]
        for k in range(width):
            totals[k] += of_a * a[k]


@arithmetic
def _plain_prior(theta: np.ndarray, run: np.ndarray, density: Density) -> float:
    own = slice(run[FIRST], run[END])
    x, slope, logs = theta[own], density.scratch[SLOPE, own], density.scratch[SCORE, own]
    first, second, total = density.prior[0, own], density.prior[1, own], 0.0
    if run[KIND] == NORMAL:
        for j in range(len(x)):
            z = (x[j] - first[j]) / second[j]
            total, slope[j] = total - z * z / 2, -z / second[j]
    elif run[KIND] == LOG_GAMMA:
        for j in range(len(x)):
            scaled = second[j] * np.exp(x[j])
            total, slope[j] = total + first[j] * x[j] - scaled, first[j] - scaled
    elif run[KIND] == LOGISTIC:
        for j in range(len(x)):
            logs[j] = 1 + exp(-abs(x[j]))
            slope[j] = (2 / logs[j] - 1) * (-1.0 if x[j] > 0 else 1.0)
        for j in range(len(x)):
            total -= abs(x[j])
        total -= 2 * log_of_product(logs)
    return total


@arithmetic
def log_of_product(factors: np.ndarray) -> float:
    """With one logarithm for each run of them. Thirty-two factors within a billion of 1 cannot overflow."""
    total = 0.0
    for first in range(0, len(factors), 32):
        run, product = factors[first : first + 32], 1.0
        for j in range(len(run) // 4):
            product *= (run[4 * j] * run[4 * j + 1]) * (run[4 * j + 2] * run[4 * j + 3])
        for j in range(len(run) // 4 * 4, len(run)):
            product *= run[j]
        total += np.log(product)
    return total


@arithmetic
def _hierarchical_prior(theta: np.ndarray, run: np.ndarray, density: Density) -> float:
    """Waves are normal about zero. Effects are Student-t about the base plus the curve.

    Centring slides a parameter from a standard score (0) to the quantity itself (1): for an effect, its log rate.
    """
    own, scratch, is_effect = slice(run[FIRST], run[END]), density.scratch, run[KIND] == EFFECT
    x, centring, curve = theta[own], density.prior[0, own], scratch[CURVE, own]
    score, shrink, coefficient = scratch[SCORE, own], scratch[SHRINK, own], scratch[COEFFICIENT, own]
    base, log_scale = theta[run[BASE]] * is_effect, theta[run[LOG_SCALE]]
    scale, total = np.exp(log_scale), -log_scale * total_of(centring)
    for j in range(len(x)):
        curve[j], shrink[j] = 0.0, exp(-centring[j] * log_scale)
    waves = scratch[COEFFICIENT, run[FIRST_WAVE] : run[FIRST_WAVE] + run[WAVES]]
    _add_rows(curve, waves, density.heights[run[HEIGHTS] :])
    for j in range(len(x)):
        score[j] = (x[j] - centring[j] * (base + curve[j])) * shrink[j]
        coefficient[j] = curve[j] + scale * score[j]
    if not is_effect:
        return total - dot(score, score) / 2
    for j in range(len(x)):
        curve[j] = 1 + score[j] * score[j] / TAIL_DEGREES
    return total - (TAIL_DEGREES + 1) / 2 * log_of_product(curve)


@arithmetic
def _hierarchical_gradient(theta: np.ndarray, gradient: np.ndarray, run: np.ndarray, density: Density) -> None:
    own, scratch, is_effect = slice(run[FIRST], run[END]), density.scratch, run[KIND] == EFFECT
    out, centring, slope = gradient[own], density.prior[0, own], scratch[SLOPE, own]
    score, shrink, by_log_scale = scratch[SCORE, own], scratch[SHRINK, own], scratch[CURVE, own]
    scale = np.exp(theta[run[LOG_SCALE]])
    for j in range(len(out)):
        z, by_data = score[j], slope[j] * scale
        by_score = by_data - ((TAIL_DEGREES + 1) * z / (TAIL_DEGREES + z * z) if is_effect else z)
        out[j] = by_score * shrink[j]
        by_log_scale[j] = by_data * z - centring[j] * (by_score * z + 1)
    for j in range(len(out)):
        slope[j] -= centring[j] * out[j]
    scratch[SLOPE, run[LOG_SCALE]] += total_of(by_log_scale)
    scratch[SLOPE, run[BASE]] -= dot(centring, out) * is_effect
    for wave in range(run[WAVES]):
        scratch[SLOPE, run[FIRST_WAVE] + wave] += dot(slope, density.heights[run[HEIGHTS] + wave * len(out) :])


@arithmetic
def _link(run: np.ndarray, scratch: np.ndarray) -> None:
    """Turn a run of linear predictors into values, in place."""
    value, slope, link = scratch[VALUE, run[FIRST] : run[END]], scratch[LINK_SLOPE, run[FIRST] : run[END]], run[KIND]
    if link in (IDENTITY, SQUARE, SINE):
        for i in range(len(value)):
            x = value[i]
            if link == SINE:
                value[i], slope[i] = np.sin(x) ** 2, np.sin(2 * x)
            else:
                value[i], slope[i] = (x * x, 2 * x) if link == SQUARE else (x, 1.0)
        return
    if link != EXP:
        low = LOG_LOW if link == LOG_UNIFORM else 0.0
        span = LOG_HIGH - LOG_LOW if link == LOG_UNIFORM else CAP if link == CAPPED else 1.0
        for i in range(len(value)):
            share = 1 / (1 + exp(-value[i]))
            share = LARGEST_SHARE if share > LARGEST_SHARE else share
            value[i], slope[i] = low + span * share, span * share * (1 - share)
    if link in (EXP, LOG_UNIFORM):
        for i in range(len(value)):
            value[i] = exp(LARGEST_LOG if value[i] > LARGEST_LOG else value[i])
            slope[i] = value[i] if link == EXP else value[i] * slope[i]


@lean
def to_values(theta: np.ndarray, density: Density) -> float:
    """Fill in the values and their slopes, and return the log prior."""
    scratch, total = density.scratch, 0.0
    coefficient, slope, value = scratch[COEFFICIENT], scratch[SLOPE], scratch[VALUE]
    for j in range(len(theta)):
        coefficient[j], slope[j] = theta[j], 0.0
    for number in range(len(density.prior_runs)):
        run = density.prior_runs[number]
        if run[KIND] == EFFECT or run[KIND] == WAVE:
            total += _hierarchical_prior(theta, run, density)
        else:
            total += _plain_prior(theta, run, density)
    for i in range(len(density.offset)):
        value[i], scratch[VALUE_SLOPE, i] = density.offset[i], 0.0
    add_product(value, density.matrix, coefficient)
    for number in range(len(density.link_runs)):
        _link(density.link_runs[number], scratch)
    for k in range(len(density.products)):
        value[density.products[k, 0]] += value[density.products[k, 1]] * value[density.products[k, 2]]
    return total


@lean
def log_density(theta: np.ndarray, gradient: np.ndarray, density: Density) -> float:
    total, scratch = to_values(theta, density), density.scratch
    slope, value, value_slope = scratch[SLOPE], scratch[VALUE], scratch[VALUE_SLOPE]
    for k in range(len(density.likelihoods)):
        function, data = density.likelihoods[k, 0], density.likelihoods[k, 1]
        total += _call(function, _address(value), _address(value_slope), data, _address(density.work))
    for k in range(len(density.products) - 1, -1, -1):
        target, first, second = density.products[k, 0], density.products[k, 1], density.products[k, 2]
        value_slope[first] += value_slope[target] * value[second]
        value_slope[second] += value_slope[target] * value[first]
    for i in range(len(density.offset)):
        value_slope[i] *= scratch[LINK_SLOPE, i]
    add_transposed_product(slope, density.matrix, value_slope)
    for number in range(len(density.prior_runs) - 1, -1, -1):  # backwards: each depends only on parameters before it
        run = density.prior_runs[number]
        if run[KIND] == EFFECT or run[KIND] == WAVE:
            _hierarchical_gradient(theta, gradient, run, density)
        else:
            out, own = gradient[run[FIRST] : run[END]], slope[run[FIRST] : run[END]]
            for j in range(len(out)):
                out[j] = own[j]
    return total


@arithmetic
def _address(array: np.ndarray) -> np.int64:
    return np.int64(array.ctypes.data)


@kernel
def project(draws: np.ndarray, density: Density, sums: tuple, out: np.ndarray) -> None:
    """For each draw, weighted sums of its values."""
    row_start, column, weight = sums
    for d in range(len(draws)):
        to_values(draws[d], density)
        for i in range(out.shape[1]):
            total = 0.0
            for k in range(row_start[i], row_start[i + 1]):
                total += weight[k] * density.scratch[VALUE, column[k]]
            out[d, i] = total
