"""Each stage and the whole process, beside the pyarrow floor, plain pandas and resonATe.

    python benchmarks/speed.py [STUDY] [--resonate PYTHON] [--scale 10 57]

With no STUDY, a simulated winter study. ``--resonate`` names a Python that has resonATe and pandas 2. ``--scale`` also
runs simulated studies with so many times the fish; 57 makes about 100 million detections and needs 10 GB of disk.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv
from common import machine, process, timed

import telemfate

TELEMFATE = (sys.executable, "-m", "telemfate")
RESONATE = """
import sys, time, pandas as pd
from resonate.compress import compress_detections
from resonate.filters import filter_detections
rows = pd.read_csv(sys.argv[1], parse_dates=["datecollected"])
began = time.process_time()
compress_detections(filter_detections(rows, add_column=False)["filtered"])
print(time.process_time() - began)
"""


def plain_pandas(folder):
    """Read, clean, and find hourly positions, speeds and each fish's last station, as a careful script would."""
    files = sorted(folder.glob("detections/*"))
    rows = pd.concat(
        pd.read_csv(file, usecols=[0, 1, 2], header=0, names=["time", "receiver", "transmitter"], parse_dates=["time"])
        for file in files
    )
    yield "read"
    rows = rows.drop_duplicates().sort_values("time")
    deployments = pd.read_csv(folder / "deployments.csv", parse_dates=["start", "end"]).sort_values("start")
    rows = pd.merge_asof(rows, deployments, left_on="time", right_on="start", by="receiver").query("time <= end")
    rows = rows.merge(pd.read_csv(folder / "tags.csv", parse_dates=["release_time"]), on="transmitter").query(
        "time >= release_time"
    )
    times = rows.groupby(["transmitter", "receiver"]).time
    rows = rows[np.fmin(times.diff().dt.total_seconds(), -times.diff(-1).dt.total_seconds()) <= 30 * rows.mean_delay_s]
    hourly = rows.groupby(["fish_id", rows.time.dt.floor("h")])[["latitude", "longitude"]].mean().reset_index()
    steps = hourly.groupby("fish_id").diff()
    hourly["speed"] = (
        np.hypot(steps.latitude, steps.longitude * np.cos(np.radians(hourly.latitude)))
        * 111_000
        / steps.time.dt.total_seconds()
    )
    yield "clean and track"
    rows.groupby("fish_id").last().join(hourly.groupby("fish_id").speed.max())
    yield "fates"


def ours(folder, state):
    state["study"] = study = telemfate.load_study(folder, settings={"compute.cache": False})
    yield "read"
    movement = telemfate.summarise_movement(study)
    yield "clean and track"
    state["fates"] = telemfate.assign_fates(study, movement)
    yield "fates"


def best_stages(stages, repeats=3):
    runs = [[timed(steps.__next__) for _ in range(3)] for steps in (stages() for _ in range(repeats))]
    return (
        pd.DataFrame([lap for run in runs for lap in run], columns=["stage", "cpu", "wall"])
        .groupby("stage", sort=False)
        .min()
    )


def stages(folder, resonate, scratch):
    files, state = sorted(folder.glob("detections/*")), {}
    floor = min(timed(lambda: [len(pyarrow.csv.read_csv(file)) for file in files])[1] for _ in range(5))
    table = best_stages(lambda: ours(folder, state), 4).assign(
        pandas_cpu=best_stages(lambda: plain_pandas(folder), 1).cpu
    )
    table.loc["files to fates"] = table.sum()
    histories = telemfate.capture_histories(state["study"], state["fates"])
    table.loc["model", ["cpu", "wall"]] = min(timed(lambda: telemfate.fit(histories))[1:] for _ in range(3))
    print(f"{len(state['study'].store):,} rows; pyarrow reads them in {floor:.2f} CPU s")
    print(
        table.assign(times_floor=table.cpu / floor, pandas_over_ours=table.pandas_cpu / table.cpu)
        .round(2)
        .to_string(na_rep="")
    )
    if resonate:
        names = {"time": "datecollected", "fish_id": "catalognumber", "transmitter": "fieldnumber"}
        telemfate.clean_detections(state["study"]).rename(columns=names).rename_axis("unqdetecid").to_csv(
            scratch / "rows.csv"
        )
        seconds = float(
            subprocess.check_output(
                [resonate, "-W", "ignore", "-c", RESONATE, scratch / "rows.csv"], text=True
            ).split()[-1]
        )
        print(
            f"resonATe filters and compresses them in {seconds:.1f} CPU s, "
            f"{seconds / table.cpu['clean and track']:.0f} times our cleaning and tracking"
        )


def whole(folder, scratch):
    run, cache = (*TELEMFATE, "run", folder, "--out", scratch / "results"), {"TELEMFATE_CACHE": str(scratch / "cache")}
    cold = (*run, "--no-report", "--set", "compute.cache=false")
    cases = {
        "--help": (*TELEMFATE, "--help"),
        "run --no-report, no cache": cold,
        "run --no-report, cached": (*run, "--no-report"),
        "run, cached": run,
    }
    rows = {name: min(process(*command, **cache) for _ in range(3)) for name, command in cases.items()}
    rows["run --no-report, first ever"] = process(*cold, NUMBA_CACHE_DIR=str(scratch / "numba"))
    print(pd.DataFrame(rows, ["cpu", "wall", "peak_mb"]).T.round(2).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", nargs="?", type=Path)
    parser.add_argument("--resonate")
    parser.add_argument("--scale", nargs="*", type=int, default=[])
    given = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        scratch = Path(scratch)
        folder = given.study or scratch / "study"
        if not given.study:
            telemfate.simulate_study(folder, creek_m=6600)
        stages(folder, given.resonate, scratch)
        whole(folder, scratch)
        for times in given.scale:
            telemfate.simulate_study(scratch / "big", fish=70 * times, creek_m=6600)
            cpu, wall, peak = process(*TELEMFATE, "run", scratch / "big", "--no-report", "--set", "compute.cache=false")
            used = pd.read_json(scratch / "big/results/run.json", typ="series").ledger["detections"]["used"]
            print(f"{70 * times} fish, {used:,} detections: {cpu:.0f} CPU s, {wall:.0f} s, {peak:.0f} MB")


if __name__ == "__main__":
    main()
