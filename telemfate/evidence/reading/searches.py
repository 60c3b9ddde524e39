"""The columns of the manual searches: whether each found the tag, its signal, and the step to its fix."""

from __future__ import annotations

import numpy as np

from telemfate.evidence.model.instruments.gates import BEYOND
from telemfate.evidence.model.instruments.searches import REACHES
from telemfate.evidence.model.steps import UNSEEN
from telemfate.evidence.reading.grid import Grid
from telemfate.evidence.records.signs import RELEASE

FIX_SHARE_OF_RADIUS = 0.3
"""Of ``stationary_radius_m``, which holds nearly all fixes, that is one fix's error."""
LEAST_STEP_M = 3.0
"""No instrument tells shorter steps apart."""


def search_columns(grid: Grid, day_ends: np.ndarray) -> dict[str, np.ndarray]:
    scene, keys = grid.keys.scene, grid.keys
    signs, occasions = scene.signs, scene.search_occasions
    on_days, signalled = keys.at(signs.fish, signs.first), np.isfinite(signs.signal)
    found, reach = (
        grid.marked(on_days[signs.found]),
        grid.put(keys.at(occasions.fish, occasions.time), occasions.reach, 0.0),
    )
    reach[found & (reach == 0)] = np.median(REACHES)  # a fix on a day with no search
    return {
        "search_reach": reach,
        "found": np.where(found | ((reach > 0) & (day_ends != BEYOND)), found, UNSEEN),
        "signal": grid.put(on_days[signalled], signs.signal[signalled].astype(int)),
    }


def fix_columns(grid: Grid) -> dict[str, np.ndarray]:
    scene, keys = grid.keys.scene, grid.keys
    signs, rows = scene.signs, np.flatnonzero(np.isfinite(scene.signs.step_m))
    on_days, usual_m = (
        keys.at(signs.fish[rows], signs.first[rows]),
        scene.rules.stationary_radius_m * FIX_SHARE_OF_RADIUS,
    )
    errors_m = [np.nan_to_num(stated[rows], nan=usual_m) for stated in (signs.accuracy_m, signs.accuracy_before_m)]
    located = [
        keys.at(one.fish, one.fixes["time"][np.isfinite(one.fixes["x"]) & ~one.fixes["outside"]])
        for one in scene.records
    ]

    # Each pairing of two methods has an error of its own, and so has the step from the place of release.
    methods = np.sort(np.column_stack([signs.method, signs.method_before])[rows], axis=1)
    methods[signs.method_before[rows] == RELEASE] = RELEASE
    return {
        "fixed": grid.marked(np.concatenate(located)),
        "step_m": grid.put(on_days, np.maximum(signs.step_m[rows], LEAST_STEP_M), np.nan),
        "expected_error_m": grid.put(
            on_days, np.maximum(np.hypot(*errors_m), LEAST_STEP_M), np.hypot(usual_m, usual_m)
        ),
        "fix_method": grid.put(on_days, np.unique(methods, axis=0, return_inverse=True)[1].ravel(), 0),
    }
