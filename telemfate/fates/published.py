"""The fates by the published rules, read literally: Hightower et al. (2001), Friedl et al. (2013) and Ellis (2014).

Each rule looks at one fish's record and the settings, and is certain. The earliest ending that any rule finds stands.
Probation, censoring, back-dating and deaths after a release are then applied as for the model's calls.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from telemfate.evidence.model.instruments.receivers import CLEAR
from telemfate.evidence.records.observed import Observed
from telemfate.evidence.records.pace import SPEED, TELLING, longest_carry_days
from telemfate.evidence.records.record import Record
from telemfate.evidence.records.scene import Scene
from telemfate.evidence.records.signs import MOMENT
from telemfate.fates import kinds
from telemfate.fates.claims import Claim
from telemfate.fates.kinds import Kind
from telemfate.fates.rules.silence import failed_searches
from telemfate.study.stations import INSIDE

FAILED_SEARCHES = 2
"""After which a silent fish has vanished. Hightower et al. took fish to be harvested once repeated searches failed."""
SILENT_DAYS = 28
"""Of listening inside the study area, which count as much as those searches: two of Ellis's, a fortnight apart."""
Ending = tuple[float, Kind]


def published_claim(observed: Observed, record: Record) -> Claim:
    endings = [*_eaten(observed, record), *_left(observed.scene, record), *_still(observed.scene, record)]
    endings = [*endings, *_reported(record)] or [*_silent(observed.scene, record)]
    if not endings:
        return Claim("alive", np.inf, 1.0, "censored")
    time, kind = min(endings, key=lambda ending: ending[0])
    return Claim(kind.fate, time, 1.0, kind.rule, kind, time)


def away_after_visits(scene: Scene) -> np.ndarray:
    """For each visit to a gate: the fish passed it and stayed away, unheard inside, for ``away_hours``."""
    visits = scene.visits
    next_sign = np.minimum(np.fmin(visits.next_inside, visits.next_visit), scene.horizon[visits.fish])
    stayed_away = np.isnan(visits.next_inside) & (next_sign - visits.rows["end"] >= scene.rules.away_hours / 24)
    return np.where(np.isnan(visits.known), stayed_away, visits.known)


def _eaten(observed: Observed, record: Record) -> Iterator[Ending]:
    """A sensor told, or it moved as the species cannot, within a gut's time of its last move."""
    scene, marks = observed.scene, observed.marks
    for trigger in observed.triggers.of_fish.get(record.fish, []):
        yield trigger.time, kinds.SENSED
    rows = _rows(scene, record)
    has_limit = bool(scene.rules.max_speed_m_s or scene.rules.predator_speed_m_s)
    too_fast = (marks.levels[SPEED, rows] >= TELLING) & has_limit
    changed = (np.delete(marks.levels[:, rows], SPEED, axis=0) >= TELLING).any(axis=0)
    last_move = scene.signs.last[rows[scene.signs.moved[rows]]].max(initial=record.release)
    stopped = scene.horizon[record.fish] - last_move >= scene.rules.stationary_days
    changed &= stopped & (scene.signs.last[rows] >= last_move - longest_carry_days(scene))
    for row in rows[too_fast | changed][:1]:
        yield scene.signs.first[row], kinds.EATEN


def _left(scene: Scene, record: Record) -> Iterator[Ending]:
    """It passed a gate and stayed away."""
    visits, visit = scene.visits, scene.visits.final[record.fish]
    silent_days = scene.horizon[record.fish] - record.last_sign
    if visit >= 0 and (visits.known[visit] == 1 or silent_days >= scene.rules.away_hours / 24):
        yield max(visits.left[visit], min(scene.last_sign[record.fish], visits.rows["end"][visit])), kinds.GATE
    elif np.isfinite(visits.seen_outside[record.fish]):
        yield visits.seen_outside[record.fish], kinds.SEEN_OUTSIDE


def _still(scene: Scene, record: Record) -> Iterator[Ending]:
    """It stayed in one place to the end of its record, for ``stationary_days`` or more."""
    signs, rows = scene.signs, _rows(scene, record)
    moved = (signs.move[rows] >= CLEAR) | (signs.step_m[rows] > scene.rules.stationary_radius_m)
    stay = rows[np.flatnonzero(moved).max(initial=0) :]
    if len(stay) and signs.last[stay[-1]] - signs.first[stay[0]] >= scene.rules.stationary_days:
        yield signs.first[stay[0]], kinds.STILL


def _reported(record: Record) -> Iterator[Ending]:
    if report := record.final_report:
        yield report.time, kinds.REPORTED if report.outcome == "harvested" else kinds.FOUND_DEAD


def _silent(scene: Scene, record: Record) -> Iterator[Ending]:
    """It fell silent inside, and enough listening and searching followed to have found it."""
    rules, fish = scene.rules, record.fish
    listened = (scene.role == INSIDE).any() * (min(scene.horizon[fish], record.stated_end) - record.last_sign)
    if listened / SILENT_DAYS + failed_searches(scene, fish) / FAILED_SEARCHES >= 1:
        day, limit = int(scene.effort.day_of(record.last_sign)), rules.cold_removal_c
        is_cold = limit is not None and scene.effort.temperature(scene.last_area[fish])[day] <= limit
        yield record.last_sign + MOMENT, kinds.COLD if is_cold else kinds.LOST


def _rows(scene: Scene, record: Record) -> np.ndarray:
    """Of its signs, after its release."""
    return np.arange(*scene.signs.offsets[record.fish : record.fish + 2])[1:]
