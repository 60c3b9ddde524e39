"""Boils a study's detections down, part by part, to the little that the fate rules need."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from telemfate.detections.clean import Detections, Lookups, clean, mean_delays_s
from telemfate.detections.fish_dates import review_fish_dates
from telemfate.detections.ledger import make_ledger
from telemfate.detections.losses import review_losses
from telemfate.detections.neighbours import review_neighbours
from telemfate.detections.tally import Tally
from telemfate.errors import Findings, TelemfateWarning
from telemfate.movement import _kernels as kernels
from telemfate.movement import solved
from telemfate.movement.faults import Faults, find_faults
from telemfate.movement.sensors import ReadingCounts, Sensors, hourly_readings
from telemfate.movement.unused_readings import account_for_readings
from telemfate.readers import times
from telemfate.runtime.cluster import Cluster
from telemfate.runtime.compiled import collect, offsets_of
from telemfate.runtime.progress import stage
from telemfate.study.load import Study
from telemfate.study.sheets.stations import ROLES
from telemfate.study.store.rows import Rows

RULES_OF_TRACKING = ("detection_range_m", "false_lag_delays", "position_minutes", "predation_sensor")
"""The only ones that reading, cleaning and tracking depend on."""
STRAY = np.dtype([("fish", "i4"), ("station", "i4"), ("time", "f8")])


class Trace(NamedTuple):
    """One fish's movement, or one part's. Each field is a record array from a kernel, in time order."""

    hearings: np.ndarray
    positions: np.ndarray
    hourly: np.ndarray
    """Positions by the hour, whatever bin the user chose for ``positions``."""
    transits: np.ndarray
    visits: np.ndarray
    readings: np.ndarray
    strays: np.ndarray
    """The lone pings that cleaning set aside, and what their sensors read."""
    stray_readings: np.ndarray


@dataclass(frozen=True, repr=False)
class Movement:
    """What the detections say of each fish. ``ledger`` accounts for every row read."""

    traces: list[Trace]
    gates: list[str]
    ledger: dict[str, dict[str, Any]]
    warnings: list[TelemfateWarning]
    faults: Faults

    def __repr__(self) -> str:
        return f"<Movement of {len(self.traces)} fish from {self.ledger['detections']['used']:,} detections>"


@dataclass(frozen=True)
class Layout:
    places: np.ndarray
    detour: np.ndarray
    role: np.ndarray
    gate: np.ndarray
    delay_s: np.ndarray
    bin_us: int
    sensors: Sensors

    @classmethod
    def of(cls, study: Study, gates: list[str]) -> Layout:
        stations = study.stations
        places = np.ascontiguousarray(stations[["x", "y"]].to_numpy(float)).copy()
        straight = np.hypot(places[:, 0, None] - places[:, 0], places[:, 1, None] - places[:, 1])
        # Two stations on either side of a spit may hear the same ping, so nearby pairs get no detour.
        apart = straight > 2 * study.settings.rules.detection_range_m
        return cls(
            places,
            np.divide(study.distances_m, straight, out=np.ones_like(straight), where=apart),
            np.array([ROLES.index(role) for role in stations.role], np.int8),
            np.array([gates.index(gate) if gate else -1 for gate in stations.gate], np.int32),
            mean_delays_s(study),
            study.settings.rules.position_minutes * 60 * times.SECOND,
            Sensors.of(study),
        )


def columns_of(detections: Detections) -> tuple[np.ndarray, ...]:
    return detections.time, detections.station, detections.count, detections.blur_s


def _strays(lone: Detections) -> np.ndarray:
    strays = np.zeros(len(lone.time), STRAY)
    strays["fish"], strays["station"], strays["time"] = lone.fish, lone.station, lone.time / times.DAY
    return strays


def summarise_part(rows: Rows, lookups: Lookups, layout: Layout) -> tuple[Trace, Tally, np.ndarray, ReadingCounts]:
    detections, tally = clean(rows, lookups)
    assert detections.strays is not None

    def scan(kernel: Any, dtype: np.dtype, *tables: Any) -> np.ndarray:
        return collect(kernel, dtype, detections.offsets, columns_of(detections), *tables)

    positions = partial(scan, kernels.positions, kernels.POSITION)
    hourly = positions(times.HOUR, layout.places, layout.detour)
    readings, counts = hourly_readings(detections, layout.sensors)
    trace = Trace(
        scan(kernels.hearings, kernels.HEARING, len(layout.places)),
        hourly if layout.bin_us == times.HOUR else positions(layout.bin_us, layout.places, layout.detour),
        hourly,
        scan(kernels.transits, kernels.TRANSIT, lookups.distances_m, float(lookups.range_m), layout.delay_s),
        scan(kernels.visits, kernels.VISIT, layout.role, layout.gate, layout.delay_s),
        readings,
        _strays(detections.strays),
        hourly_readings(detections.strays, layout.sensors)[0],
    )
    return trace, tally, np.diff(detections.offsets), counts


def summarise_movement(study: Study, *, scheduler: str | None = None) -> Movement:
    """Clean a study's detections and work out each fish's movement. ``scheduler`` is a Dask cluster's address."""
    gates = sorted(set(study.stations.gate) - {""})
    work = partial(summarise_part, lookups=Lookups.of(study), layout=Layout.of(study, gates))
    traces: dict[int, Trace] = {}
    tallies, used, readings = [], np.zeros(len(study.tags), np.int64), ReadingCounts()
    with (
        Cluster(scheduler) as cluster,
        stage("Cleaning and tracking", study.store.part_count(cluster.tasks)) as advance,
    ):
        for part, tally, rows_per_fish, counts in cluster.map(work, study.store.parts(cluster.tasks)):
            traces |= _by_fish(part, np.union1d(np.flatnonzero(rows_per_fish), part.strays["fish"]), len(used))
            tallies.append(tally)
            used += rows_per_fish
            readings += counts
            advance()
    tally, findings = sum(tallies[1:], tallies[0]), Findings()
    review_losses(study, tally, findings)
    findings.raise_problems()
    review_neighbours(study, tally.comparisons, findings)
    unheard = Trace._make(table[:0].copy() for table in part)
    every = [traces.get(fish, unheard) for fish in range(len(used))]
    every = _with_solved_positions(every, study)
    review_fish_dates(study, [trace.hearings for trace in every], findings)
    faults = find_faults(study, [trace.hearings for trace in every], findings)
    if faults.misplaced.any():
        every = [_without_positions(trace, faults) for trace in every]
    ledger = make_ledger(study, tally, int(used.sum())) | {"readings": account_for_readings(study, readings, findings)}
    return Movement(every, gates, ledger, findings.warnings, faults)


