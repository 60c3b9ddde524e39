"""Simulates a creek full of tagged fish and writes it out as field files, faults included, with its truth."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from telemfate.runtime.progress import stage
from telemfate.simulate import files
from telemfate.simulate._kernels import STEP_S, listen
from telemfate.simulate.designs import Design
from telemfate.simulate.faults import miss_passages, strangers, strays
from telemfate.simulate.fish import GONE_M, Life, daily_hazards, live, release_step
from telemfate.simulate.truth import write_truth
from telemfate.study.water import Projection

HALF_WIDTH_M = 240
FIX_ERROR_M = 20


class Creek:
    """A winding channel. Places are metres up it from the mouth, and metres across."""

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        self.length_m = design.creek_m or rng.uniform(5000, 9000)
        latitude, longitude = design.place or (rng.uniform(-65, 70), rng.uniform(-180, 180))
        self.projection = Projection([latitude], [longitude])
        self._along = np.arange(GONE_M - 100, self.length_m + 400, 50.0)
        bends = 0.6 * np.sin(np.maximum(self._along, 0) / rng.uniform(700, 1400))
        self._heading = np.exp(1j * (rng.uniform(0, 2 * np.pi) + bends))
        self._centre = np.cumsum(self._heading * 50)
        self._centre -= np.interp(0, self._along, self._centre)

    def metres(self, along: Any, across: Any) -> np.ndarray:
        """As complex numbers: east plus north times i."""
        return np.interp(along, self._along, self._centre) + 1j * across * np.interp(along, self._along, self._heading)

    def degrees(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(("latitude", "longitude"), np.round(self.projection.to_degrees(points.real, points.imag), 6)))

    def shore(self) -> Any:
        line = self.metres(np.arange(0, self.length_m + 200, 100), 0)
        water = shapely.linestrings(line.real, line.imag).buffer(HALF_WIDTH_M, cap_style="flat")
        return shapely.set_precision(self.projection.shape_to_degrees(water), 1e-6, mode="pointwise")


def _stations(design: Design, creek: Creek, rng: np.random.Generator) -> pd.DataFrame:
    rows = [("MOUTH-A", 0.0, -125.0, "gate"), ("MOUTH-B", 0.0, 125.0, "gate")]
    if design.outside_line:
        rows += [("RIVER-A", -750, -150, "outside"), ("RIVER-B", -750, 150, "outside")]
    for number, along in enumerate(np.arange(1, 99) * (design.spacing_m or np.inf), 1):
        if along < creek.length_m:
            rows.append((f"C{number:02d}", along + rng.normal(0, 40), rng.normal(0, 50), "inside"))
    stations = pd.DataFrame(rows, columns=["station", "along", "across", "role"])
    points = creek.metres(stations.along.to_numpy(), stations.across.to_numpy())
    return stations.assign(x=points.real, y=points.imag, **creek.degrees(points))


def _temperature(design: Design, rng: np.random.Generator) -> np.ndarray:
    day = np.arange(7 * design.weeks)
    weather = np.convolve(rng.normal(0, 0.5, len(day) + 3), np.ones(4) / 2, "valid")
    if not design.cold_spell:
        return 18 + 6 * np.sin(np.pi * day / len(day)) + weather
    snap = np.exp(-(((day - rng.uniform(0.33, 0.5) * len(day)) / 5) ** 2))
    return (16 - 6.5 * np.sin(np.pi * day / len(day)) + weather) * (1 - snap) + 1.8 * snap


def _tag_path(life: Life, creek: Creek, seconds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Where the tag is at these times. It drifts across the creek only while it moves along it."""
    travelled = np.cumsum(np.nan_to_num(abs(np.diff(life.along, prepend=np.nan))))
    across = 0.6 * HALF_WIDTH_M * np.sin(travelled / 900 + life.release)
    if life.still_from is not None:
        across[life.still_from :] += rng.normal(0, 30)
    steps = np.arange(len(life.along))
    return creek.metres(np.interp(seconds / STEP_S, steps, life.along), np.interp(seconds / STEP_S, steps, across))


def simulate_creek(folder: Path, plan: Design, rng: np.random.Generator) -> pd.DataFrame:
    """Write the study into ``folder`` and return the true fates."""
    creek, temperature = Creek(plan, rng), _temperature(plan, rng)
    stations, hazards, days = _stations(plan, creek, rng), daily_hazards(plan, temperature), len(temperature)
    reach = (plan.range_m - 80) * np.exp(np.convolve(rng.normal(0, 0.1, days + 2), np.ones(3) / np.sqrt(3), "valid"))
    search_days = np.arange(plan.search_every_days or days, days, plan.search_every_days or days)
    places = stations[["x", "y"]].to_numpy().copy()
    lives, heard, fixes = [], [], []
    with stage("Simulating", plan.fish) as advance:
        for fish in range(plan.fish):
            life = live(plan, release_step(plan, fish, rng), creek.length_m, hazards, rng)
            pings = np.cumsum(rng.uniform(0.5, 1.5, int(days * 86_400 / plan.mean_delay_s)) * plan.mean_delay_s)
            pings = pings[pings < days * 86_400 - STEP_S]
            pings = pings[np.isfinite(life.along[(pings / STEP_S).astype(int)])]
            looks = (search_days + rng.uniform(0.6, 0.8, len(search_days))) * 86_400
            path = _tag_path(life, creek, np.append(pings, looks), rng)
            out = np.empty((len(pings) * 8, 2), np.int32)
            today = reach[(pings / 86_400).astype(int)]
            out = out[: listen(pings, path.real.copy(), path.imag.copy(), today, places, int(rng.integers(2**31)), out)]
            out = miss_passages(out, stations, plan.gate_hears, rng)
            heard.append(np.vstack([out, strays(life.release, len(stations), days, rng)], dtype=np.int32))
            found = (life.along[(looks / STEP_S).astype(int)] > 0) & (rng.random(len(looks)) < plan.found_share)
            error = (
                FIX_ERROR_M
                * np.where(rng.random(len(looks)) < 0.01, 12, 1)
                * ([1, 1j] @ rng.normal(size=(2, len(looks))))
            )
            fixes.append(
                pd.DataFrame({"fish": fish, "second": looks.round(), **creek.degrees(path[len(pings) :] + error)})[
                    found
                ]
            )
            lives.append(dataclasses.replace(life, along=life.along[:0].copy()))
            advance()
        heard += strangers(len(stations), days, rng)
        writer = files.Writer(folder, plan, rng)
        writer.receivers(stations, heard)
        writer.searches(search_days, pd.concat(fixes))
        writer.sheets(lives, temperature, creek.shore())
    return write_truth(writer, lives, hazards)
