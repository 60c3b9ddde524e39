"""What receivers' event logs say: when they were not listening, how their clocks ran, and their own beacons."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from telemfate.errors import SLIGHT, Findings
from telemfate.readers import times
from telemfate.readers.codes import receiver_key, transmitter_key
from telemfate.study.periods import to_days, to_stamps
from telemfate.study.store.clock_jumps import CLOCKS_SET_BY

LONGEST_PAUSE_DAYS = 3
"""A running receiver logs its battery or its pings every day."""
FULL_PERCENT = 99.9
NOTABLE_DRIFT_S = 300


@dataclass
class Logs:
    outages: list[tuple[str, float, float, str]] = field(default_factory=list)
    """Receiver, from, to, and why."""
    clocks: dict[str, np.ndarray] = field(default_factory=dict)
    """For each receiver, rows of its own time and how far ahead it then was, both in µs."""
    beacons: set[str] = field(default_factory=set)


def read_logs(events: pd.DataFrame | None, spans: pd.DataFrame | None, correct: bool, findings: Findings) -> Logs:
    logs = Logs()
    if events is None:
        return logs
    events = events[events.time >= CLOCKS_SET_BY].sort_values("time", kind="stable")
    events = events.assign(event=events.event.astype(str).str.lower())
    logs.beacons = {transmitter_key(code) for code in events.data[events.event == "beacon"].dropna()}
    for serial, log in events.groupby(events.receiver.map(receiver_key)):
        heard = spans[spans.serial == serial] if spans is not None else None
        last_row = to_days(heard.end).max() if heard is not None and len(heard) else -np.inf
        logs.outages += [(serial, *outage) for outage in _outages(log, last_row)]
        if len(clock := _clock(log)) > 1:
            logs.clocks[serial] = clock
    drift_s = {serial: abs(clock[:, 1]).max() / times.SECOND for serial, clock in logs.clocks.items()}
    if not correct:
        findings.warn_of(
            "The clocks of receivers {} drifted, which distorts speeds",
            (f"{serial} ({s:,.0f} s)" for serial, s in drift_s.items() if s > NOTABLE_DRIFT_S),
            "Set correct_clocks = true, unless VUE has already corrected the exports.",
            stake=SLIGHT,
        )
    return logs


def _outages(log: pd.DataFrame, last_row: float) -> list[tuple[float, float, str]]:
    day, event = to_days(log.time), log.event.to_numpy()
    routine = log.event.str.match("battery|memory capacity|daily|hourly").to_numpy()
    if routine.sum() < 3:
        return []
    found = []
    # After a download, silence may only mean that the next log is missing.
    downloads = day[event == "data upload"]
    for start, end in zip(day, [*day[1:], np.inf]):
        paused = end - start > LONGEST_PAUSE_DAYS and not (abs(downloads - start) < 0.5).any()
        if paused and (np.isfinite(end) or last_row < start + 1):
            found.append((start + 1, end, "its event log stops"))
    used = pd.to_numeric(log.data.astype(str).str.replace(",", "."), errors="coerce").to_numpy()
    restarts = np.append(day[event == "initialization"], np.inf)
    full = day[(event == "memory capacity") & (used >= FULL_PERCENT)]
    for end in np.unique(restarts[np.searchsorted(restarts, full, "right")]):
        found.append(
            (full[restarts[np.searchsorted(restarts, full, "right")] == end].min(), end, "its memory was full")
        )
    return found


def _clock(log: pd.DataFrame) -> np.ndarray:
    rows = log[(log.event == "pc time") & log.data.notna()]
    written = times.parse(pa.array(rows.data.astype(str).tolist(), pa.string()))
    known = (written.day_first != times.MISSING) & written.zoned
    own = times.microseconds(rows.time)[known]
    ahead = own - written.day_first[known]
    return np.column_stack([own, ahead])[abs(ahead) < times.DAY]


def outage_table(outages: list[tuple[str, float, float, str]]) -> pd.DataFrame:
    rows = pd.DataFrame(outages, columns=["receiver", "start", "end", "reason"])
    return rows.assign(start=to_stamps(rows.start), end=to_stamps(rows.end))
