"""Visits to gates, with what was seen after each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from telemfate.evidence.records.record import Record
from telemfate.evidence.records.signs import Signs
from telemfate.readers.times import DAY_S
from telemfate.runtime.compiled import offsets_of
from telemfate.study.sheets.stations import OUTSIDE

SHORTEST_VISIT_DAYS = 0.004
"""About one pause between pings, added so that a visit of a single ping has a length."""
JUST_AFTER_DAYS = 0.05
"""A visit that ends within this of a fish's last sign inside holds that sign."""


@dataclass(frozen=True)
class Visits:
    """Every fish's visits. Fields have an entry for each visit, except where they say otherwise."""

    rows: np.ndarray
    offsets: np.ndarray
    next_inside: np.ndarray
    """The next sign inside, a fix included, if it comes before the next visit."""
    next_visit: np.ndarray
    known: np.ndarray
    """1 if the fish was then certainly away, 0 if certainly not, NaN if that must be judged."""
    steadiness: np.ndarray
    """Pings heard on the line for each one sent."""
    left: np.ndarray
    """When the fish cleared the line, if it left."""
    back: np.ndarray
    """When it was next in, or infinity."""
    final: np.ndarray
    """For each fish: the visit that ends its record, or -1."""
    seen_outside: np.ndarray
    """For each fish whose record ends outside: when it was first seen there after its last sign inside. Else NaN."""

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def fish(self) -> np.ndarray:
        return self.rows["fish"].astype(np.int64)

    def of(self, fish: int) -> range:
        return range(self.offsets[fish], self.offsets[fish + 1])


def list_visits(records: list[Record], signs: Signs, away_days: float, area: np.ndarray, role: np.ndarray) -> Visits:
    rows = np.concatenate([record.trace.visits for record in records])
    offsets = offsets_of(rows["fish"], len(records))
    following, is_last = np.roll(rows, -1), np.diff(rows["fish"], append=-1) != 0
    next_visit = np.where(is_last, np.inf, following["start"])
    next_inside, found_outside = np.full(len(rows), np.nan), np.zeros(len(rows), bool)
    for record in records:
        own = slice(*offsets[record.fish : record.fish + 2])
        next_inside[own], found_outside[own] = _what_followed(record, next_visit[own])

    # Next heard beyond a gate, or at the gate of another area: it went by the outside.
    elsewhere = following["from_outside"] | (area[following["station"]] != area[rows["station"]])
    known = np.where(np.isfinite(next_inside) | (next_visit - rows["end"] < away_days), 0.0, np.nan)
    known[rows["to_outside"] | found_outside | (np.isnan(next_inside) & ~is_last & elsewhere)] = 1.0
    reached = np.where(np.isnan(following["reached"]), following["end"], following["reached"])
    final = np.full(len(records), -1)
    ends_record = np.flatnonzero(is_last & np.isnan(next_inside))
    final[rows["fish"][ends_record]] = ends_record
    last_inside = signs.last[signs.final]
    never_in_again = rows["end"] >= last_inside[rows["fish"]] - JUST_AFTER_DAYS
    return Visits(
        rows=rows,
        offsets=offsets,
        next_inside=next_inside,
        next_visit=next_visit,
        known=known,
        steadiness=_steadiness(rows, np.array([record.delay_s for record in records])),
        left=np.where(np.isnan(rows["cleared"]), rows["start"], rows["cleared"]),
        back=np.where(np.isfinite(next_inside), next_inside, np.where(is_last | never_in_again, np.inf, reached)),
        final=final,
        seen_outside=np.array(
            [
                _seen_outside(record, last_inside[record.fish], visit >= 0 and known[visit] == 1, role)
                for record, visit in zip(records, final)
            ]
        ),
    )


def _what_followed(record: Record, next_visit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, fixes = record.trace.visits, record.fixes
    put_back = [report.time for report in record.reports if report.outcome == "released"]
    signs = np.sort([*fixes["time"][~fixes["outside"]], *put_back, np.inf])
    next_sign = signs[np.searchsorted(signs, rows["end"], "right")]
    next_sign[rows["to_outside"] & ~np.isin(next_sign, fixes["time"])] = np.inf  # a fisher may have caught it out there
    next_inside = np.fmin(rows["inside_after"], next_sign)
    next_inside[~(next_inside < next_visit)] = np.nan
    outside = fixes["time"][fixes["outside"]]
    found_outside = np.searchsorted(outside, np.fmin(next_inside, next_visit)) > np.searchsorted(outside, rows["end"])
    return next_inside, found_outside


def _steadiness(rows: np.ndarray, delay_s: np.ndarray) -> np.ndarray:
    return rows["pings"] * delay_s[rows["fish"]] / ((rows["end"] - rows["start"] + SHORTEST_VISIT_DAYS) * DAY_S)


def _seen_outside(record: Record, last_inside: float, ends_away: bool, role: np.ndarray) -> float:
    hearings, fixes = record.trace.hearings, record.fixes
    found = fixes["time"][fixes["outside"] & (fixes["time"] > max(last_inside, record.caught_alive))]
    if not ends_away:
        return float(found[0]) if len(found) else np.nan
    heard = hearings["last"][(role[hearings["station"]] == OUTSIDE) & (hearings["last"] > last_inside)]
    return float(min([*heard[:1], *found[:1]], default=last_inside))
