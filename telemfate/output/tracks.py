"""Weighted positions as tables and map layers."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from telemfate.movement._kernels import POSITION
from telemfate.movement.summary import Movement
from telemfate.output.tables import write_parquet
from telemfate.readers import times
from telemfate.study.load import Study
from telemfate.study.water import Projection

PART_ROWS = 500_000
POINT = np.dtype([("byte_order", "u1"), ("kind", "<u4"), ("x", "<f8"), ("y", "<f8")])
GEOPARQUET = {
    "version": "1.0.0",
    "primary_column": "geometry",
    "columns": {"geometry": {"encoding": "WKB", "geometry_types": ["Point"]}},
}


def position_table(positions: np.ndarray, fish_ids: Any, projection: Projection, minutes: int) -> pd.DataFrame:
    """``time`` is the start of the bin."""
    latitude, longitude = projection.to_degrees(positions["x"], positions["y"])
    bins = np.round(positions["time"] * 86_400_000).astype(np.int64) // (minutes * 60_000)
    return pd.DataFrame(
        {
            "fish_id": pd.Series(np.asarray(fish_ids, object)).array.take(positions["fish"]),
            "time": times.stamps(bins * minutes * 60 * times.SECOND),
            "latitude": latitude,
            "longitude": longitude,
            "detections": positions["count"],
            "stations": positions["stations"],
            "speed_m_s": positions["speed"],
        }
    )


def track_parts(study: Study, movement: Movement) -> Iterator[pd.DataFrame]:
    sizes = np.cumsum([len(trace.positions) for trace in movement.traces])
    for fish in np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(sizes // PART_ROWS)) + 1):
        positions = _joined([movement.traces[number].positions for number in fish])
        yield position_table(
            positions, study.tags.fish_id, study.water.projection, study.settings.rules.position_minutes
        )


def _joined(tables: list[np.ndarray]) -> np.ndarray:
    """As plain bytes, since numpy would copy records field by field."""
    return np.concatenate([np.ascontiguousarray(table, POSITION).view(np.uint8) for table in tables]).view(POSITION)


def with_points(table: pd.DataFrame) -> Any:
    import geopandas

    points = geopandas.points_from_xy(table.longitude, table.latitude, crs=4326)
    points[np.isnan(table.latitude.to_numpy(float))] = None
    return geopandas.GeoDataFrame(table, geometry=points)


def write_tracks(study: Study, movement: Movement, path: Path) -> None:
    """GeoParquet, a part at a time. Points go straight to WKB: millions of shapely objects would cost gigabytes."""

    def encoded(part: pd.DataFrame) -> pa.Table:
        points = np.ones(len(part), POINT)
        points["x"], points["y"] = part.longitude, part.latitude
        ends = np.arange(len(part) + 1, dtype=np.int32) * POINT.itemsize
        geometry = pa.Array.from_buffers(
            pa.binary(), len(part), [None, pa.py_buffer(ends), pa.py_buffer(points.tobytes())]
        )
        table = pa.Table.from_pandas(part.drop(columns="fish_id"), preserve_index=False, nthreads=1)
        table = table.add_column(0, "fish_id", pa.array(part.fish_id, pa.string())).append_column("geometry", geometry)
        return table.replace_schema_metadata({"geo": json.dumps(GEOPARQUET)})

    write_parquet(map(encoded, track_parts(study, movement)), path)


def write_geopackage(
    study: Study, movement: Movement, fates: pd.DataFrame, last_places: np.ndarray, path: Path
) -> None:
    """Layers ``stations``, ``tracks`` and ``fates``, the last at each tag's final position."""
    latitude, longitude = study.water.projection.to_degrees(*last_places.T)
    with_points(study.stations.drop(columns=["x", "y"])).to_file(path, layer="stations", driver="GPKG")
    with_points(fates.assign(latitude=latitude, longitude=longitude)).to_file(path, layer="fates", driver="GPKG")
    for number, part in enumerate(track_parts(study, movement)):
        with_points(part).to_file(path, layer="tracks", driver="GPKG", mode="a" if number else "w")
