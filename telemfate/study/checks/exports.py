"""The downloads against the deployments: receivers that only one of them has, swapped serials, and lost seconds."""

from __future__ import annotations

from collections.abc import Collection

import pandas as pd

from telemfate.errors import SLIGHT, Case, Findings
from telemfate.readers import times
from telemfate.readers.sheet import plain
from telemfate.study.files.shelf import Shelf
from telemfate.study.store.rows import Store

FEWEST_ROWS = 10
"""So many times do not all fall on a whole minute by chance."""


def check_receivers(shelf: Shelf, deployments: pd.DataFrame, explained: Collection[str], findings: Findings) -> None:
    """``explained`` holds the receivers that have already been warned of."""
    spans = shelf.spans
    if spans is None:
        return
    unlisted = spans[~spans.serial.isin({*deployments.serial, *explained})].drop_duplicates("serial")
    findings.warn_of(
        "Receivers {} have downloads but no deployment, so their rows are set aside",
        (Case(row.serial, row.file, value=row.serial) for row in unlisted.sort_values("serial").itertuples()),
        "Add them to deployments.csv, or correct the serial number there.",
    )
    named = " ".join(shelf.paths)  # a download that heard nothing shows only by its name
    silent = deployments[~deployments.serial.isin({*spans.serial, *explained})].drop_duplicates("serial")
    if not spans.network.any():
        findings.warn_of(
            "No download has a row from receivers {}. They count as listening and hearing nothing",
            (Case(row.serial, row.file, row.row, "receiver") for row in silent.itertuples() if row.serial not in named),
            "If their downloads are missing or lost, add the files or delete those deployments.",
        )
    _check_swaps(spans.dropna(subset="station"), deployments[deployments._format != "implied"], findings)


def _check_swaps(named: pd.DataFrame, listed: pd.DataFrame, findings: Findings) -> None:
    """A receiver's own station name is often stale, so only two that have each other's are pointed out."""
    if not len(named):
        return
    said = named[["serial", "station", "start", "end"]].set_axis(["serial", "said", "first", "last"], axis=1)
    pairs = listed[["serial", "station", "start", "end", "file", "row"]].merge(said, on="serial")
    pairs = pairs[(pairs["first"] < pairs.end) & (pairs["last"] > pairs.start)]
    pairs = pairs.assign(here=pairs.station.map(plain), there=pairs.said.map(plain))
    pairs = pairs[~(pairs.here == pairs.there).groupby([pairs.file, pairs.row]).transform("any").astype(bool)]
    swaps = pairs.merge(pairs, left_on=["here", "there"], right_on=["there", "here"], suffixes=("", "_other"))
    at_once = (swaps.start < swaps.end_other) & (swaps.start_other < swaps.end)
    swaps = swaps[at_once & (swaps.row < swaps.row_other)].drop_duplicates(["row", "row_other"])
    findings.warn_of(
        "The exports of two receivers name each other's station: {}",
        (
            Case(
                f"{one.serial} at {one.station} and {one.serial_other} at {one.station_other} "
                f"({one.file} rows {one.row} and {one.row_other})",
                one.file,
                one.row,
                "receiver",
                one.serial,
            )
            for one in swaps.itertuples()
        ),
        "The deployments decide where a receiver was, so check that their serial numbers are not swapped.",
    )


def check_seconds(shelf: Shelf, store: Store, findings: Findings) -> None:
    rows = shelf.census.days.groupby("file").rows.sum()
    cut = [
        Case(name, name)
        for name, source in store.sources.items()
        if store.resolution_us[source] == 60 * times.SECOND
        and name not in shelf.binned
        and rows.get(name, 0) >= FEWEST_ROWS
    ]
    findings.warn_of(
        "The times in {} have no seconds, as after a spreadsheet has saved them. Every row is used, but repeats and "
        "speeds are less sure",
        cut,
        "Export the download again if you can. For rows that you binned yourself, add a count column.",
        stake=SLIGHT,
    )
