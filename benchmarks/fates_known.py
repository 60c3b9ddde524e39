"""The fates benchmark's sections on studies where it is known when fish were alive, and when tags lay still."""

import re
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from fates_common import DEAD, copy_without, fates_of, run, truth_of
from fates_survey import SURE, tool

import telemfate
from telemfate.movement.sensors import ACCELERATION

COUNTS = ("fish", "false_deaths", "missed_deaths", "sure", "sure_and_wrong")
FIRST_WINTER_ENDS = pd.Timestamp("2022-01-15")


def _scored(reference, study):
    """The results, and their counts against the study's truth/known.csv."""
    with tempfile.TemporaryDirectory() as out:
        results = telemfate.run(study, out=out, report=False, settings={"compute.cache": False})
        counts = tool(reference, "known").known(study, Path(out))
    return results, {name: counts[name] for name in COUNTS}


def _z(results):
    z = results.totals.query("parameter == 'Z' and period == 'per_year'").iloc[0]
    return {"annual Z": f"{z.estimate:.2f} ({z.lower:.2f} to {z.upper:.2f})"}


def _known(reference, study):
    results, counts = _scored(reference, study)
    return counts | _z(results)


def medes(reference):
    """Medes reef. Targets: 3 false deaths and 2 sure errors; 2 errors with depth; no accelerometer's fish dead."""
    source = reference / "studies/medes_reef"
    rows = {name: partial(_known, reference, source / name) for name in ("study", "with_depth")}
    return rows | {"with_acceleration": partial(_with_acceleration, reference, source / "with_acceleration")}


def _with_acceleration(reference, study):
    results, counts = _scored(reference, study)
    has_sensor = [(trace.readings["kind"] == ACCELERATION).any() for trace in results.movement.traces]
    dead = results.fates.fate[has_sensor].isin(DEAD)
    return counts | _z(results) | {"note": f"{dead.sum()} of the {len(dead)} with the sensor called dead"}


def bass(reference):
    """Bass. Targets: 15 errors at most with the signal, and a tenth of sure calls wrong with it or without."""
    source = reference / "studies/neely_henry_bass"
    return {
        "fixes alone": partial(_known, reference, source / "study"),
        "with the signal": partial(_bass_with_signal, reference, source),
    }


def _bass_with_signal(reference, source):
    with copy_without(source / "study", "manual.csv") as folder:
        shutil.copyfile(source / "manual_with_signal.csv", folder / "manual.csv")
        return _known(reference, folder)


def designs(reference):
    """Hard designs. Targets: false deaths of 3, 4 and 2; Z near 0.21, covering 0.25, and near 0.8; Z moving by 5%."""
    source = reference / "cases/designs"
    rows = {name: partial(_known, reference, source / name / "study") for name in ("no-deaths", "sedentary-reserve")}
    return rows | {
        "reef-sharks": partial(_sharks, reference, source / "reef-sharks/study"),
        "ends-while-away": partial(_known, reference, source / "ends-while-away/study"),
        "the same, in its first winter": partial(_first_winter, source / "ends-while-away/study"),
        "batteries-end-together": partial(_batteries, reference, source / "batteries-end-together/make.py"),
        "recovery typed a day late": _typed_late,
        "one receiver": partial(_one_receiver, reference / "cases/strain/one-receiver-all-dead/make.py"),
    }


def _sharks(reference, study):
    results, counts = _scored(reference, study)
    eaten = fates_of(results).loc[truth_of(study).query("fate == 'predation'").index]
    chances = ", ".join(f"{chance:.2f}" for chance in sorted(eaten.probability_eaten))
    return counts | _z(results) | {"note": f"the eaten have chances of {chances}"}


def end_in_first_winter(source, folder):
    rows = pd.read_parquet(source / "detections/all.parquet")
    (folder / "detections").mkdir()
    rows[pd.to_datetime(rows.time, utc=True).dt.tz_localize(None) < FIRST_WINTER_ENDS].to_parquet(
        folder / "detections/all.parquet"
    )
    places = pd.read_csv(source / "deployments.csv", parse_dates=["start", "end"]).query("start < @FIRST_WINTER_ENDS")
    places.assign(end=places.end.clip(upper=FIRST_WINTER_ENDS)).to_csv(folder / "deployments.csv", index=False)
    reports = pd.read_csv(source / "recaptures.csv", parse_dates=["time"])
    reports[reports.time < FIRST_WINTER_ENDS].to_csv(folder / "recaptures.csv", index=False)
    shutil.copyfile(source / "tags.csv", folder / "tags.csv")
    (folder / "study.toml").write_text(re.sub("end = .*", "end = 2022-01-14", (source / "study.toml").read_text()))
    return folder


def _first_winter(source):
    with tempfile.TemporaryDirectory() as scratch:
        results = run(end_in_first_winter(source, Path(scratch)))
    truth = truth_of(source)
    live = fates_of(results).loc[truth.index[truth.fate_time > FIRST_WINTER_ENDS.tz_localize("UTC")]]
    sure, vanished = live.probability >= SURE, live.fate == "vanished"
    note = f"of {len(live)} live fish, {vanished.sum()} vanished, {(sure & vanished).sum()} surely; {sure.sum()} sure"
    return _z(results) | {"note": note}


def _batteries(reference, maker):
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, maker, scratch], check=True)
        results, counts = _scored(reference, Path(scratch))
    lives = results.learnt[results.learnt.quantity.str.startswith("Tag life")]
    return counts | _z(results) | {"note": "tags last " + ", ".join(f"{days:.0f} days" for days in lives.value)}


def _typed_late():
    with tempfile.TemporaryDirectory() as scratch:
        folder, totals = Path(scratch, "study"), []
        telemfate.simulate_study(folder, design="reef", fish=50)
        for day in ("2022-10-17", "2022-10-18"):
            sheet = folder / "deployments.csv"
            sheet.write_text(sheet.read_text().replace("2022-10-17", day))
            results = telemfate.run(folder, write=False, settings={"compute.cache": False})
            totals.append(results.totals.query("parameter == 'Z' and period == 'study'").estimate.item())
    return {"note": f"total Z goes from {totals[0]:.3f} to {totals[1]:.3f}"}


def _one_receiver(maker):
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, maker], cwd=scratch, check=True, capture_output=True)
        fates, truth = fates_of(run(Path(scratch, "study"))), truth_of(Path(scratch, "study"))
    false = fates.fate.isin(DEAD) & ~truth.fate.isin(DEAD)
    return {
        "fish": len(fates),
        "false_deaths": false.sum(),
        "sure_and_wrong": (false & (fates.probability >= SURE)).sum(),
    }
