"""Where each receiver was and when: deployments from any source, and the stations that they make."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.errors import CASES, SLIGHT, Case, Findings, row_cases, suggest
from telemfate.readers.codes import receiver_key
from telemfate.study.checks.deployment_dates import without_stray_rows
from telemfate.study.files.shelf import Shelf
from telemfate.study.schema import DEPLOYMENTS
from telemfate.study.settings import Settings
from telemfate.study.sheets.tags import fault
from telemfate.study.water import Water

INSIDE, GATE, OUTSIDE = ROLES = ("inside", "gate", "outside")
ONE_DAY, TICK = pd.Timedelta(days=1), pd.Timedelta(seconds=1)


def assemble_deployments(shelf: Shelf, exits: list[str], findings: Findings) -> pd.DataFrame:
    """Sorted by receiver and time, with every end filled in and no receiver in two places at once.

    ``exits`` are arrays that are gates by the study's own layout.
    """
    settings, spans, rows = shelf.settings, shelf.spans, shelf.table("deployments")
    if spans is not None:
        _check_station_names(spans, findings)
    listed = DEPLOYMENTS.complete(DEPLOYMENTS.empty().assign(_format="") if rows is None else rows)
    listed = listed.dropna(subset=["receiver", "start"])
    listed["serial"] = listed.receiver.map(receiver_key).astype(object)
    listed["station"] = listed.station.where(listed.station.notna(), listed.receiver)
    listed = _with_companions(listed, shelf, findings)
    for array in exits:
        listed.loc[listed["array"] == array, ["role", "gate"]] = GATE, array
    backwards = listed.end < listed.start
    _complain(listed[backwards], "end", "is before the start", "Correct one of the two.", findings)
    if spans is not None and (not len(listed) or listed.end.isna().any()):
        spans = without_stray_rows(spans, shelf.census, findings)
    listed = _close(listed[~backwards], spans, settings, findings)
    parts, aliases = [listed] if len(listed) else [], _other_names(listed, spans)
    if spans is not None and "deployments" not in shelf.unreadable and (spans.network.any() or not len(listed)):
        implied = _implied(spans[spans.network.astype(bool)] if len(listed) else spans, listed, findings)
        implied["station"] = [aliases.get(name, name) for name in implied.station]
        parts += [implied.dropna(axis=1, how="all")] if len(implied) else []
    deployments = DEPLOYMENTS.complete(pd.concat(parts, ignore_index=True) if parts else listed)
    deployments = deployments.sort_values(["serial", "start", "end"], kind="stable").reset_index(drop=True)
    deployments["sure_reads"] = deployments.sure_reads == 1
    return _with_roles(deployments.drop(columns="station_alias", errors="ignore"), aliases, settings, findings)


def _other_names(listed: pd.DataFrame, spans: pd.DataFrame | None) -> dict[str, str]:
    """Names that can mean only one listed station: its number without its array, or its name in an extract."""
    pairs = [listed.reindex(columns=["station_alias", "station"])]
    if spans is not None and len(listed):
        named = spans[spans.network.astype(bool)][["serial", "station", "start", "end"]]
        both = listed[["serial", "station", "start", "end"]].merge(named, on="serial", suffixes=("", "_alias"))
        pairs.append(both[(both.start_alias < both.end) & (both.end_alias > both.start)][list(pairs[0])])
    names = pd.concat([one.astype(object) for one in pairs]).dropna().drop_duplicates()
    names = names[~names.station_alias.isin(listed.station)].drop_duplicates("station_alias", keep=False)
    return dict(zip(names.station_alias, names.station))


def _complain(rows: pd.DataFrame, column: str, message: str, remedy: str, findings: Findings) -> None:
    """A fault stops the run in the study's own sheet. In a network's table of hundreds, it only costs those rows."""
    own = rows._format == "deployments"
    fault(findings, rows[own], column, message, remedy)
    for file, some in rows[~own].groupby("file"):
        findings.warn_of(
            f"{file}: in rows {CASES}, the {column} {message}, so that time was not used",
            row_cases(str(file), some.row, column),
            remedy,
        )


def _complain_of_clashes(rows: pd.DataFrame, following: pd.DataFrame, findings: Findings) -> None:
    """``following`` has the deployment that each row's receiver is also in."""
    remedy, cases = "Correct the times or the serial number.", []
    for row, other, kind in zip(rows.itertuples(), following.itertuples(), rows._format):
        clash = f"at {other.station} from {other.start:%Y-%m-%d}, in row {other.row:.0f}"
        if kind == "deployments":
            message = f"is at another station before this deployment at {row.station} ends: {clash}"
            findings.problem(message, remedy, file=row.file, row=row.row, column="receiver", value=row.receiver)
        else:
            cases.append(Case(f"{row.file} row {row.row} ({clash})", row.file, row.row, "receiver", row.receiver))
    findings.warn_of(
        "Receivers are at another station before their deployment ends, so that time was not used: {}", cases, remedy
    )


