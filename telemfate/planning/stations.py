"""What a study would have lost without some of its stations, from its real detections."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from telemfate.errors import InputError, Problem, listing
from telemfate.evidence.records.behaviour import principal_axis
from telemfate.fates.assign import assign_fates
from telemfate.fates.histories import capture_histories
from telemfate.models.telemetry.fitting import fit_histories
from telemfate.movement.summary import Movement, summarise_movement
from telemfate.planning.ranking import leading, ranked
from telemfate.planning.seasons import per_year
from telemfate.runtime.cluster import Cluster
from telemfate.runtime.progress import stage
from telemfate.study.ended_early import without_overrides
from telemfate.study.load import Study

ALL, AGAIN, HALF, ONE = "all stations", "all, with another seed", "without half", "without"
FEWEST_TO_HALVE = 4


class Trial(NamedTuple):
    change: str
    value: str | None
    dropped: np.ndarray
    """Numbers of stations."""


def halves(study: Study) -> list[np.ndarray]:
    """Every other inside station, along the longest axis of the array. Gates, and what lies beyond them, stay."""
    inside = np.flatnonzero(study.stations.role == "inside")
    if len(inside) < FEWEST_TO_HALVE:
        return []
    places = study.stations[["x", "y"]].to_numpy(float)[inside]
    places = np.nan_to_num(places - np.nanmean(places, axis=0)) if np.isfinite(places).any() else np.zeros_like(places)
    axis = principal_axis(*places.T)
    along = places @ [axis.real, axis.imag]
    in_order = inside[np.argsort(along, kind="stable")]
    return sorted((np.sort(in_order[0::2]), np.sort(in_order[1::2])), key=min)


def without_stations(study: Study, dropped: np.ndarray) -> Study:
    """It keeps the whole study's periods."""
    fewer = study.with_deployments(~np.isin(study.station_of_deployment, dropped))
    vars(fewer)["periods"] = study.periods
    return fewer


def _judged(task: tuple[Study, Movement]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fates, and the rates per year."""
    study, movement = task
    fates = assign_fates(study, movement)
    histories, rates = capture_histories(study, fates), pd.DataFrame(np.nan, ["Z"], ["estimate", "lower", "upper"])
    if histories.has_time_at_risk:
        rates = per_year(fit_histories(histories, study.settings.model))
    used = movement.ledger["detections"]["used"]
    return fates.table.set_index("fish_id")[["fate", "needs_review"]], rates.assign(detections=used)


def _trials(study: Study) -> list[Trial]:
    names, nothing = study.stations.station.to_numpy(), np.zeros(0, int)
    if len(names) < 2 or len(study.positions):
        why = "has solved positions, which cannot be solved again" if len(study.positions) else "has under two stations"
        raise InputError(Problem(why, "Leave out --stations to plan its tags and searches.", str(study.folder)))
    trials = [Trial(ALL, None, nothing), Trial(AGAIN, None, nothing)]
    trials += [Trial(HALF, listing(names[half], len(half)), half) for half in halves(study)]
    return trials + [Trial(ONE, name, np.array([number])) for number, name in enumerate(names)]


def compare_arrays(study: Study, scheduler: str | None) -> pd.DataFrame:
    """Overrides are ignored: they were made with every station in view."""
    study = without_overrides(study)
    trials, model = _trials(study), study.settings.model
    reseeded = study.settings.model_copy(update={"model": model.model_copy(update={"seed": model.seed + 1})})

    def tasks() -> Iterator[tuple[Study, Movement]]:
        for trial in trials:
            fewer = without_stations(
                study.changed(settings=reseeded) if trial.change == AGAIN else study, trial.dropped
            )
            yield fewer.changed(store=fewer.store.without_rows()), summarise_movement(fewer)

    first: Any = None
    rows: list[pd.DataFrame] = []
    with Cluster(scheduler) as cluster, stage("Leaving stations out", len(trials)) as advance:
        for fates, rates in cluster.map(_judged, tasks()):
            first = first or (fates, rates)
            changed, width = fates.index[fates.fate != first[0].fate], rates.upper - rates.lower
            rows.append(
                rates.drop(columns="detections").assign(
                    interval_width=width,
                    gain=1 - width / (first[1].upper - first[1].lower) if rows else np.nan,
                    detections_lost=1 - rates.detections / max(first[1].detections.iloc[0], 1),
                    fates_changed=len(changed),
                    to_review=fates.needs_review.mean(),
                    changed=listing(changed, len(changed)),
                )
            )
            advance()
    keys = [(trial.change, trial.value or "") for trial in trials]
    table = pd.concat(rows, keys=keys, names=["change", "value", "parameter"]).reset_index()
    widening = -table.gain.where(table.parameter.isin(leading(table)))
    return ranked(table, table.fates_changed + widening.clip(-0.5, 0.5), unranked=2)  # the widths only break ties
