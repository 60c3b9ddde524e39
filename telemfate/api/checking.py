"""Checks a study without judging any fish."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from telemfate.errors import Findings, emit
from telemfate.evidence.reading.columns import read_steps
from telemfate.evidence.records.observed import observe
from telemfate.fates.cannot_tell import stillness_doubt
from telemfate.movement.summary import summarise_movement
from telemfate.study.design import Limit, limits
from telemfate.study.load import load_study


def check(folder: str | Path, *, settings: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """What the design can and cannot estimate: ``topic``, ``available`` and ``detail``.

    Raises one `InputError` with every problem in the inputs, and warns of anything doubtful.
    """
    study = load_study(folder, settings=settings)
    movement = summarise_movement(study)
    ledger = movement.ledger["detections"]
    traces = movement.traces[: study.fish_count]
    heard = sum(len(trace.hearings) > 0 or fish in set(study.fixes.fish) for fish, trace in enumerate(traces))
    counts = (
        f"{heard} of {study.fish_count} fish heard; {ledger['used']:,} of {ledger['rows_read']:,} rows used, and "
        f"{len(study.fixes):,} manual fixes."
    )
    doubt = stillness_doubt(read_steps(observe(study, movement, Findings())).steps)
    sedentary = Limit(
        "Sedentary fish apart from dead tags", not doubt, doubt or "Few fish are heard for long without a sign of life."
    )
    emit(study.warnings + movement.warnings)
    return pd.DataFrame(
        [("Detections", True, counts), *(limit[:3] for limit in [*limits(study), sedentary])],
        columns=["topic", "available", "detail"],
    )
