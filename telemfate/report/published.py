"""The model's fates beside those of the published rules, for the terminal and the report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from telemfate.fates.influence import RATE_OF
from telemfate.report.words import with_interval

if TYPE_CHECKING:
    from telemfate.output.results import Results

HEADINGS = {"model": "by the model's fates", "published": "by the published rules"}


def comparison(results: Results) -> str:
    """Fates that add to the same rate, or to none, count as alike."""
    model, published = (results.fates[name].map(RATE_OF).fillna(-1) for name in ("model_fate", "published_fate"))
    used = "the rules'" if results.judged.method == "published" else "the model's"
    return (
        f"The published rules, read literally, differ from the model on {(model != published).sum()} of {len(model)} "
        f"fish. The results use {used} fates."
    )


def side_by_side(results: Results) -> pd.DataFrame:
    """The rates over the whole study."""
    shown = ("E", "Z") if results.unsplit else ("F", "M", "E", "Z")
    columns = {
        HEADINGS[method]: {
            row.parameter: with_interval(row)
            for row in fit.totals.itertuples()
            if row.period == "study" and row.parameter in shown
        }
        for method, fit in results.methods.items()
    }
    return pd.DataFrame(columns).fillna("–").rename_axis("over the study").reset_index()
