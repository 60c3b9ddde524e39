"""Reads the files of a study folder, keeping what they hold by kind."""

from __future__ import annotations

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from pathlib import Path

import pandas as pd
import pyarrow as pa

from telemfate.errors import SLIGHT, Findings, listing, suggest
from telemfate.readers import cache, r_files, readings, times
from telemfate.readers.codes import receiver_key
from telemfate.readers.export import Export
from telemfate.readers.formats import Format, all_formats, plain, positions, renamed
from telemfate.readers.guess import columns_in, guess_columns, header_row
from telemfate.readers.pieces import File, Piece, read_files, sha256
from telemfate.readers.strays import TABLE_ENDINGS
from telemfate.runtime.cluster import HERE, Cluster
from telemfate.runtime.progress import Advance, stage
from telemfate.runtime.threads import in_threads
from telemfate.study.files.folder import Folder
from telemfate.study.files.labels import share_spellings
from telemfate.study.files.spellings import HexOrDecimal
from telemfate.study.schema import DEPLOYMENTS, OVERRIDES, RECAPTURES, SHEETS, TAGS, Table, missing_columns
from telemfate.study.settings import Settings, matches
from telemfate.study.store.census import Census
from telemfate.study.store.clock_jumps import CLOCKS_SET_BY, Run, odd_runs
from telemfate.study.store.rows import Store

METADATA_BYTES = 50_000_000
"""Larger files are not opened in the search for metadata."""
METADATA = ("tags", "deployments", "recoveries", "stations", "tag_specs", "receivers")
NETWORKS = ("otn_detections", "glatos", "etn", "imos")
"""Formats whose stations and coordinates have been checked by a data centre."""
LEDGERS = {"detections": "detections", "pings": "manual", "temperature": "temperature"}
MOST_FIXES_A_DAY = 12
"""For one tag. No boat gets more as a rule."""
SHARED_LABELS = ("station", "array", "line", "gate", "area", "sector", "programme")
UNSET_CLOCK = "clock not set"
LOOSE = {
    "manual": Format("relocations", "pings", plain.has_time, plain.read_relocations, last_resort=True),
    "temperature": Format("temperature", "temperature", plain.has_time, plain.read_temperature, last_resort=True),
    "positions": positions.PLAIN,
}
TYPED = tuple(SHEETS | LOOSE)
"""The tables that are found by their file's name."""


