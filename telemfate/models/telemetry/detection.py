"""How often live fish were heard, for a fit that has weighed their silences already and so needs no p.

Each period's p is beta about the study's own, with the weight that best predicts the periods. It shares nothing with
the rates, so it is drawn directly, and spares the sampler a quarter of its work.
"""

from __future__ import annotations

import numpy as np
from scipy.special import betaln

WEIGHTS = np.geomspace(2, 2000, 13)[:, None]
"""In fish: from periods that say nothing of each other to periods that are all alike."""
EDGE = 1e-6
"""Keeps a share off 0 and 1, where the beta has no shape."""


def draw_detection(
    hits: np.ndarray, trials: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Draws of ``shape`` by periods, from the fish heard and the fish at risk throughout each."""
    misses, usual = trials - hits, (hits.sum() + 1) / (trials.sum() + 2)
    heard, unheard = WEIGHTS * usual, WEIGHTS * (1 - usual)
    fit = (betaln(heard + hits, unheard + misses) - betaln(heard, unheard)).sum(axis=1)
    chance = np.exp(fit - fit.max())
    weight = rng.choice(WEIGHTS, shape, p=chance / chance.sum())
    # The study's own share is as sure as the fish behind it, counting no period for more than that weight.
    behind = (weight * trials / (weight + trials)).sum(axis=-1, keepdims=True)
    centre = rng.beta(behind * usual + 1, behind * (1 - usual) + 1).clip(EDGE, 1 - EDGE)
    return rng.beta(weight * centre + hits, weight * (1 - centre) + misses)
