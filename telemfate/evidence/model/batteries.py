"""When tags stop. Each batch has a log-logistic curve of life, in live and dead fish alike.

P(still working at an age) = exp(-early failures * age / life) / (1 + (age / median) ** (1 / spread))
"""

from __future__ import annotations

from functools import cache

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model._rate_kernels import TINY
from telemfate.evidence.model.parameters import choose
from telemfate.evidence.model.steps import Steps

LOG_AGES = np.arange(-3.5, 2.5, 0.01)
"""The edges of the classes of a tag's age, in nominal lives: its stated life, or else the prior's median."""
LOG_MEDIANS = np.arange(-2.8, 2.0, 0.02) + 0.005
LOG_MEDIAN, SPREAD = (grid.ravel() for grid in np.meshgrid(LOG_MEDIANS, priors.LIFE_SPREADS))
"""The curves among which each batch chooses."""
FAR = 50.0
"""So many spreads from its median, a curve is straight to the last digit."""


def worn(log_age: np.ndarray, curve: np.ndarray | int) -> np.ndarray:
    """The cumulative hazard of a curve, at the log of an age in nominal lives."""
    past = (log_age - LOG_MEDIAN[curve]) / SPREAD[curve]
    wearing_out = np.maximum(past, 0) + np.log1p(np.exp(-np.minimum(abs(past), FAR)))  # ln(1 + exp(past))
    return wearing_out + priors.EARLY_FAILURES * np.exp(log_age)


def _shares(*parts: tuple[float, priors.LogNormal]) -> np.ndarray:
    total = 0.0
    for share, (median, log_sd) in parts:
        density = np.exp(-0.5 * ((LOG_MEDIAN - np.log(median)) / log_sd) ** 2)
        total = total + share * density / density.sum()
    return np.log(total + TINY)


@cache
def hazards() -> np.ndarray:
    """Classes of age by curves, per nominal life."""
    return np.diff(worn(LOG_AGES[:, None], np.arange(len(SPREAD))), axis=0) / np.diff(np.exp(LOG_AGES))[:, None]


LOG_PRIOR = {
    True: _shares(*priors.STATED_LIFE.values()),
    False: _shares((1, priors.UNSTATED_LIFE._replace(median=1))),
}


def working(curves: np.ndarray, lives: np.ndarray) -> np.ndarray:
    """The share of tags that last for so many nominal lives, averaged over these curves."""
    distinct, count = np.unique(curves, return_counts=True)
    return np.exp(-worn(np.log(np.maximum(lives, 1e-9))[..., None], distinct)) @ count / len(curves)


def working_by_prior(lives: np.ndarray) -> np.ndarray:
    """The same for a stated life, before any study."""
    return np.exp(-worn(np.log(np.maximum(lives, 1e-9))[..., None], np.arange(len(SPREAD)))) @ np.exp(LOG_PRIOR[True])


class Batteries:
    """Its values are the number of each batch's curve."""

    def __init__(self, steps: Steps) -> None:
        self.batch, life = steps["batch"], steps["tag_life_days"]
        self.is_stated = np.bincount(self.batch, np.isfinite(life)) > 0
        life = np.where(np.isfinite(life), life, priors.UNSTATED_LIFE.median)
        self.lives = steps.days / life * ~steps["is_reference"]
        log_age = np.log(np.maximum(steps["tag_age_days"] + (steps.days - 1) / 2, 1) / life)
        classes = np.clip(np.searchsorted(LOG_AGES, log_age) - 1, 0, len(LOG_AGES) - 2)
        reached, self.age = np.unique(classes, return_inverse=True)
        self._hazard, self.cell = hazards()[reached], self.batch * len(reached) + self.age
        self.cell_count = len(self.is_stated) * len(reached)

    def start(self) -> np.ndarray:
        """Long-lived, so that any batch that ends early has to show it."""
        return np.full(len(self.is_stated), np.flatnonzero((LOG_MEDIAN > 0.1) & (SPREAD.max() == SPREAD))[0])

    def rate(self, curves: np.ndarray) -> np.ndarray:
        """For each cell, which is a batch at an age: its hazard per nominal life."""
        return self._hazard[:, curves].T.ravel()

    def log_prior(self, curves: np.ndarray) -> float:
        """Against that of each batch's most probable curve."""
        return sum(LOG_PRIOR[stated][curve] - LOG_PRIOR[stated].max() for stated, curve in zip(self.is_stated, curves))

    def draw(self, worked: np.ndarray, stopped: np.ndarray, rival: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """From the lives for which tags worked in each cell, and the steps in which one fell silent for any reason.

        ``rival`` is the hazard of the other reasons. Summing over them lets a batch take up many losses at once.
        """
        logs = -worked.reshape(-1, len(self._hazard)) @ self._hazard
        each = np.log(self._hazard[self.age[stopped]] * self.lives[stopped, None] + rival[:, None])
        curves = np.empty(len(logs), int)
        for batch, is_stated in enumerate(self.is_stated):
            own = each[self.batch[stopped] == batch].sum(axis=0)
            curves[batch] = choose(logs[batch] + own + LOG_PRIOR[is_stated], rng)
        return curves
