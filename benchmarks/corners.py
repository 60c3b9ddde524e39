"""The largest models of the rates, as whole processes timed in turn with an earlier release.

    python benchmarks/corners.py [--commit 5272eda] [--kootenay STUDY] [--keep FOLDER]

The histories are simulated. With ``--kootenay``, that five-year study is also run with daily periods.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from against_release import CHECKOUT, unpack
from calibration import table
from common import machine, process

from telemfate.simulate.histories import simulate_codes

TELEMFATE = (sys.executable, "-P", "-m", "telemfate")
DAILY = ("--set", "model.period=day")


def many_levels(path, levels=100, fish=1000, weeks=26):
    rng = np.random.default_rng(0)
    rates = {name: np.full(weeks, rate) for name, rate in {"F": 0.01, "M": 0.02, "E": 0.02, "p": 0.85}.items()}
    histories = table(simulate_codes(rng, rng.integers(0, weeks // 3, fish), weeks, **rates))
    histories.assign(batch=[f"b{number % levels}" for number in range(fish)]).to_csv(path, index=False)
    return "fit", path, "--set", "model.M=~ batch"


def many_days(path, days, fish=200):
    rng = np.random.default_rng(0)
    rates = {name: np.full(days, rate) for name, rate in {"F": 4e-4, "M": 8e-4, "E": 4e-4, "p": 0.6}.items()}
    table(simulate_codes(rng, rng.integers(0, days * 3 // 4, fish) * (np.arange(fish) > 20), days, **rates)).to_csv(
        path, index=False
    )
    return "fit", path, *DAILY


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--commit", default="5272eda")
    parser.add_argument("--unpacked", type=Path, help="a folder that already holds that release")
    parser.add_argument("--kootenay", type=Path)
    parser.add_argument("--keep", type=Path, help="a folder for the histories and results")
    parser.add_argument("--only", default="", help="the cases whose names have this")
    parser.add_argument("--versions", nargs="*", default=["release", "now"])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        codes = {"release": given.unpacked or unpack(given.commit, folder / "release"), "now": CHECKOUT}
        cases = {"100 covariate levels": many_levels(folder / "levels.csv")}
        cases |= {f"{days:,} daily periods": many_days(folder / f"{days}.csv", days) for days in (1800, 4900)}
        if given.kootenay:
            cases["Kootenay by the day"] = "run", given.kootenay, "--no-report", "--set", "compute.cache=false", *DAILY
        for version in given.versions:
            process(
                *TELEMFATE,
                *many_days(folder / "small.csv", 20),
                "--out",
                folder / "out",
                PYTHONPATH=str(codes[version]),
            )
        print(machine())
        for name in (name for name in cases if given.only in name):
            for version in given.versions:
                out = folder / f"{version}, {name}"
                cpu, wall, peak = process(*TELEMFATE, *cases[name], "--out", out, PYTHONPATH=str(codes[version]))
                fit = json.loads((out / "run.json").read_text())["fit"]
                shown = {key: fit[key] for key in ("parameters", "gradients", "min_ess", "max_rhat", "divergences")}
                print(f"{name}, {version}: {cpu:.1f} CPU s, {wall:.1f} s, {peak:.0f} MB", pd.Series(shown).to_dict())


if __name__ == "__main__":
    main()