def _with_companions(listed: pd.DataFrame, shelf: Shelf, findings: Findings) -> pd.DataFrame:
    """GLATOS keeps recoveries on a sheet of their own, ETN has one of receivers, and actel one of positions."""
    if (receivers := shelf.table("receivers")) is not None and "downloaded" in listed:
        receivers = receivers.dropna(subset="receiver").drop_duplicates("receiver").set_index("receiver")
        is_last = listed.start == listed.groupby("serial").start.transform("max")
        trouble = listed.receiver.map(receivers.status).where(is_last & listed.downloaded.eq(False))
        listed["status"] = trouble.astype(object).where(trouble.notna(), listed.status)
        listed["beacon"] = listed.receiver.map(receivers.beacon)
    listed = listed.drop(columns="downloaded", errors="ignore")
    if (recoveries := shelf.table("recoveries")) is not None and "key" in listed:
        ends = recoveries.groupby("key").end.max().reindex(listed.key)
        listed["end"] = listed.end.where(listed.end.notna(), ends.array)
        troubles = recoveries.groupby("key").status.first().reindex(listed.key)
        listed["status"] = listed.status.where(listed.status.notna(), troubles.to_numpy(object))
    if (spatial := shelf.table("stations")) is not None and (listed._format == "actel").all():
        is_release, file = spatial.type.astype(str).str.lower() == "release", spatial.file.iloc[0]
        releases, spatial = spatial[is_release], spatial[~is_release].drop_duplicates("station").set_index("station")
        unknown = listed[~listed.station.isin(spatial.index)]
        for site in releases.itertuples():
            message = f"has Type Release in {file} row {site.row}, so it holds no receiver"
            remedy = "Make its Type Hydrophone, or add a second row for it with that Type."
            fault(findings, unknown[unknown.station == site.station], "station", message, remedy)
        unknown = unknown[~unknown.station.isin(releases.station)]
        fault(findings, unknown, "station", f"is not in {file}", "Spell it the same in both.")
        for name in ("latitude", "longitude", "array"):
            listed[name] = spatial[name].reindex(listed.station).to_numpy()
    return listed


