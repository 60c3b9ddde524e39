"""The columns of the receivers: who listened, what was heard, and what the tag's sensors read."""

from __future__ import annotations

import numpy as np

from telemfate.evidence.model.instruments import receivers, reports, sensors
from telemfate.evidence.model.instruments.hearing import LISTENING_LEVELS
from telemfate.evidence.model.steps import UNSEEN
from telemfate.evidence.reading.grid import Grid
from telemfate.evidence.records.days import audibility
from telemfate.evidence.records.observed import Observed
from telemfate.movement.sensors import ACCELERATION

ISOLATED_SHARE = 0.75
"""A station is isolated if those to which fish go from it do under this share of their usual listening."""


def last_station(grid: Grid) -> np.ndarray:
    """The last inside, or at a gate, to hear the fish before each step, or -1."""
    signs = grid.keys.scene.signs
    return grid.steps.previous(grid.put(grid.keys.at(signs.fish, signs.first)[signs.heard], signs.station[signs.heard]))


def pinging(grid: Grid) -> np.ndarray:
    """The share of each step in which the tag was in the water, and its programme had it on."""
    scene = grid.keys.scene
    start, end = np.maximum(grid.start, grid.of_fish("release")), np.minimum(grid.end, scene.horizon[grid.fish])
    share = np.maximum(end - start, 0) / grid.steps.days * (grid.report != reports.KEPT)
    for record in (record for record in scene.records if record.muted):
        own = grid.own(record.fish)
        share[own] *= record.pinging(grid.start[own], grid.end[own])
    return share


def hearing_columns(grid: Grid, station: np.ndarray, is_pinging: np.ndarray) -> dict[str, np.ndarray]:
    scene, steps = grid.keys.scene, grid.steps
    effort, was_heard = scene.effort, grid.marked(grid.heard_days)
    after = (steps.day + steps.days)[steps.final][grid.keys.rank]
    audible = np.append(0, audibility(scene.days, effort.days, after).cumsum())[None]
    share = is_pinging * effort.between(audible, 0, grid.start, grid.end) / steps.days
    here, around = (
        effort.between(table, station, grid.start, grid.end) / steps.days * share
        for table in (effort.here, effort.around)
    )
    roaming = grid.of_fish("roaming")
    listening = np.where(here >= around / 2, (1 - roaming) * here + roaming * around, around)
    listening = np.maximum(listening.clip(0, 1).round(2), was_heard / LISTENING_LEVELS)
    return {
        "listening": listening,
        "listening_here": here.clip(0, 1).round(2),
        "is_isolated": around < ISOLATED_SHARE * here,
        "heard": np.where(listening > 0, was_heard, UNSEEN),
    }


def day_columns(grid: Grid, observed: Observed) -> dict[str, np.ndarray]:
    """The first day heard has nothing before it, so it shows a move or else nothing."""
    days, signs = observed.scene.days, observed.scene.signs
    on_days, tells = grid.keys.on(days["fish"], days["day"]), np.isfinite(days["swing"])
    move = grid.put(on_days, days["move"])
    was_heard = move != UNSEEN
    move[(grid.steps.latest(was_heard) < 0) & (move == receivers.NO_MOVE)] = UNSEEN
    level = grid.put(grid.keys.at(signs.fish, signs.first), observed.marks.level, 0)
    return {
        "move": move,
        "swing": grid.put(on_days[tells], np.searchsorted(receivers.SWING_EDGES, days["swing"][tells])),
        "pace": np.where((move > receivers.NO_MOVE) | (was_heard & (level > 0)), level, UNSEEN),
    }


def sensor_columns(grid: Grid, observed: Observed) -> dict[str, np.ndarray]:
    scene, keys = observed.scene, grid.keys
    signs, read = scene.signs, np.isfinite(scene.signs.roughness_m)
    roughness = np.searchsorted(sensors.ROUGHNESS_EDGES, signs.roughness_m[read] / scene.rules.flat_depth_m)
    hours = np.concatenate([one.trace.readings[one.trace.readings["kind"] == ACCELERATION] for one in scene.records])
    days, which = np.unique(keys.at(hours["fish"], hours["time"]), return_inverse=True)
    mean_m_s2 = np.bincount(which, hours["mean"]) / np.bincount(which)
    fish, day, errors = (scene.wandering[name].to_numpy() for name in ("fish", "day", "errors"))
    triggers = np.sort(observed.triggers.hours, order="says")
    return {
        "depth": grid.put(keys.at(signs.fish[read], signs.first[read]), roughness),
        "acceleration": grid.put(days, np.searchsorted(sensors.ACCELERATION_EDGES_M_S2, mean_m_s2)),
        "wandering": grid.put(keys.on(fish, day), np.searchsorted(sensors.WANDERING_EDGES, errors)),
        "trigger": grid.put(keys.at(triggers["fish"], triggers["time"]), triggers["says"]),
    }
