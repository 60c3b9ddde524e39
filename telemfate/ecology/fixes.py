"""Where a study's fish were while they were alive and at risk. A dead tag or a predator's track is no fish's choice."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from telemfate.errors import InputError, Problem
from telemfate.study.periods import to_days, to_stamps
from telemfate.study.sheets.stations import INSIDE
from telemfate.study.tables.samples import check_choice

if TYPE_CHECKING:
    from telemfate.output.results import Results

SOURCES = ("receivers", "manual")
FIX_COLUMNS = ["fish", "spell", "day", "station", "x", "y"]
"""``day`` is a time in days, and ``x`` and ``y`` are metres. A manual fix has the ``station`` -1."""


def live_fixes(results: Results, *, source: str | None = None) -> pd.DataFrame:
    """The ``fish_id``, ``time``, ``latitude``, ``longitude`` and ``station`` of each fix of a live fish at risk.

    ``source`` is ``"manual"``, or ``"receivers"``, which gives a fix a day, at the station that heard the fish most.
    By default it is the receivers, if two or more stations inside the study area have positions.
    """
    fixes, study = fixes_of(results, chosen_source(results, source)), results.study
    latitude, longitude = study.water.projection.to_degrees(fixes.x, fixes.y)
    columns = {
        "fish_id": study.tags.fish_id.to_numpy()[fixes.fish],
        "time": to_stamps(fixes.day),
        "latitude": latitude,
        "longitude": longitude,
        "station": study.stations.station.reindex(fixes.station).to_numpy(),
    }
    return pd.DataFrame(columns)


def chosen_source(results: Any, source: str | None) -> str:
    if not hasattr(results, "judged"):
        remedy = "Give what telemfate.run(folder, write=False) returns."
        raise InputError(Problem("is not the results of a run", remedy, value=type(results).__name__))
    if source is not None:
        check_choice("source", source, SOURCES)
        return source
    stations = results.study.stations
    return "receivers" if ((stations.role == INSIDE) & stations.x.notna()).sum() > 1 else "manual"


def fixes_of(results: Results, source: str) -> pd.DataFrame:
    """In order of fish and time."""
    fixes = _daily_stations(results) if source == "receivers" else _manual_fixes(results)
    if fixes.empty:
        remedy = "Check that the stations, or the manual fixes, have coordinates, or choose the other source."
        raise InputError(Problem(f"this study has no positions of live fish from the source {source!r}", remedy))
    return fixes[FIX_COLUMNS].sort_values(["fish", "day"], ignore_index=True)


def station_days(results: Results) -> pd.DataFrame:
    """A row for each live fish, local ``date`` and station that heard it, with the ``count`` of detections."""
    study, heard = results.study, np.concatenate([trace.hearings for trace in results.movement.traces])
    rows = pd.DataFrame({name: heard[name] for name in ("fish", "station", "count")} | {"day": heard["first"]})
    rows = _while_alive(rows, results)
    rows["date"] = to_stamps(rows.day).tz_convert(study.settings.zone).tz_localize(None).normalize()
    days = rows.groupby(["fish", "spell", "date", "station"]).agg(count=("count", "sum"), day=("day", "mean"))
    return days.reset_index()


def _daily_stations(results: Results) -> pd.DataFrame:
    stations = results.study.stations
    places = stations.loc[stations.x.notna() & ~results.movement.faults.misplaced, ["x", "y"]]
    days = station_days(results).join(places, on="station", how="inner")
    return days.sort_values("count", kind="stable").drop_duplicates(["fish", "date"], keep="last")


def _manual_fixes(results: Results) -> pd.DataFrame:
    study = results.study
    given = study.fixes.dropna(subset=["latitude", "longitude"])
    x, y = study.water.projection.to_metres(given.latitude, given.longitude)
    rows = pd.DataFrame({"fish": given.fish.to_numpy(int), "day": to_days(given.time), "station": -1, "x": x, "y": y})
    return _while_alive(rows, results)


def spell_table(results: Results) -> pd.DataFrame:
    """Each ``fish``'s stretches of time at risk, from ``start`` to ``end`` in days, and their ``area``."""
    spells = [
        (fish, one.start, one.end, one.area) for fish, own in enumerate(results.judged.called_spells) for one in own
    ]
    table = pd.DataFrame(spells, columns=["fish", "start", "end", "area"])
    return table.astype({"fish": int, "start": float, "end": float})


def _while_alive(rows: pd.DataFrame, results: Results) -> pd.DataFrame:
    spells = spell_table(results).rename_axis("spell").reset_index().sort_values("start")
    rows = rows.astype({"fish": int, "day": float}).sort_values("day", kind="stable")
    rows = pd.merge_asof(rows, spells, left_on="day", right_on="start", by="fish")
    return rows[rows.day <= rows.end].astype({"spell": int})