def _close(listed: pd.DataFrame, spans: pd.DataFrame | None, settings: Settings, findings: Findings) -> pd.DataFrame:
    listed = listed.drop_duplicates(["serial", "station", "start", "end"]).sort_values(
        ["serial", "start"], kind="stable"
    )
    following = listed.groupby("serial")[["start", "station", "row"]].shift(-1)
    if spans is not None and len(listed):
        # An end at midnight may be a bare date. If the receiver's rows go on into that day, it was.
        local = listed.end.dt.tz_convert(settings.zone)
        pairs = listed[(local == local.dt.normalize()) | (listed.end == listed.end.dt.normalize())].reset_index()
        pairs = pairs.merge(spans[["serial", "end"]], on="serial", suffixes=("", "_row"))
        pairs = pairs[(pairs.end_row >= pairs.end) & (pairs.end_row < pairs.end + ONE_DAY)]
        last_row = pairs.groupby("index").end_row.max().reindex(listed.index) + TICK
        listed["end"] = listed.end.where(last_row.isna() | (following.start < last_row), last_row)
    if (still_out := listed.end.isna()).any():
        last_row = pd.Series(pd.NaT, listed.index, listed.start.dtype)
        if spans is not None:
            last_row[:] = spans.groupby("serial").end.max().reindex(listed.serial).array
            last_row = (
                last_row.where((listed._format != "deployments") | ~(last_row >= listed.start), spans.end.max()) + TICK
            )
        moved = still_out & (following.start < last_row) & (following.station != listed.station)
        _warn_of_open_ends(listed[moved & (listed._format == "deployments")], following, findings)
        guess = last_row.where(~(following.start < last_row), following.start)
        listed["end"] = listed.end.where(~still_out, guess.where(guess > listed.start, listed.start))
    clash = (listed.end > following.start) & (listed.station != following.station)
    _complain_of_clashes(listed[clash], following[clash], findings)
    later = clash.shift(1, fill_value=False)
    earlier_end = listed.end.shift(1)
    listed["end"] = listed.end.where(~clash, following.start)
    listed["start"] = listed.start.where(~later, earlier_end.where(earlier_end < listed.end, listed.end))
    return listed


def _warn_of_open_ends(rows: pd.DataFrame, following: pd.DataFrame, findings: Findings) -> None:
    findings.warn_of(
        "Deployments with no end were taken to last until their receiver's next one, at another station: {}",
        (
            Case(f"{row.file} row {row.row} ({row.station}, until row {other.row:.0f})", row.file, row.row, "end")
            for row, other in zip(rows.itertuples(), following.loc[rows.index].itertuples())
        ),
        "Give the end, if the receiver was out of the water in between.",
    )


