"""Loads a study folder into one checked object."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from telemfate.errors import SLIGHT, Case, Findings, InputError, Problem, TelemfateWarning, listing
from telemfate.readers.codes import transmitter_key
from telemfate.study import schema
from telemfate.study.checks.delays import check_delays
from telemfate.study.checks.deployment_dates import check_ends, check_starts
from telemfate.study.checks.exports import check_receivers, check_seconds
from telemfate.study.checks.numbers import mend_numbers
from telemfate.study.checks.positions import find_misplaced
from telemfate.study.checks.sheet_dates import check_daily_values, check_releases, check_tracking
from telemfate.study.checks.slips import WRONG_YEAR_DAYS
from telemfate.study.files.shelf import Shelf
from telemfate.study.files.spellings import respell
from telemfate.study.migration.actel import ways_out
from telemfate.study.migration.course import Course, find_course, with_way_out
from telemfate.study.periods import Periods, local_date, local_dates, midnights, to_days
from telemfate.study.settings import Rules, Settings
from telemfate.study.settings.loading import given_settings, load_settings, validated
from telemfate.study.sheets import tags
from telemfate.study.sheets.calibrations import Calibrations, find_calibrations
from telemfate.study.sheets.events import Logs, read_logs
from telemfate.study.sheets.manual import fixes_and_misses, search_effort
from telemfate.study.sheets.other_projects import place_other_projects
from telemfate.study.sheets.outages import find_outages
from telemfate.study.sheets.overrides import Overrides, read_overrides
from telemfate.study.sheets.positions import hear_positions, positions_by_fish, with_squares
from telemfate.study.sheets.recaptures import assemble_recaptures, check_fish_named, without_lives_cut_at_harvest
from telemfate.study.sheets.returns import TagReturns, gather_returns
from telemfate.study.sheets.stations import assemble_deployments, locate_stations
from telemfate.study.sheets.temperature import daily_temperature
from telemfate.study.store.census import Census
from telemfate.study.store.rows import Store
from telemfate.study.water import AREA_ENDINGS, Water, check_positions, read_area

SETTINGS_FILE = "study.toml"
MANY_STATIONS = 2000
"""The distances between more are kept in single precision, which is good to a metre and saves tens of megabytes."""


@dataclass(frozen=True, repr=False)
class Study:
    """A study's inputs, read and cross-checked.

    ``folder``, ``settings``, ``tags``, ``deployments``, ``stations``, ``recaptures``, ``overrides`` and ``warnings``
    are for you to look at. The rest is for the stages that follow.
    """

    folder: Path
    settings: Settings
    tags: pd.DataFrame
    deployments: pd.DataFrame
    stations: pd.DataFrame
    recaptures: pd.DataFrame
    overrides: pd.DataFrame
    warnings: list[TelemfateWarning]
    station_of_deployment: np.ndarray
    fixes: pd.DataFrame
    positions: pd.DataFrame
    """Solved from several receivers."""
    misses: pd.DataFrame
    """The ``fish`` and ``time`` of each manual search that failed to find a tag."""
    searches: pd.DataFrame
    temperature: pd.DataFrame
    covariates: pd.DataFrame
    catches: pd.DataFrame
    handed_over: np.ndarray
    """When each fish's code went into another fish, or NaN."""
    water: Water
    logs: Logs
    store: Store
    owners: tags.Owners
    calibrations: Calibrations
    rows_read: Counter[str]
    set_aside: dict[str, Counter[str]]
    inputs: list[dict[str, Any]]
    census: Census
    lost_by_receiver: Counter[tuple[str, str]]
    """Rows set aside as they were read, by receiver and reason."""
    tag_returns: TagReturns | None = None
    course: Course | None = None
    """The lines and groups of a migration."""

    def __repr__(self) -> str:
        return f"<Study {self.folder}: {self.fish_count} fish, {len(self.stations)} stations, {len(self.store):,} rows>"

    @property
    def fish_count(self) -> int:
        """The first so many rows of ``tags`` are fish, and the rest are reference tags."""
        return int((self.tags._reference == "").sum())

    def with_rules(self, **changes: Any) -> Study:
        """The same inputs under other thresholds, without reading them again."""
        rules = validated(Rules, self.settings.rules.model_dump() | changes)
        return self.changed(settings=self.settings.model_copy(update={"rules": rules}))

    def with_overrides(self, overrides: Overrides) -> Study:
        return self.changed(
            overrides=overrides.table,
            warnings=self.warnings + overrides.findings.warnings,
            inputs=sorted(self.inputs + overrides.inputs, key=lambda one: one["file"]),
        )

    def changed(self, **fields: Any) -> Study:
        """A copy that keeps the distances through the water if they are known, since they take long to work out."""
        copy = replace(self, **fields)
        vars(copy).update({name: value for name, value in vars(self).items() if name == "distances_m"})
        return copy

    def with_deployments(self, kept: np.ndarray, **fields: Any) -> Study:
        """With only the marked ones, and their stations. Cleaning sets aside the detections that none then covers."""
        stations, station_of_deployment = np.unique(self.station_of_deployment[kept], return_inverse=True)
        fewer = replace(
            self,
            deployments=fields.pop("deployments", self.deployments)[kept].reset_index(drop=True),
            stations=self.stations.iloc[stations].reset_index(drop=True),
            station_of_deployment=station_of_deployment.astype(self.station_of_deployment.dtype),
            **fields,
        )
        vars(fewer)["distances_m"] = self.distances_m[np.ix_(stations, stations)]
        return fewer

    def followed_until(self, time: float) -> Study:
        """With its default end moved up to the last moment at which any of its fish could have been heard."""
        zone = self.settings.zone
        if self.settings.end or time >= self.periods.edges[-1] - 1 or time <= self.periods.edges[0]:
            return self
        return self.changed(settings=self.settings.model_copy(update={"end": local_date(time - 2e-5, zone)}))

    @cached_property
    def distances_m(self) -> np.ndarray:
        """Between stations, through the water."""
        x, y = self.stations.x.to_numpy(float), self.stations.y.to_numpy(float)
        metres = self.water.distances(x, y, self.settings.rules.detection_range_m)
        return metres.astype(np.float32) if len(x) > MANY_STATIONS else metres

    @cached_property
    def horizon(self) -> float:
        """The last moment at which anyone was listening."""
        ends = [
            to_days(self.deployments.end),
            to_days(self.fixes.time),
            to_days(self.misses.time),
            midnights(self.searches.date, self.settings.zone) + 1,
        ]
        return float(np.concatenate(ends).max())

    @cached_property
    def periods(self) -> Periods:
        settings = self.settings
        released = to_days(self.tags.release_time)[: self.fish_count].min()
        start = settings.start or local_date(released, settings.zone)
        end = settings.end or local_date(self.horizon - 2e-5, settings.zone)
        if (
            end < start
            or end < local_date(released, settings.zone)
            or midnights([start], settings.zone)[0] > self.horizon
        ):
            message = (
                f"the study runs from {start} to {end}, but fish were released from "
                f"{local_date(released, settings.zone)} "
                f"and listened for until {local_date(self.horizon, settings.zone)}"
            )
            raise InputError(Problem(message, "Correct start, end or the dates in the sheets.", "study.toml"))
        return Periods.between(start, end, settings.model.period, settings.zone)


