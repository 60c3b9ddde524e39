"""The shortest swim between the two ends of each of many moves.

`Water.distances` joins every two of a few stations, along a widened shore. Here the points may be thousands, and a
barrier island must stay a barrier however thin it is.
"""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import dijkstra

from telemfate.errors import Findings, InputError, Problem
from telemfate.readers.source import refuse
from telemfate.study.tables.samples import Sample
from telemfate.study.water import Water, check_positions, read_area

MOST_CORNERS = 1500
SEAM_M = 1.0
"""The water is widened by this, so that polygons which should touch do."""
GRAZE_M = 0.1
"""A line may run along the shore."""
ISLET_TOLERANCES = 10
"""An island with less shore than so many tolerances is left out: rounding it adds about one to a swim."""
COARSE_M = 100
"""A shore simplified by more than this may lose small islands and headlands."""
FARTHEST_ASHORE_M = 1000
"""A point nearer than this to the water is taken to be at its edge, as an angler on the bank is."""
PROBES = (0.5, 0.25, 0.75, 0.1, 0.9)
"""Shares of the way along a line. A point is far cheaper to test than the line, and most lines fail at one."""


class Corners(NamedTuple):
    """The headlands, on which alone a shortest path can turn, and the shore's next point on each side."""

    at: np.ndarray
    before: np.ndarray
    after: np.ndarray

    def are_grazed_from(self, point: np.ndarray) -> np.ndarray:
        """Whether a line from the point passes each, and does not run on into the land."""
        line = self.at - point
        sides = [_cross(line, neighbour - self.at) for neighbour in (self.before, self.after)]
        slack = GRAZE_M * np.hypot(*line.T)
        return (np.minimum(*sides) >= -slack) | (np.maximum(*sides) <= slack)


class Sight(NamedTuple):
    corners: np.ndarray
    metres: np.ndarray


