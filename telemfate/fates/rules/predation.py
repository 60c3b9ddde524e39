"""The tag is, or was, inside a predator. Each line of evidence is a function, and the claim joins them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from telemfate.fates.baseline import Baseline
from telemfate.fates.behaviour import LEVELS, PATH, REVERSALS, SPEED, SPREAD, Usual, activity, floor
from telemfate.fates.claim import Claim, days_text
from telemfate.fates.record import Record
from telemfate.movement import sensors

LONGEST_CARRY_DAYS = 25
"""Striped bass kept a tag for at most 20 days (Friedl et al. 2013)."""
DROPPED_DAYS = 3
DAY_ODDS = np.log([0.2, 1.2, 8, 40])
"""What a day says for a predator when its activity is below, between and above ``behaviour.LEVELS``."""


@dataclass(frozen=True)
class Line:
    name: str
    value: float
    threshold: float
    unit: str
    time: float
    last_time: float
    probability: float
    words: str


def claims(record: Record, baseline: Baseline) -> list[Claim]:
    found = lines(record, baseline)
    telling = [line for line in found if line.probability]
    if not telling:
        return []
    strongest = max(telling, key=lambda line: line.probability)
    # The lines read the same pings, so they are not independent: the others only close half of the remaining doubt.
    doubt_left = (1 - strongest.probability) * np.prod(
        [1 - line.probability / 2 for line in telling if line is not strongest]
    )
    time = min(line.time for line in telling if line.probability >= min(0.3, strongest.probability))
    evidence = "; ".join(line.words for line in found)
    evidence, doubt = evidence[0].upper() + evidence[1:] + ".", ""
    stay, gut = baseline.stays[record.fish], baseline.rules.gut_retention_days
    if gut is not None and stay and found[-1].name == "carried_then_dropped":
        heard = np.append(record.release, record.trace.hearings["last"])
        seen_before = heard[heard < time - 0.25].max(initial=record.release)
        if time - seen_before > 2 and stay.start - gut < time:  # the change fell in a silence
            time = max(stay.start - gut, seen_before)
            evidence += f" The change was not seen, so it is back-dated {gut:g} days from the drop."
    ordinary = _end_of_movement(record, baseline) - max(line.last_time for line in telling)
    if ordinary > _carry_days(baseline):
        doubt = f"the tag went on moving like any other for {days_text(ordinary)} afterwards"
    return [Claim("predation", time, min(1 - doubt_left, 0.999), strongest.name, evidence, "", doubt)]


def lines(record: Record, baseline: Baseline) -> list[Line]:
    if record.fish not in baseline.predation:
        found = [
            line
            for test in (_sustained, _transit, _exit, _change, _code, _value, _warm)
            if (line := test(record, baseline))
        ]
        baseline.predation[record.fish] = found + _dropped(record, baseline, found)
    return baseline.predation[record.fish]


def _carry_days(baseline: Baseline) -> float:
    return max(LONGEST_CARRY_DAYS, 2 * (baseline.rules.gut_retention_days or 0))


def _end_of_movement(record: Record, baseline: Baseline) -> float:
    stay, spans = baseline.stays[record.fish], baseline.absences[record.fish]
    end = stay.start if stay and stay.days >= DROPPED_DAYS else record.last_heard
    return min(end, spans[-1][0] + 0.1) if spans and spans[-1][1] == np.inf else end


def _too_fast(
    name: str, verb: str, times: np.ndarray, speeds: np.ndarray, limit: float | None, record: Record, baseline: Baseline
) -> Line | None:
    caught_alive = max([-np.inf, *(report.time for report in record.reports if report.outcome == "released")])
    fast = (speeds > (limit or np.inf)) & (times > caught_alive)
    if limit is None or not fast.any():
        return None
    times, speeds = times[fast], speeds[fast]
    breaks = np.flatnonzero(np.diff(times) > _carry_days(baseline))
    first = breaks[-1] + 1 if len(breaks) else 0
    times, top = times[first:], float(speeds[first:].max())
    logit = 0.8 + 7 * np.log(top / limit) + 1.5 * np.log(len(times))
    ordinary = _end_of_movement(record, baseline) - times[-1]
    if ordinary > DROPPED_DAYS:  # predators do not go back to swimming like the fish they ate
        logit = min(logit - 1.8, 1.5 if ordinary > _carry_days(baseline) else np.inf)
    often = f", {len(times)} times from" if len(times) > 1 else " on"
    words = f"{verb} {'up to ' * (len(times) > 1)}{top:.2f} m/s (limit {limit:g}){often} {record.date(times[0])}"
    return Line(name, top, limit, "m/s", times[0], times[-1], float(expit(logit)), words)


def _sustained(record: Record, baseline: Baseline) -> Line | None:
    hours = baseline.behaviours[record.fish].sustained
    return _too_fast(
        "sustained_speed",
        "held for an hour",
        hours["time"],
        hours["speed"],
        baseline.rules.max_speed_m_s,
        record,
        baseline,
    )


def _exits(record: Record, baseline: Baseline) -> np.ndarray:
    """Which transits end in the record's last visit to a gate."""
    transits, visits = baseline.behaviours[record.fish].transits, baseline.visits[record.fish]
    return transits["arrived"] >= (visits.rows["start"][-1] if visits.ends_record else np.inf)