def load_study(folder: str | Path, *, settings: Mapping[str, Any] | None = None) -> Study:
    """Read and cross-check a study folder. Raises one `InputError` that lists every problem found.

    ``settings`` go on top of study.toml, with dotted keys such as ``{"rules.probation_days": 14}``.
    """
    study, overrides = load_apart(Path(folder), settings)
    return study.with_overrides(overrides)


def load_apart(
    folder: Path, settings: Mapping[str, Any] | None, scheduler: str | None = None
) -> tuple[Study, Overrides]:
    """The study without its overrides, and those."""
    if not folder.is_dir():
        raise InputError(
            Problem("is not a folder", "Give the study's folder, or make one with 'telemfate init'.", str(folder))
        )
    findings = Findings()
    try:
        config = load_settings(folder / SETTINGS_FILE, settings)
    except InputError as error:  # look at the sheets too, with the plainest settings
        findings.problems += error.problems
        config = _salvaged(folder / SETTINGS_FILE, settings)
    shelf = Shelf(folder, config, findings)
    shelf.read_sheets()
    implied = not shelf.tables["tags"] and "tags" not in shelf.unreadable
    of_tags = Findings()
    fish = tags.assemble_tags(shelf, "tags", of_tags)
    store = Store(config.compute.memory_mb, tags.all_codes(fish))
    shelf.read_downloads(store, tags.all_codes(fish), scheduler)
    kind = "tags" if shelf.tables["tags"] else "implied_tags"
    if implied:
        fish = tags.assemble_tags(shelf, kind, of_tags)
    pings = shelf.table("pings")
    by_hand = set() if pings is None else {transmitter_key(code) for code in pings.transmitter.dropna().unique()}
    codes = respell(fish, shelf.census, by_hand, findings)
    if not codes.equals(fish[codes.columns].astype(object)):  # specifications and tag lives go by the codes
        of_tags = Findings()
        fish = tags.assemble_tags(shelf, kind, of_tags, codes)
    findings.absorb(of_tags)
    store.regroup(tags.all_codes(fish))
    fish = check_delays(fish, shelf.census, findings)
    study = _assemble(shelf, fish, implied, store, findings)
    overrides = read_overrides(folder, config, fish if len(fish) and "tags" not in shelf.unreadable else None)
    findings.problems += overrides.findings.problems
    findings.raise_problems()
    _check_dates(study, shelf, findings)
    if not shelf.tables["tag_releases"] and not shelf.tables["tag_returns"]:
        return study, overrides
    releases = shelf.table("tag_releases")
    if releases is not None:
        releases = mend_numbers(
            releases, releases.columns.difference([*schema.TAG_RELEASES.names, "_format"]), findings
        )
    returns = gather_returns(releases, shelf.table("tag_returns"), config.model, findings, study.periods, config.zone)
    return replace(study, tag_returns=returns), overrides


