"""Cleaning, in order: repeats, placement by receiver and time, assignment by code and time, false detections."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from telemfate.detections import _kernels as kernels
from telemfate.detections.neighbours import compare, sampling_steps
from telemfate.detections.tally import Tally, Whose, count_rows
from telemfate.readers import times
from telemfate.readers.units import scale_of
from telemfate.runtime.compiled import over_fish
from telemfate.study.load import Study
from telemfate.study.store.rows import FILLERS, Rows

UNKNOWN_DELAY_S = 120.0
"""Makes the usual 30 delays 3,600 s."""


@dataclass(frozen=True)
class Lookups:
    """The small tables that every part of a study is cleaned against."""

    family: np.ndarray
    code_rank: np.ndarray
    receiver_rank: np.ndarray
    resolution_us: np.ndarray
    deployments: tuple[np.ndarray, np.ndarray, np.ndarray]
    station_of_deployment: np.ndarray
    sure_of_deployment: np.ndarray
    owners: tuple[np.ndarray, np.ndarray]
    fish_of_owner: np.ndarray
    eaten_of_owner: np.ndarray
    is_beacon: np.ndarray
    is_raw: np.ndarray
    """For each unit, and then for none."""
    clocks: dict[int, np.ndarray]
    lag_us: np.ndarray
    distances_m: np.ndarray
    range_m: float
    sampling_steps: np.ndarray

    @classmethod
    def of(cls, study: Study) -> Lookups:
        store, deployments, rules = study.store, study.deployments, study.settings.rules
        serials, heard = deployments.serial.to_numpy(str), np.array(list(store.receivers), str)
        deployed = np.column_stack([np.searchsorted(serials, heard, side) for side in ("left", "right")])
        end = deployments.groupby("serial").end.cummax()  # one deployment may lie within another at the same station
        clocks = study.logs.clocks if study.settings.correct_clocks else {}
        return cls(
            family=np.unique(store.families(), return_inverse=True)[1].astype(np.int32),
            code_rank=_ranks(list(store.codes)),
            receiver_rank=_ranks(list(store.receivers)),
            resolution_us=np.array(store.resolution_us, np.int64),
            deployments=(deployed, times.microseconds(deployments.start).copy(), times.microseconds(end).copy()),
            station_of_deployment=study.station_of_deployment,
            sure_of_deployment=deployments.sure_reads.to_numpy(bool),
            owners=(study.owners.offsets, study.owners.since_us),
            fish_of_owner=study.owners.fish,
            eaten_of_owner=study.owners.eaten,
            is_beacon=np.array([code in study.logs.beacons for code in store.codes], bool),
            is_raw=np.array([scale_of(unit) is None for unit in (*store.units, None)]),
            clocks={store.receivers[serial]: clock for serial, clock in clocks.items() if serial in store.receivers},
            lag_us=(mean_delays_s(study) * rules.false_lag_delays * times.SECOND).astype(np.int64),
            distances_m=study.distances_m,
            range_m=rules.detection_range_m,
            sampling_steps=sampling_steps(study),
        )


def mean_delays_s(study: Study) -> np.ndarray:
    return study.tags.mean_delay_s.fillna(UNKNOWN_DELAY_S).to_numpy(float, copy=True)


def _ranks(words: list[str]) -> np.ndarray:
    return np.argsort(np.argsort(np.array(words, str)))


@dataclass(frozen=True)
class Detections:
    """True detections, sorted by fish and time. ``offsets`` says where each fish's begin."""

    offsets: np.ndarray
    time: np.ndarray
    station: np.ndarray
    receiver: np.ndarray
    code: np.ndarray
    count: np.ndarray
    blur_s: np.ndarray
    """How much later than its time a row may really be."""
    eaten: np.ndarray
    value: np.ndarray | None = None
    unit: np.ndarray | None = None
    value2: np.ndarray | None = None
    unit2: np.ndarray | None = None
    strays: Detections | None = None
    """The lone pings that were set aside as false."""

    @property
    def fish(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.offsets) - 1, dtype=np.int32), np.diff(self.offsets))

    def without(self, dropped: np.ndarray) -> Detections:
        columns = {one.name: getattr(self, one.name) for one in fields(self) if one.name not in ("offsets", "strays")}
        offsets = self.offsets - np.searchsorted(np.flatnonzero(dropped), self.offsets)
        kept = ~dropped
        left = {name: column[kept] for name, column in columns.items() if column is not None}
        return replace(self, offsets=offsets, **left)


def bucketed(group: np.ndarray, order: np.ndarray, groups: int) -> tuple[np.ndarray, np.ndarray]:
    offsets, out = np.zeros(groups + 2, np.int64), np.empty(len(order), np.int32)
    kernels.bucket(group, order, offsets, out)
    return offsets[:-1], out[: offsets[-1]]


