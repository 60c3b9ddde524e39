"""The fates by the published rules, read literally: Hightower et al. (2001), Friedl et al. (2013) and Ellis (2014).

Each rule looks at one fish's record and the settings, and is certain. The earliest ending that any rule finds stands.
Probation, censoring, back-dating and deaths after a release are then applied as for the model's calls.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from telemfate.evidence.model.instruments.receivers import CLEAR
from telemfate.evidence.records.observed import Observed
from telemfate.evidence.records.pace import DIVING, ROAMING, TELLING, longest_carry_days
from telemfate.evidence.records.record import Record
from telemfate.evidence.records.scene import Scene
from telemfate.evidence.records.signs import MOMENT
from telemfate.fates import kinds
from telemfate.fates.kinds import Kind
from telemfate.fates.rules.silence import failed_searches
from telemfate.fates.scenarios import Scenario
from telemfate.study.sheets.stations import INSIDE

FAILED_SEARCHES = 2
"""After which a silent fish has vanished. Hightower et al. took fish to be harvested once repeated searches failed."""
SILENT_DAYS = 28
"""Of listening inside the study area, which count as much as those searches: two of Ellis's, a fortnight apart."""
UNSOUGHT_DAYS = 7
"""Of silence after a gate, which stand for ``away_hours`` where nobody has listened or searched inside since."""
CHANGED_DAYS = 3
"""Of roaming or diving unlike a live fish, that make a change of behaviour: half the shortest time in a gut."""
RANGES_APART = 4
"""Detection ranges. No still tag is heard at two places so far apart."""
OFTEN = 0.5
"""Of the days of a stay. A tag that was heard on fewer, and not found twice, is not known to have stayed."""
Ending = tuple[float, Kind]


def published_scenario(observed: Observed, record: Record) -> Scenario:
    scene = observed.scene
    left = [*_left(scene, record)]
    endings = [*_eaten(observed, record, bool(left)), *(left or _still(scene, record)), *_reported(record)]
    endings = endings or [*_silent(scene, record)]
    if not endings:
        return Scenario("alive", np.inf, 1.0, "censored")
    time, kind = min(endings, key=lambda ending: ending[0])
    return Scenario(kind.fate, time, 1.0, kind.rule, kind, time)


def away_after_visits(scene: Scene) -> np.ndarray:
    """For each visit to a gate: the fish passed it, and receivers inside did not hear it for ``away_hours``."""
    visits = scene.visits
    next_sign = np.minimum(np.fmin(visits.next_inside, visits.next_visit), scene.horizon[visits.fish])
    stayed_away = np.isnan(visits.next_inside) & (next_sign - visits.rows["end"] >= scene.rules.away_hours / 24)
    return np.where(np.isnan(visits.known), stayed_away & (scene.role == INSIDE).any(), visits.known)


def _eaten(observed: Observed, record: Record, left: bool) -> Iterator[Ending]:
    """A sensor told, it held a speed that the species cannot, it left at a predator's, or it changed and stopped."""
    scene, marks = observed.scene, observed.marks
    for trigger in observed.triggers.of_fish.get(record.fish, []):
        yield trigger.time, kinds.SENSED
    rules, moves = scene.rules, marks.behaviour.speeds[record.fish]
    held = moves["held"] & (moves["least"] > (rules.max_speed_m_s or np.inf))
    leaving = left & (moves["time"] > scene.last_sign[record.fish] - 1)
    fled = leaving & (moves["least"] > (rules.predator_speed_m_s or rules.max_speed_m_s or np.inf))
    for time in moves["time"][held | fled]:
        yield time, kinds.EATEN
    rows = _rows(scene, record)
    last_move = scene.signs.last[rows[scene.signs.move[rows] >= CLEAR]].max(initial=record.release)
    unlike = (marks.levels[[ROAMING, DIVING]][:, rows] >= TELLING).any(axis=0)
    changed = rows[unlike & (scene.signs.last[rows] >= last_move - longest_carry_days(scene))]
    if len(changed) >= CHANGED_DAYS and scene.horizon[record.fish] - last_move >= rules.stationary_days:
        yield scene.signs.first[changed[0]], kinds.EATEN


def _left(scene: Scene, record: Record) -> Iterator[Ending]:
    """It was seen outside. Or it passed a gate, and then no receiver, search or fisher had it inside."""
    visits, visit = scene.visits, scene.visits.final[record.fish]
    days, searches = _sought(scene, record)
    unheard_days = scene.horizon[record.fish] - record.last_sign
    stayed_away = days >= scene.rules.away_hours / 24 or searches > 0 or unheard_days >= UNSOUGHT_DAYS
    if visit >= 0 and (visits.known[visit] == 1 or (stayed_away and not record.final_report)):
        yield max(visits.left[visit], min(scene.last_sign[record.fish], visits.rows["end"][visit])), kinds.GATE
    elif np.isfinite(visits.seen_outside[record.fish]):
        yield visits.seen_outside[record.fish], kinds.SEEN_OUTSIDE


def _still(scene: Scene, record: Record) -> Iterator[Ending]:
    """It stayed in one place to the end of its record, for ``stationary_days`` or more, and was there to be found."""
    signs, rules, rows = scene.signs, scene.rules, _rows(scene, record)
    moved = (signs.move[rows] >= CLEAR) | (signs.step_m[rows] > rules.stationary_radius_m)
    moved[1:] |= np.hypot(np.diff(signs.x[rows]), np.diff(signs.y[rows])) > RANGES_APART * rules.detection_range_m
    stay = rows[np.flatnonzero(moved).max(initial=0) :]
    days = np.ptp(signs.first[stay]) if len(stay) else 0
    if days >= rules.stationary_days and (signs.found[stay].sum() > 1 or signs.heard[stay].sum() > OFTEN * days):
        yield signs.first[stay[0]], kinds.STILL


def _reported(record: Record) -> Iterator[Ending]:
    if report := record.final_report:
        yield report.time, kinds.REPORTED if report.outcome == "harvested" else kinds.FOUND_DEAD


def _silent(scene: Scene, record: Record) -> Iterator[Ending]:
    """It fell silent inside, and enough listening and searching followed to have found it."""
    rules, fish, (days, searches) = scene.rules, record.fish, _sought(scene, record)
    if days / SILENT_DAYS + searches / FAILED_SEARCHES >= 1:
        day, limit = int(scene.effort.day_of(record.last_sign)), rules.cold_removal_c
        is_cold = limit is not None and scene.effort.temperature(scene.last_area[fish])[day] <= limit
        yield record.last_sign + MOMENT, kinds.COLD if is_cold else kinds.LOST


def _sought(scene: Scene, record: Record) -> tuple[float, int]:
    """From its last sign to the end of its tag's life: the days of listening inside, and the searches that failed."""
    until = min(scene.horizon[record.fish], record.stated_end)
    return (scene.role == INSIDE).any() * (until - record.last_sign), failed_searches(scene, record.fish, until)


def _rows(scene: Scene, record: Record) -> np.ndarray:
    """Of its signs, after its release."""
    return np.arange(*scene.signs.offsets[record.fish : record.fish + 2])[1:]
