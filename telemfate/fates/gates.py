"""Visits to gates: which of them were departures, and when each fish was away."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from telemfate.fates.record import Record

if TYPE_CHECKING:
    from telemfate.fates.baseline import Baseline

ABSENCE_DAYS, ABSENCE_SPREAD = 10.0, 1.3
"""The median and log standard deviation assumed for the time away of a fish that comes back."""
ODD_DEPARTURES = 0.01
"""The share of departures allowed to look like any other visit."""
TRUSTED_VISITS = 10
"""With fewer departures than this, or fewer other visits, looks count for less."""
BANDWIDTH = (0.5, 0.12, 0.15, 1.2, 50)
LOOK_GROUPS = ((0, 2), (1,), (3,), (4,))


@dataclass(frozen=True)
class Visits:
    """One fish's gate visits. Each array has an entry for each, about what came after it."""

    rows: np.ndarray
    next_hearing: np.ndarray
    next_inside: np.ndarray
    """The next sign inside, a fix included, if it comes before the next visit."""
    known: np.ndarray
    """1 if it was certainly away, 0 if certainly not, NaN if that must be judged."""
    looks: np.ndarray
    """Its length, closeness to the line and steadiness, the time since the visit before, and its date."""

    @property
    def ends_record(self) -> bool:
        return bool(len(self.rows)) and np.isnan(self.next_inside[-1])

    def left_at(self, visit: int) -> float:
        row = self.rows[visit]
        return float(row["start"] if np.isnan(row["cleared"]) else row["cleared"])

    def back_at(self, visit: int) -> float:
        if np.isfinite(self.next_inside[visit]):
            return float(self.next_inside[visit])
        row = self.rows[visit + 1]
        return float(row["end"] if np.isnan(row["reached"]) else row["reached"])


def visits_of(record: Record, away_days: float, area: np.ndarray) -> Visits:
    rows, fixes = record.trace.visits, record.fixes
    next_visit = np.append(rows["start"][1:], np.inf)[: len(rows)]
    signs = np.sort(
        [*fixes["time"][~fixes["outside"]], *(r.time for r in record.reports if r.outcome == "released"), np.inf]
    )
    next_sign = signs[np.searchsorted(signs, rows["end"], "right")]
    next_sign[rows["to_outside"] & ~np.isin(next_sign, fixes["time"])] = np.inf  # a fisher may have caught it out there
    next_inside = np.fmin(rows["inside_after"], next_sign)
    next_inside[~(next_inside < next_visit)] = np.nan
    following = np.roll(rows, -1)
    has_next = np.isfinite(next_visit)
    outside_fix = (
        np.diff(
            np.searchsorted(fixes["time"][fixes["outside"]], [rows["end"], np.fmin(next_inside, next_visit)]), axis=0
        )[0]
        > 0
    )
    # Next heard beyond a gate, or at the gate of another area: it went by the outside.
    elsewhere = following["from_outside"] | (area[following["station"]] != area[rows["station"]])
    known = np.where(np.isfinite(next_inside) | (next_visit - rows["end"] < away_days), 0.0, np.nan)
    known[rows["to_outside"] | outside_fix | (np.isnan(next_inside) & has_next & elsewhere)] = 1.0
    since = rows["start"] - np.append(record.release - 30, rows["end"][:-1])[: len(rows)]
    days = rows["end"] - rows["start"] + 0.004
    steadiness = rows["pings"] * record.delay_s / (days * 86_400)
    looks = np.column_stack(
        [
            np.log(days),
            2 * np.sqrt(rows["closing"]),
            2 * np.sqrt(steadiness.clip(0, 25)),
            np.log(since.clip(0.1, 30)),
            rows["end"],
        ]
    )
    next_hearing = np.fmin(rows["inside_after"], np.where(has_next, next_visit, np.nan))
    return Visits(rows, next_hearing, next_inside, known, looks)


