"""Each record as a row for each day on which the tag was heard or found inside the study area, after its release."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from telemfate.evidence.records.days import NO_MOVE
from telemfate.evidence.records.depth import daily_roughness
from telemfate.evidence.records.effort import Effort
from telemfate.evidence.records.record import Record
from telemfate.movement.sensors import DEPTH
from telemfate.runtime.compiled import offsets_of
from telemfate.study.load import Study
from telemfate.study.sheets.stations import OUTSIDE

MOMENT = 1e-4
"""Nine seconds: every row and every gap lasts at least this long."""
STATED, RELEASE, FIRST_METHOD = range(3)
"""How a position was got: with a stated accuracy, from the tagging sheet, or by one of the study's methods."""

PLACED = np.dtype([("first", "f8"), ("last", "f8"), ("x", "f8"), ("y", "f8"), ("station", "i4")], align=True)
ROW = np.dtype(
    [
        *((name, "f8") for name in ("first", "last", "roughness_m", "signal", "x", "y")),
        *((name, "f8") for name in ("step_m", "accuracy_m", "accuracy_before_m")),
        *((name, "i8") for name in ("fish", "station", "move", "method", "method_before")),
        *((name, "?") for name in ("heard", "found")),
    ]
)


@dataclass(frozen=True)
class Signs:
    """Each field has an entry for each row. A fish's first row is its release."""

    offsets: np.ndarray
    fish: np.ndarray
    first: np.ndarray
    last: np.ndarray
    heard: np.ndarray
    found: np.ndarray
    station: np.ndarray
    """The last to hear it so far, or -1."""
    move: np.ndarray
    """How clearly the receivers show a move since the row before, as in `days`."""
    roughness_m: np.ndarray
    """Of its depth."""
    signal: np.ndarray
    x: np.ndarray
    y: np.ndarray
    step_m: np.ndarray
    """From its fix to the nearer of the two before, so that one wild fix makes one long step."""
    accuracy_m: np.ndarray
    accuracy_before_m: np.ndarray
    method: np.ndarray
    method_before: np.ndarray

    def __len__(self) -> int:
        return len(self.fish)

    @cached_property
    def final(self) -> np.ndarray:
        """Each fish's last row."""
        return self.offsets[1:] - 1

    @cached_property
    def moved(self) -> np.ndarray:
        return self.move > NO_MOVE

    @cached_property
    def is_release(self) -> np.ndarray:
        return np.diff(self.fish, prepend=-1) != 0


def read_signs(
    study: Study, records: list[Record], louder: list[np.ndarray], days: np.ndarray, effort: Effort, places: np.ndarray
) -> Signs:
    outside = np.append(study.stations.role == OUTSIDE, False)
    tables = []
    for record, lead, own_days in zip(records, louder, np.split(days, offsets_of(days["fish"], len(records))[1:-1])):
        placed = _placed(record, lead, places)
        tables.append(_by_day(record, placed[~outside[placed["station"]]], own_days, effort))
    rows = np.concatenate(tables)
    columns = {name: np.ascontiguousarray(rows[name]) for name in ROW.names or ()}
    return Signs(offsets=offsets_of(columns["fish"], len(records)), **columns)


def _placed(record: Record, louder: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Its fixes inside, and its station-hours but for those whose pings a louder station heard too."""
    hearings, fixes = record.trace.hearings[louder < 0], record.fixes[~record.fixes["outside"]]
    signs = np.zeros(len(hearings) + len(fixes), PLACED)
    heard, found = signs[: len(hearings)], signs[len(hearings) :]
    heard["first"], heard["last"] = hearings["first"], hearings["last"] + hearings["blur"]
    heard["station"], found["station"] = hearings["station"], -1
    heard["x"], heard["y"] = places[hearings["station"]].T
    found["first"] = found["last"] = fixes["time"]
    found["x"], found["y"] = fixes["x"], fixes["y"]
    return signs[np.argsort(signs["first"], kind="stable")] if len(fixes) else signs


def _by_day(record: Record, placed: np.ndarray, heard_days: np.ndarray, effort: Effort) -> np.ndarray:
    day = effort.day_of(placed["first"])
    starts = np.flatnonzero(np.diff(day, prepend=-1))
    days, table = day[starts], np.zeros(len(starts) + 1, ROW)
    for name in ("roughness_m", "signal", "step_m", "accuracy_m", "accuracy_before_m"):
        table[name] = np.nan
    table["fish"], table["station"] = record.fish, -1
    table["first"] = table["last"] = record.release
    table["x"], table["y"] = record.release_place
    if len(starts):
        rows, ends = table[1:], np.append(starts[1:], len(day)) - 1
        rows["first"] = np.maximum(placed["first"][starts], record.release + 2 * MOMENT * np.arange(1, len(starts) + 1))
        rows["last"] = np.maximum.reduceat(placed["last"], starts)
        rows["move"][np.isin(days, heard_days["day"])] = heard_days["move"][np.isin(heard_days["day"], days)]
        rows["x"], rows["y"] = placed["x"][ends], placed["y"][ends]
        by_receiver = placed["station"] >= 0
        rows["heard"] = np.logical_or.reduceat(by_receiver, starts)
        rows["found"] = np.logical_or.reduceat(~by_receiver, starts)
        latest = np.maximum.accumulate(np.where(by_receiver, np.arange(len(day)), -1))[ends]
        rows["station"] = np.append(placed["station"], -1)[latest]
        _add_fixes(rows, days, record, effort)
        depths = record.trace.readings[record.trace.readings["kind"] == DEPTH]
        if len(depths):
            depth_days, roughness_m = daily_roughness(depths, effort.day_of(depths["time"]))
            rows["roughness_m"][np.isin(days, depth_days)] = roughness_m[np.isin(depth_days, days)]
    table["last"] = np.maximum(
        np.minimum(table["last"], np.append(table["first"][1:], np.inf) - MOMENT), table["first"] + MOMENT / 2
    )
    return table


def _add_fixes(rows: np.ndarray, days: np.ndarray, record: Record, effort: Effort) -> None:
    """Each day's last fix."""
    fixes = record.fixes[~record.fixes["outside"]]
    if not len(fixes):
        return
    signalled = fixes[np.isfinite(fixes["signal"])]
    rows["signal"][np.searchsorted(days, effort.day_of(signalled["time"]))] = signalled["signal"]
    fixes = fixes[np.isfinite(fixes["x"])]
    day = effort.day_of(fixes["time"])
    kept = np.diff(day, append=-1) != 0
    fixes, row = fixes[kept], np.searchsorted(days, day[kept])
    points = np.concatenate([[np.nan, complex(*record.release_place)], fixes["x"] + 1j * fixes["y"]])
    method = np.append(RELEASE, np.where(np.isfinite(fixes["accuracy_m"]), STATED, FIRST_METHOD + fixes["method"]))
    accuracy_m = np.append(np.nan, fixes["accuracy_m"])
    rows["step_m"][row] = np.fmin(abs(points[2:] - points[1:-1]), abs(points[2:] - points[:-2]))
    rows["method"][row], rows["method_before"][row] = method[1:], method[:-1]
    rows["accuracy_m"][row], rows["accuracy_before_m"][row] = accuracy_m[1:], accuracy_m[:-1]
