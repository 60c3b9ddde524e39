"""Every occasion on which a manual search could have found a tag."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from telemfate.evidence.records.effort import Effort
from telemfate.evidence.records.record import Record
from telemfate.evidence.records.signs import Signs
from telemfate.study.load import Study
from telemfate.study.periods import midnights, to_days

MOST_COMPARED = 300
"""Up to so many tags, comparing every pair is quicker than importing a tree."""
NEIGHBOURS = 10
"""The tags whose luck shows whether a search came near another."""
USUAL_FINDS, USUAL_WEIGHT = 0.8, 2
"""A full search is expected to find this share of the tags, with the weight of so many tags."""
STILL_THERE, FADE_DAYS = 0.7, 60
"""A neighbour that gave no later sign counts for this much, and for less as its silence grows."""


@dataclass(frozen=True)
class SearchOccasions:
    """Each field has an entry for each search and each tag that was out, by fish and then time."""

    fish: np.ndarray
    time: np.ndarray
    search: np.ndarray
    found: np.ndarray
    reach: np.ndarray
    """How well the search covered the water round the tag: the share that it found of the tags last seen nearest."""

    def __len__(self) -> int:
        return len(self.fish)


def list_occasions(
    study: Study, records: list[Record], signs: Signs, effort: Effort, horizon: np.ndarray
) -> SearchOccasions:
    """Where no search is listed, each day with a fix was one. A row that says "not found" is a search for that tag."""
    fixes = pd.DataFrame({"fish": study.fixes.fish.to_numpy(np.int64), "time": to_days(study.fixes.time)})
    fixes["day"] = effort.day_of(fixes.time)
    days = effort.day_of(midnights(study.searches.date, study.settings.zone) + 0.5)
    searches = pd.DataFrame(
        {"day": days, "area": study.searches.area.to_numpy(object), "coverage": study.searches.coverage}
    )
    if not study.searches.listed.any():
        unlisted = np.setdiff1d(fixes.day, days)
        searches = pd.concat([searches, pd.DataFrame({"day": unlisted, "area": "", "coverage": 1.0})])
    pairs = searches.merge(pd.DataFrame({"fish": np.arange(len(records))}), how="cross")
    misses = pd.DataFrame(
        {"fish": study.misses.fish.to_numpy(np.int64), "day": effort.day_of(to_days(study.misses.time))}
    )
    pairs = pd.concat([pairs, misses.assign(area="", coverage=1.0)]).astype(
        {"day": int, "fish": int, "coverage": float}
    )

    # A search happened when its fixes were taken, or else at noon.
    noon = effort.origin + pairs.day + 0.5
    pairs["time"] = pairs.day.map(fixes.groupby("day").time.median()).astype(float).fillna(noon)
    release = signs.first[signs.offsets[:-1]]
    pairs = pairs[(pairs.time > release[pairs.fish]) & (pairs.time < horizon[pairs.fish] + 0.5)]
    sign = _latest(signs, np.arange(len(signs)), pairs)
    own_area = effort.area[signs.station[sign]]
    own_area = np.where(own_area == "", np.array([record.area for record in records], object)[pairs.fish], own_area)
    pairs = pairs[(pairs.area == "") | (own_area == "") | (pairs.area == own_area)]
    pairs = pairs.sort_values(["fish", "day", "coverage"]).drop_duplicates(["fish", "day"], keep="last")

    fish, day, time = (pairs[name].to_numpy() for name in ("fish", "day", "time"))
    found = np.isin(fish * effort.days + day, fixes.fish * effort.days + fixes.day)
    coverage = pairs.coverage.to_numpy(copy=True)
    for record in (record for record in records if record.muted):
        own = fish == record.fish
        coverage[own] *= record.pinging(time[own] - 0.1, time[own] + 0.1)
    search = np.unique(day, return_inverse=True)[1]
    placed = np.flatnonzero(np.isfinite(signs.x) | signs.is_release)
    before = _latest(signs, placed, pairs.assign(time=effort.origin + pairs.day))
    name_rank = np.argsort(np.argsort([record.fish_id for record in records]))
    neighbours = _neighbours(search, name_rank[fish], signs.x[before], signs.y[before])
    silent_days = time - np.array([record.last_heard for record in records])[fish]
    return SearchOccasions(fish, time, search, found, _reach(search, coverage, found, silent_days, neighbours))


def _reach(
    search: np.ndarray, coverage: np.ndarray, found: np.ndarray, silent_days: np.ndarray, neighbours: Any
) -> np.ndarray:
    """A tag's own luck has no part in it. With few neighbours it leans to the whole search's."""
    there = np.where(silent_days < 0.5, 1, STILL_THERE * np.exp(-silent_days.clip(min=0) / FADE_DAYS))
    others_found, others = (np.bincount(search, column)[search] - column for column in (1.0 * found, there))
    overall = (others_found + USUAL_WEIGHT * USUAL_FINDS * coverage) / (others + USUAL_WEIGHT)
    reach = (neighbours @ (1.0 * found) + overall) / (neighbours @ there + 1)
    return (reach.clip(0.001, 1) * (coverage > 0)).round(3)


def _latest(signs: Signs, rows: np.ndarray, pairs: pd.DataFrame) -> np.ndarray:
    """Of these rows of the signs, each fish's last before each time, or its release."""
    fish = pairs.fish.to_numpy()
    keys = signs.fish[rows] + 1j * signs.first[rows]  # complex numbers sort by their real part first
    latest = rows[np.maximum(np.searchsorted(keys, fish + 1j * pairs.time.to_numpy()) - 1, 0)]
    return np.maximum(latest, signs.offsets[fish])


def _nearest(points: np.ndarray, count: int) -> np.ndarray:
    """For each point, so many of those nearest to it."""
    if len(points) <= MOST_COMPARED:
        return np.argpartition(abs(points[:, None] - points), count - 1, axis=1)[:, :count]
    from scipy.spatial import KDTree

    places = np.column_stack([points.real, points.imag])
    return KDTree(places).query(places, count)[1]


def _neighbours(search: np.ndarray, name_rank: np.ndarray, x: np.ndarray, y: np.ndarray) -> scipy.sparse.csr_array:
    """Occasions by occasions: those of the same search for the tags last seen nearest. Ties go by name, not by row."""
    own, other = [np.zeros(0, int)], [np.zeros(0, int)]
    placed = np.flatnonzero(np.isfinite(x))
    placed = placed[np.lexsort((name_rank[placed], search[placed]))]
    for occasions in np.split(placed, np.flatnonzero(np.diff(search[placed])) + 1):
        if len(occasions) > 1:
            nearest = _nearest(x[occasions] + 1j * y[occasions], min(NEIGHBOURS + 1, len(occasions)))
            own.append(np.repeat(occasions, nearest.shape[1]))
            other.append(occasions[nearest].ravel())
    rows, columns = np.concatenate(own), np.concatenate(other)
    return scipy.sparse.csr_array(((rows != columns).astype(float), (rows, columns)), shape=(len(search),) * 2)