def _implied(spans: pd.DataFrame, listed: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Deployments that only the detections tell of."""
    spans = spans.assign(station=spans.station.astype(object).where(spans.station.notna(), spans.receiver))
    keys = ["serial", "station", "latitude", "longitude"]
    implied = spans.groupby(keys, dropna=False).agg(start=("start", "min"), end=("end", "max"), file=("file", "first"))
    implied = implied.reset_index().assign(receiver=lambda rows: rows.serial, _format="implied", row=0)
    implied["end"] += TICK
    if len(listed):
        pairs = implied.reset_index().merge(listed[["serial", "start", "end"]], on="serial", suffixes=("", "_listed"))
        return implied.drop(pairs["index"][(pairs.start < pairs.end_listed) & (pairs.end > pairs.start_listed)])
    findings.warn(
        "There is no deployments.csv, so stations come from the exports, and each is taken to have listened "
        "throughout. A receiver that was lifted will mimic a loss: add the sheet if you can."
    )
    implied = implied.sort_values(["serial", "start"], kind="stable")
    same = implied.groupby("serial")
    first, following = same.cumcount() == 0, same.start.shift(-1)
    implied["end"] = following.where(following.notna(), implied.end.max())
    implied["start"] = implied.start.where(~first, implied.start.min())
    return implied


def _check_station_names(spans: pd.DataFrame, findings: Findings) -> None:
    named = spans.dropna(subset="station").sort_values(["serial", "start"], kind="stable")
    if not len(named):
        return
    following = named.groupby("serial")[["start", "station"]].shift(-1)
    clash = (named.end >= following.start) & (named.station != following.station)
    if clash.any():
        cases = (
            f"{a} as {b} and {c}"
            for a, b, c in zip(named.serial[clash], named.station[clash], following.station[clash])
        )
        findings.warn_of(
            "The exports put a receiver under two station names at once: {}",
            dict.fromkeys(cases),
            "Each detection is counted once. The deployment table decides where it was, so check that.",
        )


def _with_roles(
    deployments: pd.DataFrame, aliases: dict[str, str], settings: Settings, findings: Findings
) -> pd.DataFrame:
    array = deployments["array"] if "array" in deployments else pd.Series(None, deployments.index, object)
    for role, names in ((GATE, settings.gates), (OUTSIDE, settings.outside)):
        for name in names:
            chosen = (deployments.station == aliases.get(name, name)) | (array == name)
            if not chosen.any():
                advice = suggest(name, sorted({*array.dropna(), *deployments.station}))
                findings.problem("is not a station or an array", advice, file="study.toml", value=name)
            deployments.loc[chosen, "role"] = role
            deployments.loc[chosen & (array == name), "gate"] = name
    blank_role = deployments.role.isna()
    deployments.loc[blank_role, "role"] = np.where(deployments.gate[blank_role].notna(), GATE, INSIDE)
    deployments["area"] = deployments.area.where(deployments.area.notna(), "")
    return deployments


def locate_stations(
    deployments: pd.DataFrame, water: Water, range_m: float, findings: Findings
) -> tuple[pd.DataFrame, np.ndarray]:
    """The stations, and which one each deployment is at. A name that moved far, or changed role, is two stations."""
    x, y = water.projection.to_metres(deployments.latitude, deployments.longitude)
    rows = deployments.assign(x=x, y=y, move=0)
    keys = ["station", "role", "area"]
    for places in rows.groupby(keys).indices.values():
        seen: list[int] = []
        for place in sorted(places[np.isfinite(x[places])], key=lambda place: (x[place], y[place])):
            near = [
                n for n, other in enumerate(seen) if np.hypot(x[place] - x[other], y[place] - y[other]) < range_m / 3
            ]
            if near[:1] != [0] and seen:
                rows.iat[place, rows.columns.get_loc("move")] = near[0] if near else len(seen)
            seen += [] if near else [place]
    groups = rows.groupby([*keys, "move"])
    stations = groups.agg(x=("x", "mean"), y=("y", "mean"), gate=("gate", "first"), sure_reads=("sure_reads", "any"))
    stations = stations.reset_index().drop(columns="move")
    stations["latitude"], stations["longitude"] = water.projection.to_degrees(stations.x, stations.y)
    _name_gates(stations, range_m)
    on_land = (water.metres_ashore(stations.x.to_numpy(), stations.y.to_numpy()) > range_m / 3) & (
        stations.role == INSIDE
    )
    findings.warn_of(
        "Stations {} are on land, by the area file",
        stations.station[on_land].unique(),
        "Check their coordinates, or extend the polygon.",
        stake=SLIGHT,
    )
    return stations, groups.ngroup().to_numpy(np.int32)


def _name_gates(stations: pd.DataFrame, range_m: float) -> None:
    """Unnamed gate stations within earshot of each other are one line. Outside stations belong to the nearest line."""
    stations["gate"] = stations.gate.astype(object)
    x, y = stations.x.to_numpy(), stations.y.to_numpy()
    area, is_gate = stations.area.to_numpy(), (stations.role == GATE).to_numpy()

    def apart(some: np.ndarray | np.integer) -> np.ndarray:
        """Metres from these stations to all."""
        return np.nan_to_num(np.hypot(x[some, None] - x, y[some, None] - y))

    for first in np.flatnonzero(is_gate):
        if pd.isna(stations.gate[first]):
            line, unnamed = np.arange(len(x)) == first, is_gate & stations.gate.isna().to_numpy()
            for _ in range(unnamed.sum()):
                line = unnamed & ((apart(line) <= 4 * range_m) & (area[line, None] == area)).any(axis=0)
            stations.loc[line, "gate"] = "+".join(stations.station[line].unique())
    for beyond in np.flatnonzero(stations.role == OUTSIDE):
        if pd.isna(stations.gate[beyond]):
            nearest = np.where(is_gate, apart(beyond), np.inf).argmin()
            stations.loc[beyond, "gate"] = stations.gate[nearest] if is_gate.any() else "outside"
    stations["gate"] = stations.gate.where(stations.role != INSIDE, "")
