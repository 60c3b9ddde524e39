"""Summaries of posterior draws, and how well their chains mixed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from telemfate.models.engine._mixing import mixing_of
from telemfate.runtime.threads import in_threads

BLOCK_SIZE = 50_000
"""Draws summarised at a time, so that they stay in the processor's cache."""
ROUNDING = 1e-9
"""Draws that differ by less than this share are one number, with no mixing to judge."""
LARGEST = np.finfo(float).max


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
    count, length = len(draws), draws.shape[2] // 2 * 2
    flat = np.ascontiguousarray(draws[:, :, :length], float).reshape(count, -1)
    order, size = _order(flat), flat.shape[1]
    place = np.array([0.5, 0.025, 0.975, 0, 1]) * (size - 1)
    below, above = (np.take_along_axis(flat, order[:, side(place).astype(int)], 1) for side in (np.floor, np.ceil))
    median, lower, upper, least, most = (below * (1 - place % 1) + above * (place % 1)).T
    ess_and_rhat = np.repeat([[float(size)], [1.0]], count, axis=1)
    if mixing:
        edges = np.append(np.flatnonzero(np.diff([0] if runs is None else runs[:length], prepend=np.nan)), length)
        mixing_of(order, _normal_scores(size), edges, np.empty((2, size)), ess_and_rhat)
    mean, varies = flat.mean(axis=1), most - least > ROUNDING * abs(most)
    off = flat - mean[:, None]
    sd = np.sqrt(np.einsum("qd,qd->q", off, off) / (size - 1))
    return np.array([median, mean, sd, lower, upper, *np.where(varies, ess_and_rhat, np.nan)])


def _order(flat: np.ndarray) -> np.ndarray:
    """`np.argsort` of each row, in a quarter of the time: each number carries its place in its last few bits."""
    low_bits = (1 << (flat.shape[1] - 1).bit_length()) - 1
    marked = np.fmax(np.fmin(flat, LARGEST), -LARGEST).view(np.int64)
    marked &= ~low_bits
    marked |= np.arange(flat.shape[1])
    marked.view(float).sort(axis=1)
    marked &= low_bits
    return marked


@lru_cache(1)
def _normal_scores(size: int) -> np.ndarray:
    return ndtri((np.arange(size) + 0.625) / (size + 0.25))
