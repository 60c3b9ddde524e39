"""Marks the rates that cannot be taken at face value, in the ``note`` column of a run's rates and totals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from telemfate.errors import Findings, RuleOffWarning
from telemfate.fates.assign import Fates
from telemfate.models.engine.estimates import Fit

LOWER_BOUND = "lower bound"


def with_notes(fit: Fit, notes: Mapping[str, str]) -> Fit:
    """``notes`` are by parameter."""

    def noted(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(note=[notes.get(name, "") for name in table.parameter])

    return replace(fit, rates=noted(fit.rates), totals=noted(fit.totals))


def warn_of_unnoticed_predators(fates: Fates, findings: Findings) -> list[str]:
    """Few designs notice most predators. So unless one was seen, this is only a remark, and is returned."""
    if not fates.misses_predators:
        return []
    text = (
        f"Most eaten tags would go unnoticed: few tags have a temperature or predation sensor, and "
        f"{fates.misses_predators}. The count of eaten fish and M_predation are lower bounds."
    )
    if not (fates.table.probability_eaten > 0.5).any():
        return [text]
    findings.warn(text, RuleOffWarning)
    return []
