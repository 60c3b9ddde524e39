"""Everything that is known of one tag, as it was observed."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from telemfate.detections.clean import mean_delays_s
from telemfate.evidence.records.effort import LEAST_EFFORT, Effort
from telemfate.movement.sensors import DEPTH, TEMPERATURE
from telemfate.movement.summary import Movement, Trace
from telemfate.study.load import Study
from telemfate.study.periods import local_date, midnights, to_days
from telemfate.study.sheets.second_tags import SECOND
from telemfate.study.sheets.stations import INSIDE, OUTSIDE
from telemfate.study.sheets.tags import silences

FIX = np.dtype(
    [
        ("time", "f8"),
        ("x", "f8"),
        ("y", "f8"),
        ("accuracy_m", "f8"),
        ("signal", "f8"),
        ("method", "i4"),
        ("nearest", "i4"),
        ("outside", "?"),
    ]
)
LAST_HOUR_ROWS = 50
"""More station-hours than one tag makes in its last hour."""
LONGEST_LIFE = 2.0
"""Stated lives, after which silence says nothing."""
SETTLED_M = 100
"""Two last fixes this close mark a tag's last place on the map."""
ROAMING, ROAMER_DAYS_SHARE = 0.5, 0.1
"""So much of its chance of being heard lies with other stations, for a fish that changes station on so many days."""


class Report(NamedTuple):
    outcome: str
    time: float
    latest: float
    """The end of the day, if only the date was given."""


