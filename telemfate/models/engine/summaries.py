"""Summaries of posterior draws, and how well their chains mixed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from telemfate.runtime.threads import in_threads

BLOCK_SIZE = 100_000
"""Draws summarised at a time, so that they stay in the processor's cache."""


def summarise(draws: np.ndarray, *, mixing: bool = True, runs: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """Of chains by draws by quantities: the median, mean, sd, 95% interval, bulk ESS and split R-hat of each.

    Without ``mixing``, the last two are those of independent draws. With ``runs``, they are those within each run.
    """
    return summarise_each(list(np.moveaxis(draws, 2, 0)), mixing=mixing, runs=runs)


def summarise_each(
    quantities: Sequence[np.ndarray], *, mixing: bool = True, runs: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """The same of a list, each chains by draws. An array that stands in it many times is worked through once."""
    _, firsts, which = np.unique(list(map(id, quantities)), return_index=True, return_inverse=True)
    own, count = np.sort(firsts), max(BLOCK_SIZE // quantities[0].size, 1)
    blocks = (np.array([quantities[one] for one in own[at : at + count]]) for at in range(0, len(own), count))
    parts = np.hstack(list(in_threads(lambda block: _summarise(block, mixing, runs), blocks)))
    names = ("estimate", "mean", "sd", "lower", "upper", "ess", "rhat")
    return dict(zip(names, parts[:, np.searchsorted(own, firsts[which])]))


def _summarise(draws: np.ndarray, mixing: bool, runs: np.ndarray | None) -> np.ndarray:
    count, chains, length = draws.shape
    flat = np.ascontiguousarray(draws[:, :, : length // 2 * 2]).reshape(count, -1)
    ordered, size = np.sort(flat, axis=1), flat.shape[1]
    place = np.array([0.5, 0.025, 0.975]) * (size - 1)
    below, part = place.astype(int), place % 1
    median, lower, upper = (ordered[:, below] * (1 - part) + ordered[:, below + 1] * part).T
    ess, rhat = np.full(count, float(size)), np.ones(count)
    if mixing:
        scores, normal = np.empty(flat.shape, np.float32), _normal_scores(size)
        for own, order in zip(scores, np.argsort(flat, axis=1)):
            own[order] = normal
        if runs is not None and runs[0] != runs[-1]:
            scores = _within_runs(scores.reshape(count, chains, -1), runs[: size // chains]).reshape(scores.shape)
        halves = scores.reshape(count, 2 * chains, -1)
        ess, rhat = _mixing(halves)
        rhat = np.maximum(rhat, _rhat(abs(halves))[0])
    varies = np.where(ordered[:, 0] < ordered[:, -1], 1, np.nan)
    return np.array([median, flat.mean(axis=1), flat.std(axis=1, ddof=1), lower, upper, ess * varies, rhat * varies])


@lru_cache(1)
def _normal_scores(size: int) -> np.ndarray:
    return ndtri((np.arange(size) + 0.625) / (size + 0.25)).astype(np.float32)


def _within_runs(scores: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Less the mean of each run over all the chains."""
    firsts = np.flatnonzero(np.diff(runs, prepend=-1))
    lengths = np.diff(firsts, append=len(runs))
    means = np.add.reduceat(scores.mean(axis=1), firsts, axis=1) / lengths
    return scores - np.repeat(means, lengths, axis=1)[:, None].astype(scores.dtype)


def _rhat(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    length = chains.shape[2]
    within = np.maximum(chains.var(axis=2, ddof=1).mean(axis=1), 1e-30)
    overall = within * (length - 1) / length + chains.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt(overall / within), within, overall


def _mixing(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On rank-normalised half chains, with Geyer's initial monotone sequence (Vehtari et al. 2021)."""
    _, count, length = chains.shape
    rhat, within, overall = _rhat(chains)
    size = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(chains - chains.mean(axis=2, keepdims=True), size)
    covariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), size)[:, : length // 2 * 2] / length
    correlation = 1 - (within[:, None] - covariance) / overall[:, None]
    correlation[:, 0] = 1
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1).clip(0)
    return count * length / np.maximum(2 * pairs.sum(axis=1) - 1, 1 / np.log10(count * length)), rhat