def _salvaged(path: Path, changes: Mapping[str, Any] | None) -> Settings:
    """The settings that say how to read files, as far as they are sound."""
    kept: dict[str, Any] = {"timezone": "UTC"}
    try:
        given = given_settings(path, changes)
    except InputError:
        given = {}
    for key in ("timezone", "date_order", "encoding", "columns", "files"):
        with contextlib.suppress(InputError, KeyError):
            validated(Settings, {key: given[key]})
            kept[key] = given[key]
    return Settings(**kept)


def _assemble(shelf: Shelf, fish: pd.DataFrame, implied: bool, store: Store, findings: Findings) -> Study:
    settings, zone, range_m = shelf.settings, shelf.settings.zone, shelf.settings.rules.detection_range_m
    recaptures = assemble_recaptures(shelf, fish, implied, findings)
    handed_over = to_days(tags.handovers(fish, recaptures, findings))
    fish = without_lives_cut_at_harvest(fish, recaptures)
    if not len(fish) and "tags" not in shelf.unreadable:
        findings.problem("is missing or has no fish", _advice_for_tags(shelf), file="tags.csv")
    elif "tags" not in shelf.unreadable:
        check_fish_named(recaptures, ["time"], fish, findings)
    area, area_files = None, shelf.folder.named("area", AREA_ENDINGS)[:1]
    with findings.gathering():
        area = read_area(area_files[0]) if area_files else None
    as_typed = assemble_deployments(shelf, ways_out(shelf, findings), findings)
    as_typed = with_way_out(as_typed, settings.migration, findings)
    deployments = check_ends(place_other_projects(as_typed, area, findings), shelf.census, settings, findings)
    listed, squares = deployments, hear_positions(shelf, store)
    if len(squares) and shelf.spans is None:  # the positions stand for the downloads of the receivers that gave them
        listed = as_typed = deployments[:0]
    deployments = with_squares(listed, squares)
    landmarks = np.append(to_days(fish.release_time), to_days(deployments.end))
    pings, searches = check_tracking(
        shelf.table("pings"), shelf.sheet(schema.SEARCHES), landmarks, settings, shelf.set_aside["manual"], findings
    )
    fixes, misses = fixes_and_misses(pings, fish, zone, shelf.set_aside["manual"], findings)
    # With no receivers, the first search often comes months after a release.
    listened_from = np.fmin(
        check_starts(deployments, shelf.census, zone, findings),
        np.nanmin(np.append(to_days(fixes.time), np.inf)) - (0 if len(deployments) else WRONG_YEAR_DAYS),
    )
    settings = check_releases(fish[fish._reference == ""], listened_from, settings, findings)
    if not len(store) and not shelf.rows_read["manual"] and not findings.problems:
        findings.problem(
            "the study has no detections", "Put receiver exports in detections/, or relocations in manual.csv."
        )

    check_positions([(deployments, ""), (fixes, ""), (fish, "release_")], area, findings)
    anchors = deployments if deployments.latitude.notna().any() else fixes
    water = Water.around(anchors.latitude.to_numpy(float), anchors.longitude.to_numpy(float), area)
    stations, station_of_deployment = locate_stations(deployments, water, range_m, findings)
    deployments["_misplaced"] = find_misplaced(deployments, water, range_m, shelf.census, findings)
    if areas := set(stations.area) - {""}:
        unknown = searches[searches.area.notna() & ~searches.area.isin(areas)]
        tags.fault(findings, unknown, "area", "is not an area of any station", f"Use one of: {listing(sorted(areas))}.")

    logs = read_logs(shelf.table("events"), shelf.spans, settings.correct_clocks, findings)
    logs.beacons |= {transmitter_key(code) for code in deployments.get("beacon", pd.Series()).dropna()}
    covariates, catches = shelf.sheet(schema.COVARIATES), shelf.sheet(schema.CATCHES)
    check_fish_named(covariates, [], fish, findings)
    covariates = mend_numbers(covariates, covariates.columns.difference(schema.COVARIATES.names), findings)
    if settings.timezone is None:
        findings.warn(
            'No timezone is set, so typed times, days and weeks are UTC. Set timezone, even if only to "UTC".',
            stake=SLIGHT,
        )
    outages = find_outages(shelf, deployments, store, findings)
    logs.outages += outages
    left_out = set(as_typed.serial) - set(deployments.serial)
    check_receivers(shelf, listed, {serial for serial, *_ in outages} | left_out, findings)
    check_seconds(shelf, store, findings)
    course = find_course(shelf, fish, deployments, station_of_deployment, findings)
    toml = [path for path in [shelf.folder.path / SETTINGS_FILE] if path.exists()]
    return Study(
        folder=shelf.folder.path,
        settings=settings,
        tags=fish,
        deployments=deployments,
        stations=stations,
        recaptures=recaptures,
        overrides=schema.OVERRIDES.empty(),
        warnings=findings.warnings,
        station_of_deployment=station_of_deployment,
        fixes=fixes,
        positions=positions_by_fish(shelf, fish, findings),
        misses=misses,
        searches=search_effort(searches, shelf.table("track"), stations, water, range_m, zone),
        temperature=daily_temperature(shelf.table("temperature"), zone, shelf.set_aside["temperature"], findings),
        covariates=covariates.assign(date=local_dates(covariates.date, zone)),
        catches=catches.assign(date=local_dates(catches.date, zone)),
        handed_over=handed_over,
        water=water,
        logs=logs,
        store=store,
        owners=tags.match_codes(fish, store.codes, findings),
        calibrations=find_calibrations(shelf, fish, store.codes, findings),
        rows_read=shelf.rows_read,
        set_aside=shelf.set_aside,
        census=shelf.census,
        lost_by_receiver=shelf.lost_by_receiver,
        inputs=[] if findings.problems else shelf.inputs(toml + area_files + (course.files if course else [])),
        course=course,
    )


