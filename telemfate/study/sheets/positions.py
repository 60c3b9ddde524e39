"""Solved positions. Each is a fix with its own error, and also a hearing, so that a silence in them means something.

For the hearing, the water is cut into squares one detection range wide, and each square with a position is a station
that listened for as long as there are positions.
"""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd

from telemfate.errors import Findings
from telemfate.readers.codes import receiver_key
from telemfate.readers.export import Export
from telemfate.readers.formats.positions import SENSORS
from telemfate.study.files.shelf import Shelf
from telemfate.study.schema import DEPLOYMENTS
from telemfate.study.sheets.manual import fish_of
from telemfate.study.sheets.stations import INSIDE, TICK
from telemfate.study.store.rows import Store
from telemfate.study.water import Projection

NUMBERS = ["latitude", "longitude", "accuracy_m", *SENSORS]
SQUARE = "positions "
"""Begins the name of each such station."""
MOST_SQUARES = 400
"""Positions that would fill more get larger squares."""


def hear_positions(shelf: Shelf, store: Store) -> pd.DataFrame:
    """Adds them to the detections, and returns the deployments of their squares."""
    rows = shelf.table("positions")
    if rows is None:
        return DEPLOYMENTS.empty()
    placed = rows.dropna(subset=["time", "transmitter", "latitude"])
    shelf.rows_read["detections"] += len(rows)
    shelf.set_aside["detections"].update({"no position": len(rows) - len(placed)} if len(placed) < len(rows) else {})
    if not len(placed):
        return DEPLOYMENTS.empty()
    projection, width_m = Projection(placed.latitude, placed.longitude), shelf.settings.rules.detection_range_m
    x, y = projection.to_metres(placed.latitude, placed.longitude)
    while len((found := pd.factorize(np.round(x / width_m) + 1j * np.round(y / width_m), sort=True))[1]) > MOST_SQUARES:
        width_m *= 2
    square, centres = found
    names = [f"{SQUARE}{centre.real + 0:.0f}E {centre.imag + 0:.0f}N" for centre in centres]
    heard = placed[["time", "transmitter", "row", "file"]].assign(receiver=pd.Categorical.from_codes(square, names))
    for file, own in heard.groupby("file"):
        store.add(Export(str(file), "positions", {"detections": own}))
    latitude, longitude = projection.to_degrees(centres.real * width_m, centres.imag * width_m)
    squares = pd.DataFrame({"station": names, "receiver": names, "latitude": latitude, "longitude": longitude})
    squares = squares.assign(start=placed.time.min(), end=placed.time.max() + TICK, file=placed.file.iloc[0], row=0)
    squares = squares.assign(serial=squares.receiver.map(receiver_key), role=INSIDE, area="", _format="implied")
    return DEPLOYMENTS.complete(squares).assign(sure_reads=True)


def with_squares(deployments: pd.DataFrame, squares: pd.DataFrame) -> pd.DataFrame:
    if not len(squares):
        return deployments
    both = [rows.dropna(axis=1, how="all") for rows in (deployments, squares) if len(rows)]
    return DEPLOYMENTS.complete(pd.concat(both, ignore_index=True).sort_values(["serial", "start"], kind="stable"))


def positions_by_fish(shelf: Shelf, tags: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Those of the study's fish, by fish and time. The ledger counts the others among the detections."""
    rows = shelf.table("positions")
    if rows is None:
        return pd.DataFrame(
            {"fish": np.zeros(0, int), "time": pd.DatetimeIndex([], tz="UTC")} | dict.fromkeys(NUMBERS, 0.0)
        )
    read = int(rows.reindex(columns=list(SENSORS)).count().sum())
    rows = rows.dropna(subset=["time", "transmitter", "latitude"])
    rows = rows.assign(fish=fish_of(rows, tags, findings)[0]).reindex(columns=["fish", "time", *NUMBERS])
    rows = rows[rows.fish >= 0].sort_values(["fish", "time", "latitude", "longitude"])
    rows = rows.drop_duplicates(["fish", "time"], ignore_index=True)
    shelf.rows_read["readings"] += read
    shelf.set_aside["readings"] += Counter(
        {"its position was set aside": read - int(rows[list(SENSORS)].count().sum())}
    )
    return rows
