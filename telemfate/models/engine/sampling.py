"""Runs the sampler's chains."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from telemfate.errors import InputError, Problem
from telemfate.models.engine._sampler import Pool, Tuning, bend, run_chain
from telemfate.models.engine.structure import Posterior
from telemfate.runtime import compile_ahead
from telemfate.runtime.progress import stage
from telemfate.runtime.threads import in_threads


class Care(NamedTuple):
    warmup: int
    """Iterations of tuning, both before and after the trial."""
    trial_draws: int
    """Of all chains together. The warp is fitted to them."""
    retry_share: float
    """The share of divergent draws that calls for a second try, with shorter steps."""


USUAL, ROUGH = Care(150, 600, 0.005), Care(100, 240, 0.03)
CAREFUL = 0.96
"""The acceptance rate of that second try."""
USUAL_ACCEPTANCE, HIERARCHICAL_ACCEPTANCE, SHORT_PATH_ACCEPTANCE = 0.6, 0.83, 0.92
SHORT_PATH, BY_WALLS = 1.3, 2.2
"""In standard deviations. At a quarter turn, 1.57, the draws of independent normal parameters are independent. Where a
rate is hardly seen, others trade off against it along a ridge, which takes longer to cross."""
SHORTEST_RUN, MOVES_TO_A_VARIANT, VARIANT_STRIDE = 5, 2, 7
"""Draws under one variant of the data, the moves before them that are not kept, and the stride while tuning."""
START_JITTER = 0.3
STRAIGHT, HEAVY_TAILED = (0.0, 1, 1, 0, 0), (0.0, 0.6, 0.6, 0.4, 0.4)
"""Warps to begin with, as weights of `bend`. The second turns a normal score into about the period effects' prior."""
MOST_NUMBERS = 500_000_000


@dataclass(frozen=True)
class Sample:
    theta: np.ndarray
    """Chains by draws by parameters."""
    divergences: int
    gradients: int
    runs: np.ndarray
    """For each draw of a chain, the variant of the data that it was made under."""


def _schedule(warmup: int, draws: int, variants: int) -> tuple[np.ndarray, np.ndarray]:
    """For each iteration, its variant and its draw. Each variant has an equal run of the draws."""
    runs = _runs(draws, variants)
    repeats = 1 + MOVES_TO_A_VARIANT * (np.diff(runs, prepend=-1) != 0)
    tuned_on = np.arange(warmup) // SHORTEST_RUN * VARIANT_STRIDE % variants if variants else np.full(warmup, -1)
    draw = np.repeat(np.arange(draws), repeats)
    return np.append(tuned_on, runs[draw]), np.append(np.zeros(warmup, int), draw)


def _runs(draws: int, variants: int) -> np.ndarray:
    count = min(variants, max(draws // SHORTEST_RUN, 1))
    return np.arange(draws) * count // draws * variants // count if variants else np.full(draws, -1)


def sample(
    posterior: Posterior, draws: int, chains: int, seed: int, *, short_paths: bool = False, rough: bool = False
) -> Sample:
    """Each chain has its own random stream, so the number of threads changes nothing.

    A ``rough`` sample is tuned for less long, and allowed more divergences.
    """
    if draws * chains * len(posterior.start) > MOST_NUMBERS:
        raise InputError(
            Problem(
                "so many draws of so many parameters will not fit in memory",
                "Lower model.draws, or use longer periods.",
            )
        )
    care = ROUGH if rough else USUAL
    size = len(posterior.start)
    usual = HIERARCHICAL_ACCEPTANCE if posterior.structure.hierarchical else USUAL_ACCEPTANCE
    length = BY_WALLS if posterior.structure.has_walls else SHORT_PATH
    streams = [np.random.default_rng([seed, chain]) for chain in range(chains)]
    tuning = Tuning(
        warmup=care.warmup + draws // 100,
        acceptance=SHORT_PATH_ACCEPTANCE if short_paths else usual,
        path_length=length * short_paths,
    )

    def run(starts: Any, warp: np.ndarray, tuning: Tuning, out: np.ndarray) -> tuple[int, ...]:
        def chain(number: int) -> tuple[int, int]:
            with_room = np.vstack([warp, np.zeros((3, size))])
            own, data, variants = posterior.for_one_chain()
            pool = Pool(*_schedule(tuning.warmup, out.shape[1], len(variants)), data, variants)
            return run_chain(starts[number], with_room, own.density(), tuning, streams[number], out[number], pool)

        counts = []
        for count in in_threads(chain, range(chains)):
            counts.append(count)
            advance()
        return tuple(map(sum, zip(*counts)))

    trial, theta = np.empty((chains, care.trial_draws // chains + draws // 40, size)), np.empty((chains, draws, size))
    with stage("Sampling", 2 * chains) as advance:
        compile_ahead.wait()
        first_warp = np.outer(STRAIGHT, np.ones(size))
        first_warp[:, posterior.structure.uninformed] = np.array(HEAVY_TAILED)[:, None]
        starts = [posterior.start + rng.uniform(-START_JITTER, START_JITTER, size) for rng in streams]
        _, gradients = run(starts, first_warp, tuning, trial)
        pooled = trial.reshape(-1, size)
        scores = [ndtri(((pooled < chain[-1]).sum(axis=0) + 0.5) / (len(pooled) + 1)) for chain in trial]
        warp = _fit_warp(pooled)
        careful = tuning._replace(acceptance=CAREFUL)
        for attempt in [careful] if posterior.structure.has_walls else [tuning, careful]:
            divergences, steps = run(scores, warp, attempt, theta)
            gradients += steps
            if divergences <= care.retry_share * draws * chains:
                break
    return Sample(theta, divergences, gradients, _runs(draws, len(posterior.for_one_chain()[2])))


def _fit_warp(draws: np.ndarray) -> np.ndarray:
    """Least squares of each parameter's quantiles on normal scores, kept rising. A poor fit costs only speed."""
    curves = bend(ndtri((np.arange(len(draws)) + 0.5) / len(draws)))
    middle, spread = curves.mean(axis=1), np.maximum(draws.std(axis=0), 1e-6)
    centred = curves[1:] - middle[1:, None]
    products, target = np.einsum("an,bn->ab", centred, centred), np.einsum("an,nj->aj", centred, np.sort(draws, axis=0))
    least = np.outer([0.15, 0.15, 0, 0], spread)
    weights = np.outer([1.0, 1, 0, 0], spread)
    for k in list(range(4)) * 60:
        weights[k] = np.maximum(weights[k] + (target[k] - products[k] @ weights) / products[k, k], least[k])
    return np.vstack([draws.mean(axis=0) - middle[1:] @ weights, weights])
