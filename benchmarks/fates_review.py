"""The fates benchmark's sections on review: what a reader's calls teach, and the published rules."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from fates_common import copy_without, fates_of, run, truth_of
from fates_simulated import CLASS, CREEKS
from fates_survey import tool

import telemfate

QUARTERS = 4
KNOWN = (
    "studies/neely_henry_bass/study",
    "studies/medes_reef/study",
    "studies/medes_reef/with_depth",
    "studies/medes_reef/with_acceleration",
    "cases/designs/no-deaths/study",
    "cases/designs/sedentary-reserve/study",
    "cases/designs/reef-sharks/study",
    "cases/designs/ends-while-away/study",
)
REVIEWED, SEEDS = 10, (3000, 3001, 3002)
QUICK = {"compute.cache": True, "model.draws": 100}


def bounds(reference):
    """Errors among the other fish, with each quarter's bounds in turn. Targets: 70% of bass right, and no rise."""
    return {
        name.split("/", 1)[1].removesuffix("/study"): partial(_bounds, reference, reference / name) for name in KNOWN
    }


def _wrong(reference, folder):
    telemfate.run(folder, report=False, settings=QUICK)
    return {line.split(":")[0] for line in tool(reference, "known").known(folder, folder / "results")["wrong"]}


def _bounds(reference, study):
    known = pd.read_csv(study / "truth/known.csv", dtype=str).dropna(subset=["alive_until", "still_since"], how="all")
    known = known.sample(frac=1, random_state=0).rename(columns={"still_since": "dead_by"})
    with copy_without(study) as folder:
        unaided, counts = _wrong(reference, folder), []
        for quarter in range(QUARTERS):
            given = known[quarter::QUARTERS]
            given[["fish_id", "alive_until", "dead_by"]].assign(fate="").to_csv(folder / "overrides.csv", index=False)
            others = set(known.fish_id) - set(given.fish_id)
            counts.append((len(others), len(unaided & others), len(_wrong(reference, folder) & others)))
    others, before, after = np.array(counts).T
    return {
        "errors without": " ".join(map(str, before)),
        "errors with": " ".join(map(str, after)),
        "right without": f"{1 - before.sum() / others.sum():.3f}",
        "right with": f"{1 - after.sum() / others.sum():.3f}",
    }


def order(_):
    """Errors, and the width of Z's interval, once ten fish are given their true fates. Three studies of each design."""
    return {design: partial(_order, design) for design in ("winter", "gate_only", "lake", "river")}


def _order(design):
    rows = []
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, "study")
            telemfate.simulate_study(folder, design=design, seed=seed)
            truth, fates = truth_of(folder), fates_of(run(folder, QUICK))
            listed, at_random = fates.review_order.dropna().nsmallest(REVIEWED), fates.sample(REVIEWED, random_state=0)
            chosen = {"none": [], "at random": at_random.index, "in order": listed.index}
            rows.append({name: _reviewed(folder, truth, fish) for name, fish in chosen.items()})
    means = {name: np.mean([row[name] for row in rows], axis=0) for name in rows[0]}
    return {
        name: f"{errors:.1f} wrong, {doubt:.1f} expected, {width:.3f}" for name, (errors, doubt, width) in means.items()
    }


def _reviewed(folder, truth, fish):
    calls = truth.loc[fish, ["fate", "fate_time"]]
    calls.assign(fate_time=calls.fate_time.where(calls.fate != "alive")).to_csv(folder / "overrides.csv")
    results, truth = run(folder, {"compute.cache": True, "model.draws": 1000}), truth.query("after_probation")
    called, z = fates_of(results).loc[truth.index], results.totals.query("parameter == 'Z' and period == 'study'")
    wrong = truth.fate.replace(CLASS) != called.fate.replace(CLASS)
    return wrong.sum(), (1 - called.probability).sum(), (z.upper - z.lower).item()


def published(reference):
    """The published rules. Targets: 93% of fates right in winter and spring, and 80% with only a gate."""
    return {name: partial(_published, reference / "simulated" / name) for name in CREEKS}


def _published(folder):
    truth = truth_of(folder).query("after_probation")
    fates = fates_of(run(folder, {"rules.method": "published"})).loc[truth.index]
    right = {name: (truth.fate.replace(CLASS) == fates[name].replace(CLASS)).mean() for name in ("fate", "model_fate")}
    return {"published": f"{right['fate']:.3f}", "model": f"{right['model_fate']:.3f}"}
