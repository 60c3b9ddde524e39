"""The tag stayed in one place to the end of its record.

Deaths begin such a stay at the study's death hazard. Live fish begin stays that last as long at a rate that the study's
own fish show. The two rates are the odds.
"""

from __future__ import annotations

import numpy as np

from telemfate.errors import listing
from telemfate.fates.baseline import Baseline
from telemfate.fates.claim import Claim, days_text, weighted_median
from telemfate.fates.record import Record
from telemfate.fates.stays import Stay
from telemfate.study.stations import INSIDE, OUTSIDE

DEAD_TAG_QUITS = 0.001
"""The daily chance that a dead tag fails or is buried."""
FLAT_DEPTH_ODDS = 30
TOO_SHORT = 0.4
"""The most that a stay shorter than ``stationary_days`` can claim."""
SETTLING_DAYS = 60
"""How far into a stay a change in the signal may date the death."""


def claims(record: Record, baseline: Baseline) -> list[Claim]:
    stay, spans = baseline.stays[record.fish], baseline.absences[record.fish]
    if stay is None or stay.days < 1 or (stay.days_heard < 3 and stay.fixes < 2):
        return []
    caught_alive = max([-np.inf, *(report.time for report in record.reports if report.outcome == "released")])
    beyond = (len(stay.stations) and baseline.role[stay.stations[0]] == OUTSIDE) or (
        stay.fixes and record.fixes["outside"][-1]
    )
    if beyond or caught_alive >= stay.end or (spans and spans[-1][1] == np.inf):
        return []
    times, dying, resting = _weigh(record, stay, baseline)
    dying = dying * (times >= caught_alive) + 1e-300
    odds = (
        dying.sum()
        / resting
        * _silence_odds(record, stay, baseline)
        * (1 if np.isnan(stay.flat_depth_m) else FLAT_DEPTH_ODDS)
    )
    probability = min(odds / (1 + odds), 0.999 if stay.watched_days >= baseline.rules.stationary_days else TOO_SHORT)
    time = max(weighted_median(times, dying * _signal_odds(record, stay, baseline, times)), caught_alive)
    return [Claim("natural_death", time, probability, "stationary", _evidence(record, stay, baseline), "dead")]


def _weigh(record: Record, stay: Stay, baseline: Baseline) -> tuple[np.ndarray, np.ndarray, float]:
    """Moments at which it may have died, the weight of each, and the weight of its being alive."""
    effort, share = baseline.effort, baseline.audible_share
    hazard = baseline.death_hazard(record.fish) * (share if stay.audible else 1 - share)
    before = np.linspace(stay.previous, stay.start, int(stay.start - stay.previous) + 2)
    kind = (
        "release"
        if stay.previous_station < 0
        else "inside"
        if baseline.role[stay.previous_station] == INSIDE
        else "gate"
    )
    unheard = baseline.silences[kind].survival(effort.listened(stay.previous_station, stay.previous, before))
    unheard *= baseline.unfound(record, stay.previous, np.maximum(before - 1, stay.previous))
    into, seen = np.append([0.25, 0.75], np.arange(1.5, stay.days)), max(stay.watched_days / stay.days, 1e-3)
    resting = baseline.stay_rate(record.fish, stay.audible, into * seen) * np.where(into < 1, 0.5, 1) * seen
    on_the_move = max(1 - resting.sum(), 0.1)
    # If receivers should have heard a live fish before it turned up here, it was already dead.
    weights = np.append(unheard / unheard.sum() * on_the_move, resting * unheard[-1] / unheard.mean())
    weights *= (on_the_move + resting.sum()) / weights.sum()
    times = np.append(before, stay.start + into)
    return (
        times,
        weights * hazard[effort.day_of(times)],
        float(baseline.stay_rate(record.fish, stay.audible, stay.watched_days)),
    )


