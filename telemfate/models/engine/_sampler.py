"""Hamiltonian Monte Carlo, compiled together with the density so that a step never returns to Python.

A move is a short path of a set length (`_short_path`), or one of the No-U-Turn sampler (`_until_u_turn`), which costs
several times as much and can follow a long ridge. The step size is tuned by dual averaging (Hoffman and Gelman 2014).
Each parameter's scale comes from the spread of both its draws and its gradients, which settles quickly.
The sampler moves in a warped space, in which each parameter is close to normal: see `bend`.
"""

from typing import Any, NamedTuple

import numpy as np

from telemfate.models.engine._density import Density, log_density, log_of_product
from telemfate.runtime.compiled import arithmetic, kernel, lean
from telemfate.runtime.lanes import dot

MAX_DEPTH = 10
DIVERGENT = 1000.0
OUTER_KICK = 0.21
"""The share of a pair of steps' push that comes at each end of it. Blanes, Casas and Sanz-Serna (2014) found that about
this leaves far less error in the energy than the leapfrog's quarter."""
KEPT_MOMENTUM, STEP_JITTER, MOST_PAIRS = 0.6, 0.2, 64
"""A short path keeps this share of the last one's momentum (Horowitz 1991), so that several go on in one direction."""
FIRST_WINDOW = 15
"""Iterations before the scales are first set. They keep no momentum, since they are still falling to the posterior."""
THETA, MOMENTUM, GRADIENT = range(3)
HERE, BEFORE, SUM_BEFORE = range(3)
BACK, FRONT, CANDIDATE, CURRENT = range(4)
UNWARPED, STRETCH, LOG_STRETCH_SLOPE = range(5, 8)
"""The rows of a warp after the five coefficients of `bend`: room for the parameters and two of their derivatives."""


class Tuning(NamedTuple):
    warmup: int
    acceptance: float
    path_length: float
    """Of a short path, in standard deviations. With 0, each goes on until it turns back."""


class Pool(NamedTuple):
    """Which variant of the data each iteration runs under, or -1 if there are none, and which draw it gives.

    A draw that a later iteration gives again was only a move to a new variant's posterior.
    """

    variant: np.ndarray
    draw: np.ndarray
    data: np.ndarray
    variants: np.ndarray


@arithmetic
def _copy(points: np.ndarray, source: int, target: int) -> None:
    for part in range(3):
        for j in range(points.shape[2]):
            points[target, part, j] = points[source, part, j]


@arithmetic
def _unwarp(z: np.ndarray, warp: np.ndarray) -> None:
    for j in range(len(z)):
        root = np.sqrt(1 + z[j] * z[j])
        up, down, inverse = (z[j] + root) / 2, (z[j] - root) / 2, 1 / root
        a, b, c, d = warp[1, j] * up, warp[2, j] * down, warp[3, j] * up * up, warp[4, j] * down * down
        warp[UNWARPED, j] = warp[0, j] + a + b + c - d
        warp[STRETCH, j] = (a - b + 2 * (c + d)) * inverse
        warp[LOG_STRETCH_SLOPE, j] = ((a + b + 4 * (c - d)) / warp[STRETCH, j] - z[j]) * inverse * inverse


@arithmetic
def _warped_density(z: np.ndarray, gradient: np.ndarray, warp: np.ndarray, density: Density) -> float:
    _unwarp(z, warp)
    total = log_density(warp[UNWARPED], gradient, density)
    for j in range(len(z)):
        gradient[j] = gradient[j] * warp[STRETCH, j] + warp[LOG_STRETCH_SLOPE, j]
    return total + log_of_product(warp[STRETCH])


def bend(z: np.ndarray) -> np.ndarray:
    """Curves that, weighted and summed, turn a normal score into a parameter: a level, then a slope and a curve each
    way.

    A log rate with few events has a long tail on one side and a wall on the other, which would force short steps.
    """
    up, down = (z + np.hypot(1, z)) / 2, (z - np.hypot(1, z)) / 2
    return np.stack([np.ones_like(z), up, down, up**2, -(down**2)])


