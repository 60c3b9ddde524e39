"""The ways in which a record can end, each with its rule, its fate and its cause."""

from __future__ import annotations

from typing import NamedTuple


class Kind(NamedTuple):
    name: str
    rule: str
    fate: str
    cause: str


STILL = Kind("still", "stationary", "natural_death", "dead")
UNFOUND = Kind("dead and not yet found", "unfound", "natural_death", "dead")
FOUND_DEAD = Kind("found dead", "found_dead", "natural_death", "dead")
COLD = Kind("taken in the cold", "cold_removal", "natural_death", "cold")
LOST = Kind("fell silent", "silent", "vanished", "lost")
REPORTED = Kind("reported kept", "reported", "harvested", "reported")
GATE = Kind("heard leaving", "gate", "emigrated", "left")
SEEN_OUTSIDE = Kind("unheard, and then seen outside", "found_outside", "emigrated", "left")
MISSED = Kind("missed by the gate", "missed_at_gate", "emigrated", "left")
UNWATCHED = Kind("through an unwatched gate", "unwatched_gate", "emigrated", "left")
LONE_PING = Kind("heard once on its way out", "lone_ping", "emigrated", "left")
EATEN = Kind("moved like a predator", "behaviour_change", "predation", "eaten")
EATEN_UNHEARD = Kind("eaten, then silent", "eaten_then_silent", "predation", "eaten")
SENSED = Kind("its sensor was in a predator", "predation_sensor", "predation", "eaten")
FLAT_BATTERY = Kind("its battery ran out", "tag_life", "tag_expired", "battery")

KINDS = tuple(kind for kind in list(globals().values()) if isinstance(kind, Kind))