def clean(rows: Rows, lookups: Lookups) -> tuple[Detections, Tally]:
    size = len(rows["time"])
    offsets, order, time, key = _in_order(rows, lookups)
    receiver, code, source = (rows[name].take(order) for name in ("receiver", "code", "source"))
    status = np.zeros(size, np.int8)
    over_fish(kernels.flag_repeats, offsets, time, key, source, lookups.resolution_us, status)
    del key
    deployment, owner = np.full((2, size), -1, np.int32)
    tables = (lookups.resolution_us, lookups.deployments, lookups.owners)
    over_fish(kernels.place_and_assign, offsets, (time, receiver, code, source), *tables, status, deployment, owner)

    fish = np.append(lookups.fish_of_owner, np.int32(-1)).take(owner)
    placed = np.where(status == kernels.USED, fish, np.int32(-1))
    by_fish, kept = bucketed(placed, np.arange(size, dtype=np.int32), len(lookups.lag_us))
    kept = kept.astype(np.intp)  # once, and not in each of the lookups
    deployment = deployment[kept]
    optional = {name: rows[name][order[kept]] for name in FILLERS if name in rows}
    detections = Detections(
        offsets=by_fish,
        time=time[kept],
        station=lookups.station_of_deployment.take(deployment),
        receiver=receiver[kept],
        code=code[kept],
        count=optional.pop("count") if "count" in optional else np.ones(len(kept), np.int32),
        blur_s=(lookups.resolution_us // times.SECOND).astype(np.int32).take(source[kept]),
        eaten=lookups.eaten_of_owner.take(owner[kept]),
        **optional,
    )
    sure = lookups.sure_of_deployment.take(deployment)
    verdict = vet(detections, sure, lookups.lag_us, lookups.distances_m, lookups.range_m)
    status[kept] = verdict
    lone = verdict == kernels.LONE
    true = replace(detections.without(lone), strays=detections.without(~lone))

    columns = (true.time, deployment[~lone], true.code, true.station, true.blur_s)
    beyond_earshot_m = np.nan_to_num(lookups.distances_m - 2 * lookups.range_m, copy=False)
    comparisons = compare(true.offsets, columns, lookups.sampling_steps, beyond_earshot_m)
    whose = Whose(receiver=receiver, source=source, fish=fish)
    sizes = Whose(receiver=len(lookups.receiver_rank), source=len(lookups.resolution_us), fish=len(lookups.lag_us))
    return true, count_rows(status, time, lookups.is_beacon.take(code), whose, sizes, comparisons)


def _in_order(rows: Rows, lookups: Lookups) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Sort by family of codes and time. Returns the offsets, the order, and the sorted times and receiver-code keys."""
    size = len(rows["time"])
    families = int(lookups.family.max(initial=0)) + 1
    offsets, order = bucketed(lookups.family.take(rows["code"]), np.arange(size, dtype=np.int32), families)
    time = _corrected(rows, lookups).take(order)
    over_fish(kernels.sort_by_time, offsets, time, order)
    key = (lookups.receiver_rank << 32).take(rows["receiver"])
    key |= lookups.code_rank.take(rows["code"])
    rank = np.zeros(size, np.float32)  # of two copies, prefer the fuller bin, then a calibrated reading, then a raw one
    if "value" in rows:
        rank += np.nan_to_num(np.arctan(rows["value"]) / 16 + lookups.is_raw[rows["unit"]] / 4, nan=0.5)
    if "count" in rows:
        rank -= rows["count"]
    over_fish(kernels.settle_ties, offsets, time, order, key, rank)
    return offsets, order, time, key.take(order)


def _corrected(rows: Rows, lookups: Lookups) -> np.ndarray:
    """Drift comes off in whole seconds, so that copies of a ping still match."""
    time = rows["time"].copy() if lookups.clocks else rows["time"]
    for receiver, clock in lookups.clocks.items():
        own = np.flatnonzero((rows["receiver"] == receiver) & (lookups.resolution_us[rows["source"]] == 0))
        ahead = np.interp(time[own] // times.SECOND * times.SECOND, clock[:, 0], clock[:, 1], left=0, right=0)
        time[own] -= np.round(ahead / times.SECOND).astype(np.int64) * times.SECOND
    return time


def lone_rows(detections: Detections, lag_us: np.ndarray) -> np.ndarray:
    d, status = detections, np.zeros(len(detections.time), np.int8)
    receivers = int(d.receiver.max(initial=0)) + 1
    over_fish(kernels.flag_lone, d.offsets, (d.time, d.receiver, d.code, d.count, d.blur_s), receivers, lag_us, status)
    return status


def vet(
    detections: Detections, sure: np.ndarray, lag_us: np.ndarray, distances_m: np.ndarray, range_m: float
) -> np.ndarray:
    """Each row's status. ``sure`` marks the rows of receivers whose single reads are never false."""
    status = lone_rows(detections, lag_us)
    status[sure & (status == kernels.LONE)] = kernels.SURE
    beyond = np.nan_to_num(distances_m - 4 * range_m, copy=False)
    near = neighbours(distances_m, range_m)
    over_fish(
        kernels.corroborate, detections.offsets, detections.time, detections.station, lag_us, beyond, near, status
    )
    return status


def neighbours(distances_m: np.ndarray, range_m: float) -> np.ndarray:
    """Stations within six ranges of each other, or about the nearest beyond earshot. Without coordinates, all."""
    nearest = distances_m.min(axis=1, where=distances_m > 2 * range_m, initial=np.inf, keepdims=True)
    near = ~(distances_m > np.maximum(6 * range_m, 1.2 * nearest))
    return near | near.T
