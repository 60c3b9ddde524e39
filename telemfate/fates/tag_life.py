"""The curves of tag life that were fitted to a study's batches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from telemfate.evidence.model import batteries, priors
from telemfate.evidence.model.states import Event
from telemfate.fates.posterior import Posterior


class Batch(NamedTuple):
    fish: np.ndarray
    stated_days: float
    """NaN if its life is not stated."""
    curves: np.ndarray
    """One for each draw."""
    ran_flat: float
    """The expected number of its tags that did so in a live fish."""

    @property
    def median_lives(self) -> np.ndarray:
        return np.exp(batteries.LOG_MEDIAN[self.curves])

    @property
    def median_days(self) -> np.ndarray:
        return self.median_lives * np.nan_to_num(self.stated_days, nan=priors.UNSTATED_LIFE.median)


def list_batches(posterior: Posterior) -> list[Batch]:
    """The largest first."""
    steps, first = posterior.steps, posterior.steps.offsets[:-1]
    curves = np.array([draw.parameters.transitions.batteries for draw in posterior.fit.draws]).T
    flat = np.bincount(steps["batch"], posterior.fit.endings[Event.FLAT])
    batches = []
    for number, own_curves in enumerate(curves):
        own = first[steps["batch"][first] == number]
        batches.append(
            Batch(posterior.grid.fish[own], np.median(steps["tag_life_days"][own]), own_curves, flat[number])
        )
    return sorted(batches, key=lambda batch: -len(batch.fish))


def working_share(posterior: Posterior, lives: np.ndarray) -> np.ndarray:
    """For a row of ages for each fish, in stated lives."""
    working = np.ones(lives.shape)
    for batch in list_batches(posterior):
        own = batch.fish[batch.fish < len(lives)]
        working[own] = batteries.working(batch.curves, lives[own])
    return working
