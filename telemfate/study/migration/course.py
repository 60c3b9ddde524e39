"""A study's ``[migration]`` settings, or its actel files, checked against its sheets."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from telemfate.errors import Findings, InputError, Problem, listing, suggest
from telemfate.readers.sheet import plain
from telemfate.study.files.shelf import Shelf
from telemfate.study.migration.actel import Workspace
from telemfate.study.migration.route import Route, names_within
from telemfate.study.settings.migration import Migration
from telemfate.study.sheets.stations import GATE, INSIDE
from telemfate.study.sheets.tags import covariate_names

EVERYONE, NO_GROUP = "all", "(blank)"
NAMING_COLUMNS = ("line", "array", "gate", "station")
"""Of the deployments, in the order in which a line's name is looked for."""
SETTINGS_FILE = "study.toml"


@dataclass(frozen=True)
class Course:
    route: Route
    """Of the lines alone."""
    first_rows: list[np.ndarray]
    """Each line's stations, less those of any second row."""
    second_rows: dict[int, np.ndarray]
    fish: pd.DataFrame
    """``fish_id`` and the covariates."""
    by: str | None
    """The column of ``fish`` that names each one's group."""
    sites: np.ndarray
    """Each fish's release site, or an empty name."""
    site_degrees: np.ndarray
    """Each fish's latitude and longitude of release."""
    first_lines: dict[str, list[int]]
    """Of the release sites for which they are stated."""
    ends: dict[str, list[int]]
    distances_m: pd.DataFrame | None
    files: list[Path]

    def stations_of(self, line: int) -> np.ndarray:
        return np.union1d(self.first_rows[line], self.second_rows.get(line, self.first_rows[line]))


def with_way_out(deployments: pd.DataFrame, migration: Migration, findings: Findings) -> pd.DataFrame:
    """Where no station is a gate, the last lines are. Otherwise every fish that finished would count as lost."""
    names = list(names_within(migration.lines or []))
    if not names or len(set(names)) < len(names) or (deployments.role != INSIDE).any():
        return deployments
    route, deployments = Route.nested(migration.lines or []), deployments.copy()
    last = [name for line, name in enumerate(route.names) if not route.after(line)]
    for name in last:
        rows = np.any([_named(deployments, one) for one in (name, *migration.doubled.get(name, []))], axis=0)
        deployments.loc[rows, ["role", "gate"]] = GATE, name
    findings.warn(
        f"No station is a gate, so for the fates and rates the way out is taken to be {listing(last)}. Set gates to "
        "confirm or change it."
    )
    return deployments


def find_course(
    shelf: Shelf, tags: pd.DataFrame, deployments: pd.DataFrame, station_of: np.ndarray, findings: Findings
) -> Course | None:
    """None if the study is no migration. ``station_of`` has each deployment's station."""
    migration, workspace = shelf.settings.migration, Workspace.find(shelf)
    is_asked_for = migration.is_set
    is_implied = workspace is not None and len(workspace.arrays) > 1
    if migration.lines == [] or not (is_asked_for or is_implied) or findings.problems:
        return None
    own = Findings()
    try:
        course = _course(migration, workspace, tags[tags._reference == ""], deployments.assign(_at=station_of), own)
    except InputError as error:
        if is_asked_for:
            findings.problems += error.problems
        else:  # the fates and rates of an actel folder do not depend on this
            findings.warn(f"Survival by reach was not estimated. {' '.join(map(str, error.problems))}")
        return None
    findings.absorb(own)
    return course


def _course(
    migration: Migration, workspace: Workspace | None, tags: pd.DataFrame, deployments: pd.DataFrame, findings: Findings
) -> Course:
    route = _route(migration, workspace, deployments, findings)
    first_rows, second_rows = _rows_of_receivers(route, migration, deployments, findings)
    fish = tags[["fish_id", *covariate_names(tags)]].reset_index(drop=True)
    is_actel = bool((tags._format == "actel").all())
    fish, by = with_groups(fish, ["group"] if migration.by is None and is_actel and "group" in fish else migration.by)
    groups = set(fish[by]) if by else set()

    site_column = _column_like("release_site", fish) or (by if migration.releases else None)
    sites = labels(fish[site_column], blank="") if site_column else np.full(len(fish), "", object)
    degrees = tags[["release_latitude", "release_longitude"]].to_numpy(float, copy=True)
    first_lines = {}
    if workspace is not None:
        listed = workspace.sites[["latitude", "longitude"]].reindex(sites).to_numpy(float)
        degrees = np.where(np.isnan(degrees), listed, degrees)
        first_lines = _actel_first_lines(workspace, route)
    _check_known("releases", migration.releases, set(sites) - {""}, "release_site in tags.csv, or a group", findings)
    _check_known("ends", migration.ends, groups, "group", findings)
    _check_known("km", migration.km, {*route.names, *sites, "release"} - {""}, "line or a release site", findings)
    first_lines |= _numbered("releases", migration.releases, route, findings)
    ends = _numbered("ends", migration.ends, route, findings)
    findings.raise_problems()

    distances_m = workspace.distances_m(findings) if workspace else None
    files = [workspace.links_file, workspace.distances_file] if workspace else []
    read = [path for path in files if path]
    return Course(route, first_rows, second_rows, fish, by, sites, degrees, first_lines, ends, distances_m, read)


