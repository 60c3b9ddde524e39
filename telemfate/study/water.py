"""Where things are: a projection in metres, the shoreline, and distances through the water."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from telemfate.errors import CASES, Findings, row_cases
from telemfate.readers.source import refuse

AREA_ENDINGS = (".geojson", ".json", ".gpkg", ".shp", ".kml", ".fgb", ".zip", ".gml")
MOST_CORNERS = 500
FAR_M = 200_000
GEOD = pyproj.Geod(ellps="WGS84")


class Projection:
    """Azimuthal equidistant about the middle of the points, so any latitude and the date line are right."""

    def __init__(self, latitude: Any, longitude: Any) -> None:
        lat, lon = np.radians(np.asarray(latitude, float)), np.radians(np.asarray(longitude, float))
        x, y, z = (np.nansum(axis) for axis in (np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)))
        self.latitude = round(float(np.degrees(np.arctan2(z, np.hypot(x, y)))), 4)
        self.longitude = round(float(np.degrees(np.arctan2(y, x))), 4)
        self._project = pyproj.Proj(proj="aeqd", lat_0=self.latitude, lon_0=self.longitude, ellps="WGS84")

    def to_metres(self, latitude: Any, longitude: Any) -> tuple[np.ndarray, np.ndarray]:
        return self._apply(longitude, latitude, inverse=False)

    def to_degrees(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude."""
        longitude, latitude = self._apply(x, y, inverse=True)
        return latitude, longitude

    def _apply(self, east: Any, north: Any, *, inverse: bool) -> tuple[np.ndarray, np.ndarray]:
        # The extra point keeps pyproj from taking an array of one for a scalar.
        east, north = (np.append(np.asarray(axis, float), [0.0, 0.0]) for axis in (east, north))
        out = self._project(east, north, inverse=inverse)
        first, second = (np.where(np.isfinite(axis), axis, np.nan)[:-2] for axis in out)
        return first, second

    def shape_to_metres(self, shape: Any) -> Any:
        return shapely.transform(shape, lambda points: np.column_stack(self.to_metres(points[:, 1], points[:, 0])))

    def shape_to_degrees(self, shape: Any) -> Any:
        return shapely.transform(shape, lambda points: np.column_stack(self.to_degrees(*points.T)[::-1]))


def read_area(path: Path) -> np.ndarray:
    """The polygons of a vector file, in degrees."""
    shapes = shapely.get_parts(_plain_geojson(path) or _any_layer(path))
    shapes = shapes[(shapely.get_type_id(shapes) == 3) & ~shapely.is_empty(shapes)] if len(shapes) else shapes
    if not len(shapes):
        raise refuse(path.name, "has no polygon", "Draw the water as a polygon, not as a line or points.")
    if not (abs(shapely.get_coordinates(shapes)).max(axis=0) <= [360, 90]).all():
        raise refuse(path.name, "is not in degrees and does not say what it is in", "Save it with its CRS.")
    return shapely.force_2d(shapes)


def _plain_geojson(path: Path) -> list[Any]:
    """Its features, if it is the usual kind of file. That spares loading GDAL."""
    with contextlib.suppress(ValueError, OSError, shapely.errors.ShapelyError):
        if path.suffix.lower() == ".geojson" and '"crs"' not in (text := path.read_text("utf-8")):
            return list(shapely.get_parts(shapely.from_geojson(text)))
    return []


def _any_layer(path: Path) -> np.ndarray:
    import geopandas

    try:
        layer = geopandas.read_file(path, columns=[])
    except (RuntimeError, ValueError, OSError, shapely.errors.ShapelyError) as error:
        raise refuse(path.name, f"cannot be read as a map layer ({error})", "Save it again as GeoJSON.") from None
    if "geometry" not in layer:
        return np.array([], object)
    return (layer.geometry if layer.crs is None else layer.geometry.to_crs(4326)).dropna().to_numpy()


