"""The assessment again with its last years taken off, one at a time, and Mohn's (1999) rho."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.errors import ConvergenceWarning, Findings, listing
from telemfate.models.assessment.fitting import Mode, find_mode
from telemfate.runtime.progress import stage
from telemfate.stock.assessment.arranging import FEWEST_YEARS
from telemfate.stock.assessment.outcomes import Outcomes


def retrospective(full: Mode, years: int, findings: Findings) -> pd.DataFrame:
    """``last_year``, ``year``, ``quantity`` and ``estimate``. Each run is a mode, the full one included."""
    data, modes, unsettled = full.model.data, [full], []
    counts = range(len(data.years) - 1, FEWEST_YEARS - 1, -1)[:years]
    if len(counts) < years:
        findings.warn(
            f"The retrospective has {len(counts)} of its {years} runs, since each needs {FEWEST_YEARS} years."
        )
    with stage("Retrospective", len(counts)) as advance:
        for count in counts:
            shorter = data.first_years(count)
            mode = find_mode(shorter, full.model.form, modes[-1].named()) if shorter.has_aged_catch else None
            if mode and mode.converged:
                modes.append(mode)
            else:
                unsettled.append(shorter.years[-1])
            advance()
    if unsettled:
        findings.warn(
            f"The retrospective runs that end in {listing(unsettled)} did not settle, and are left out of Mohn's rho.",
            ConvergenceWarning,
        )
    return pd.concat(map(_estimates, modes), ignore_index=True)


def _estimates(mode: Mode) -> pd.DataFrame:
    years = mode.model.data.years
    wide = {name: results[0] for name, results in Outcomes.of(mode.model, mode.values[None]).by_year().items()}
    table = pd.DataFrame({"last_year": years[-1], "year": years} | wide)
    return table.melt(["last_year", "year"], var_name="quantity", value_name="estimate")


def mohns_rho(runs: pd.DataFrame) -> pd.DataFrame:
    """For each quantity, the mean share by which a shorter run's last year exceeds the full run's same year."""
    is_full = runs.last_year == runs.last_year.max()
    ends = runs[~is_full & (runs.year == runs.last_year)]
    pairs = ends.merge(runs[is_full], on=["year", "quantity"], suffixes=("", "_full"))
    excess = pairs.estimate / pairs.estimate_full.replace(0, np.nan) - 1
    return excess.groupby(pairs.quantity, sort=False).agg(rho="mean", runs="count").reset_index()
