"""How far tags are heard, from pings that stations share and from tags in known places."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.special import softmax

from telemfate.evidence.records._kernels import hear_at_once
from telemfate.evidence.records.effort import Effort
from telemfate.evidence.records.record import Record
from telemfate.study.load import Study

RANGES = np.geomspace(1 / 4, 8, 31)[:, None, None]
"""The ranges tried, as multiples of the user's."""
STEEPNESS = np.array([2.0, 3.0, 4.5, 6.5, 9.0])[None, :, None]
"""The powers of distance tried for the fall in hearing."""
SHARES_NEARBY = (0.3, 0.6, 0.9)
"""The shares of hours tried for two receivers side by side."""
HOURS_A_TRIAL, MOST_TRIALS = 24, 10
"""Hours of one day are alike, and a pair of stations has its own quirks. So a pair counts for this many trials."""
OVERLAP_RANGES = 1.3
"""Discs one range wide share half as many tags at this distance as they do side by side, with soft edges."""
FARTHEST_RANGES = 40
"""Stations further apart than this say nothing of the range."""
RANGE_SPREAD = 0.5
"""The log SD of the doubt about ``detection_range_m``. A range test holds for its own day and place."""
FAR_SHARING = 0.002
"""The share of hours in which two stations out of earshot seem to share a tag, by false pings and clock error."""
LOUD_PINGS = 4
"""An hour with fewer can come from afar by chance."""
ONE_EARSHOT_SHARE, ONE_EARSHOT_RANGES = 0.3, 8
"""Stations that share a tag in this share of hours are one place, unless they are so many ranges apart."""


@dataclass(frozen=True)
class Hearing:
    range_m: float
    """Where half of the pings that are heard nearby still are."""
    lower_m: float
    upper_m: float
    steepness: float
    pairs: int
    """Pairs of stations, or of a station and a known tag, that ever shared pings."""
    one_earshot: np.ndarray
    """Stations by stations: they often hear one tag at once, whatever their coordinates say."""

    def distance_m(self, share: float) -> float:
        """Where this share of the pings is heard."""
        return self.range_m * (1 / share - 1) ** (1 / self.steepness)


def louder_hearings(record: Record) -> np.ndarray:
    louder = np.empty(len(record.trace.hearings), np.int64)
    hear_at_once(record.trace.hearings, louder)
    return louder


def fit_hearing(study: Study, records: list[Record], louder: list[np.ndarray], effort: Effort) -> Hearing:
    """The chance of being heard at a distance d is 1 / (1 + (d / range) ** steepness), averaged over the days."""
    stated_m, places = study.settings.rules.detection_range_m, study.stations[["x", "y"]].to_numpy(float)
    apart = np.hypot(places[:, 0, None] - places[:, 0], places[:, 1, None] - places[:, 1])
    lead_hours, shared = _shared_hours(records, louder, effort)
    leader, other = np.nonzero((apart < FARTHEST_RANGES * stated_m) & (apart > 0) & (lead_hours > 0))
    trials = [(apart[leader, other] / OVERLAP_RANGES, shared[leader, other], lead_hours[leader, other])]
    trials += [_known_tag(record, places, effort) for record in records if record.reference == "sentinel"]
    metres, heard, hours = (np.concatenate(column) for column in zip(*trials))
    weights = _weigh(metres / stated_m, np.minimum(heard / hours, 1), np.minimum(hours / HOURS_A_TRIAL, MOST_TRIALS))
    by_range, ranges_m = weights.sum(axis=1), RANGES.ravel() * stated_m
    lower_m, range_m, upper_m = np.interp([0.025, 0.5, 0.975], np.cumsum(by_range) - by_range / 2, ranges_m)

    both = shared + shared.T
    hours_heard = np.diagonal(lead_hours) + shared.sum(axis=0)
    often = both >= np.maximum(HOURS_A_TRIAL, ONE_EARSHOT_SHARE * np.minimum.outer(hours_heard, hours_heard))
    one_earshot = (often & ~(apart > ONE_EARSHOT_RANGES * range_m)) | np.eye(len(places), dtype=bool)
    steepness = float(weights.sum(axis=0) @ STEEPNESS.ravel())
    return Hearing(range_m, lower_m, upper_m, steepness, int((heard > 0).sum()), one_earshot)


def _shared_hours(records: list[Record], louder: list[np.ndarray], effort: Effort) -> tuple[np.ndarray, np.ndarray]:
    """For each pair: the hours in which the first heard a tag best and the second listened, and in which both heard."""
    count = len(effort.listening)
    shared, leaders, days = np.zeros((count, count), np.float32), [], []
    for record, lead in zip(records, louder):
        hearings = record.trace.hearings
        np.add.at(shared, (hearings["station"][lead[lead >= 0]], hearings["station"][lead >= 0]), 1)
        enough = min(LOUD_PINGS, 3600 / record.delay_s / 2)
        steady = hearings[(lead < 0) & (hearings["count"] >= enough)]
        leaders.append(steady["station"])
        days.append(effort.day_of(steady["first"]))
    cells = np.concatenate(leaders), np.concatenate(days)
    by_day = scipy.sparse.csr_array((np.ones(len(cells[0]), np.float32), cells), shape=effort.listening.shape)
    return by_day @ effort.listening.T, shared


def _known_tag(record: Record, places: np.ndarray, effort: Effort) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A sentinel's distance from each station, and the hours' worth of its pings that were heard and sent."""
    metres = np.hypot(*(places - record.release_place).T)
    hours = 24 * effort.listened(np.arange(len(places)), record.release, record.last_heard)
    hearings = record.trace.hearings
    heard = np.bincount(hearings["station"], hearings["count"], len(places)) * record.delay_s / 3600
    known = np.isfinite(metres) & (hours > 0)
    return metres[known], heard[known], hours[known]


def _weigh(distance: np.ndarray, share: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """The posterior over `RANGES` and `STEEPNESS`. Distances are in stated ranges."""
    steps, step = np.unique(np.round(np.log(np.maximum(distance, 0.01)), 1), return_inverse=True)
    hits, tries = np.bincount(step, share * trials, len(steps)), np.bincount(step, trials, len(steps))
    fall = 1 / (1 + (np.exp(steps) / RANGES) ** STEEPNESS)
    chances = [nearby * fall + FAR_SHARING for nearby in SHARES_NEARBY]
    likelihood = np.array([np.log(chance) @ hits + np.log1p(-chance) @ (tries - hits) for chance in chances])
    prior = -0.5 * (np.log(RANGES[..., 0]) / RANGE_SPREAD) ** 2
    return softmax(likelihood + prior).sum(axis=0)
