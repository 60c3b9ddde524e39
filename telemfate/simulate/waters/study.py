"""Simulates the fish of a lake, reef or river, and writes the study out with its truth."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from telemfate.runtime.progress import stage
from telemfate.simulate.designs import Design
from telemfate.simulate.faults import miss_passages, strangers, strays
from telemfate.simulate.files import Writer
from telemfate.simulate.fish import daily_hazards, release_step
from telemfate.simulate.truth import write_truth
from telemfate.simulate.waters.lake import Lake
from telemfate.simulate.waters.reef import Reef, corrupt_depths_m
from telemfate.simulate.waters.river import River
from telemfate.simulate.waters.searches import locate, plan_searches
from telemfate.simulate.waters.tagged import hear, live_in
from telemfate.simulate.waters.water import Water

KINDS: dict[str, type[Water]] = {"lake": Lake, "reef": Reef, "river": River}


def simulate_water(folder: Path, plan: Design, rng: np.random.Generator) -> pd.DataFrame:
    """Write the study into ``folder`` and return the true fates."""
    water = KINDS[plan.water](plan, rng)
    stations = water.stations.assign(**water.degrees(water.stations.place.to_numpy()))
    temperature = water.temperature_c(rng)
    hazards = daily_hazards(plan, temperature)
    searches = plan_searches(water, rng)

    lives, heard, depths_m, fixes = [], [], [], []
    with stage("Simulating", plan.fish) as advance:
        for number in range(plan.fish):
            fish = live_in(water, release_step(plan, number, rng), hazards, rng)
            true = miss_passages(hear(fish, water, rng), stations, plan.gate_hears, rng)
            false = strays(fish.release, len(stations), water.days, rng)
            lives.append(fish)
            heard.append(np.vstack([true, false], dtype=np.int32))
            fixes.append(locate(fish, searches, water, rng).assign(fish=number))
            if isinstance(water, Reef):
                readings = water.depths_m(fish.track, fish.died_s, true[:, 1], rng)
                depths_m.append(np.append(readings, corrupt_depths_m(len(false), rng)))
            advance()

        others = strangers(len(stations), water.days, rng)
        if depths_m:
            depths_m += [corrupt_depths_m(len(rows), rng) for rows in others]
        writer = Writer(folder, plan, rng)
        writer.receivers(stations, heard + others, depths_m or None)
        writer.searches(searches.day[searches.full], pd.concat(fixes))
        writer.sheets(lives, temperature, water.shore())

    days = pd.DataFrame({"date": writer.clock(np.arange(water.days) * 86_400).date})
    writer.table("truth/days.csv", days.assign(reach_m=water.daily_reach_m.round(1)))
    return write_truth(writer, lives, hazards)
