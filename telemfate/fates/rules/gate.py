"""The fish left the study area: seen beyond the gate, heard on the line, or missed by it."""

from __future__ import annotations

import numpy as np

from telemfate.evidence.reading.gates import last_visits
from telemfate.evidence.records.record import Record
from telemfate.fates import kinds
from telemfate.fates.kinds import Kind
from telemfate.fates.posterior import Posterior
from telemfate.fates.rules import silence
from telemfate.fates.rules.words import chance_text, days_text, searches_text

FEWEST_ALIKE = 3


def missed_shares(posterior: Posterior) -> np.ndarray:
    """For each draw: the share of the fish that pass a working gate with no ping heard."""
    effects = [draw.parameters.transitions.causes for draw in posterior.fit.draws]
    missed, glimpsed = (
        np.array([one.get(("leaves", name), [np.nan])[0] for one in effects]) for name in ("missed", "glimpsed")
    )
    return missed / (1 + missed + glimpsed)


def departures_among_alike(posterior: Posterior) -> np.ndarray:
    """For each visit: the share that were departures, of those of its length and closeness. NaN if they are few."""
    steps, visit = posterior.steps, last_visits(posterior.grid)
    step, shares = np.flatnonzero(steps["visit_length"] >= 0), np.full(len(posterior.away), np.nan)
    look = np.unique(steps["visit_length"][step] + 1j * steps["visit_closeness"][step], return_inverse=True)[1]
    count = np.bincount(look)
    share = np.bincount(look, posterior.away[visit[step]]) / count
    shares[visit[step]] = np.where(count >= FEWEST_ALIKE, share, np.nan)[look]
    return shares


def sentence(
    posterior: Posterior, record: Record, kind: Kind, time: float, silences: np.ndarray, alike: np.ndarray
) -> str:
    """``silences`` has each live fish's longest, and ``alike`` is from `departures_among_alike`."""
    scene, fish = posterior.scene, record.fish
    visits, visit = scene.visits, scene.visits.final[fish]
    if kind == kinds.SEEN_OUTSIDE:
        by_fix = record.last_heard > record.last_hearing[0]
        where = "Found outside" if by_fix else f"Heard outside at {scene.names[record.last_hearing[1]]}"
        inside = record.date(scene.last_sign[fish])
        return f"{where} on {record.date(record.last_heard)}, though no gate heard it leave; last inside on {inside}."
    if kind != kinds.GATE or visit < 0:
        why = {
            kinds.MISSED: f"The gate misses about {chance_text(missed_shares(posterior).mean())} of those that leave.",
            kinds.UNWATCHED: f"A gate within its reach had no working receiver on {record.date(time)}.",
            kinds.LONE_PING: "A single ping on its way out is likelier to be true than false.",
            kinds.GATE: f"It was at a gate on {record.date(time)}, and may have been outside ever since.",
        }
        return f"{silence.sentence(scene, record, silences)} {why[kind]}"
    row = visits.rows[visit]
    minutes = np.nan_to_num(row["cleared"] - row["reached"]) * 1440
    pings = f" ({row['pings']} pings in {minutes:.0f} min)" if minutes >= 1 and time >= row["start"] else ""
    passed = f"At gate {scene.gate[row['station']]} on {record.date(time)}{pings}."
    if np.isfinite(visits.seen_outside[fish]):
        beyond = (
            f"Heard beyond it, last at {scene.names[row['station']]}" if row["to_outside"] else "Found beyond it, last"
        )
        return f"{passed} {beyond} on {record.date(record.last_heard)}."
    searches = silence.failed_searches(scene, fish)
    quiet_days = max(min(scene.horizon[fish], record.stated_end) - record.last_heard, 0)
    like_it = f" Of this study's gate visits like it, {chance_text(alike[visit])} were departures."
    return (
        f"{passed} Not heard in the {days_text(quiet_days)} since"
        f"{f', nor found by {searches_text(searches)}' * bool(searches)}"
        f"; {silence.beside_live_fish(quiet_days, silences)}.{like_it * bool(np.isfinite(alike[visit]))}"
    )
