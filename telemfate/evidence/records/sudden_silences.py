"""Receivers that are listed as listening, but whose rows stop too suddenly for that to be the fishes' doing."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from telemfate.errors import Findings, listing
from telemfate.movement.summary import Movement
from telemfate.study.load import Study
from telemfate.study.periods import to_days
from telemfate.study.sheets.stations import INSIDE

SUDDEN_FISH, SUDDEN_DAYS = 3, 7
"""A station or array that hears this many fish on each of this many days, and then none for as long, has failed."""
SETTLED_DAYS = 28
"""A fish at large for so long is not just passing through, so several do not fall silent together by chance."""
REMEDY = "Add any missing download, or end those deployments when the receivers stopped."


def drop_sudden_silences(
    listening: np.ndarray, study: Study, movement: Movement, origin: float, dates: pd.DatetimeIndex, findings: Findings
) -> None:
    """Sets to zero the days of ``listening``, which is stations by days, in which one station or all had failed."""
    by_station, anywhere = np.zeros(listening.shape, np.int16), np.zeros(len(dates), int)
    for trace in movement.traces:
        day = np.clip(trace.hearings["first"] - origin, 0, len(dates) - 1).astype(int)
        by_station[trace.hearings["station"], day] += 1  # each pair counts once
        anywhere[day] += 1

    days_with_rows = study.census.days.day.to_numpy() - origin
    for first, after in _silences(anywhere, listening.max(axis=0, initial=0)):
        if not ((days_with_rows > first) & (days_with_rows < after - 1)).any():  # of any tag at all
            listening[:, first:after] = 0
            findings.warn(
                f"Every receiver's rows stop at once for {after - first} days from {dates[first].date()}, though the "
                f"deployments go on. Nobody is taken to have been listening. {REMEDY}"
            )

    failed = []
    for station in np.flatnonzero((by_station >= SUDDEN_FISH).sum(axis=1) > SUDDEN_DAYS):
        for first, after in _silences(by_station[station], listening[station]):
            listening[station, first:after] = 0
            failed.append(f"{study.stations.station[station]} from {dates[first].date()} ({after - first} days)")
    if failed:
        findings.warn(
            f"Busy stations went silent all at once, and are taken not to have been listening: {listing(failed)}. "
            + REMEDY
        )

    last = int(np.clip(days_with_rows.max(initial=0), 0, len(dates) - 1))
    idle_days = listening[:, last + 1 :].max(axis=0, initial=0).sum()
    if idle_days >= SETTLED_DAYS and (fish := _settled_fish_heard(study, movement, origin + last)) >= SUDDEN_FISH:
        findings.warn(
            f"No download has a row after {dates[last].date()}, though {fish} fish were heard in the week before and "
            f"the deployments go on for {idle_days:.0f} days. They count as listening, so those fish seem dead or "
            f"lost. {REMEDY}"
        )


def _silences(fish: np.ndarray, listening: np.ndarray) -> Iterator[tuple[int, int]]:
    """From the fish heard by day: the first day of each sudden silence, and the day after its last."""
    days = np.flatnonzero(fish)
    following = np.append(days[1:], len(fish))[: len(days)]
    long = (following - days > SUDDEN_DAYS) & (days >= SUDDEN_DAYS)
    for last, back in zip(days[long], following[long]):
        busy = fish[last - SUDDEN_DAYS : last + 1].min() >= SUDDEN_FISH
        if busy and listening[last + 1 : back].sum() >= SUDDEN_DAYS:
            yield last + 1, back


def _settled_fish_heard(study: Study, movement: Movement, day: float) -> int:
    """Those last heard inside in the week up to this day, whose tags should have gone on."""
    released, inside = to_days(study.tags.release_time), (study.stations.role == INSIDE).to_numpy()
    expired = released + study.tags.tag_life_days.to_numpy(float, na_value=np.inf) < day + SETTLED_DAYS
    finals = [trace.hearings[-1:] for trace in movement.traces]
    heard = [((final["first"] > day - SUDDEN_DAYS) & inside[final["station"]]).any() for final in finals]
    return int((heard & (released < day - SETTLED_DAYS) & ~expired).sum())
