"""Survival by reach: python benchmarks/reaches.py [accuracy|speed] [runs] [design]

Accuracy goes from simulated downloads through cleaning and the fates, and then fits with and without each correction.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import machine, process, timed

import telemfate
from telemfate.errors import Findings
from telemfate.fates.passages import line_passages
from telemfate.models.reaches.fitting import fit_reaches
from telemfate.models.reaches.tag_life import tags_working
from telemfate.output.inp import inp_text
from telemfate.planning.line_plans import simulate_passages

DESIGNS = {"speed alone": {}, "predation tags": {"sensor_share": 1.0}}
"""What gives a predator away."""
QUICK = {"model.draws": 250, "model.chains": 2}


def fits(folder):
    """Each table has its estimates with the filter and without."""
    study = telemfate.load_study(folder, settings=QUICK | {"compute.cache": False})
    fates = telemfate.assign_fates(study, telemfate.summarise_movement(study))
    settings, fitted = study.settings, {}
    for tag_life, changes in (
        ("tag test", {}),
        ("fitted curve", {"tag_test_days": []}),
        ("none", {"correct_tag_life": False}),
    ):
        own = settings.model_copy(update={"migration": settings.migration.model_copy(update=changes)})
        passages = line_passages(replace(study, settings=own), fates, Findings())
        correction = tags_working(passages).tobytes()  # a curve that corrects nothing needs no fit of its own
        if correction not in fitted:
            fitted[correction] = fit_reaches(passages, own.migration, own.model).reaches
        yield tag_life, fitted[correction]


def one_run(changes, seed):
    with tempfile.TemporaryDirectory() as folder:
        telemfate.simulate_study(folder, design="migration", seed=seed, **changes)
        truth = pd.read_csv(Path(folder, "truth/reaches.csv"))
        for tag_life, reaches in fits(folder):
            rows = reaches.merge(truth).assign(tag_life=tag_life, seed=seed)
            yield rows.assign(filter="on")
            yield rows.assign(
                filter="off", estimate=rows.unfiltered, lower=rows.unfiltered_lower, upper=rows.unfiltered_upper
            )


def accuracy(runs, designs):
    for name in designs:
        rows = pd.concat(rows for seed in range(runs) for rows in one_run(DESIGNS[name], seed))
        rows = rows.assign(bias=rows.estimate / rows.truth - 1, covered=rows.truth.between(rows.lower, rows.upper))
        cumulative = rows[rows.parameter == "cumulative_survival"]
        print(f"\n{name}, {runs} runs: cumulative survival, of everyone and of each stock, in percent")
        by = ["filter", "tag_life"]
        table = {
            "every line": cumulative.groupby(by)[["bias", "covered"]].mean(),
            "last line": cumulative[cumulative.line == cumulative.line.max()].groupby(by)[["bias", "covered"]].mean(),
        }
        print((100 * pd.concat(table, axis=1)).round(1).to_string())
        corrected = rows[(rows["filter"] == "on") & (rows.tag_life == "tag test")]
        print((100 * corrected.pivot_table(["bias", "covered"], "line", "parameter")).round(1).to_string())


def speed(fish=5000, lines=20):
    rng = np.random.default_rng(1)
    passages = simulate_passages(rng, fish, np.full(lines, 0.95), rng.uniform(0.5, 0.95, lines), doubled=False)
    stock = np.array(["a", "b", "c"])[np.arange(fish) % 3]
    tagged = passages.fish.assign(stock=stock, length=rng.normal(150, 12, fish).round())
    cases = {
        "bayes": [],
        "ml": ["--set", "method=ml"],
        "ml, ~ line + length": ["--set", "method=ml", "--set", "survival=~ line + length"],
    }
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "run.inp")
        file.write_text(inp_text(replace(passages, fish=tagged, by="stock"), 0.5, Findings()))
        for name, words in cases.items():
            cpu, wall, _ = process(sys.executable, "-m", "telemfate", "fit", file, "--out", Path(folder, "fit"), *words)
            print(f"fit, {fish} fish in 3 groups, {lines} lines, {name}: {cpu:.1f} s of CPU, {wall:.1f} s")
        study = Path(folder, "study")
        telemfate.simulate_study(study, design="migration", fish=fish, lines=lines, reach_km=3, survival=(0.97, 0.95))
        results, cpu, wall = timed(lambda: telemfate.run(study, report=False))
        print(f"run from the downloads, with fates and rates: {cpu:.1f} s of CPU, {wall:.1f} s")
        loaded, settings = results.study, results.study.settings
        passages = lambda: line_passages(loaded, results.judged, Findings())  # noqa: E731
        _, cpu, wall = timed(lambda: fit_reaches(passages(), settings.migration, settings.model))
        print(f"of which the reaches, with the filter and without: {cpu:.1f} s of CPU, {wall:.1f} s")


if __name__ == "__main__":
    print(machine())
    if sys.argv[1:2] != ["speed"]:
        accuracy(int(sys.argv[2]) if sys.argv[2:] else 200, sys.argv[3:] or DESIGNS)
    if sys.argv[1:2] != ["accuracy"]:
        speed()
