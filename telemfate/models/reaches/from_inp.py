"""MARK's encounter histories as passages."""

from __future__ import annotations

import numpy as np

from telemfate.errors import InputError, Problem
from telemfate.models.reaches.passages import Passages
from telemfate.study.migration.course import with_groups
from telemfate.study.migration.distances import stated_km
from telemfate.study.migration.inp import Encounters
from telemfate.study.migration.releases import UNNAMED
from telemfate.study.migration.route import Route
from telemfate.study.settings.migration import Migration

NEED_A_STUDY = ("releases", "ends", "doubled", "tag_test_days")


def passages_of(encounters: Encounters, migration: Migration) -> Passages:
    """A fish is released at its first 1, and its route ends where its history turns to dots for good."""
    for key in (key for key in NEED_A_STUDY if getattr(migration, key)):
        raise InputError(Problem("does not apply to an .inp file", "Leave it out.", value=f"migration.{key}"))
    route = Route.straight(UNNAMED, encounters.lines)
    start, place = encounters.heard.argmax(axis=1), np.arange(len(route))
    is_watched_later = np.logical_or.accumulate(~encounters.unwatched[:, ::-1], axis=1)[:, ::-1]
    on_route = (place >= start[:, None]) & is_watched_later
    by = ["group"] if migration.by is None and "group" in encounters.fish else migration.by
    fish, column = with_groups(encounters.fish, by)
    return Passages.plain(
        route,
        encounters.heard & (place > start[:, None]),
        fish=fish,
        by=column,
        start=start,
        on_route=on_route,
        unwatched=encounters.unwatched & on_route,
        removed=encounters.removed,
        km=stated_km(route, migration.km),
    )
