"""Stations that only a network's extract tells of. Those away from the study's own array are other projects'."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.errors import Case, Findings
from telemfate.study.sheets.stations import INSIDE, OUTSIDE
from telemfate.study.water import Water

BEYOND_M = 10_000
"""A station this far from the array, and farther than the array is wide, is not in the study's water."""
ASHORE_M = 2000
"""Nor is one this far from the polygon of the area file."""
REMOTE_M = 1_000_000
"""A code heard this far away may as well be another tag's."""


def place_other_projects(deployments: pd.DataFrame, area: np.ndarray | None, findings: Findings) -> pd.DataFrame:
    """The deployments, with other projects' stations put outside, and the remote ones left out."""
    is_implied = (deployments._format == "implied").to_numpy()
    listed = deployments[~is_implied & deployments.latitude.notna()]
    if not is_implied.any() or not len(listed):
        return deployments
    water = Water.around(listed.latitude.to_numpy(float), listed.longitude.to_numpy(float), area)
    x, y = water.projection.to_metres(deployments.latitude, deployments.longitude)
    points = x + 1j * y
    array = np.unique(points[listed.index])
    asked = is_implied & (deployments.role == INSIDE).to_numpy()
    places, of_row = np.unique(points[asked], return_inverse=True)
    away_m = np.zeros(len(deployments))
    away_m[asked] = np.array([abs(array - place).min() for place in places])[of_row]
    if area is None:
        beyond = away_m > max(BEYOND_M, np.hypot(np.ptp(array.real), np.ptp(array.imag)))
    else:
        beyond = asked & (water.metres_ashore(x, y) > ASHORE_M)
    remote = beyond & (away_m > REMOTE_M)

    def cases(rows: np.ndarray) -> list[Case]:
        some = deployments.assign(km=away_m / 1000)[rows].drop_duplicates("station")
        return [
            Case(f"{row.station} ({row.km:,.0f} km)" if row.km >= 1 else row.station, row.file, value=row.station)
            for row in some.itertuples()
        ]

    opening = "The extracts have stations that are not in your deployments"
    findings.warn_of(
        opening + ". Those near your array count as inside, and as listening from their first row to their last: {}",
        cases(asked & ~beyond),
        "Name any that are not inside under gates or outside.",
    )
    findings.warn_of(
        opening + ". Those away from your array count as outside: {}",
        cases(beyond & ~remote),
        "Add any that are inside to your deployments.",
    )
    findings.warn_of(
        f"{opening}. The rows of those over {REMOTE_M / 1000:,.0f} km away were set aside: {{}}",
        cases(remote),
        "If your fish did swim there, name them under outside.",
    )
    return deployments.assign(role=deployments.role.mask(beyond, OUTSIDE))[~remote].reset_index(drop=True)
