"""Time within a deployment that gave no usable data, and so says nothing of the fish. Times are days."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from functools import partial

import numpy as np
import pandas as pd

from telemfate.errors import Case, Findings
from telemfate.readers import times
from telemfate.study.files.shelf import Shelf
from telemfate.study.periods import local_date, to_days
from telemfate.study.store import clock_jumps
from telemfate.study.store.downloads import uncovered
from telemfate.study.store.rows import Store

Outage = tuple[str, float, float, str]
"""Receiver, from, to, and why."""

SHORTEST_DAYS = 1 / 1440
"""A deployment with no stated end closes just after its last row, which leaves nothing to report."""
NEVER = np.zeros(0)


def find_outages(shelf: Shelf, deployments: pd.DataFrame, store: Store, findings: Findings) -> list[Outage]:
    """Failed deployments, clock jumps and missing downloads, with one warning for each kind."""
    listed = deployments[["serial", "status"]].assign(start=to_days(deployments.start), end=to_days(deployments.end))
    has_length = listed.end > listed.start
    marked = listed[listed.status.notna() & has_length]
    jumps = clock_jumps.impossible(shelf.odd_runs, listed)
    heard = _rows_by_day(store, {*marked.serial, *(run.serial for run in jumps)})
    failed, jumped = _after_last_rows(marked, heard), _around_jumps(jumps, listed, heard)

    missing: list[Outage] = []
    typed = listed[has_length & (deployments._format != "implied")]
    if shelf.spans is not None and len(typed):
        gaps = uncovered(typed, shelf.spans, shelf.downloads, shelf.table("events"), shelf.census.days)
        gaps = gaps[gaps.status.isna()]
        missing = [(gap.serial, gap.start, gap.end, "no download covers it") for gap in gaps.itertuples()]

    describe = partial(_described, deployments=deployments, zone=shelf.settings.zone)
    findings.warn_of(
        "Deployments marked lost, failed or not downloaded count as not listening after their last row: {}",
        describe(failed),
        "If one did listen to its end, correct its status.",
    )
    findings.warn_of(
        "Clocks jumped to impossible dates, so these receivers count as not listening: {}",
        describe(jumped),
        "Correct those rows' dates if you can.",
    )
    findings.warn_of(
        "No download covers these receivers, so they count as not listening: {}",
        describe(missing),
        "Add the files. For one that heard nothing, add its empty export with the serial number in its name.",
    )
    return failed + jumped + missing


def _rows_by_day(store: Store, serials: set[str]) -> dict[str, np.ndarray]:
    """For these receivers, the times of the first and last row of each day, in order."""
    numbers = {store.receivers[serial]: serial for serial in serials if serial in store.receivers}
    if not numbers:
        return {}
    found = []
    for part in store.parts():
        own = np.isin(part["receiver"], list(numbers))
        rows = pd.DataFrame({"receiver": part["receiver"][own], "time": part["time"][own] / times.DAY})
        found.append(rows.assign(day=np.floor(rows.time)).groupby(["receiver", "day"]).time.agg(["min", "max"]))
    days = pd.concat(found).groupby(["receiver", "day"]).agg({"min": "min", "max": "max"})
    return {numbers[number]: np.unique(some.to_numpy()) for number, some in days.groupby("receiver")}


def _after_last_rows(marked: pd.DataFrame, heard: dict[str, np.ndarray]) -> list[Outage]:
    outages = []
    for deployment in marked.itertuples():
        rows = heard.get(deployment.serial, NEVER)
        last_row = float(rows[rows < deployment.end].max(initial=deployment.start))
        if deployment.end - last_row > SHORTEST_DAYS:
            outages.append((deployment.serial, last_row, deployment.end, f"it is marked {deployment.status}"))
    return outages


def _around_jumps(jumps: list[clock_jumps.Run], listed: pd.DataFrame, heard: dict[str, np.ndarray]) -> list[Outage]:
    by_receiver = listed.groupby("serial")
    lost: dict[str, set[tuple[float, float]]] = defaultdict(set)
    for run in jumps:
        own = by_receiver.get_group(run.serial)
        for start, end in clock_jumps.lost_time(run, own, heard.get(run.serial, NEVER)):
            start, end = max(start, own.start.min()), min(end, own.end.max())
            if end - start > SHORTEST_DAYS and ((own.start < end) & (own.end > start)).any():
                lost[run.serial].add((float(start), float(end)))
    return [(serial, start, end, "its clock jumped") for serial in sorted(lost) for start, end in sorted(lost[serial])]


def _described(outages: list[Outage], deployments: pd.DataFrame, zone: dt.tzinfo) -> list[Case]:
    """Each with the row of the deployment that it begins in."""
    places, ends, cases = deployments.groupby("serial").indices if outages else {}, to_days(deployments.end), []
    stations, files, rows = (deployments[name].to_numpy() for name in ("station", "file", "row"))
    for serial, start, end, _ in outages:
        place = places[serial][np.argmax(ends[places[serial]] > start)]
        where = f"{stations[place]}, row {rows[place]}" if rows[place] else stations[place]
        text = f"{serial} ({where}, {local_date(start, zone)} to {local_date(end, zone)})"
        cases.append(Case(text, files[place], int(rows[place]) or None, "receiver", serial))
    return cases