class Shelf:
    def __init__(self, folder: Path, settings: Settings, findings: Findings) -> None:
        self.folder, self.settings, self.findings = Folder(folder, findings), settings, findings
        self.tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
        """Each with ``file``, ``_format`` and ``row`` columns."""
        self._spans: list[dict] = []
        self.downloads: set[str] = set()
        """The name of each export of detections, the empty ones too."""
        self.binned: set[str] = set()
        """Those that have a count for each row."""
        self.census = Census()
        self._spelling = HexOrDecimal([])
        self.lost_by_receiver: Counter[tuple[str, str]] = Counter()
        """Rows set aside as they were read, by receiver and reason."""
        self.odd_runs: list[Run] = []
        self.paths: dict[str, Path] = {}
        self.contents: dict[str, dict] = {}
        self.rows_read: Counter[str] = Counter()
        self.set_aside: dict[str, Counter[str]] = defaultdict(Counter)
        self.unreadable: set[str] = set()
        """Sheets that are there but had problems, so that nothing else should be blamed for lacking them."""
        self.unrecognised: dict[str, str] = {}
        """For a sheet that is missing, the unread file that looks like it."""
        self._unknown: dict[str, list[list[str]]] = {}

    def table(self, kind: str) -> pd.DataFrame | None:
        found = [rows for rows in self.tables[kind] if len(rows)]
        if len(found) < 2:
            return found[0].reset_index(drop=True) if found else None
        filled = [rows.dropna(axis=1, how="all") for rows in found]
        every = list(dict.fromkeys(name for rows in found for name in rows))
        rows = pd.concat(filled, ignore_index=True)
        blanks = {name: next(one[name] for one in found if name in one).iloc[:0] for name in every if name not in rows}
        return rows.assign(**{name: blank.reindex(rows.index) for name, blank in blanks.items()})

    @cached_property
    def spans(self) -> pd.DataFrame | None:
        """When each receiver has rows, under each station name and position that the exports give."""
        if not self._spans:
            return None
        spans = pd.DataFrame(
            self._spans, columns=["receiver", "station", "latitude", "longitude", "start", "end", "network", "file"]
        )
        return spans.assign(
            serial=spans.receiver.map(receiver_key), start=times.stamps(spans.start), end=times.stamps(spans.end)
        )

    def _file(self, path: Path, table: str, formats: Sequence[Format]) -> File:
        name = self.folder.name_of(path)
        options = self.settings.read_options(name, table)
        if table in TYPED and not options.timezone:  # typed times; the loader warns of this default
            options = dataclasses.replace(options, timezone="UTC")
        return File(path, name, options, formats)

    def read_sheets(self) -> None:
        """The study's own sheets by name, then metadata as users keep it by content. Overrides are read apart."""
        for name in set(self.settings.columns) - {*TYPED, "detections"}:
            advice = suggest(name, [*TYPED, "detections"])
            self.findings.problem("under [columns] is not a table", advice, file="study.toml", value=name)
        for name in TYPED:
            if name != OVERRIDES.name:
                self.read_sheet(name)
        loggers = self.folder.exports("temperature")
        self._read([self._file(path, "temperature", all_formats()) for path in loggers], None)
        wanted = [kind for kind in METADATA if not self.tables[kind] and kind not in self.unreadable]
        self._search_for_metadata(wanted, TABLE_ENDINGS)
        if lacking := [kind for kind in wanted if kind in ("tags", "deployments") and not self.tables[kind]]:
            self._search_for_metadata(lacking, r_files.ENDINGS)  # a workspace is slow to open
        share_spellings([rows for own in self.tables.values() for rows in own], SHARED_LABELS, self.findings)

    def read_sheet(self, name: str) -> None:
        paths = self.folder.sheets(name)
        if len(paths) > 1:
            message = f"{listing(path.name for path in paths)} are all there, and they may differ"
            self.findings.problem(message, "Keep one in the study folder.")
        own = (LOOSE[name],) if name in LOOSE else SHEETS[name].formats()
        foreign = [known for known in all_formats() if not known.fallback or name in LOOSE]
        before = len(self.findings.problems)
        for piece in read_files(self._file(path, name, [*foreign, *own]) for path in paths[:1]):
            self._take_sheet(piece, name)
        if len(self.findings.problems) > before:
            self.unreadable.add(name)

    def sheet(self, table: Table) -> pd.DataFrame:
        """With every column, and without the rows that lack a cell they need."""
        rows = self.table(table.name)
        needed = [column.name for column in table.columns if column.need == "cells"]
        return table.empty() if rows is None else table.complete(rows).dropna(subset=needed).drop(columns="_format")

    def _search_for_metadata(self, kinds: list[str], endings: tuple[str, ...]) -> None:
        small = [path for path in self._others(endings) if path.stat().st_size < METADATA_BYTES]
        formats = _only(kinds)
        self._read([self._file(path, "tags", formats) for path in small], None, searching=True)

    def _take_sheet(self, piece: Piece, name: str) -> None:
        top, spec = piece.unknown_top, SHEETS.get(name)
        if spec and spec.required and any(cell.strip() for row in top for cell in row):
            piece.findings.problems = [missing_columns(spec, piece.name, top, header_row(top), piece.file.options)]
        own = [export.name for export in piece.exports if export.format in (name, "relocations")]
        if len(own) > 1:
            piece.findings.warn_of(
                "These sheets have the same kind of table, and were joined: {}",
                own,
                "If one is a copy or out of date, move it to another workbook.",
            )
        self._take(piece, None)

    def read_downloads(self, store: Store, codes: list[list[str]], scheduler: str | None) -> None:
        """``codes`` has those of each fish."""
        self._spelling = HexOrDecimal(codes)
        paths = self.folder.exports("detections") + self.folder.named("detections")
        has_none = not paths and not self.folder.below("detections")
        paths = self.folder.sheets("detections") if has_none else paths
        logs = _only(["detections", "pings", "events", "positions"])
        candidates = self._others() if has_none and not paths else []
        self._read([self._file(path, "detections", logs) for path in candidates], store, searching=True)
        with Cluster(scheduler) as cluster, stage("Reading downloads", len(paths)) as advance:
            files = [self._file(path, "detections", all_formats()) for path in paths]
            self._read(files, store, advance=advance, cluster=cluster)
        pa.default_memory_pool().release_unused()
        if self.settings.compute.cache:
            cache.prune()
            if cache.is_shared():
                self.findings.warn(
                    f"Others can write to the cache, {cache.folder()}, so it was not used. For quick reruns, point "
                    "TELEMFATE_CACHE at a folder that only you can write to.",
                    stake=SLIGHT,
                )
        self.folder.warn_of_unread(TYPED, self._accounted_for())
        self._warn_of_unrecognised()
        for pattern in self.settings.files:
            if not any(matches(name, pattern) for name in self.paths):
                remedy = "Correct the pattern: it may be a file's name or its path in the study, with * for any text."
                self.findings.problem("under [files] matches no file", remedy, file="study.toml", value=pattern)

    def _warn_of_unrecognised(self) -> None:
        """Tables whose columns are named like those of a sheet that the study lacks."""
        for spec in (TAGS, DEPLOYMENTS, RECAPTURES):
            needed = [column.name for column in spec.columns if column.need == "cells"]
            for name, top in self._unknown.items():
                if name in self.paths or self.tables[spec.name] or spec.name in self.unreadable:
                    continue
                guesses = guess_columns(needed, columns_in(top, header_row(top)), by_name=True)
                if set(guesses) >= set(needed):
                    self.unrecognised[spec.name] = name
                    self.findings.warn(
                        f"{name} was not recognised, and was not read. If it lists the {spec.name}, name it "
                        f"{spec.name}{Path(name).suffix}."
                    )

    def _others(self, endings: tuple[str, ...] = TABLE_ENDINGS) -> list[Path]:
        known = self._accounted_for()
        return [path for path in self.folder.tables(endings) if self.folder.name_of(path) not in known]

    def _accounted_for(self) -> set[str]:
        return {*self.paths, *(path.name for path in self.folder.sheets(OVERRIDES.name))}

    def _read(
        self,
        files: list[File],
        store: Store | None,
        *,
        searching: bool = False,
        advance: Advance = lambda: None,
        cluster: Cluster = HERE,
    ) -> None:
        """When ``searching``, a file that is none of the formats is no fault."""
        current, strays = None, []
        use_cache = store is not None and not searching and self.settings.compute.cache
        for piece in read_files(files, use_cache=use_cache, cluster=cluster):
            if piece.file is not current:
                current = piece.file
                advance()
            if piece.exports or not (searching or piece.stray):
                self._take(piece, store)
            elif searching and piece.unknown_top:
                self._unknown[piece.name] = piece.unknown_top
            elif not searching and piece.name == piece.file.name:
                strays.append(piece.name)
        self.findings.warn_of(
            "What is not an export was skipped: {}",
            dict.fromkeys(strays),
            "Move it if it is only a note or a picture.",
            stake=SLIGHT,
        )

    def _take(self, piece: Piece, store: Store | None) -> None:
        self.paths[piece.file.name] = piece.file.path
        self.findings.absorb(piece.findings)
        for export in [] if piece.findings.problems and store is not None else piece.exports:
            self._keep(export, piece.file.name, store)

    def _keep(self, export: Export, file: str, store: Store | None) -> None:
        export = _as_positions(export, self.findings) if store is not None else export
        rows_read = len(export.tables[export.kind]) + export.set_aside.total()
        about = self.contents.setdefault(file, {"format": export.format, "rows": 0})
        about["rows"] += rows_read
        if export.kind == "detections":
            self._note_download(export)
        if export.kind == "pings":
            count = int(export.tables["pings"].reindex(columns=readings.VALUES).count().sum())
            self.rows_read["readings"] += count
            self.set_aside["readings"] += Counter({"heard from a boat": count})
        if export.kind == "positions":
            self.rows_read["detections"] += export.set_aside.total()
            self.set_aside["detections"] += export.set_aside
        if export.kind in LEDGERS:
            drop_unset_clock(export, self.findings)
            self.rows_read[LEDGERS[export.kind]] += rows_read
            self.set_aside[LEDGERS[export.kind]] += export.set_aside
        for kind, rows in export.tables.items():
            if kind == "detections":
                if store is None:
                    self.findings.problem("holds detections of fixed receivers", "Move it into detections/.", file=file)
                else:
                    store.add(export)
                    self.census.add(export, has_seconds=not store.resolution_us[store.sources[export.name]])
                    self._spans += [
                        span | {"network": export.format in NETWORKS, "file": export.name} for span in _spans(rows)
                    ]
                continue
            if kind != export.kind and export.kind == "detections" and kind != "events":
                kind = f"implied_{kind}"
            elif kind in ("temperature", "track") and (area := self.settings.for_file(file).area):
                rows = rows.assign(area=area)
            text = rows.select_dtypes("category").columns
            self.tables[kind].append(
                rows.astype(dict.fromkeys(text, object)).assign(file=export.name, _format=export.format)
            )

    def _note_download(self, export: Export) -> None:
        """Before any row is set aside."""
        rows = export.tables["detections"]
        self.downloads.add(export.name)
        self.binned |= {export.name} if "count" in rows else set()
        self.odd_runs += (odd := odd_runs(rows))
        if odd:
            unset = rows.time < CLOCKS_SET_BY
            for receiver, count in rows.receiver[unset].astype(object).value_counts().items():
                self.lost_by_receiver[receiver_key(receiver), UNSET_CLOCK] += count
        if "transmitter_hex" in rows:
            spelled = partial(self._spelling.spelled, maker_writes_hex=export.format == "jsats")
            export.tables["detections"] = rows.assign(transmitter=renamed(rows.transmitter_hex.array, spelled))

    def inputs(self, extra: Iterable[Path]) -> list[dict]:
        """Every file that was used, with its hash."""
        paths = dict(sorted((self.paths | {self.folder.name_of(path): path for path in extra}).items()))
        hashes = in_threads(sha256, paths.values())
        return [{"file": name, "sha256": digest} | self.contents.get(name, {}) for name, digest in zip(paths, hashes)]