def likeness(looks: np.ndarray, left: np.ndarray) -> np.ndarray:
    """For each visit in the study, the odds that one which looks like it is a departure.

    They come from a smoothed histogram of the other visits, with ``left`` as their labels. Length and steadiness
    are weighed together, and the others each by itself.
    """
    going, staying = left.sum() - left, (1 - left).sum() - (1 - left)
    ratio = np.ones(len(left))
    for group in LOOK_GROUPS if len(left) else ():
        cells = tuple(np.round((looks[:, i] - looks[:, i].min()) / BANDWIDTH[i] * 2).astype(int) for i in group)
        near = []
        for weight in (left, 1 - left):
            counts = np.zeros([axis.max() + 1 for axis in cells])
            np.add.at(counts, cells, weight)
            for size in counts.shape:
                kernel = np.exp(-0.5 * ((np.arange(size)[:, None] - np.arange(size)) / 2) ** 2)
                counts = np.tensordot(counts, kernel, (0, 0))
            near.append(np.maximum(counts[cells] - weight, 0))
        usual = (near[0] + near[1] + 0.5) / len(left)
        ratio *= ((near[0] + usual) / (going + 1)) / ((near[1] + 3 * usual) / (staying + 3))
    trust = np.minimum(np.minimum(going, staying) / TRUSTED_VISITS, 1)
    return (going + 1) / (staying + 1) * (ODD_DEPARTURES + (1 - ODD_DEPARTURES) * ratio**trust)


def still_away(days: np.ndarray | float) -> np.ndarray:
    """The chance that a fish which will come back has not done so yet."""
    return ndtr(-np.log(np.maximum(days, 1e-3) / ABSENCE_DAYS) / ABSENCE_SPREAD)


def judge_absences(record: Record, baseline: Baseline) -> np.ndarray:
    """The chance that the fish was away after each visit that it was heard again from.

    A silence between two visits is an absence if live fish inside are seldom silent for about that long.
    """
    visits, odds = baseline.visits[record.fish], baseline.departure_odds[record.fish]
    away = visits.known.copy()
    open_ = np.flatnonzero(np.isnan(away[:-1]))
    if len(open_):
        rows, following = visits.rows[open_], visits.rows[open_ + 1]
        days = following["start"] - rows["end"]
        listened = baseline.effort.listened(rows["station"], rows["end"], following["start"])
        gaps = baseline.silences["gate"]
        inside = gaps.survival(listened / 1.6) - gaps.survival(listened * 1.6)
        own = (1 - baseline.away[record.fish][open_]) / gaps.count
        inside = np.maximum(inside - own, np.maximum(0.3 * gaps.survival(listened * 1.6) - own, 0.05 / gaps.count))
        inside *= baseline.unfound(record, rows["end"], following["start"])
        crossed_back = np.clip(following["opening"] / max(visits.rows["closing"].max(), 1e-3), 0.05, 0.7) / 0.7
        outside = (
            odds[open_] * baseline.return_share * (still_away(days / 1.6) - still_away(days * 1.6)) * crossed_back**2
        )
        away[open_] = outside / (outside + inside)
    return away


def absences(record: Record, baseline: Baseline) -> list[tuple[float, float]]:
    """When the fish left and came back. If it was last known to be outside, the last of these never ends."""
    visits, rules = baseline.visits[record.fish], baseline.rules
    spans: list[list[float]] = []
    for visit in np.flatnonzero(baseline.away[record.fish] > 0.5).tolist():
        final = visits.ends_record and visit == len(visits.rows) - 1
        if final and visits.known[visit] != 1:
            break
        left, back = visits.left_at(visit), np.inf if final else visits.back_at(visit)
        stayed_out = (
            spans and visit and baseline.away[record.fish][visit - 1] > 0.5 and np.isnan(visits.next_inside[visit - 1])
        )
        stayed_out = stayed_out and np.isnan(visits.rows[visit]["cleared"])
        if stayed_out or (
            spans
            and left - spans[-1][1] < rules.back_hours / 24
            and spans[-1][1] - spans[-1][0] >= rules.away_hours / 24
        ):
            spans[-1][1] = back
        else:
            spans.append([left, back])
    return [(left, back) for left, back in spans if back - left >= rules.away_hours / 24]
