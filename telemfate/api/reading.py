"""Any export as one tidy table."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from telemfate.errors import Findings, InputError, Problem, emit, suggest
from telemfate.readers.formats import all_formats
from telemfate.readers.pieces import File, read_files
from telemfate.readers.source import ReadOptions, is_clutter
from telemfate.study import schema
from telemfate.study.files.shelf import drop_unset_clock
from telemfate.study.settings import FileSettings
from telemfate.study.settings.loading import validated

LEADING = ["time", "receiver", "transmitter"]
SPLIT_FATHOM = "fathom-split"
"""The end of the name of a folder that holds one export, a file for each kind of record."""
OWN_SHEETS = (schema.TAGS, schema.DEPLOYMENTS, schema.RECAPTURES)


def read(
    files: str | Path | Iterable[str | Path],
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    kind: str | None = None,
) -> pd.DataFrame:
    """Exports in any known format as one table, a row for each detection or reading, with nothing cleaned.

    Times are UTC; ``timezone`` is for files that do not state theirs. ``file`` and ``row`` say where each row came
    from. ``kind`` picks another table that the files hold, such as the "events" of a Fathom export or a VR100's
    "track".
    """
    validated(FileSettings, {"timezone": timezone, "date_order": date_order, "encoding": encoding})
    paths = [Path(file) for file in ([files] if isinstance(files, str | Path) else files)]
    named = set(map(str, paths))
    paths = [one for path in paths for one in (_files_in(path) if path.is_dir() else [path])]
    formats, options = (
        [*all_formats(), *(sheet.formats()[0] for sheet in OWN_SHEETS)],
        ReadOptions(timezone, date_order, encoding),
    )
    findings, found, held = Findings(), [], set()
    for piece in read_files(File(path, str(path), options, formats) for path in paths):
        if piece.stray and piece.name not in named:
            continue
        findings.absorb(piece.findings)
        is_part = Path(piece.name).parent.name.endswith(SPLIT_FATHOM) and piece.name not in named
        for export in piece.exports:
            drop_unset_clock(export, findings, keep=True)
            held |= set(export.tables)
            wanted = kind or ("detections" if is_part else export.kind)
            if (rows := export.tables.get(wanted)) is not None:
                found.append(rows.drop(columns="key", errors="ignore").assign(kind=wanted, file=export.name))
    findings.raise_problems()
    if not found:
        raise InputError(
            Problem("is not in these files", suggest(kind, sorted(held)), value=kind)
            if kind
            else Problem("there is nothing to read", "Name a file.")
        )
    rows = _without_sensor_twins(_stacked(found))
    emit(findings.warnings)
    trailing = ["kind", "file", "row"][rows.kind.nunique() < 2 :]
    return rows[
        [
            *(name for name in LEADING if name in rows),
            *rows.columns.drop([*LEADING, "kind", "file", "row"], errors="ignore"),
            *trailing,
        ]
    ]


def _without_sensor_twins(rows: pd.DataFrame) -> pd.DataFrame:
    """A split Fathom export has a sensor's detections twice, the second time calibrated. They are one record each."""
    files = [Path(name) for name in rows.file.unique()]
    keep = pd.Series(True, rows.index)
    for sensed in (path for path in files if path.stem == "DET_SENS" and path.with_stem("DET") in files):
        first, again = (rows[rows.file == str(path)] for path in (sensed.with_stem("DET"), sensed))
        keep[first.index] = ~pd.MultiIndex.from_frame(first[LEADING]).isin(pd.MultiIndex.from_frame(again[LEADING]))
    return rows if keep.all() else rows[keep].reset_index(drop=True)


def _files_in(folder: Path) -> list[Path]:
    return sorted(
        path for path in folder.rglob("*") if path.is_file() and not is_clutter(path.relative_to(folder).as_posix())
    )


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    usual = {"detections": ["sensor_value", "sensor_unit"], "pings": ["receiver"]}
    names = [name for rows in tables for name in (*rows, *usual.get("".join(rows.kind[:1]), []))]
    filled = [rows.dropna(axis=1, how="all") for rows in tables if len(rows)] or tables[:1]
    plain = [rows.astype(dict.fromkeys(rows.select_dtypes("category"), object)) for rows in filled]
    return pd.concat(plain, ignore_index=True).reindex(columns=list(dict.fromkeys(names)))