class Shore:
    def __init__(self, water: Water) -> None:
        joined = water.shape.buffer(SEAM_M, quad_segs=1)
        self.tolerance_m = SEAM_M / 2
        while True:
            self.shape = _without_islets(joined, ISLET_TOLERANCES * self.tolerance_m).simplify(self.tolerance_m)
            self.corners = _corners(self.shape)
            if len(self.corners.at) <= MOST_CORNERS:
                break
            if self.tolerance_m > FARTHEST_ASHORE_M:
                remedy = "Clip it to the waters that the fish used."
                raise InputError(Problem("the area has too many islands and headlands to find swims among", remedy))
            self.tolerance_m *= 2
        self._clear = self.shape.buffer(GRAZE_M, quad_segs=1)
        shapely.prepare([self.shape, self._clear])

    def swims_m(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """NaN where an end is far from the water, or no water joins the two."""
        places, place = np.unique(np.vstack([starts, ends]), axis=0, return_inverse=True)
        pairs, pair = np.unique(np.sort(place.reshape(2, -1).T, axis=1), axis=0, return_inverse=True)
        places = self._afloat(places)
        starts, ends = places[pairs[:, 0]], places[pairs[:, 1]]
        metres = np.hypot(*(ends - starts).T)
        moved = np.flatnonzero(metres > 0)
        blocked = moved[~self._is_clear(starts[moved], ends[moved])]
        sights = {number: self._sight(places[number]) for number in np.unique(pairs[blocked])}
        for row in blocked:
            start, end = (sights[number] for number in pairs[row])
            routes = start.metres[:, None] + self._between_corners[np.ix_(start.corners, end.corners)] + end.metres
            metres[row] = routes.min(initial=np.inf)
        return np.where(np.isfinite(metres), metres, np.nan)[pair.ravel()]

    def _afloat(self, places: np.ndarray) -> np.ndarray:
        ashore = ~shapely.contains_xy(self.shape, *places.T)
        walks = shapely.shortest_line(self.shape, shapely.points(places[ashore]))
        edge = shapely.get_coordinates(shapely.get_point(walks, 0))
        afloat = places.copy()
        afloat[ashore] = np.where((shapely.length(walks) <= FARTHEST_ASHORE_M)[:, None], edge, np.nan)
        return afloat

    def _is_clear(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        starts, ends = np.broadcast_arrays(starts, ends)
        left = np.arange(len(ends))
        for share in PROBES:
            left = left[shapely.contains_xy(self._clear, *(starts[left] + share * (ends - starts)[left]).T)]
        lines = shapely.linestrings(np.stack([starts[left], ends[left]], axis=1))
        is_clear = np.zeros(len(ends), bool)
        is_clear[left] = shapely.contains_properly(self._clear, lines)
        return is_clear

    def _sight(self, point: np.ndarray, among: Any = True) -> Sight:
        corners = np.flatnonzero(self.corners.are_grazed_from(point) & among)
        corners = corners[self._is_clear(point, self.corners.at[corners])]
        return Sight(corners, np.hypot(*(self.corners.at[corners] - point).T))

    @cached_property
    def _between_corners(self) -> np.ndarray:
        count = len(self.corners.at)
        grazes = np.array([self.corners.are_grazed_from(corner) for corner in self.corners.at]).reshape(count, count)
        legs = np.zeros((count, count))
        for number, corner in enumerate(self.corners.at):
            sight = self._sight(corner, grazes[:, number] & (np.arange(count) > number))
            legs[number, sight.corners] = sight.metres
        return dijkstra(legs, directed=False) if count else legs


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _without_islets(shape: Any, least_shore_m: float) -> Any:
    parts = [
        shapely.Polygon(part.exterior, [ring for ring in part.interiors if ring.length >= least_shore_m])
        for part in shapely.get_parts(shape)
    ]
    return shapely.union_all(parts)  # a pond on an islet now lies within the water


def _corners(shape: Any) -> Corners:
    polygons = (shapely.geometry.polygon.orient(polygon) for polygon in shapely.get_parts(shape))
    rings = [shapely.get_coordinates(ring)[:-1] for polygon in polygons for ring in shapely.get_rings(polygon)]
    at, before, after = (np.vstack([np.roll(ring, shift, axis=0) for ring in rings]) for shift in (0, 1, -1))
    juts = _cross(at - before, after - at) < 0
    return Corners(at[juts], before[juts], after[juts])


def swims_m(water: Water, starts: np.ndarray, ends: np.ndarray, findings: Findings) -> np.ndarray:
    """Between points in metres. All NaN if there is no shoreline."""
    if water.shape is None or not len(starts):
        return np.full(len(starts), np.nan)
    shore = Shore(water)
    if shore.tolerance_m > COARSE_M:
        findings.warn(
            f"The shoreline is so intricate that it was simplified by up to {shore.tolerance_m:.0f} m, which makes "
            "short swims rough. Clip the area to the waters that the fish used."
        )
    return shore.swims_m(starts, ends)


def water_around(sample: Sample, prefixes: list[str], area: str | Path | None) -> Water:
    """Checks the positions in the columns with these prefixes, and lays a projection over them."""
    remedy = "Use decimal degrees (WGS 84), and check that latitude and longitude are not swapped."
    rows = sample.rows
    for prefix in prefixes:
        latitude, longitude = rows[f"{prefix}latitude"], rows[f"{prefix}longitude"]
        sample.complain(latitude.abs() > 90, latitude.name, "is not a latitude", remedy)
        sample.complain((longitude < -180) | (longitude > 360), longitude.name, "is not a longitude", remedy)
        is_unset = (latitude == 0) & (longitude == 0)
        sample.complain(is_unset, latitude.name, "with a longitude of 0 is no position", "Leave both blank.")
    sample.findings.raise_problems()
    if area is not None and not (isinstance(area, str | Path) and Path(area).exists()):
        raise refuse(str(area)[:80], "is not a file", "Give the path of a map layer of the water, such as a GeoJSON.")
    polygons = None if area is None else read_area(Path(area))
    located = rows.assign(file=sample.file, row=rows.index)
    check_positions([(located, prefix) for prefix in prefixes], polygons, sample.findings)
    sample.findings.raise_problems()
    latitudes, longitudes = (
        pd.concat([rows[prefix + axis] for prefix in prefixes]).to_numpy(float) for axis in ("latitude", "longitude")
    )
    return Water.around(latitudes, longitudes, polygons)


def places_m(water: Water, rows: pd.DataFrame, prefix: str = "") -> np.ndarray:
    return np.column_stack(water.projection.to_metres(rows[f"{prefix}latitude"], rows[f"{prefix}longitude"]))
