"""The loops behind `parameters.Rates`, the hazards and the instruments' counts, which run in every sweep.

All the effects of a `Rates` stand in one array, factor after factor, with a last 1 for cells that have none of one.
"""

import math
from typing import Any

import numpy as np

from telemfate.runtime.compiled import arithmetic, kernel, lean

TINY = 1e-30
"""A gamma draw of small shape can round to zero. This keeps its log finite."""


@lean
def multiply(effects: np.ndarray, places: np.ndarray, rate: np.ndarray) -> None:
    """Each cell's rate by its effect of each factor. ``places`` is factors by cells."""
    for factor in range(len(places)):
        for cell in range(len(rate)):
            rate[cell] *= effects[places[factor, cell]]


@arithmetic
def _choose_shape(shapes: np.ndarray, seen: np.ndarray, due: np.ndarray, mean: np.ndarray, rng: Any) -> float:
    """Among those above zero, by `parameters.log_marginal`: the best once each has a Gumbel draw added."""
    best, chosen = -np.inf, 0.0
    for shape in shapes:
        if shape > 0:
            score = len(seen) * shape * math.log(shape) - math.log(-math.log(1 - rng.random()))
            for level in range(len(seen)):
                score -= (shape + seen[level]) * math.log(shape + due[level] * mean[level])
                if seen[level] > 0:
                    score += math.lgamma(shape + seen[level]) - math.lgamma(shape)
            if score > best:
                best, chosen = score, shape
    return chosen


@kernel
def draw_effects(
    effects: np.ndarray,
    places: np.ndarray,
    priors: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    events: np.ndarray,
    expected: np.ndarray,
    rng: Any,
    takes_means: bool,
) -> None:
    """Each factor in turn, from Gamma(shape + events seen, shape / mean + events due at an effect of 1).

    ``expected`` is each cell's rate times its exposure, and is kept up to date. A known effect has an infinite shape.
    """
    firsts, mean, shapes, choices = priors
    seen, due, change = np.zeros(len(effects)), np.zeros(len(effects)), np.ones(len(effects))
    for factor in range(len(places)):
        first, after = firsts[factor], firsts[factor + 1]
        for cell in range(len(events)):
            seen[places[factor, cell]] += events[cell]
            due[places[factor, cell]] += expected[cell]
        for level in range(first, after):
            due[level] /= effects[level]
        chosen = _choose_shape(choices[factor], seen[first:after], due[first:after], mean[first:after], rng)
        for level in range(first, after):
            shape, new = chosen if chosen > 0 else shapes[level], mean[level]
            if shape < np.inf:
                gamma = shape + seen[level] if takes_means else rng.standard_gamma(shape + seen[level])
                new = (gamma + TINY) / (shape / mean[level] + due[level])
            change[level], effects[level] = new / effects[level], new
        for cell in range(len(events)):
            expected[cell] *= change[places[factor, cell]]


@lean
def tally_cells(
    cells: np.ndarray, scales: np.ndarray, is_open: np.ndarray, before: np.ndarray, spared: np.ndarray, sums: np.ndarray
) -> None:
    """Adds each cell's exposure to ``sums``. ``cells`` and ``scales`` are steps by events.

    Each step began in the state ``before``, and the share ``spared`` of it passed before any event.
    """
    for step in range(len(before)):
        is_exposed, share = is_open[np.uint64(before[step])], spared[step]
        for event in range(cells.shape[1]):
            sums[cells[step, event]] += is_exposed[event] * share * scales[step, event]


@lean
def count_rows(rows: np.ndarray, class_of: np.ndarray, state: np.ndarray, counts: np.ndarray) -> None:
    """Adds to ``counts``, classes by an instrument's rows, the steps of a path that had each."""
    for step in range(len(rows)):
        if rows[step] >= 0:
            counts[class_of[state[step]], rows[step]] += 1