def _dash(name: str, verb: str, moves: np.ndarray, record: Record, baseline: Baseline) -> Line | None:
    limit = baseline.rules.predator_speed_m_s or baseline.rules.max_speed_m_s
    return _too_fast(name, verb, moves["left"], moves["speed"], limit, record, baseline)


def _transit(record: Record, baseline: Baseline) -> Line | None:
    transits = baseline.behaviours[record.fish].transits
    return _dash(
        "transit_speed",
        "dashed between receivers at",
        transits[transits["far"] & ~_exits(record, baseline)],
        record,
        baseline,
    )


def _exit(record: Record, baseline: Baseline) -> Line | None:
    return _dash(
        "exit_speed", "left at", baseline.behaviours[record.fish].transits[_exits(record, baseline)], record, baseline
    )


def exit_speed(record: Record, baseline: Baseline) -> float:
    speeds = baseline.behaviours[record.fish].transits["speed"][_exits(record, baseline)]
    return float(speeds.max()) if len(speeds) else np.nan


def _change(record: Record, baseline: Baseline) -> Line | None:
    """Days near the end of its movement that are unlike both the study's other fish and its own past."""
    own, stay, range_m = baseline.behaviours[record.fish], baseline.stays[record.fish], baseline.rules.detection_range_m
    end = _end_of_movement(record, baseline)
    daily = own.daily[: max(int(end) - own.first_day + 1, 0)]
    score, norm = activity(daily, range_m), baseline.usual
    recent = max(len(daily) - int(2 * _carry_days(baseline)), 0)
    if norm is None and len(daily) >= 10:  # too few other fish: its own first half must do
        half = len(daily) // 2
        norm = Usual(np.maximum(daily[:half].max(axis=0), floor(range_m)), score[:half].max() + np.array([0, 0.3, 0.8]))
    if norm is None or not len(daily) or score[recent:].max() <= norm.levels[1]:
        return None
    levels, usual = np.maximum(norm.levels, [0.1, 0.5, 1.0]), norm.tops
    for _ in range(2):  # find the change, then look again with its own past as a second standard
        odds = DAY_ODDS[np.searchsorted(levels, score)] + np.clip(2.5 * (score - levels[-1]), 0, 4)
        odds[-1] = max(odds[-1], 0)  # the last day is only part of one
        since = np.cumsum(odds[recent:][::-1])[::-1]
        onset = recent + int(since.argmax())
        if onset >= 7:
            levels = np.maximum(levels, np.quantile(score[:onset], LEVELS) + np.array([0, 0, 0.2]))
    unlike = onset + np.flatnonzero(score[onset:] > levels[1])
    if not len(unlike):
        return None
    top, probability = daily[unlike].max(axis=0), float(expit(0.7 * since.max() - 5.2))
    limit = baseline.rules.max_speed_m_s
    dropped = stay is not None and stay.days >= baseline.rules.stationary_days
    roamed = len(unlike) > 1 and top[REVERSALS] > 1.5 * usual[REVERSALS] and top[PATH] > 2 * top[SPREAD]
    if onset == recent > 0 or not (roamed or (limit and top[SPEED] > 0.6 * limit) or (dropped and len(unlike) > 2)):
        probability = min(probability, 0.3)  # fish have migrations of their own
    if (
        probability < 0.1
        or (top <= usual)[[SPEED, PATH]].all()
        or any(r.outcome == "released" and r.time > own.first_day + unlike[0] for r in record.reports)
    ):
        return None
    first = float(own.first_day + unlike[0])
    fastest = own.sustained["time"][(own.sustained["time"] >= first) & (own.sustained["speed"] > 0.7 * usual[SPEED])]
    time = float(min([*fastest[:1], first + 0.99, end]))
    words = (
        f"from {record.date(time)} it moved unlike the study's other fish on {len(unlike)} "
        f"day{'s' * (len(unlike) > 1)}, at up to "
        f"{top[SPEED]:.2f} m/s, {top[PATH] / 1000:.1f} km and {top[REVERSALS]:.0f} reversals a day over "
        f"{top[SPREAD] / 1000:.1f} km "
        f"(others: {usual[SPEED]:.2f} m/s, {usual[PATH] / 1000:.1f} km, {usual[REVERSALS]:.0f})"
    )
    return Line(
        "behaviour_change",
        top[PATH],
        usual[PATH],
        "m/day",
        time,
        own.first_day + unlike[-1] + 1.0,
        min(probability, 0.98),
        words,
    )


