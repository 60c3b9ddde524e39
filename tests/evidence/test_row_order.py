"""The order of the rows of a study's sheets changes no fate, probability or rate."""

import shutil

import numpy as np
import pandas as pd
import pytest
from creek import DAYS, Creek, latitude, roam, then, when
from pandas.testing import assert_frame_equal

import telemfate
from telemfate.evidence.model.fit import Effort

SHEETS = ("tags", "deployments", "detections/all", "manual", "searches", "recaptures")
QUICK = {"model.draws": 50, "model.chains": 1}


def depth(days):
    return np.round(np.where(days < 35, 3 + np.sin(40 * days), 6), 1), "m"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With ties: two receivers hear the same pings, fish share release times, and two fixes share a moment."""
    creek = Creek(tmp_path_factory.mktemp("creek"), kms=(0, 1, 2, 2.3, 3, 4, 5), others=3)
    creek.outages = {3: (20, 26), 0: (60, 64)}
    creek.fish("lost", roam(0, 30))
    creek.fish("late", roam(10, 81))
    dead = creek.fish("dead", then(roam(5, 25), (2.1, 0.1), ("rest", DAYS)))
    creek.fish("sunk", then(roam(0, 35), (3.9, 0.1), ("rest", DAYS)), sensor=depth)
    creek.fish("left", then(roam(0, 20), (-3, 0.15)))
    creek.fish("returned", then(roam(0, 15), (-3, 0.15), ("rest", 12), (3, 0.15)) + roam(30, 45))
    creek.fish("flat", roam(0, 50), tag_life_days=52)
    creek.fish("kept", roam(0, 40))
    for fish, day, outcome in [("kept", 18, "released"), ("kept", 40, "harvested"), ("lost", 28, "released")]:
        creek.add("recaptures", fish_id=fish, time=when(day), outcome=outcome)
    creek.search(range(3, DAYS, 14))
    creek.add("manual", time=when(45.5), transmitter=dead, latitude=float(latitude(2.16)), longitude=-76.0)
    return creek.write()


def outcome(folder):
    with pytest.MonkeyPatch.context() as patch:  # short chains show a difference as well as long ones
        patch.setattr(Effort, "for_size", lambda *_: Effort(climbing=6, settling=1, draws=4, thin=1))
        results = telemfate.run(folder, write=False, settings=QUICK)
    fates = results.fates.set_index("fish_id").sort_index()
    return {
        "fates": fates,
        "probabilities": pd.concat({fish: results.judged.probabilities(fish) for fish in fates.index}),
        "rates": results.rates,
        "totals": results.totals,
    }


@pytest.fixture(scope="module")
def as_written(folder):
    return outcome(folder)


def reordered(folder, copy, reorder):
    shutil.copytree(folder, copy)
    for path in (copy / f"{sheet}.csv" for sheet in SHEETS):
        header, *rows = path.read_text("utf-8").splitlines()
        path.write_text("\n".join([header, *reorder(rows), ""]), "utf-8")
    return copy


@pytest.mark.parametrize(
    "reorder", [reversed, lambda rows: np.random.default_rng(0).permutation(rows)], ids=["reversed", "shuffled"]
)
def test_the_order_of_rows_changes_nothing(folder, as_written, tmp_path, reorder):
    assert as_written["fates"].fate.nunique() >= 4
    for name, table in outcome(reordered(folder, tmp_path / "study", reorder)).items():
        assert_frame_equal(table, as_written[name], rtol=1e-9, obj=name)
