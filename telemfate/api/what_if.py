"""What if a threshold were different."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from telemfate.errors import InputError, Problem, emit, listing
from telemfate.movement.summary import RULES_OF_TRACKING, Movement, summarise_movement
from telemfate.planning.thresholds import judge_trial, usual_moves
from telemfate.runtime.cluster import Cluster
from telemfate.runtime.progress import stage
from telemfate.study.load import Study, load_study
from telemfate.study.schema import FATES


def sensitivity(
    folder: str | Path,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """How fates and total F, M and E move as each rule's threshold moves. The downloads are read once.

    ``vary`` maps keys of ``[rules]`` to the values to try; by default every threshold in use moves down and up,
    and each line of evidence of predators is left out. The first row is the study as it is set.
    """
    study = load_study(folder, settings=settings)
    movement = summarise_movement(study, scheduler=scheduler)
    trials = [
        (key.removeprefix("rules."), value)
        for key, values in (vary or usual_moves(study, movement)).items()
        for value in values
    ]
    for key in (key for key, _ in trials if "." in key):
        remedy = "Only keys of [rules] can. For another, run the study once for each value, with --set."
        raise InputError(Problem("cannot be varied here", remedy, value=key))
    variants = [study, *(study.with_rules(**{key: value}) for key, value in trials)]

    def tasks() -> Iterator[tuple[Study, Movement]]:
        for key, variant in zip(["", *(key for key, _ in trials)], variants):
            light = variant.changed(store=variant.store.without_rows())
            yield light, summarise_movement(variant) if key in RULES_OF_TRACKING else movement

    rows, first = [], None
    with Cluster(scheduler) as cluster, stage("Moving thresholds", len(variants)) as advance:
        for (key, value), (fates, totals) in zip([("as set", None), *trials], cluster.map(judge_trial, tasks())):
            first = fates if first is None else first
            changed = fates.index[fates != first]
            counts = fates.value_counts().reindex(FATES, fill_value=0).to_dict()
            rows.append(
                {
                    "setting": key,
                    "value": value,
                    "fates_changed": len(changed),
                    **totals,
                    **counts,
                    "changed": listing(changed, len(changed)),
                }
            )
            advance()
    emit(study.warnings + movement.warnings)
    return pd.DataFrame(rows)