@arithmetic
def _turned(first: np.ndarray, middle: np.ndarray, last: np.ndarray, halves: bool, across: np.ndarray) -> bool:
    """Whether a stretch of path has turned back on itself. Each argument is a mark, as in `_until_u_turn`.

    With ``halves``, each half with one point of the other is tried too, or a path that comes full circle could run on.
    """
    for j in range(len(across)):
        across[j] = last[SUM_BEFORE, j] + last[HERE, j] - first[SUM_BEFORE, j]
    least = min(dot(across, first[HERE]), dot(across, last[HERE]))
    if halves:
        for j in range(len(across)):
            across[j] = middle[SUM_BEFORE, j] + middle[HERE, j] - first[SUM_BEFORE, j]
        least = min(least, dot(across, first[HERE]), dot(across, middle[HERE]))
        for j in range(len(across)):
            across[j] = last[SUM_BEFORE, j] + last[HERE, j] - middle[SUM_BEFORE, j] + middle[BEFORE, j]
        least = min(least, dot(across, middle[BEFORE]), dot(across, last[HERE]))
    return least <= 0


@lean
def _until_u_turn(
    points: np.ndarray,
    marks: np.ndarray,
    scale: np.ndarray,
    step: float,
    log_p: float,
    warp: np.ndarray,
    density: Density,
    rng: Any,
) -> tuple[float, float, int, bool]:
    """Move ``CURRENT`` on. Returns its log density, the mean acceptance, the steps taken and whether it diverged.

    The draw is multinomial along the path (Betancourt 2017). A mark is a point's momentum, that of the point before
    it, and the sum of all before it. ``marks`` has one for the start of each open subtree, then the newest point, then
    the far end of the whole path, then a spare one.
    """
    n, energy, newest, far = len(scale), -log_p, marks[MAX_DEPTH], marks[MAX_DEPTH + 1]
    spare = marks[MAX_DEPTH + 2, 0]
    for j in range(n):
        points[CURRENT, MOMENTUM, j] = far[BEFORE, j] = rng.standard_normal()  # that row sums the whole path
        energy += far[BEFORE, j] ** 2 / 2
        far[SUM_BEFORE, j] = 0.0
    _copy(points, CURRENT, BACK)
    _copy(points, CURRENT, FRONT)
    mass, accepted, steps, candidate_log_p = 1.0, 0.0, 0, log_p
    for depth in range(MAX_DEPTH):
        end = FRONT if rng.random() < 0.5 else BACK
        signed, new_mass = step if end == FRONT else -step, 0.0
        theta, momentum, gradient = points[end, THETA], points[end, MOMENTUM], points[end, GRADIENT]
        for j in range(n):
            far[HERE, j], newest[HERE, j] = points[BACK + FRONT - end, MOMENTUM, j], momentum[j]
            newest[SUM_BEFORE, j] = far[BEFORE, j] - momentum[j]
        for i in range(1 << depth):
            for j in range(n):
                momentum[j] += signed / 2 * scale[j] * gradient[j]
                theta[j] += signed * scale[j] * momentum[j]
            here = _warped_density(theta, gradient, warp, density)
            for j in range(n):
                momentum[j] += signed / 2 * scale[j] * gradient[j]
            error = dot(momentum, momentum) / 2 - here - energy
            for j in range(n):
                newest[SUM_BEFORE, j] += newest[HERE, j]
                newest[BEFORE, j], newest[HERE, j] = newest[HERE, j], momentum[j]
            steps += 1
            if not error < DIVERGENT:
                return log_p, accepted / steps, steps, True
            weight = np.exp(min(-error, 300.0))
            accepted, new_mass = accepted + min(weight, 1.0), new_mass + weight
            if rng.random() * new_mass < weight:
                _copy(points, end, CANDIDATE)
                candidate_log_p = here
            slot, bits = 0, i >> 1
            while bits:
                slot, bits = slot + (bits & 1), bits >> 1
            if i % 2 == 0:
                _copy(marks, MAX_DEPTH, slot)
            bits = i
            while bits & 1:  # each subtree that ends here
                if _turned(marks[slot], marks[slot + 1], newest, bits != i, spare):
                    return log_p, accepted / steps, steps, False
                slot, bits = slot - 1, bits >> 1
        if rng.random() * mass < new_mass:
            _copy(points, CANDIDATE, CURRENT)
            log_p = candidate_log_p
        mass += new_mass
        if _turned(far, marks[0], newest, depth > 0, spare):
            break
        for j in range(n):
            far[BEFORE, j] = newest[SUM_BEFORE, j] + newest[HERE, j]
    return log_p, accepted / steps, steps, False