def check_positions(sheets: list[tuple[pd.DataFrame, str]], area: np.ndarray | None, findings: Findings) -> None:
    """Finds points far from the rest that a swap or a minus sign would bring back. Sheets come with a column prefix."""
    points = [rows[[f"{prefix}latitude", f"{prefix}longitude"]].to_numpy(float) for rows, prefix in sheets]
    anchor = (
        shapely.get_coordinates(area)[:, ::-1]
        if area is not None
        else next((p for p in points if np.isfinite(p).any()), None)
    )
    if anchor is None:
        return
    anchor = anchor[np.isfinite(anchor).all(axis=1)]
    anchor = anchor[:: len(anchor) // 30 + 1]
    middle = min(anchor, key=lambda point: np.median(_metres(anchor[:, 0], anchor[:, 1], point)))
    far = max(FAR_M, 2 * np.quantile(_metres(anchor[:, 0], anchor[:, 1], middle), 0.75, method="lower"))
    for (rows, prefix), (lat, lon) in zip(sheets, (some.T for some in points)):
        away = _metres(lat, lon, middle)
        open_case = away > far
        if not open_case.any():
            continue
        mends = {
            "Swap latitude and longitude.": (lon, lat),
            "Change the sign of the longitude: west is negative.": (lat, -lon),
            "Change the sign of the latitude: south is negative.": (-lat, lon),
            "Change the sign of both: south and west are negative.": (-lat, -lon),
        }
        for remedy, mended in mends.items():
            found = open_case & (_metres(*mended, middle) < np.minimum(far, away / 2))
            open_case &= ~found
            for file, some in rows[found].groupby("file"):
                values = [f"{a}, {b}" for a, b in zip(some[f"{prefix}latitude"], some[f"{prefix}longitude"])]
                message = f"is {away[found].min() / 1000:,.0f} km from the rest of the study"
                findings.rows(some.row, values, message, remedy, file=str(file), column=f"{prefix}latitude")
        for file, some in rows[open_case & (away > 5 * far)].groupby("file"):
            by_station = (some.row == 0).all()  # they come from the detections, not from rows of a sheet
            findings.warn_of(
                f"{file}: {'stations' if by_station else 'rows'} {CASES} are over {5 * far / 1000:,.0f} km from the "
                "rest of the study",
                some.station.unique() if by_station else row_cases(str(file), some.row, f"{prefix}latitude"),
                "If they are another project's, name them under outside." if by_station else "Check them.",
            )


def _metres(latitude: np.ndarray, longitude: np.ndarray, point: np.ndarray) -> np.ndarray:
    lat, lon = np.append(latitude, [0.0, 0.0]), np.append(longitude, [0.0, 0.0])
    return GEOD.inv(lon, lat, np.full(len(lat), point[1]), np.full(len(lat), point[0]))[2][:-2]


@dataclass(frozen=True)
class Water:
    projection: Projection
    shape: Any
    """The water in metres, or None."""

    @classmethod
    def around(cls, latitude: np.ndarray, longitude: np.ndarray, area: np.ndarray | None) -> Water:
        if area is not None and not np.isfinite(latitude).any():
            longitude, latitude = shapely.get_coordinates(area).T
        projection = Projection(latitude, longitude)
        if area is None:
            return cls(projection, None)
        return cls(projection, shapely.union_all(shapely.make_valid(projection.shape_to_metres(area))))

    def metres_ashore(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        if self.shape is None:
            return np.zeros(len(x))
        shapely.prepare(self.shape)
        ashore = np.isfinite(x) & ~shapely.contains_xy(self.shape, x, y)
        metres = np.zeros(len(x))
        metres[ashore] = shapely.distance(self.shape, shapely.points(x[ashore], y[ashore]))
        return metres

    def distances(self, x: np.ndarray, y: np.ndarray, range_m: float) -> np.ndarray:
        """Between every two points: the shortest swim where the shoreline gives one, else a straight line."""
        straight = np.hypot(x[:, None] - x, y[:, None] - y)
        if self.shape is None or not np.isfinite(x).any():
            return straight
        shore, corners = self._outline(range_m / 10)
        known = np.flatnonzero(np.isfinite(x))
        afloat = shapely.get_point(shapely.shortest_line(shore, shapely.points(x[known], y[known])), 0)
        nodes = np.vstack([shapely.get_coordinates(afloat), corners])
        a, b = np.triu_indices(len(nodes), 1)
        clear = shore.buffer(1, quad_segs=1)
        shapely.prepare(clear)
        middle = (nodes[a] + nodes[b]) / 2
        likely = shapely.contains_xy(clear, *middle.T)
        a, b = a[likely], b[likely]
        seen = shapely.covers(clear, shapely.linestrings(np.stack([nodes[a], nodes[b]], axis=1)))
        a, b, swim = a[seen], b[seen], np.where(np.eye(len(nodes)), 0, np.inf)
        swim[a, b] = swim[b, a] = np.hypot(*(nodes[a] - nodes[b]).T) + 1e-6
        for corner in range(len(known), len(nodes)):  # Floyd and Warshall's way. A shortest swim turns nowhere else.
            np.minimum(swim, swim[:, corner, None] + swim[corner], out=swim)
        swim = swim[: len(known), : len(known)]
        pairs = np.ix_(known, known)
        straight[pairs] = np.where(np.isfinite(swim), np.maximum(swim, straight[pairs]), straight[pairs])
        return straight

    def _outline(self, tolerance_m: float) -> tuple[Any, np.ndarray]:
        """A simpler, slightly wider shore, which never lengthens a swim, and the headlands that a path can turn on."""
        while True:
            wider = self.shape.simplify(tolerance_m / 4).buffer(tolerance_m * 1.25, quad_segs=1)
            shore = wider.simplify(tolerance_m)
            corners = [np.zeros((0, 2))]
            for polygon in shapely.get_parts(shore):
                for ring in shapely.get_rings(shapely.geometry.polygon.orient(polygon)):
                    points = shapely.get_coordinates(ring)[:-1]
                    into, out = points - np.roll(points, 1, axis=0), np.roll(points, -1, axis=0) - points
                    corners.append(points[into[:, 0] * out[:, 1] < into[:, 1] * out[:, 0]])
            if sum(map(len, corners)) <= MOST_CORNERS:
                return shore, np.vstack(corners)
            tolerance_m *= 2
