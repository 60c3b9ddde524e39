"""A study's cleaned detections, cut at each fish's fate."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from telemfate.detections.clean import Lookups, clean
from telemfate.errors import InputError, Problem
from telemfate.fates.assign import Fates
from telemfate.readers import times
from telemfate.study.load import Study

ENDED = ("natural_death", "predation", "surgery_death", "harvested", "vanished")


def _last_true_days(fates: Fates, eaten_above: float | None) -> np.ndarray:
    """When each tag stopped speaking for its fish. One that left is still that fish, but a dead or eaten one is not."""
    until = np.full(len(fates.verdicts), np.inf)
    for fish, verdict in enumerate(fates.verdicts):
        call, eaten = verdict.scenarios[0], [scenario for scenario in verdict.scenarios if scenario.is_eaten]
        if call.fate in ENDED and not (eaten_above is not None and call.is_eaten):
            until[fish] = call.time
        if eaten_above is not None and eaten and verdict.eaten >= eaten_above:
            until[fish] = min(until[fish], eaten[0].time)
    return until


def check_cut(eaten_above: float | None) -> None:
    if eaten_above is not None and not 0 < eaten_above <= 1:
        raise InputError(Problem("is not a probability", "Give eaten_above over 0 and up to 1.", value=eaten_above))


def cleaned_parts(study: Study, fates: Fates | None, eaten_above: float | None) -> Iterator[pd.DataFrame]:
    lookups, store, stations = Lookups.of(study), study.store, study.stations
    until = np.full(len(study.tags), np.inf)
    if fates is not None:
        until[: study.fish_count] = _last_true_days(fates, eaten_above) * times.DAY + times.SECOND // 2
    has_sensor = bool(store.units or store.readings)

    def words(names: Any, numbers: np.ndarray) -> pd.Categorical:
        return pd.Categorical(list(names)).take(numbers, allow_fill=True)

    for part in store.parts():
        d = clean(part, lookups)[0]
        d = d.without(d.time > until[d.fish])
        table = {
            "fish_id": words(study.tags.fish_id, d.fish),
            "time": times.stamps(d.time),
            "station": words(stations.station, d.station),
            "receiver": words(store.receivers, d.receiver),
            "transmitter": words(store.codes, d.code),
            "latitude": stations.latitude.to_numpy(float).round(7)[d.station],
            "longitude": stations.longitude.to_numpy(float).round(7)[d.station],
            "count": d.count,
        }
        if has_sensor:
            table["sensor_value"] = np.full(len(d.time), np.nan) if d.value is None else d.value.astype(float).round(4)
            table["sensor_unit"] = words(store.units, np.full(len(d.time), -1) if d.unit is None else d.unit)
        if d.value2 is not None and d.unit2 is not None:
            table |= {"sensor2_value": d.value2.astype(float).round(4), "sensor2_unit": words(store.units, d.unit2)}
        yield pd.DataFrame(table)
