"""The loops behind `parameters.Rates`, which run in every sweep.

All the effects of a `Rates` stand in one array, factor after factor, with a last 1 for cells that have none of one.
``places`` says where each cell's effect of each factor is. ``spans`` has the first cell that each factor touches, and
the one after its last.
"""

import math
from typing import Any

import numpy as np

from telemfate.runtime.compiled import arithmetic, kernel, lean

TINY = 1e-30
"""A gamma draw of small shape can round to zero. This keeps its log finite."""


@lean
def multiply(effects: np.ndarray, places: np.ndarray, spans: np.ndarray, rate: np.ndarray) -> None:
    """Each cell's rate by its effect of each factor."""
    for factor in range(len(places)):
        for cell in range(spans[factor, 0], spans[factor, 1]):
            rate[cell] *= effects[places[factor, cell]]


@arithmetic
def _log_marginal(shape: float, seen: float, due: float) -> float:
    """With a mean-one gamma effect summed out, a level's events are negative binomial."""
    ways = math.lgamma(shape + seen) - math.lgamma(shape) if seen > 0 else 0.0
    return ways - shape * math.log1p(due / shape) - (seen * math.log(shape + due) if seen > 0 else 0.0)


@arithmetic
def _by_level(places: np.ndarray, span: np.ndarray, by_cell: np.ndarray, sums: np.ndarray) -> None:
    for cell in range(span[0], span[1]):
        sums[places[cell]] += by_cell[cell]


@kernel
def draw_effects(
    effects: np.ndarray, layout: tuple, events: np.ndarray, exposure: np.ndarray, rng: Any, takes_means: bool
) -> None:
    """Each factor in turn, from Gamma(shape + events seen, shape / mean + events due at an effect of 1).

    A known effect has an infinite shape. If a factor has ``choices`` of shape, one is first drawn by its marginal
    likelihood: the best, once each has a Gumbel draw added.
    """
    places, spans, firsts, mean, shapes, choices = layout
    seen, due, change = np.zeros(len(effects)), np.zeros(len(effects)), np.ones(len(effects))
    expected = exposure.copy()
    multiply(effects, places, spans, expected)
    for factor in range(len(places)):
        levels, best, chosen = range(firsts[factor], firsts[factor + 1]), -np.inf, 0.0
        _by_level(places[factor], spans[factor], events, seen)
        _by_level(places[factor], spans[factor], expected, due)
        for level in levels:
            due[level] /= effects[level]
        for shape in choices[factor]:
            if shape > 0:
                score = -math.log(-math.log(1 - rng.random()))
                for level in levels:
                    score += _log_marginal(shape, seen[level], due[level] * mean[level])
                if score > best:
                    best, chosen = score, shape
        for level in levels:
            shape, new = chosen if chosen > 0 else shapes[level], mean[level]
            if shape < np.inf:
                gamma = shape + seen[level] if takes_means else rng.standard_gamma(shape + seen[level])
                new = (gamma + TINY) / (shape / mean[level] + due[level])
            change[level], effects[level] = new / effects[level], new
        multiply(change, places[factor : factor + 1], spans[factor:], expected)


@kernel
def price_of_effects(effects: np.ndarray, layout: tuple, events: np.ndarray, exposure: np.ndarray) -> float:
    """See `Rates.log_occam`."""
    places, spans, firsts, mean, shapes, choices = layout
    seen, due, expected, total = np.zeros(len(effects)), np.zeros(len(effects)), exposure.copy(), 0.0
    multiply(effects, places, spans, expected)
    for factor in range(len(places)):
        _by_level(places[factor], spans[factor], events, seen)
        _by_level(places[factor], spans[factor], expected, due)
        count, averaged = 0, -np.inf
        while count == 0 or (count < choices.shape[1] and choices[factor, count] > 0):
            gain = 0.0
            for level in range(firsts[factor], firsts[factor + 1]):
                if shapes[level] < np.inf:
                    shape, times = choices[factor, count] or shapes[level], effects[level] / mean[level]
                    as_fitted = seen[level] * math.log(times) - due[level]
                    gain += _log_marginal(shape, seen[level], due[level] / times) - as_fitted
            count, averaged = count + 1, np.logaddexp(averaged, gain)
        total += averaged - math.log(count)
    return total
