"""Estimates and intervals of ratios of values, from posterior draws or from the likelihood's profile."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from scipy.special import expit, logit, xlogy

from telemfate.models.engine.likelihood import Likelihood, pack
from telemfate.models.engine.optimise import DROP, Optimum
from telemfate.models.engine.quantities import picking
from telemfate.models.engine.structure import Posterior
from telemfate.models.reaches import likelihood

MOST_VALUES_PROFILED = 10_000
"""A model with more values has a covariate and many fish, where Wald's interval of the log odds does as well."""
NEAR_BOUNDARY = 1e-3
"""Closer than this to 0 or 1, only a profile gives an interval."""
HAIR = 1e-9


class Ratio(NamedTuple):
    """Stands where the engine expects a row of weights: ``ratio @ values`` is the quantity."""

    above: int
    below: int

    def __matmul__(self, values: np.ndarray) -> float:
        return values[self.above] / max(values[self.below], likelihood.LEAST_CHANCE)


class RatioOptimum(Optimum):
    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self._asked = Likelihood(likelihood.ratio, pack([[0, 0]]))
        self._ratio = Posterior(posterior.structure.without_priors(), [self._asked])

    def _quantity(self, weights: Any, theta: np.ndarray) -> tuple[float, np.ndarray]:
        self._asked.data[-2:] = weights
        return self._ratio(theta)

    def interval(self, ratio: Any, c_hat: float) -> tuple[float, float, float]:
        estimate, slope = self._quantity(ratio, self.theta)
        is_inside = NEAR_BOUNDARY < estimate < 1 - NEAR_BOUNDARY
        if is_inside and self.posterior.matrix.shape[0] > MOST_VALUES_PROFILED:
            arm = np.sqrt(2 * DROP * c_hat * slope @ self.covariance @ slope) / (estimate * (1 - estimate))
            return estimate, expit(logit(estimate) - arm), expit(logit(estimate) + arm)
        lower = self._limit(ratio, -1, DROP * c_hat)
        upper = 1.0 if estimate > 1 - HAIR else self._limit(ratio, 1, DROP * c_hat)
        return estimate, lower, upper


def ratio_draws(posterior: Posterior, theta: np.ndarray, ratios: list[Ratio]) -> np.ndarray:
    """Draws by ratios."""
    places = np.array(ratios).reshape(1, -1)
    pairs = posterior.project(theta, picking(places, np.ones(1), posterior.matrix.shape[0]))
    return pairs[:, ::2] / np.maximum(pairs[:, 1::2], likelihood.LEAST_CHANCE)


def binomial_interval(hits: float, trials: float, c_hat: float) -> tuple[float, float, float]:
    """The share, with the limits of its likelihood."""
    share = hits / trials

    def excess(chance: float) -> float:
        fall = xlogy(hits, share / chance) + xlogy(trials - hits, (1 - share) / (1 - chance))
        return fall - DROP * c_hat

    middle = np.clip(share, HAIR, 1 - HAIR)
    lower = scipy.optimize.brentq(excess, HAIR, middle) if excess(HAIR) > 0 else 0.0
    upper = scipy.optimize.brentq(excess, middle, 1 - HAIR) if excess(1 - HAIR) > 0 else 1.0
    return share, lower, upper
