"""What a study's fates cannot show, however they came out."""

from __future__ import annotations

import numpy as np

from telemfate.fates.posterior import Posterior
from telemfate.movement import sensors
from telemfate.study.sheets.stations import INSIDE

MOST = 0.5
TELL_OF_PREDATORS = (sensors.TEMPERATURE, sensors.PREDATION_CODE, sensors.PREDATION_VALUE)


def why_predators_are_missed(posterior: Posterior) -> str:
    """Nothing, if a predator would usually give itself away: by a tag's sensor, or by moving among receivers."""
    scene = posterior.scene
    fish = [record for record in scene.records if not record.reference and not record.never_heard]
    with_sensor = sum(np.isin(record.trace.readings["kind"], TELL_OF_PREDATORS).any() for record in fish)
    if with_sensor > MOST * len(fish) and "sensors" not in scene.rules.ignore_predation:
        return ""
    share_heard = posterior.alive @ (posterior.steps["heard"] == 1) / max(posterior.alive @ posterior.steps.days, 1)
    if np.isfinite(scene.places[:, 0]).sum() < 2:
        return "no speed can be measured without two stations with coordinates"
    if (scene.role == INSIDE).all():
        return "the array is open"
    if share_heard < MOST:
        return f"live fish are heard on only {share_heard:.0%} of days"
    return ""