def _with_solved_positions(traces: list[Trace], study: Study) -> list[Trace]:
    if not len(rows := study.positions):
        return traces
    x, y = study.water.projection.to_metres(rows.latitude, rows.longitude)
    traces, bin_us = list(traces), study.settings.rules.position_minutes * 60 * times.SECOND
    for fish, own in rows.assign(x=x, y=y).groupby("fish"):
        trace = traces[fish]
        hourly = solved.placed(trace.hourly, own, times.HOUR)
        positions = hourly if bin_us == times.HOUR else solved.placed(trace.positions, own, bin_us)
        traces[fish] = trace._replace(
            hourly=hourly, positions=positions, readings=solved.with_readings(trace.readings, own)
        )
    return traces


def _without_positions(trace: Trace, faults: Faults) -> Trace:
    """Its hearings stay, as signs of the tag, but nothing that rests on where a misplaced station is."""
    heard = trace.hearings[faults.misplaced[trace.hearings["station"]]]
    spoilt = np.isin((trace.hourly["time"] * 24).astype(int), (heard["first"] * 24 + 1e-6).astype(int))
    hourly, transits = trace.hourly.copy(), trace.transits
    hourly["step_m"][np.roll(spoilt, 1)] = hourly["speed"][np.roll(spoilt, 1)] = np.nan
    return trace._replace(
        hourly=hourly[~spoilt],
        transits=transits[~faults.misplaced[transits["origin"]] & ~faults.misplaced[transits["station"]]],
        visits=trace.visits[~faults.really_inside[trace.visits["station"]]],
    )


def _by_fish(part: Trace, heard: np.ndarray, count: int) -> dict[int, Trace]:
    offsets = [offsets_of(table["fish"], count) for table in part]
    traces = {fish: Trace._make(table[at[fish] : at[fish + 1]] for table, at in zip(part, offsets)) for fish in heard}
    if part.positions is part.hourly:  # they stay one array, and are remembered once
        return {fish: trace._replace(positions=trace.hourly) for fish, trace in traces.items()}
    return traces
