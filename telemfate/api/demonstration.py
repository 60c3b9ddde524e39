"""A simulated study, run, beside its truth."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from telemfate.output.results import Results
from telemfate.pipeline import run
from telemfate.simulate.study import simulate_study

FISH, DELAY_S, SEED = 100, 180, 1


def demo(out: str | Path = "telemfate-demo") -> tuple[Results, pd.DataFrame]:
    """Simulate a winter study into ``out/study`` and run it into ``out/results``.

    Returns the results, and a table of fate counts and total rates with ``truth`` beside ``estimate``.
    """
    study = Path(out, "study")
    true_fates = simulate_study(study, design="winter", seed=SEED, fish=FISH, mean_delay_s=DELAY_S)
    results = run(study, out=Path(out, "results"))
    called = results.fates.fate.replace("vanished", "harvested").value_counts()
    fates = pd.DataFrame({"truth": true_fates.fate.value_counts(), "estimate": called}).fillna(0)
    weeks = pd.read_csv(study / "truth" / "weeks.csv").query("fish_weeks > 0")
    totals = (
        results.totals.query("period == 'study'")
        .set_index("parameter")
        .loc[list("FME"), ["estimate", "lower", "upper"]]
    )
    totals.insert(0, "truth", [weeks[f"{name}_rate"].sum() for name in totals.index])
    return results, pd.concat([fates.rename(index={"harvested": "harvested or vanished"}), totals]).rename_axis(
        "quantity"
    ).reset_index()
