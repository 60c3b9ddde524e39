"""Everything that is known of one fish, in the form that the rules read."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from telemfate.detections.clean import mean_delays_s
from telemfate.fates._kernels import FAINT, LOUD, STRAY
from telemfate.movement.summary import Movement, Trace
from telemfate.study.load import Study
from telemfate.study.periods import local_date, to_days
from telemfate.study.stations import OUTSIDE
from telemfate.study.tags import silences

SIGN = np.dtype(
    [("first", "f8"), ("last", "f8"), ("x", "f8"), ("y", "f8"), ("station", "i4"), ("level", "i4")], align=True
)
FIX = np.dtype([("time", "f8"), ("x", "f8"), ("y", "f8"), ("nearest", "i4"), ("outside", "?")])
LOUD_SHARE = 0.25
"""A station that hears this share of a tag's pings has it within about one detection range."""


class Report(NamedTuple):
    outcome: str
    time: float
    latest: float
    """The end of the day, if only the date was given."""


class Override(NamedTuple):
    fate: str
    time: float
    note: str


@dataclass(frozen=True)
class Record:
    fish: int
    fish_id: str
    release: float
    entry: float
    """The end of probation."""
    end: float
    """When it is censored if nothing befalls it."""
    expires: bool
    """Its tag, not the study, sets that end."""
    horizon: float
    """How long it could have been heard."""
    area: str
    delay_s: float
    muted: list[tuple[float, float]]
    trace: Trace
    fixes: np.ndarray
    reports: list[Report]
    override: Override | None
    zone: dt.tzinfo

    def date(self, time: float) -> str:
        return str(local_date(time, self.zone))

    @cached_property
    def last_hearing(self) -> tuple[float, int]:
        """When and where a receiver last heard it: the release, and station -1, if none did."""
        tail = self.trace.hearings[-50:]
        if not len(tail):
            return self.release, -1
        last = tail[tail["last"].argmax()]
        return float(last["last"]), int(last["station"])

    @cached_property
    def last_heard(self) -> float:
        return float(max([self.last_hearing[0], *self.fixes["time"][-1:]]))

    @cached_property
    def last_sign(self) -> float:
        """Of life or of the tag: a ping, a fix, or a fisher putting it back."""
        return max([self.last_heard, *(report.time for report in self.reports if report.outcome == "released")])

    @property
    def last_place(self) -> tuple[float, float]:
        """In metres: its last fix, unless receivers heard it later and it was still on the move."""
        hourly, fixes = self.trace.hourly[-1:], self.fixes[np.isfinite(self.fixes["x"])][-2:]
        settled = len(fixes) == 2 and np.hypot(np.ptp(fixes["x"]), np.ptp(fixes["y"])) < 100
        last = fixes[-1:] if settled or (len(fixes) and not (hourly["time"] > fixes["time"][-1]).any()) else hourly
        return (float(last["x"][0]), float(last["y"][0])) if len(last) else (np.nan, np.nan)

    @property
    def never_heard(self) -> bool:
        return not len(self.trace.hearings) and not len(self.fixes)

    def signs(self, radius_m: float) -> np.ndarray:
        """Its station-hours and manual fixes in one time order, less wild fixes. A fix has station -1."""
        hearings, fixes = self.trace.hearings, self.fixes[~_wild(self.fixes, radius_m)]
        signs = np.empty(len(hearings) + len(fixes), SIGN)
        heard, found = signs[: len(hearings)], signs[len(hearings) :]
        for name in ("first", "last", "station"):
            heard[name] = hearings[name]
        pings = np.maximum(hearings["blur"] * 86_400, 3600) / self.delay_s
        heard["level"] = np.where(
            hearings["count"] >= np.maximum(LOUD_SHARE * pings, 4), LOUD, np.where(hearings["count"] > 1, FAINT, STRAY)
        )
        heard["x"] = heard["y"] = np.nan
        found["first"] = found["last"] = fixes["time"]
        found["x"], found["y"], found["station"], found["level"] = fixes["x"], fixes["y"], -1, LOUD
        return signs[np.argsort(signs["first"], kind="stable")] if len(fixes) else signs

    def pinging(self, start: float, end: np.ndarray) -> np.ndarray:
        """The share of the time from ``start`` to each ``end`` in which the tag's programme had it on."""
        off = sum(
            (np.maximum(np.minimum(end, until) - max(start, since), 0) for since, until in self.muted),
            np.zeros(len(end)),
        )
        return 1 - off / np.maximum(end - start, 1e-9)


