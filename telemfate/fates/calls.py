"""The rows of overrides.csv as one call for each fish, and as observations for the model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from telemfate.evidence.model.instruments import calls as said
from telemfate.evidence.reading.calls import Known
from telemfate.evidence.records.record import Record
from telemfate.study.load import Study
from telemfate.study.periods import SECOND, to_days

DEATHS = ("natural_death", "predation", "surgery_death")
FATAL = (*DEATHS, "harvested", "vanished")
CENSORED = ("alive", "tag_expired")
DATE_SLACK_DAYS = 7
"""A date that was read from a plot is good to about this. Readers whose dates differ by more are in dispute."""
CAUSES = {
    "natural_death": said.NATURAL,
    "surgery_death": said.NATURAL,
    "predation": said.EATEN,
    "harvested": said.TAKEN,
    "vanished": said.UNSEEN_END,
}


@dataclass(frozen=True)
class Call:
    """One reader's of one fish, or what all its readers come to."""

    fate: str = ""
    time: float = np.nan
    alive_until: float = -np.inf
    dead_by: float = np.inf
    note: str = ""
    reader: str = ""
    dispute: str = ""
    """How its readers differ."""

    @property
    def has_bounds(self) -> bool:
        return bool(np.isfinite(self.alive_until) or np.isfinite(self.dead_by))

    @property
    def says_anything(self) -> bool:
        """Beyond a note."""
        return bool(self.fate) or self.has_bounds

    def denies(self, fate: str, time: float) -> bool:
        """That fate at that time is outside its bounds. The time of a fish that did not die is when it was censored."""
        if fate in FATAL:
            return time < self.alive_until or time > self.dead_by
        return fate != "never_heard" and self.dead_by < time

    def words(self, record: Record) -> str:
        parts = [self.fate + (f" on {record.date(self.time)}" if np.isfinite(self.time) else "")] * bool(self.fate)
        bounds = {"alive until": self.alive_until, "dead by": self.dead_by}
        return ", ".join(parts + [f"{name} {record.date(time)}" for name, time in bounds.items() if np.isfinite(time)])


def readings_of(study: Study) -> dict[int, list[Call]]:
    """For each fish that has any, in order of the readers' names."""
    rows, number = study.overrides, {name: fish for fish, name in enumerate(study.tags.fish_id)}
    dead_by = rows.dead_by.dt.tz_convert(study.settings.zone)
    whole_day = (dead_by == dead_by.dt.normalize()).to_numpy() * (1 - SECOND)
    columns = (
        rows.fate.fillna(""),
        to_days(rows.fate_time),
        np.nan_to_num(to_days(rows.alive_until), nan=-np.inf),
        np.nan_to_num(to_days(rows.dead_by) + whole_day, nan=np.inf),
        rows.note.fillna(""),
        rows.reader.fillna(""),
    )
    readings: dict[int, list[Call]] = {}
    for name, *fields in sorted(zip(rows.fish_id, *columns), key=lambda row: (row[0], row[-1])):
        readings.setdefault(number[name], []).append(Call(*fields))
    return readings


def differ(one: Call, other: Call, record: Record) -> str:
    """On what two readers differ: "fate", "date" or nothing."""
    if one.fate and other.fate and one.fate != other.fate:
        return "fate"
    for first, second in ((one, other), (other, one)):
        if first.fate in FATAL and np.isnan(first.time):
            continue
        if first.fate and second.denies(first.fate, first.time if np.isfinite(first.time) else record.end):
            return "date" if first.fate in FATAL else "fate"
    crossed = max(one.alive_until, other.alive_until) > min(one.dead_by, other.dead_by)
    return "date" if crossed or abs(one.time - other.time) > DATE_SLACK_DAYS else ""


def agreed(readings: list[Call], record: Record) -> Call:
    """A row with no reader settles it. Otherwise the readers' calls stand as far as they agree."""
    note = "; ".join(f"{one.reader}: {one.note}" if one.reader else one.note for one in readings if one.note)
    calls = [one for one in readings if one.says_anything]
    calls = [one for one in calls if not one.reader] or calls
    differences = {differ(*pair, record) for pair in combinations(calls, 2)} - {""}
    fates, times = {one.fate for one in calls} - {""}, [one.time for one in calls if np.isfinite(one.time)]
    call = Call("".join(fates), note=note, reader=" and ".join(one.reader for one in calls))
    if differences:
        dispute = "; ".join(f"{one.reader} has {one.words(record)}" for one in calls)
        return replace(call, fate="" if "fate" in differences else call.fate, dispute=f"its readers differ ({dispute})")
    return replace(
        call,
        time=float(np.mean(times)) if times else np.nan,
        alive_until=max((one.alive_until for one in calls), default=-np.inf),
        dead_by=min((one.dead_by for one in calls), default=np.inf),
    )


def as_observed(call: Call, record: Record) -> Known:
    fate, time, alive_until, dead_by = call.fate, call.time, call.alive_until, call.dead_by
    states: list[tuple[float, int]] = []
    if fate in (*FATAL, "emigrated"):
        usual = record.entry if fate == "surgery_death" else record.end
        alive_until, ended_by = np.fmax(alive_until, time - DATE_SLACK_DAYS), np.nan_to_num(time, nan=usual)
        if fate == "emigrated":
            states, dead_by = [(ended_by + DATE_SLACK_DAYS, said.LEFT)], np.inf
        else:
            dead_by = min(dead_by, max(ended_by + DATE_SLACK_DAYS, alive_until + 1))
    elif fate in CENSORED:
        usual = record.end if fate == "alive" else min(record.last_sign, record.end)
        censored = np.nan_to_num(time, nan=usual)
        states.append((censored - 1, said.STAYED))
        if fate == "tag_expired" and record.last_sign <= censored + DATE_SLACK_DAYS:
            states.append((max(record.horizon, censored), said.FLAT))
    bounds = [(min(alive_until, dead_by - 1), said.ALIVE), (dead_by, said.DEAD)]
    last_seen = record.final_report.time - 1 if record.final_report else np.inf
    kept = [
        (min(when, last_seen) if state in (said.ALIVE, said.STAYED) else when, state)
        for when, state in (bounds[0], *states, bounds[1])
        # Of a death after the record's end, the record can show nothing.
        if record.release <= when < (record.horizon + DATE_SLACK_DAYS + 1 if state == said.DEAD else np.inf)
    ]
    return Known(kept, CAUSES.get(fate, said.ANY_CAUSE))
