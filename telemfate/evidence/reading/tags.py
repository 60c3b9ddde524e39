"""The columns of the tag and its fish: its battery, its handling, the cold, and what is known of it from the start."""

from __future__ import annotations

import numpy as np

from telemfate.evidence.model import hazards, states
from telemfate.evidence.model.instruments.reports import RELEASED
from telemfate.evidence.reading.grid import RECOVERY_DAYS, RELEASE_DAYS, Grid

COHORT_GAP_DAYS = 60
"""Tags of no stated life are a new batch after so long with no release."""
BATCH_WIDTH = 0.1
"""Stated lives whose logs are this close are one batch."""
STILL_TAG = states.NUMBER[states.dead(states.FITFUL, fresh=False)]
STARTS_IN = {"": -1, "dead": STILL_TAG, "sentinel": STILL_TAG, "predator": states.NUMBER[states.KNOWN_PREDATOR]}


def tag_columns(grid: Grid) -> dict[str, np.ndarray]:
    scene = grid.keys.scene
    life = np.maximum(scene.each("stated_end") - scene.each("activation"), 1)
    is_stated, releases = np.isfinite(life), np.sort(scene.each("release"))
    cohort = np.searchsorted(releases[1:][np.diff(releases) > COHORT_GAP_DAYS], scene.each("release"), "right")
    batch = np.unique(np.where(is_stated, -1 - np.round(np.log(life) / BATCH_WIDTH), cohort), return_inverse=True)[1]
    return {
        "batch": batch[grid.fish],
        "tag_life_days": np.where(is_stated, life, np.nan)[grid.fish],
        "tag_age_days": grid.start - grid.of_fish("activation"),
        "is_reference": ~scene.is_fish[grid.fish],
        "starts_in": np.array([STARTS_IN[kind] for kind in scene.each("reference")])[grid.fish],
        "report": grid.report,
        "handling": _handling(grid),
        "may_be_doomed": np.full(len(grid.steps), scene.fits_post_release),
        "cold": _cold(grid),
    } | {hazards.GROUP + name: classes[grid.fish] for name, classes in scene.groups.items()}


def _handling(grid: Grid) -> np.ndarray:
    steps, put_back = grid.steps, grid.report == RELEASED
    at_large = steps.day - steps.day[steps.first]
    recaptured = (steps.latest(put_back) >= 0) & (steps.sum_since(steps.days, put_back) + 1 < RECOVERY_DAYS)
    stages = [hazards.AFTER_RECAPTURE, hazards.RELEASE_DAY, hazards.RELEASE_WEEK]
    return np.select([recaptured, at_large < RELEASE_DAYS, at_large < RECOVERY_DAYS], stages, hazards.ORDINARY)


def _cold(grid: Grid) -> np.ndarray:
    """The share of each step's days that are cold, or follow a cold one: a tag is first missed on the day after."""
    scene, share = grid.keys.scene, np.zeros(len(grid.steps))
    for area in set(scene.last_area) if scene.rules.cold_removal_c is not None else ():
        own, is_cold = (
            (scene.last_area == area)[grid.fish],
            scene.effort.temperature(area) <= scene.rules.cold_removal_c,
        )
        totals = np.append(0, np.cumsum(is_cold | np.append(False, is_cold[:-1])))[None]
        share[own] = scene.effort.between(totals, 0, grid.start[own], grid.end[own]) / grid.steps.days[own]
    return share