def _silence_odds(record: Record, stay: Stay, baseline: Baseline) -> float:
    """Dead tags seldom fall silent while someone listens. Live fish do, when caught or when they slip out."""
    silence = baseline.silence(record)
    station = stay.stations[0] if len(stay.stations) else None
    listened = (
        0.0
        if station is None
        else baseline.effort.listening[station, slice(*baseline.effort.day_of([stay.end + 1, record.horizon]))].sum()
    )
    heard_share = min(stay.days_heard / (stay.days + 1), 0.8)
    unheard = (1 - heard_share) ** (listened / 2) * float(baseline.unfound(record, stay.end, record.horizon))
    quiet = max(record.horizon - stay.end, 0)
    leaves = baseline.hazard["lost"] + baseline.is_at_gate(stay.stations) * 0.5 / stay.days
    leaves += baseline.hazard["cold"] * baseline.cold_days(silence.area)[baseline.effort.day_of(stay.end)]
    window = min(quiet, 1 / heard_share + 1)
    return (unheard + DEAD_TAG_QUITS * window * (0.3 if silence.searches else 1)) / (unheard + leaves * window)


def _signal_odds(record: Record, stay: Stay, baseline: Baseline, times: np.ndarray) -> np.ndarray:
    """For each moment, how much the days before it differ from the settled signal at the end of the stay."""
    effort, hearings = baseline.effort, record.trace.hearings
    first, last = effort.day_of([stay.start, stay.end])
    early = min(int(0.6 * (last - first)), SETTLING_DAYS)
    if last - first - early < 5 or not len(stay.stations):
        return np.ones(len(times))
    hearings = hearings[np.searchsorted(hearings["first"], stay.start) :]
    day, oddity = effort.day_of(hearings["first"]) - first, np.full(early, -np.inf)
    for station in stay.stations[:4]:
        own = hearings["station"] == station
        root = np.sqrt(np.bincount(day[own], hearings["count"][own], last - first + 1)[: last - first] + 0.375)
        working = effort.listening[station, first:last] > 0.99
        settled = root[early:][working[early:]]
        if len(settled) >= 5:
            z = (root[:early] - settled.mean()) / np.sqrt(settled.var() * (1 + 10 / len(settled)) + 0.25)
            oddity[working[:early]] = np.maximum(oddity, z**2)[working[:early]]
    # A dead tag's days scatter with heavy tails, as the weather changes. One in four of a live fish's is odd.
    evidence = np.where(np.isinf(oddity), 0, np.log(0.75 + 0.25 * 0.15 * (1 + oddity.clip(0, 30) / 8) ** 4.5))
    total = np.cumsum(np.append([0, 0], evidence[1:]))  # the first day is only partly in the stay
    return np.exp(np.interp(times, effort.origin + first + np.arange(len(total)), total - total.max()))


def _evidence(record: Record, stay: Stay, baseline: Baseline) -> str:
    seen = []
    if len(stay.stations):
        seen.append(
            f"heard only at {listing(dict.fromkeys(baseline.station_names[stay.stations]), 4)}, on "
            f"{stay.days_heard} days"
        )
    if stay.fixes:
        seen.append(f"{stay.fixes} fixes within {stay.scatter_m:.0f} m" if stay.fixes > 1 else "1 fix")
    if not np.isnan(stay.flat_depth_m):
        seen.append(f"depth flat at {stay.flat_depth_m:.1f} m")
    longer = sum(int((stays >= stay.watched_days).sum()) for stays in baseline.all_stays)
    usual = (
        f"Live fish here stayed put that long {'once' if longer == 1 else f'{longer} times'}"
        if longer
        else f"The longest stay of a live fish here was {days_text(baseline.longest_stay)}"
    )
    watched = f", {stay.watched_days:.0f} of them watched" if stay.watched_days < 0.8 * stay.days > 2 else ""
    return (
        f"In one place from {record.date(stay.start)} to {record.date(stay.end)} ({days_text(stay.days)}{watched}): "
        f"{'; '.join(seen)}. {usual}."
    )
