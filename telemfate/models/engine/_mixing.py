"""Split R-hat and bulk effective sample size, on rank-normalised half chains (Vehtari et al. 2021)."""

import numpy as np

from telemfate.runtime.compiled import arithmetic, lean
from telemfate.runtime.lanes import dot, total_of

LEAST_VARIANCE = 1e-30


@arithmetic
def _less_run_means(scores: np.ndarray, edges: np.ndarray) -> None:
    """Takes off the mean over all the chains of each run. The runs divide a chain at these ``edges``."""
    length = edges[-1]
    for run in range(len(edges) - 1):
        total, count = 0.0, edges[run + 1] - edges[run]
        for first in range(edges[run], len(scores), length):
            total += total_of(scores[first : first + count])
        for first in range(edges[run], len(scores), length):
            own = scores[first : first + count]
            for k in range(count):
                own[k] -= total / (count * (len(scores) // length))


@arithmetic
def _variances(scores: np.ndarray, length: int) -> tuple[float, float]:
    """Within the half chains, of this length, and over them all. Each is left with a mean of zero."""
    halves, sum_of_means, sum_of_squares = len(scores) // length, 0.0, 0.0
    for first in range(0, len(scores), length):
        own = scores[first : first + length]
        mean = total_of(own) / length
        sum_of_means, sum_of_squares = sum_of_means + mean, sum_of_squares + mean * mean
        for k in range(length):
            own[k] -= mean
    within = max(dot(scores, scores) / (halves * (length - 1)), LEAST_VARIANCE)
    return within, within * (length - 1) / length + (sum_of_squares - sum_of_means**2 / halves) / (halves - 1)


@arithmetic
def _correlation(centred: np.ndarray, length: int, lag: int, within: float, overall: float) -> float:
    covariance = 0.0
    for first in range(0, len(centred), length):
        covariance += dot(centred[first + lag : first + length], centred[first:])
    return 1 - (within - covariance / len(centred)) / overall if lag else 1.0


@lean
def mixing_of(order: np.ndarray, normal: np.ndarray, edges: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """For each quantity, whose draws are sorted by its row of ``order``: the ESS and R-hat, as the rows of ``out``.

    The correlations are summed by Geyer's initial monotone sequence. R-hat is the worse of two: of the scores,
    and of their sizes.
    """
    scores, folded, size, length = work[0], work[1], len(normal), edges[-1] // 2
    for quantity in range(len(order)):
        for rank in range(size):
            scores[np.uint64(order[quantity, rank])] = normal[rank]
        if len(edges) > 2:
            _less_run_means(scores, edges)
        for k in range(size):
            folded[k] = abs(scores[k])
        (within, overall), (folded_within, folded_overall) = _variances(scores, length), _variances(folded, length)
        total, pair = 0.0, np.inf
        for lag in range(0, length - 1, 2):
            both = _correlation(scores, length, lag, within, overall)
            pair = min(pair, both + _correlation(scores, length, lag + 1, within, overall))
            if not pair > 0:
                break
            total += pair
        out[0, quantity] = size / max(2 * total - 1, 1 / np.log10(size))
        out[1, quantity] = np.sqrt(max(overall / within, folded_overall / folded_within))
