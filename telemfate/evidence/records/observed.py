"""All that was observed in a study."""

from __future__ import annotations

from dataclasses import dataclass

from telemfate.errors import Findings
from telemfate.evidence.records.pace import Marks, mark_days
from telemfate.evidence.records.routes import Routes, find_routes
from telemfate.evidence.records.scene import Scene, set_scene
from telemfate.evidence.records.triggers import Triggers, find_triggers
from telemfate.movement.summary import Movement
from telemfate.study.load import Study


@dataclass(frozen=True)
class Observed:
    scene: Scene
    routes: Routes
    marks: Marks
    triggers: Triggers


def observe(study: Study, movement: Movement, findings: Findings) -> Observed:
    scene = set_scene(study, movement, findings)
    return Observed(scene, find_routes(scene), mark_days(scene), find_triggers(scene))