@lean
def _short_path(
    points: np.ndarray,
    scale: np.ndarray,
    step: float,
    length: float,
    kept: float,
    log_p: float,
    warp: np.ndarray,
    density: Density,
    rng: Any,
) -> tuple[float, float, int, bool]:
    """Likewise, by pairs of steps and one Metropolis test. If that fails, the ``kept`` momentum is turned round."""
    step *= 1 + STEP_JITTER * (2 * rng.random() - 1)
    pairs, start = min(max(int(length / (2 * step) + rng.random()), 1), MOST_PAIRS), points[CURRENT, MOMENTUM]
    for j in range(len(scale)):
        start[j] = kept * start[j] + np.sqrt(1 - kept * kept) * rng.standard_normal()
    _copy(points, CURRENT, FRONT)
    theta, momentum, gradient = points[FRONT, THETA], points[FRONT, MOMENTUM], points[FRONT, GRADIENT]
    outer, here = 2 * step * OUTER_KICK, log_p
    for i in range(2 * pairs):
        kick = 2 * (step - outer) if i % 2 else 2 * outer if i else outer
        for j in range(len(scale)):
            momentum[j] += kick * scale[j] * gradient[j]
            theta[j] += step * scale[j] * momentum[j]
        here = _warped_density(theta, gradient, warp, density)
    for j in range(len(scale)):
        momentum[j] += outer * scale[j] * gradient[j]
    error = (dot(momentum, momentum) - dot(start, start)) / 2 - (here - log_p)
    chance = np.exp(-max(error, 0.0)) if error < DIVERGENT else 0.0
    if rng.random() < chance:
        _copy(points, FRONT, CURRENT)
        return here, chance, 2 * pairs, False
    for j in range(len(scale)):
        start[j] = -start[j]
    return log_p, chance, 2 * pairs, not error < DIVERGENT


@kernel
def run_chain(
    start: np.ndarray, warp: np.ndarray, density: Density, tuning: Tuning, rng: Any, draws: np.ndarray, pool: Pool
) -> tuple[int, int]:
    """Fill ``draws``. Returns the divergences after warm-up, and the gradients evaluated."""
    n, warmup, variant = len(start), tuning.warmup, -1
    points, marks, moments, scale = np.zeros((4, 3, n)), np.zeros((MAX_DEPTH + 3, 3, n)), np.zeros((4, n)), np.zeros(n)
    for j in range(n):
        points[CURRENT, THETA, j] = start[j]
    log_p = _warped_density(points[CURRENT, THETA], points[CURRENT, GRADIENT], warp, density)
    for j in range(n):
        scale[j] = 1 / np.sqrt(1 + abs(points[CURRENT, GRADIENT, j]))
    log_step = settled = centre = np.log(0.2)
    shortfall, since, window_end, divergences, evaluations = 0.0, 0, FIRST_WINDOW, 0, 0
    for iteration in range(len(pool.variant)):
        if pool.variant[iteration] != variant:
            variant = pool.variant[iteration]
            for k in range(len(pool.data)):
                pool.data[k] = pool.variants[variant, k]
            log_p = _warped_density(points[CURRENT, THETA], points[CURRENT, GRADIENT], warp, density)
        step = np.exp(log_step if iteration < warmup else settled)
        if tuning.path_length:
            kept = KEPT_MOMENTUM * (iteration > FIRST_WINDOW)
            moved = _short_path(points, scale, step, tuning.path_length, kept, log_p, warp, density, rng)
        else:
            moved = _until_u_turn(points, marks, scale, step, log_p, warp, density, rng)
        log_p, acceptance, steps, diverged = moved
        evaluations += steps
        if iteration >= warmup:
            divergences += diverged
            _unwarp(points[CURRENT, THETA], warp)
            for j in range(n):
                draws[pool.draw[iteration], j] = warp[UNWARPED, j]
            continue
        since += 1
        shortfall += (tuning.acceptance - acceptance - shortfall) / (since + 10)
        log_step = centre - np.sqrt(since) / 0.1 * shortfall
        settled += (log_step - settled) * since**-0.75
        for j in range(n):
            for k in range(2):
                x = points[CURRENT, 2 * k, j]
                change = x - moments[2 * k, j]
                moments[2 * k, j] += change / since
                moments[2 * k + 1, j] += change * (x - moments[2 * k, j])
        if iteration + 1 == window_end:
            for j in range(n):
                if moments[1, j] > 0 and moments[3, j] > 0:
                    scale[j] = (moments[1, j] / moments[3, j]) ** 0.25
                for k in range(4):
                    moments[k, j] = 0.0
            last_end = warmup * 4 // 5
            window_end = 2 * window_end + 10 if 4 * window_end < last_end else last_end if window_end < last_end else 0
            centre, shortfall, since = settled + 0.3, 0.0, 0
    return divergences, evaluations
