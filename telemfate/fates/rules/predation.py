"""The tag is, or was, inside a predator: the lines of evidence for that."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from telemfate.evidence.records.observed import Observed
from telemfate.evidence.records.pace import DIVING, ROAMING, SPEED, TELLING, UNUSUAL_EDGES, Marks, longest_carry_days
from telemfate.evidence.records.record import Record
from telemfate.evidence.records.scene import Scene
from telemfate.evidence.records.triggers import Trigger
from telemfate.fates.rules.words import days_text, metres_text
from telemfate.study.sheets.stations import INSIDE

DROPPED_DAYS = 3
"""Lying still, after which a tag is said to have been dropped."""
CLEAR_MOVE, PROVING_MOVES = 2, 2
"""So many moves of this size, after a tag has cooled, show that it was not dropped. One may be a flood."""


@dataclass(frozen=True)
class Line:
    """One line of evidence, as in predation.csv."""

    name: str
    value: float
    threshold: float
    unit: str
    since: float
    """The last ordinary sign before it."""
    time: float
    words: str


def _sensor_line(scene: Scene, record: Record, trigger: Trigger) -> tuple[Line, bool]:
    """And whether what followed speaks against it."""
    signs = scene.signs
    own = slice(*signs.offsets[record.fish : record.fish + 2])
    moves, against = signs.first[own][signs.move[own] >= CLEAR_MOVE], ""
    if trigger.unit == "°C" and (moves > trigger.ended + DROPPED_DAYS).sum() >= PROVING_MOVES:
        against = ", but then cooled and went on moving"
    elif (carried := moves.max(initial=trigger.time) - trigger.time) > 2 * longest_carry_days(scene):
        against = f", but went on moving for {days_text(carried)}, longer than a gut holds a tag"
    words = trigger.words + against
    line = Line(trigger.name, trigger.value, trigger.threshold, trigger.unit, trigger.since, trigger.time, words)
    return line, bool(against) or (trigger.unit != "°C" and trigger.ended < np.inf)


def lines(observed: Observed, record: Record, since: float) -> list[Line]:
    """The unusual signs from a time on: sensors first, and then the most unusual."""
    scene, signs, marks = observed.scene, observed.scene.signs, observed.marks
    read = [_sensor_line(scene, record, trigger) for trigger in observed.triggers.of_fish.get(record.fish, [])]
    sensed, refuted = ([line for line, against in read if against == wanted] for wanted in (False, True))
    rows = np.arange(*signs.offsets[record.fish : record.fish + 2])[1:]
    rows = rows[signs.last[rows] >= since]
    level = min(marks.level[rows].max(initial=0), TELLING)
    if not level:
        return sensed + refuted
    found = _speed_lines(scene, marks, record, rows, level)
    for line, name, unit, doing in (
        (ROAMING, "behaviour_change", "m/day", "went to and fro"),
        (DIVING, "depth_profile", "m", "rose and dived"),
    ):
        if len(days := rows[marks.levels[line, rows] >= level]):
            top, limit, time = marks.values[line, days].max(), marks.limits[line, days[0]], signs.first[days[0]]
            words = (
                f"from {record.date(time)} it {doing} unlike the study's live fish on {len(days)} "
                f"day{'s' * (len(days) > 1)}, by up to {metres_text(top)} a day (limit {metres_text(limit)})"
            )
            found.append(Line(name, top, limit, unit, signs.last[days[0] - 1], time, words))
    found.sort(key=lambda line: -line.value / line.threshold)
    stopped = signs.last[rows[signs.move[rows] >= CLEAR_MOVE]].max(initial=-np.inf)
    carried, longest = stopped - min((line.time for line in sensed + found), default=np.inf), longest_carry_days(scene)
    if signs.last[rows[-1]] - stopped > DROPPED_DAYS and 0 < carried <= 2 * longest:
        words = f"the tag then lay still from {record.date(stopped)}, {days_text(carried)} later"
        found.append(Line("carried_then_dropped", carried, longest, "days", stopped, stopped, words))
    return sensed + found + refuted


def _speed_lines(scene: Scene, marks: Marks, record: Record, rows: np.ndarray, level: int) -> list[Line]:
    signs, found = scene.signs, []
    if not len(days := rows[marks.levels[SPEED, rows] >= level]):
        return []
    moves, limit = marks.behaviour.speeds[record.fish], marks.limits[SPEED, days].min()
    moves = moves[(moves["time"] > signs.last[days[0] - 1] - 1) & (moves["least"] > limit * UNUSUAL_EDGES[level - 1])]
    visit = scene.visits.final[record.fish]
    last_visit = scene.visits.rows["start"][visit] if visit >= 0 else np.inf
    leaving = ~moves["held"] & (scene.role[moves["station"]] != INSIDE) & (moves["time"] > last_visit - 0.5)
    for name, verb, chosen in (
        ("sustained_speed", "held for an hour", moves[moves["held"]]),
        ("exit_speed", "left at", moves[leaving]),
        ("transit_speed", "dashed between receivers at", moves[~moves["held"] & ~leaving]),
    ):
        if len(chosen):
            top, time = chosen[chosen["least"].argmax()], chosen["time"].min()
            often = f", {len(chosen)} times from" if len(chosen) > 1 else " on"
            words = f"{verb} {top['speed']:.2f} m/s (at least {top['least']:.2f}; limit {limit:.2g})"
            words += f"{often} {record.date(time)}"
            found.append(Line(name, top["speed"], limit, "m/s", min(signs.last[days[0] - 1], time), time, words))
    return found


def sentence(record: Record, found: list[Line]) -> str:
    if not found:
        return "It moved unlike the study's live fish."
    words, first = "; ".join(line.words for line in found), found[0]
    between = f" The last ordinary sign was on {record.date(first.since)}." if first.time - first.since > 1 else ""
    return f"{words[0].upper()}{words[1:]}.{between}"