def _route(migration: Migration, workspace: Workspace | None, deployments: pd.DataFrame, findings: Findings) -> Route:
    if migration.lines is not None:
        counts = Counter(names_within(migration.lines))
        for name in (name for name, count in counts.items() if count > 1):
            remedy = 'List each once. Parallel routes go in a list of their own, as in ["A", ["B", "C"], "D"].'
            findings.problem("is in migration.lines twice", remedy, file=SETTINGS_FILE, value=name)
        findings.raise_problems()
        route = Route.nested(migration.lines)
    elif workspace is not None and workspace.arrays:
        route = workspace.route(findings)
    else:
        names = deployments.line.dropna().unique() if deployments.line.notna().any() else deployments.station.unique()
        remedy = f'List them in the order that fish pass them, as in lines = ["A1", "A2"]. Here: {listing(names, 30)}.'
        raise InputError(Problem("[migration] has no lines", remedy, SETTINGS_FILE))
    second_rows = {name for line, names in migration.doubled.items() for name in names if name != line}
    return route.without(line for line, name in enumerate(route.names) if name in second_rows)


def _named(deployments: pd.DataFrame, name: str) -> np.ndarray:
    for column in NAMING_COLUMNS:
        if column in deployments and (rows := (deployments[column] == name).to_numpy(bool)).any():
            return rows
    return np.zeros(len(deployments), bool)


def _rows_of_receivers(
    route: Route, migration: Migration, deployments: pd.DataFrame, findings: Findings
) -> tuple[list[np.ndarray], dict[int, np.ndarray]]:
    def stations(names: Iterable[str]) -> np.ndarray:
        return np.unique([station for name in names for station in deployments._at[_named(deployments, name)]])

    known = {name for column in NAMING_COLUMNS if column in deployments for name in deployments[column].dropna()}
    typed = [*names_within(migration.lines or []), *(name for names in migration.doubled.values() for name in names)]
    _check_known("lines or doubled", typed, known, "line, station, gate or array of the deployments", findings)
    _check_known("doubled", migration.doubled, route.names, "line of the migration", findings)
    findings.raise_problems()

    second_rows = {route.names.index(name): stations(row) for name, row in migration.doubled.items()}
    first_rows = [np.setdiff1d(stations([name]), second_rows.get(line, [])) for line, name in enumerate(route.names)]
    for line in (line for line in second_rows if not len(first_rows[line]) or not len(second_rows[line])):
        remedy = "Under migration.doubled, name only the stations of its second row."
        findings.problem("has a row with no stations", remedy, file=SETTINGS_FILE, value=route.names[line])
    owners: dict[int, int] = {}
    for line, row in [*enumerate(first_rows), *second_rows.items()]:
        for station in (station for station in row if owners.setdefault(station, line) != line):
            own = deployments[deployments._at == station].iloc[0]
            message = f"is in two lines, {route.names[owners[station]]} and {route.names[line]}"
            findings.problem(message, "Put it in one.", file=own.file, row=own.row, column="station", value=own.station)
    return [row.astype(int) for row in first_rows], second_rows


def with_groups(fish: pd.DataFrame, by: list[str] | None) -> tuple[pd.DataFrame, str | None]:
    """The fish with each one's group as text, and the name of that column. Several columns make one, ``group``."""
    if not by:
        return fish, None
    columns = []
    for name in by:
        if (column := _column_like(name, fish)) is None:
            remedy = suggest(name, fish.columns[1:]) if fish.shape[1] > 1 else "Add it to tags.csv."
            raise InputError(Problem("in migration.by is not a column of the fish", remedy, value=name))
        columns.append(column)
    groups = [", ".join(parts) for parts in zip(*(labels(fish[column], NO_GROUP) for column in columns))]
    if set(groups) == {EVERYONE}:
        return fish, None
    if EVERYONE in groups:
        raise InputError(Problem("is the results' name for every fish", "Give that group another.", value=EVERYONE))
    name = columns[0] if len(columns) == 1 else "group"
    return fish.assign(**{name: groups}), name


def labels(column: pd.Series, blank: str) -> np.ndarray:
    """As they were typed: a year is 2019, though it was read as a number."""
    text = [blank if pd.isna(cell) else f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in column]
    return np.array(text, object)


def _column_like(name: str, fish: pd.DataFrame) -> str | None:
    alike = [column for column in fish if plain(column) == plain(name)]
    return name if name in fish else next(iter(alike), None)


def _actel_first_lines(workspace: Workspace, route: Route) -> dict[str, list[int]]:
    """A site that points at an array which is no line here is placed like any other."""
    arrays = {
        site: [name.strip() for name in cell.split("|")] for site, cell in workspace.sites["array"].dropna().items()
    }
    known = {site: names for site, names in arrays.items() if set(names) <= set(route.names)}
    return {site: [route.names.index(name) for name in names] for site, names in known.items()}


def _numbered(key: str, given: dict[str, list[str]], route: Route, findings: Findings) -> dict[str, list[int]]:
    for owner, names in given.items():
        _check_known(key, names or [f"{owner} = []"], route.names, "line of the migration", findings)
    return {owner: [route.names.index(name) for name in names if name in route.names] for owner, names in given.items()}


def _check_known(key: str, names: Iterable[str], known: Collection[str], kind: str, findings: Findings) -> None:
    for name in (name for name in names if name not in known):
        remedy = suggest(name, sorted(known)) if known else "The study has none: add that column, or set migration.by."
        findings.problem(f"in migration.{key} is not a {kind}", remedy, file=SETTINGS_FILE, value=name)
