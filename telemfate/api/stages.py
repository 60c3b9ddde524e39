"""Single steps of cleaning and tracking on plain tables, and a study's cleaned detections."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from telemfate.api.given.detections import compact, fish_column
from telemfate.detections import _kernels as statuses
from telemfate.detections.clean import lone_rows
from telemfate.errors import Findings, InputError, Problem, emit
from telemfate.fates.assign import Fates, assign_fates
from telemfate.movement import _kernels as kernels
from telemfate.movement.summary import columns_of, summarise_movement
from telemfate.output.cleaned import check_cut, cleaned_parts
from telemfate.output.single import OutputFile
from telemfate.output.tables import write_parts
from telemfate.output.tracks import position_table, with_points, write_geopackage
from telemfate.readers import times
from telemfate.runtime.compiled import collect
from telemfate.study.load import Study, load_study
from telemfate.study.water import Projection


def flag_false_detections(detections: pd.DataFrame, *, lag_s: float = 3600) -> pd.Series:
    """True where no other row of that ``transmitter`` on that ``receiver`` lies within ``lag_s`` of its ``time``.

    This is the published rule alone. A run also keeps lone pings that a neighbour backs up or that recur.
    """
    rows, order, names, _ = compact(detections, "transmitter", ["receiver"])
    flags = np.empty(len(order), bool)
    flags[order] = lone_rows(rows, np.full(len(names), int(lag_s * times.SECOND))) == statuses.LONE
    return pd.Series(flags, detections.index, name="false_detection")


def weighted_positions(detections: pd.DataFrame, *, minutes: int = 60) -> Any:
    """Each fish's mean position in each bin, with its speed in a straight line, as a GeoDataFrame.

    Needs ``time``, ``fish_id`` (or ``transmitter``), ``latitude`` and ``longitude``, and uses ``count`` if it is there.
    """
    if minutes < 1:
        raise InputError(Problem("is not a bin", "Give at least one minute.", value=minutes))
    rows, _, names, places = compact(detections, fish_column(detections), ["latitude", "longitude"])
    projection = Projection(detections.latitude, detections.longitude)
    metres, straight = (
        np.column_stack(projection.to_metres(places.latitude, places.longitude)),
        np.ones((len(places), len(places))),
    )
    found = collect(
        kernels.positions,
        kernels.POSITION,
        rows.offsets,
        columns_of(rows),
        minutes * 60 * times.SECOND,
        metres,
        straight,
    )
    return with_points(position_table(found, names, projection, minutes))


def residences(detections: pd.DataFrame, *, gap_s: float | None = None, by: str = "station") -> pd.DataFrame:
    """Each run of a fish's detections at one place, ended by another place or by a silence of more than ``gap_s``.

    Needs ``time``, ``fish_id`` (or ``transmitter``) and the column ``by``.
    """
    rows, _, names, places = compact(detections, fish_column(detections), [by])
    longest = int(min(np.inf if gap_s is None else gap_s, 1e12) * times.SECOND)
    found = collect(kernels.residences, kernels.RESIDENCE, rows.offsets, columns_of(rows), longest)
    ends = {name: times.stamps(rows.time[found[row]]) for name, row in (("start", "first_row"), ("end", "last_row"))}
    return pd.DataFrame(
        {
            "fish_id": np.asarray(names)[found["fish"]],
            by: places[by].to_numpy()[found["station"]],
            **ends,
            "detections": found["count"],
        }
    )


def clean_detections(study: Study, *, until: Fates | None = None, eaten_above: float | None = None) -> pd.DataFrame:
    """A study's true detections, by fish and time. With ``until``, each fish's are cut at its death or loss.

    With ``eaten_above`` too, a tag is cut for being eaten when its ``probability_eaten`` is at least that, whatever
    its fate is called.
    """
    check_cut(eaten_above)
    if eaten_above is not None and until is None:
        raise InputError(Problem("eaten_above needs the fates", "Pass them as until."))
    parts = cleaned_parts(study, until, eaten_above)
    return pd.concat(parts).sort_values("fish_id", kind="stable", ignore_index=True)


def export(
    folder: str | Path, out: str | Path, *, settings: Mapping[str, Any] | None = None, eaten_above: float | None = None
) -> None:
    """Write a study for other tools, according to the ending of ``out``.

    ``.csv``, ``.csv.gz`` or ``.parquet``: cleaned detections, cut at each fish's fate. ``.gpkg``: stations, tracks,
    fates. ``.inp``: a migration's encounter histories, for MARK. ``eaten_above`` is as in `clean_detections`.
    """
    out = Path(out)
    check_cut(eaten_above)
    if not out.name.lower().endswith((".csv", ".csv.gz", ".parquet", ".gpkg", ".inp")):
        raise InputError(
            Problem("is not a kind of export", "End it in .csv, .csv.gz, .parquet, .gpkg or .inp.", value=out.name)
        )
    study = load_study(folder, settings=settings)
    target = OutputFile(out, "export", inputs=[study.folder / one["file"] for one in study.inputs], study=folder)
    if out.suffix.lower() == ".inp":
        from telemfate.api.reaches import encounter_histories

        findings = Findings()
        text = encounter_histories(study, eaten_above, findings)
        target.write(lambda path: path.write_text(text, "ascii"))
        emit(findings.warnings)
        return
    movement = summarise_movement(study)
    fates = assign_fates(study, movement)
    if out.suffix.lower() == ".gpkg":
        places = np.array([record.last_place for record in fates.records])
        target.write(partial(write_geopackage, study, movement, fates.table, places))
    else:
        target.write(partial(write_parts, cleaned_parts(study, fates, eaten_above), name=out.name))
    emit(study.warnings + movement.warnings + fates.warnings)