def _advice_for_tags(shelf: Shelf) -> str:
    """An error hides the warnings, so it repeats the one that would explain it."""
    unread = shelf.folder.misnamed(["tags"], shelf.paths)
    if "tags" in shelf.unrecognised:
        unread[shelf.unrecognised["tags"]] = "If it lists the fish, name it tags and keep its ending."
    hints = (f" {name} was not read. {advice}" for name, advice in unread.items())
    return "List each fish: fish_id, transmitter, release_time." + "".join(hints)


def _check_dates(study: Study, shelf: Shelf, findings: Findings) -> None:
    zone, edges = study.settings.zone, study.periods.edges
    if edges[-1] > study.horizon + 1:
        findings.warn(
            f"Nobody listened after {local_date(study.horizon, zone)}, so fish are followed only until then. "
            "Set end to that day, or add the later deployments.",
            stake=SLIGHT,
        )
    fish = study.tags[: study.fish_count]
    late = fish[to_days(fish.release_time) >= edges[-1]]
    findings.warn_of(
        "Fish {} were released after the study's end, and are left out",
        (Case(f"{one.fish_id} (row {one.row})", one.file, one.row, "release_time") for one in late.itertuples()),
        "Check end and their dates.",
    )
    for kind, column in (("temperature", "time"), ("covariates", "date"), ("catches", "date")):
        check_daily_values(shelf.table(kind), column, edges[0], edges[-1], zone, findings)