def _triggered(name: str, kind: int, what: str, record: Record) -> Line | None:
    """Such tags latch, so a trigger followed by ordinary readings was a false one."""
    hours = record.trace.readings[record.trace.readings["kind"] == kind]
    fired = hours["high"] > 0
    if not fired.any():
        return None
    pings = np.round(hours["mean"] * hours["count"])
    first = (
        len(hours)
        - 1
        - int(
            np.cumsum((pings - 3 * (hours["count"] - pings) * ~(fired & np.append(True, ~fired[:-1])))[::-1]).argmax()
        )
    )
    latched = fired[first] and pings[first:].sum() >= 2
    first = first if latched else int(fired.argmax())
    count, time = int(pings[first:].sum()), float(hours["peak_time"][first])
    words = f"sent {what} {count} times from {record.date(time)}" + ("" if latched else ", but did not keep to it")
    return Line(name, count, 2, "pings", time, np.inf, 0.99 if latched else 0.2, words)


def _code(record: Record, baseline: Baseline) -> Line | None:
    return _triggered("predation_code", sensors.PREDATION_CODE, "its predation code", record)


def _value(record: Record, baseline: Baseline) -> Line | None:
    return _triggered(
        "predation_sensor", sensors.PREDATION_VALUE, f"a sensor value {baseline.rules.predation_sensor}", record
    )


def _warm(record: Record, baseline: Baseline) -> Line | None:
    limit, hours = baseline.rules.warm_blooded_c, record.trace.readings
    warm = hours[(hours["kind"] == sensors.TEMPERATURE) & (hours["high"] >= limit) & (hours["high"] < 45)]
    if not len(warm):
        return None
    repeated = len(warm) > 1 or (warm["count"][0] > 1 and warm["mean"][0] > limit - 5)
    top, time = float(warm["high"].max()), float(warm["peak_time"][0])
    words = f"read {top:.1f} °C (warm-blooded from {limit:g}) from {record.date(time)}" + (
        "" if repeated else ", but only once"
    )
    return Line("warm_blooded", top, limit, "°C", time, np.inf, 0.99 if repeated else 0.3, words)


def _dropped(record: Record, baseline: Baseline, found: list[Line]) -> list[Line]:
    stay = baseline.stays[record.fish]
    if not found or stay is None or stay.days < DROPPED_DAYS:
        return []
    carried = stay.start - min(line.time for line in found)
    if not 0 < carried <= _carry_days(baseline):
        return []
    words = f"the tag then lay still from {record.date(stay.start)}, {days_text(carried)} later"
    return [Line("carried_then_dropped", carried, _carry_days(baseline), "days", stay.start, stay.start, 0.0, words)]
