"""The regions in which fish were released and returned, and the exchange between them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from telemfate.errors import listing
from telemfate.models.regression.intervals import share_interval
from telemfate.readers.source import refuse
from telemfate.study.tables.samples import Sample
from telemfate.study.water import read_area

REGIONS = ["release_region", "return_region"]
NAME_FIELDS = ("region", "name")
ELSEWHERE = "elsewhere"


def regions_of(sample: Sample, path: str | Path | None) -> dict[str, Any]:
    """The two columns, if they are to come from a map layer. A point on a border goes to the first polygon."""
    given = sample.having(REGIONS)
    if path is None:
        if given == ["return_region"]:
            raise sample.refusal("has return_region but no release_region", "Add it, or give a map of regions.")
        return {}
    if given:
        raise sample.refusal(f"has a column {given[0]}, and a map of regions is given too", "Keep one of the two.")
    names, polygons = _read_regions(Path(path))
    found = {}
    for column in REGIONS:
        end = column.removesuffix("region")
        latitude, longitude = (sample.rows[end + axis].to_numpy(float) for axis in ("latitude", "longitude"))
        turns = (longitude, longitude - 360, longitude + 360)  # either side may count longitude from 0 to 360
        inside = np.any([shapely.intersects_xy(polygons[:, None], turn, latitude) for turn in turns], axis=0)
        region = pd.Series(np.where(inside.any(axis=0), names[inside.argmax(axis=0)], ELSEWHERE), sample.rows.index)
        found[column] = region.where(np.isfinite(latitude + longitude))
        message = f"have a {end.rstrip('_')} in no region, which counts as {ELSEWHERE!r}"
        sample.warn_of(region.index[found[column] == ELSEWHERE], message, "If that is wrong, draw the regions wider.")
    return found


def _read_regions(path: Path) -> tuple[np.ndarray, np.ndarray]:
    import geopandas

    read_area(path)  # refuses what is not a layer of polygons with a known CRS
    layer = geopandas.read_file(path)
    layer = layer if layer.crs is None else layer.to_crs(4326)
    fields = {str(name).lower(): name for name in layer if name != "geometry"}
    field = next((fields[name] for name in NAME_FIELDS if name in fields), None)
    if field is None or layer[field].isna().any():
        remedy = f"Name each polygon in a field called region or name. Found: {listing(fields.values()) or 'none'}."
        raise refuse(path.name, "does not name all its regions", remedy)
    polygons = layer.geometry.to_numpy()
    shapely.prepare(polygons)
    return layer[field].astype(str).to_numpy(object), polygons


def exchange_between(table: pd.DataFrame, sample: Sample) -> pd.DataFrame:
    """A row for each region of release and each region. It is empty without regions."""
    if not set(REGIONS) <= set(table):
        return pd.DataFrame(columns=[*REGIONS, "returns", "estimate", "lower", "upper"])
    is_known = table[REGIONS].notna().all(axis=1)
    sample.warn_of(table.index[~is_known], "lack a region, and are not in the exchange", "Fill in any that you can.")
    released, returned = (table[name][is_known] for name in REGIONS)
    every = sorted({*released, *returned}, key=str)
    pairs = pd.MultiIndex.from_product([sorted(set(released), key=str), every], names=REGIONS)
    counts = table[is_known].groupby(REGIONS).size().reindex(pairs, fill_value=0).rename("returns").reset_index()
    totals = counts.groupby("release_region").returns.transform("sum")
    return pd.concat([counts, share_interval(counts.returns / totals, totals)], axis=1)
