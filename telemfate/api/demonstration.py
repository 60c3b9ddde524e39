"""A simulated study, run, beside its truth."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from telemfate.api.running import run
from telemfate.api.simulation import simulate_study
from telemfate.errors import InputError, Problem
from telemfate.output.folder import check_writable
from telemfate.output.inputs import ELSEWHERE
from telemfate.output.manifest import Manifest
from telemfate.output.results import ALWAYS_WRITTEN, Results

FISH, DELAY_S, SEED = 100, 180, 1


def demo(out: str | Path = "telemfate-demo") -> tuple[Results, pd.DataFrame]:
    """Simulate a winter study into ``out/study`` and run it into ``out/results``.

    Returns the results, and a table of fate counts and total rates with ``truth`` beside ``estimate``.
    """
    study, folder = Path(out, "study"), Path(out, "results")
    check_writable(folder, ALWAYS_WRITTEN, command="run")
    were_ours = _are_results_of(study, folder)
    true_fates = simulate_study(study, design="winter", seed=SEED, fish=FISH, mean_delay_s=DELAY_S)
    if not were_ours and not _are_results_of(study, folder):
        raise InputError(Problem("holds the results of another study", ELSEWHERE, str(folder)))
    results = run(study, out=folder)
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


def _are_results_of(study: Path, folder: Path) -> bool:
    """True also where there are none yet."""
    return all((study / name).exists() for name in Manifest.of(folder).inputs)
