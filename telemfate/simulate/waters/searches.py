"""Manual searches by boat, and the fixes that they give."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from telemfate.readers.times import DAY_S
from telemfate.simulate._kernels import STEP_S
from telemfate.simulate.waters.tagged import Tagged
from telemfate.simulate.waters.track import scatter
from telemfate.simulate.waters.water import Water

CLOSING_DAYS = (9, 2)
"""Two full searches, this long before the end, settle the last fates."""
WORKING_HOURS = (9, 17)
"""By the sun."""
ERROR_DEGREES_OF_FREEDOM = 3
"""Of Student's t. One fix in a hundred is out by over eight times the usual error."""


@dataclass(frozen=True)
class Searches:
    """Each search's day, and the stretch of water that it covered."""

    day: np.ndarray
    from_m: np.ndarray
    to_m: np.ndarray
    full: np.ndarray


def plan_searches(water: Water, rng: np.random.Generator) -> Searches:
    """Routine searches start from each end of the water in turn, and go as far as ``search_cover``."""
    every = water.design.search_every_days
    closing = np.array([water.days - early for early in CLOSING_DAYS if every and early < water.days], int)
    routine = np.arange(every, water.days - CLOSING_DAYS[0] - 3, every) if every else closing
    cover = np.append(np.full(len(routine), water.design.search_cover), np.ones(len(closing)))

    low_m, high_m = water.extent_m
    left_out_m = (1 - cover) * (high_m - low_m)
    from_top = (np.arange(len(cover)) + rng.integers(2)) % 2 == 1
    return Searches(
        day=np.append(routine, closing),
        from_m=np.where(from_top, low_m + left_out_m, low_m),
        to_m=np.where(from_top, high_m, high_m - left_out_m),
        full=cover == 1,
    )


def locate(fish: Tagged, searches: Searches, water: Water, rng: np.random.Generator) -> pd.DataFrame:
    """The second, latitude and longitude of each fix of one tag."""
    count = len(searches.day)
    share_of_day = (rng.uniform(*WORKING_HOURS, count) / 24 - water.longitude / 360) % 1
    seconds = np.floor((searches.day + share_of_day) * DAY_S)
    places = fish.track.at(seconds)

    pinging = (fish.release * STEP_S < seconds) & (seconds < fish.silent_s)
    covered = (searches.from_m <= places.real) & (places.real <= searches.to_m)
    found = pinging & covered & (rng.random(count) < water.design.found_share)

    blur = np.sqrt(ERROR_DEGREES_OF_FREEDOM / rng.chisquare(ERROR_DEGREES_OF_FREEDOM, count))
    fixes = places + water.fix_error_m * blur * scatter(count, rng)
    return pd.DataFrame({"second": seconds, **water.degrees(fixes)})[found]