def _as_positions(export: Export, findings: Findings) -> Export:
    """A plain table of places among the downloads is no record of searches, if it has so many a day."""
    rows = export.tables[export.kind]
    if export.format != "relocations" or not len(rows) or rows.signal_db.notna().any():
        return export
    each_day = rows.groupby([rows.time.dt.floor("D"), "transmitter"], observed=True).size().median()
    if not each_day > MOST_FIXES_A_DAY:
        return export
    findings.warn(
        f"{export.name} has about {each_day:.0f} positions a day for each tag, so they were taken as solved by "
        "receivers, and not as manual searches. If they are manual, name the file manual.csv, beside tags.csv."
    )
    return dataclasses.replace(export, format="positions", tables={"positions": rows})


def _only(kinds: Sequence[str]) -> list[Format]:
    return [dataclasses.replace(known, wanted=known.kind in kinds and not known.fallback) for known in all_formats()]


def drop_unset_clock(export: Export, findings: Findings, *, keep: bool = False) -> None:
    for kind, rows in export.tables.items():
        if "time" in rows and kind != "events" and (unset := (rows.time < CLOCKS_SET_BY).to_numpy()).any():
            if kind == export.kind:
                export.set_aside[UNSET_CLOCK] += int(unset.sum())
                findings.warn(
                    f"{export.name}: {unset.sum():,} rows, from row {rows.row[unset].iloc[0]}, are dated "
                    f"{rows.time[unset].min():%Y}, so the clock was not set and a run cannot use them. "
                    "If the event log shows how far out it was, set clock_offset_s for the file."
                )
            export.tables[kind] = rows if keep else rows[~unset]


def _spans(rows: pd.DataFrame) -> list[dict]:
    keys, ticks = (
        [name for name in ("receiver", "station", "latitude", "longitude") if name in rows],
        times.microseconds(rows.time),
    )
    if keys == ["receiver"] and len(rows) and len(rows.receiver.astype("category").cat.categories) == 1:
        return [{"receiver": rows.receiver.iloc[0], "start": ticks.min(), "end": ticks.max()}]
    groups = rows[keys].assign(tick=ticks).groupby(keys, observed=True, dropna=False)
    return groups.tick.agg(start="min", end="max").reset_index().to_dict("records")
