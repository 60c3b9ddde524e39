"""How far a tag's solved positions wander each day, beside their error."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.evidence.records.effort import Effort
from telemfate.study.load import Study
from telemfate.study.periods import to_days

ERROR_SHARE_OF_RADIUS = 0.1
"""Of ``stationary_radius_m``: the error of a solved position, where neither its file nor a still reference tag says."""
FEWEST_POSITIONS = 3
"""In a day. Fewer show nothing by themselves."""


def daily_wandering(study: Study, effort: Effort) -> pd.DataFrame:
    """``fish``, ``day`` and ``errors``: the median distance from the day's middle, or half that middle's move."""
    rows = study.positions
    if not len(rows):
        return pd.DataFrame({"fish": np.zeros(0, int), "day": np.zeros(0, int), "errors": np.zeros(0)})
    x, y = study.water.projection.to_metres(rows.latitude, rows.longitude)
    rows = pd.DataFrame(
        {"fish": rows.fish, "day": effort.day_of(to_days(rows.time)), "x": x, "y": y, "stated_m": rows.accuracy_m}
    )
    middles = rows.groupby(["fish", "day"])[["x", "y"]].transform("median")
    by_day = rows.assign(spread_m=np.hypot(x - middles.x, y - middles.y)).groupby(["fish", "day"])
    days = by_day.median().assign(count=by_day.size()).reset_index()
    shift_m = np.hypot(*(days.groupby("fish")[name].diff() for name in "xy"))
    metres = np.fmax(days.spread_m.where(days["count"] >= FEWEST_POSITIONS), shift_m / 2)
    lies_still = study.tags._reference.isin(["dead", "sentinel"]).to_numpy()[days.fish]
    usual_m = ERROR_SHARE_OF_RADIUS * study.settings.rules.stationary_radius_m
    error_m = np.fmax(days.stated_m.fillna(usual_m), metres[lies_still].median()).clip(lower=1)
    return days[["fish", "day"]].assign(errors=metres / error_m).dropna()
