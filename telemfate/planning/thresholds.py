"""Which thresholds `sensitivity` moves, and what each trial gives."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from telemfate.fates.assign import assign_fates
from telemfate.fates.blind_spots import TELL_OF_PREDATORS
from telemfate.fates.histories import capture_histories
from telemfate.models.telemetry.fitting import study_totals
from telemfate.movement.sensors import DEPTH
from telemfate.movement.summary import Movement
from telemfate.study.load import Study

SCALES = {
    "probation_days": (0.5, 2),
    "detection_range_m": (0.75, 1.5),
    "false_lag_delays": (0.5, 2),
    "max_speed_m_s": (0.75, 1.5),
    "predator_speed_m_s": (0.75, 1.5),
    "gut_retention_days": (0.5, 2),
    "stationary_days": (0.5, 2),
    "stationary_radius_m": (0.5, 2),
    "away_hours": (0.5, 2),
    "back_hours": (0.5, 2),
}
COLD_STEP_C = 2


def usual_moves(study: Study, movement: Movement) -> dict[str, list[Any]]:
    rules, scales = study.settings.rules, dict(SCALES)
    scales |= {"release_mortality_days": (0.5, 2)} if (study.recaptures.outcome == "released").any() else {}
    scales |= (
        {"flat_depth_m": (0.5, 2), "warm_blooded_c": (0.9, 1.1)}
        if any(len(trace.readings) for trace in movement.traces)
        else {}
    )
    moves: dict[str, list[Any]] = {
        key: [round(getattr(rules, key) * scale, 3) for scale in both]
        for key, both in scales.items()
        if getattr(rules, key)
    }
    if rules.cold_removal_c is not None:
        moves["cold_removal_c"] = [rules.cold_removal_c - COLD_STEP_C, rules.cold_removal_c + COLD_STEP_C]
    return moves | {"ignore_predation": _without_each_line(study, movement)}


def _without_each_line(study: Study, movement: Movement) -> list[str]:
    """The lines of evidence of predators that the study has, left out one by one and then all together."""
    kinds = set().union(*(np.unique(trace.readings["kind"]).tolist() for trace in movement.traces))
    has = {"speed": True, "roaming": True, "depth": DEPTH in kinds, "sensors": bool(kinds & set(TELL_OF_PREDATORS))}
    ignored = study.settings.rules.ignore_predation
    lines = [line for line, present in has.items() if present and line not in ignored]
    left_out = [[*ignored, line] for line in lines] + [[*ignored, *lines]] * (len(lines) > 1)
    return [", ".join(names) for names in left_out]


def judge_trial(task: tuple[Study, Movement]) -> tuple[pd.Series, dict[str, float]]:
    study, movement = task
    fates = assign_fates(study, movement)
    histories = capture_histories(study, fates)
    totals: dict[str, float] = {}
    if histories.has_time_at_risk:
        for row in study_totals(histories, study.settings.model).itertuples():
            totals |= {row.Index: row.estimate, f"{row.Index}_lower": row.lower, f"{row.Index}_upper": row.upper}
    return fates.table.set_index("fish_id").fate, totals
