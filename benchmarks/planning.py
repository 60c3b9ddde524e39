"""Whether a plan made from a study is borne out.

    python benchmarks/planning.py widths [--seasons 20]
    python benchmarks/planning.py gains [--studies 12] [--designs h a_listed]

Both need the reference data. The first sets the widths of a plan with nothing varied beside those of the study's own
run. The second takes studies from the reference simulator, which shares no code with telemfate. It sets the gains that
a plan from each predicts beside those of that simulator's own studies with twice the tags, or twice the searches.
"""

import argparse
import contextlib
import io
import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from common import machine
from fates_survey import tool

import telemfate

REFERENCE = Path(__file__).absolute().parents[2] / "shared"
STUDIES = ("simulated/winter", "studies/tanana_burbot/study", "studies/kootenay_trout/study")
SEASONS_OF_EACH = 2
"""From each simulated study. The gains are pooled over the studies."""


def widths(seasons):
    for study in STUDIES:
        plan = telemfate.plan_season(REFERENCE / study, vary={}, replicates=seasons)
        plan["ratio"] = plan.interval_width / plan.study_width
        shown = plan[["parameter", "interval_width", "study_width", "ratio", "truth", "bias", "coverage"]]
        print(f"\n{study}\n{shown.round(3).to_string(index=False)}", flush=True)


def log_ratios(task):
    """Of the widths with each change to those without it: as planned, and as the simulator gives them."""
    design, seed = task
    simulator, found = tool(REFERENCE, "field_sim"), {}
    own = simulator.BASE | simulator.DESIGNS[design]
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()):
        changes = {"none": {}, "tags": {"n": 2 * own["n"]}, "searches": {"search": own["search"] // 2}}
        for name, change in changes.items():
            simulator.simulate(design, seed, Path(scratch, name), **change)
            totals = telemfate.run(Path(scratch, name), write=False).totals.query("period == 'per_year'")
            found[name] = np.log(totals.upper - totals.lower).set_axis(totals.parameter)
        searches = len(pd.read_csv(Path(scratch, "none/searches.csv")))
        vary = {"tags": [2 * own["n"]], "searches": [2 * searches]}
        plan = telemfate.plan_season(Path(scratch, "none"), vary=vary, replicates=SEASONS_OF_EACH).dropna(subset="gain")
    return [
        (design, row.change, row.parameter, np.log1p(-row.gain), (found[row.change] - found["none"])[row.parameter])
        for row in plan.itertuples()
    ]


def gains(designs, studies, jobs):
    os.environ["NUMBA_NUM_THREADS"] = "1"
    tasks = [(design, seed) for design in designs for seed in range(studies)]
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        rows = [row for some in pool.map(log_ratios, tasks) for row in some]
    logs = pd.DataFrame(rows, columns=["design", "change", "rate", "planned", "simulated"])
    by_change = logs.groupby(["design", "change", "rate"])
    table = (-np.expm1(by_change.mean())).join((by_change.sem() * np.exp(by_change.mean())).add_suffix("_se"))
    print(table.round(3).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["widths", "gains"])
    parser.add_argument("--seasons", type=int, default=20)
    parser.add_argument("--studies", type=int, default=12)
    parser.add_argument("--designs", nargs="+", default=["h", "a_listed"])
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    print(machine())
    widths(given.seasons) if given.what == "widths" else gains(given.designs, given.studies, given.jobs)


if __name__ == "__main__":
    main()