@dataclass(frozen=True)
class Record:
    fish: int
    fish_id: str
    reference: str
    """ "dead", "sentinel" or "predator" for a known tag, and empty for a fish."""
    release: float
    release_place: np.ndarray
    entry: float
    """The end of probation."""
    activation: float
    stated_end: float
    """Of its battery, or infinity."""
    handed_over: float
    """When its code went into another fish, or infinity."""
    followed_until: float
    """When the last receiver or search that could have found it stopped."""
    study_end: float
    roaming: float
    """How likely it is to be heard next at another station, and not where it last was."""
    area: str
    delay_s: float
    muted: list[tuple[float, float]]
    trace: Trace
    fixes: np.ndarray
    reports: list[Report]
    zone: dt.tzinfo

    def date(self, time: float) -> str:
        return str(local_date(time, self.zone))

    @cached_property
    def end(self) -> float:
        """When it is censored if nothing befalls it."""
        return max(min(self.stated_end, self.handed_over, self.followed_until, self.study_end), self.release)

    @property
    def expires(self) -> bool:
        """Its tag sets that end."""
        return min(self.stated_end, self.handed_over) < min(self.followed_until, self.study_end)

    @property
    def horizon(self) -> float:
        """How long it could have been heard."""
        battery = self.activation + LONGEST_LIFE * (self.stated_end - self.activation)
        return min(battery, self.handed_over, self.followed_until)

    @cached_property
    def last_hearing(self) -> tuple[float, int]:
        """When and where a receiver last heard it: the release, and station -1, if none did."""
        tail = self.trace.hearings[-LAST_HOUR_ROWS:]
        if not len(tail):
            return self.release, -1
        last = tail[tail["last"].argmax()]
        return float(last["last"]), int(last["station"])

    @cached_property
    def last_heard(self) -> float:
        return float(max([self.last_hearing[0], *self.fixes["time"][-1:]]))

    @cached_property
    def caught_alive(self) -> float:
        """When a fisher last put it back, or minus infinity."""
        return max([-np.inf, *(report.time for report in self.reports if report.outcome == "released")])

    @cached_property
    def final_report(self) -> Report | None:
        return next((report for report in self.reports if report.outcome != "released"), None)

    @property
    def last_sign(self) -> float:
        """Of life or of the tag: a ping, a fix, or a fisher putting it back."""
        return max(self.last_heard, self.caught_alive)

    @property
    def last_place(self) -> tuple[float, float]:
        """In metres: its last fix, unless receivers heard it later and it was still on the move."""
        hourly, fixes = self.trace.hourly[-1:], self.fixes[np.isfinite(self.fixes["x"])][-2:]
        settled = len(fixes) == 2 and np.hypot(np.ptp(fixes["x"]), np.ptp(fixes["y"])) < SETTLED_M
        last = fixes[-1:] if settled or (len(fixes) and not (hourly["time"] > fixes["time"][-1]).any()) else hourly
        return (float(last["x"][0]), float(last["y"][0])) if len(last) else (np.nan, np.nan)

    @property
    def never_heard(self) -> bool:
        return not len(self.trace.hearings) and not len(self.fixes)

    @cached_property
    def temperatures(self) -> np.ndarray:
        """By the hour. Pings that cleaning set aside are among them, marked ``lone``."""
        kept, lone = (own[own["kind"] == TEMPERATURE] for own in (self.trace.readings, self.trace.stray_readings))
        lone["lone"] = True
        hours = np.concatenate([kept, lone])
        return hours[np.argsort(hours["time"], kind="stable")]

    def depths_since(self, time: float) -> np.ndarray:
        readings = self.trace.readings
        return readings["mean"][(readings["kind"] == DEPTH) & (readings["time"] >= time)]

    def pinging(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The share of each stretch of time in which the tag's programme had it on."""
        off = np.zeros(len(end))
        for since, until in self.muted:
            off += np.maximum(np.minimum(end, until) - np.maximum(start, since), 0)
        return 1 - np.minimum(off / np.maximum(end - start, 1e-9), 1)


def make_records(study: Study, movement: Movement, effort: Effort) -> list[Record]:
    tags, zone = study.tags, study.settings.zone
    release, life = to_days(tags.release_time), tags.tag_life_days.to_numpy(float)
    release_places = np.column_stack(study.water.projection.to_metres(tags.release_latitude, tags.release_longitude))
    fixes = np.split(_place_fixes(study), np.searchsorted(study.fixes.fish, np.arange(1, len(tags))))
    reports: dict[str, list[Report]] = {}
    for row, time in zip(study.recaptures.itertuples(), to_days(study.recaptures.time)):
        local = row.time.tz_convert(zone)
        reports.setdefault(row.fish_id, []).append(Report(row.outcome, time, time + (local == local.normalize())))
    delays, inside = mean_delays_s(study), (study.stations.role != OUTSIDE).to_numpy()
    listed_area = tags["area"].fillna("").astype(str).to_numpy() if "area" in tags else np.full(len(tags), "")
    last_search = _last_searches(study)
    records = []
    columns = zip(
        tags.fish_id, tags._reference.replace(SECOND, ""), tags._tag_age_days, tags.silent_days, movement.traces
    )
    for fish, (fish_id, reference, age_days, silent_days, trace) in enumerate(columns):
        first_station = [*trace.hearings["station"][:1], *fixes[fish]["nearest"][:1], -1][0]
        area = (
            listed_area[fish] if listed_area[fish] and listed_area[fish] in effort.area else effort.area[first_station]
        )
        record = Record(
            fish=fish,
            fish_id=fish_id,
            reference=reference,
            release=release[fish],
            release_place=release_places[fish],
            entry=release[fish] + study.settings.rules.probation_days,
            activation=release[fish] - age_days,
            stated_end=np.fmin(release[fish] + life[fish], np.inf),
            handed_over=np.fmin(study.handed_over[fish], np.inf),
            followed_until=study.horizon,
            study_end=study.periods.edges[-1],
            roaming=_roaming(trace),
            area=area,
            delay_s=delays[fish],
            muted=[(release[fish] + start, release[fish] + end) for start, end in silences(silent_days)],
            trace=trace,
            fixes=fixes[fish],
            reports=reports.get(tags._second_of.iat[fish] or fish_id, []),
            zone=zone,
        )
        searched = max(last_search.get("", -np.inf), last_search.get(area, -np.inf))
        searched = searched if area else max(last_search.values(), default=-np.inf)
        until = max(_listened_until(record, effort, inside), searched, record.last_heard)
        if study.horizon - until > 1:  # receivers are lifted one by one on the last day
            record = replace(record, followed_until=until)
        records.append(record)
    return records


def _roaming(trace: Trace) -> float:
    """A fish that changes station on few of its days is not expected elsewhere when its own falls silent."""
    path = trace.hourly if len(trace.hourly) else trace.hearings
    day = path["time" if len(trace.hourly) else "first"].astype(int)
    moving_days = len(np.unique(day[1:][np.diff(path["station"]) != 0]))
    share = (moving_days + 1) / (np.count_nonzero(np.diff(day)) + 2)
    return ROAMING * min(share / ROAMER_DAYS_SHARE, 1)


def _listened_until(record: Record, effort: Effort, inside: np.ndarray) -> float:
    stations = record.trace.hearings["station"]
    station = [-1, *stations[inside[stations]][-1:]][-1]
    elsewhere = effort.around_until[station] if record.roaming > LEAST_EFFORT else -np.inf
    return float(max(effort.here_until[station], elsewhere))


def _last_searches(study: Study) -> dict[str, float]:
    """When each area was last searched. A fix, or a failure to find a tag, shows that someone was looking."""
    ends = pd.Series(midnights(study.searches.date, study.settings.zone) + 1, study.searches.area.to_numpy(object))
    last = ends.groupby(level=0).max().to_dict()
    searched = np.concatenate([to_days(study.fixes.time), to_days(study.misses.time)])
    return last | ({"": max(searched.max(), last.get("", -np.inf))} if len(searched) else {})


def _place_fixes(study: Study) -> np.ndarray:
    """A fix is outside if its nearest station is, or if it is well clear of the water and nearest to a gate."""
    given, stations = study.fixes, study.stations[study.stations.x.notna()]
    fixes = np.zeros(len(given), FIX)
    fixes["time"], fixes["nearest"] = to_days(given.time), -1
    fixes["accuracy_m"], fixes["signal"] = given.accuracy_m, given.mortality_signal
    fixes["method"] = pd.factorize(given.method, sort=True)[0]
    x, y = fixes["x"], fixes["y"] = study.water.projection.to_metres(given.latitude, given.longitude)
    placed = np.isfinite(x) & (len(stations) > 0)
    if placed.any():
        tree = shapely.STRtree(shapely.points(stations.x, stations.y))
        nearest = tree.query_nearest(shapely.points(x[placed], y[placed]), all_matches=False)[1]
        fixes["nearest"][placed], role = stations.index[nearest], stations.role.to_numpy()[nearest]
        ashore = study.water.metres_ashore(x[placed], y[placed]) > 2 * study.settings.rules.detection_range_m
        fixes["outside"][placed] = (role == OUTSIDE) | ((role != INSIDE) & ashore)
    return fixes