def _wild(fixes: np.ndarray, radius_m: float) -> np.ndarray:
    """A fix is wild if it lies apart from three or more around it that agree. The last one must also be a near miss."""
    points = fixes["x"] + 1j * fixes["y"]
    wild = np.zeros(len(points), bool)
    apart = abs(points[:, None] - points)
    for i in np.flatnonzero(np.diagonal(apart, 1) > radius_m) + 1 if len(points) > 3 else ():
        agree = apart[i - 1] <= radius_m
        if i + 1 < len(points):
            wild[i] = agree[i + 1] and agree[max(i - 3, 0) : i + 4].sum() >= 3
        else:
            wild[i] = agree[i - 3 : i].all() and apart[i, i - 1] <= 5 * radius_m
    return wild


def make_records(study: Study, movement: Movement) -> list[Record]:
    tags, zone = study.tags, study.settings.zone
    release = to_days(tags.release_time)
    tag_end = np.fmin(np.fmin(release + tags.tag_life_days.to_numpy(float), study.handed_over), np.inf)
    study_end = min(study.periods.edges[-1], study.horizon)
    fixes = np.split(_place_fixes(study), np.searchsorted(study.fixes.fish, np.arange(1, len(tags))))
    reports: dict[str, list[Report]] = {}
    for row, time in zip(study.recaptures.itertuples(), to_days(study.recaptures.time)):
        local = row.time.tz_convert(zone)
        reports.setdefault(row.fish_id, []).append(Report(row.outcome, time, time + (local == local.normalize())))
    overrides = {
        row.fish_id: Override(row.fate, time, row.note if isinstance(row.note, str) else "")
        for row, time in zip(study.overrides.itertuples(), to_days(study.overrides.fate_time))
    }
    areas, delays = np.append(study.stations.area.to_numpy(object), ""), mean_delays_s(study)
    listed_area = tags["area"].fillna("").astype(str).to_numpy() if "area" in tags else np.full(len(tags), "")
    records = []
    for fish, (fish_id, silent_days, trace) in enumerate(zip(tags.fish_id, tags.silent_days, movement.traces)):
        first_stations = [*trace.hearings["station"][:1], *fixes[fish]["nearest"][:1], -1]
        records.append(
            Record(
                fish=fish,
                fish_id=fish_id,
                release=release[fish],
                entry=release[fish] + study.settings.rules.probation_days,
                end=min(tag_end[fish], study_end),
                expires=bool(tag_end[fish] < study_end),
                horizon=min(tag_end[fish], study.horizon),
                area=listed_area[fish]
                if listed_area[fish] and listed_area[fish] in areas
                else areas[first_stations[0]],
                delay_s=delays[fish],
                muted=[(release[fish] + start, release[fish] + end) for start, end in silences(silent_days)],
                trace=trace,
                fixes=fixes[fish],
                reports=reports.get(fish_id, []),
                override=overrides.get(fish_id),
                zone=zone,
            )
        )
    return records


def _place_fixes(study: Study) -> np.ndarray:
    """A fix is outside if its nearest station is, or if it is well clear of the water and nearest to a gate."""
    fixes, stations = np.zeros(len(study.fixes), FIX), study.stations
    fixes["time"], fixes["nearest"] = to_days(study.fixes.time), -1
    x, y = fixes["x"], fixes["y"] = study.water.projection.to_metres(study.fixes.latitude, study.fixes.longitude)
    placed = np.isfinite(x) & stations.x.notna().any()
    if placed.any():
        apart = np.hypot(x[placed, None] - stations.x.to_numpy(), y[placed, None] - stations.y.to_numpy())
        fixes["nearest"][placed] = np.nanargmin(apart, axis=1)
        role = pd.Series(stations.role.to_numpy()[fixes["nearest"][placed]])
        ashore = study.water.metres_ashore(x[placed], y[placed]) > 2 * study.settings.rules.detection_range_m
        fixes["outside"][placed] = (role == OUTSIDE) | ((role != "inside") & ashore)
    return fixes
