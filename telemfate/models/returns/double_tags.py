"""Retention and shedding, from the double-tagged fish that came back."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.errors import Findings
from telemfate.models.engine.estimates import solve
from telemfate.models.engine.likelihood import Likelihood, pack
from telemfate.models.engine.quantities import Quantities, picking
from telemfate.models.engine.structure import Posterior, Structure
from telemfate.models.returns import retention
from telemfate.study.periods import YEAR_DAYS
from telemfate.study.settings import Model


def fit_double_tags(rows: pd.DataFrame, model: Model, findings: Findings) -> pd.DataFrame:
    counts = (
        pd.crosstab(rows.days_at_liberty / YEAR_DAYS, rows.tags_returned)
        .reindex(columns=[1, 2], fill_value=0)
        .reset_index()
    )
    structure, quantities = Structure(model.method), Quantities()
    places = np.array([[structure.shares(0.9)[0], structure.rates(0.2)[0]]])
    quantities.add(
        "coefficients",
        pd.DataFrame({"parameter": ["tag_retention", "tag_shedding_per_year"]}),
        picking(places, np.ones(1), 2),
    )
    solution = solve(
        Posterior(structure, [Likelihood(retention.log_likelihood, pack(counts, places))]), quantities, model, findings
    )
    return solution.table[["parameter", "estimate", "mean", "sd", "lower", "upper"]]
