"""Whether the share that dies after release, and contrasts between groups, are right.

    python benchmarks/groups.py release [--studies 100] [--instruments depth acceleration positions]
    python benchmarks/groups.py contrasts [--studies 200]

The first needs the reference data. The second fits simulated histories of two groups, whose M differs or does not.
"""

import argparse
import multiprocessing
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from common import machine

import telemfate

MAKER = Path(__file__).absolute().parents[2] / "shared/cases/designs/post-release/make.py"
TRUE_M, TRUE_MEDIAN_DAYS = 0.3, 2 * np.log(2)
WEEKS, FISH, WEEKLY = 30, 60, {"M": 0.01, "F": 0.005}


def release(task):
    instrument, seed = task
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, MAKER, scratch, str(seed), instrument], check=True)
        settings = {"model.post_release": "~ treatment", "model.draws": 500, "compute.cache": False}
        results = telemfate.run(scratch, write=False, settings=settings)
        truth = pd.read_csv(Path(scratch, "truth/fish.csv")).groupby("treatment").chance.mean()
    found, yearly = results.post_release.set_index(["group", "quantity"]), results.totals.query("period == 'per_year'")
    rows = {f"{name} share": (found.loc[f"treatment={name}", "share"], chance) for name, chance in truth.items()}
    rows["median days"] = found.loc["all", "median_days"], TRUE_MEDIAN_DAYS
    rows |= {name: (yearly.set_index("parameter").loc[name], TRUE_M) for name in "MZ"}
    return [
        (instrument, name, true, row.estimate, row.lower <= true <= row.upper) for name, (row, true) in rows.items()
    ]


def contrasts(task):
    """Every fish is heard each week until it dies, is found dead, or is taken unseen."""
    ratio, seed = task
    rng, dying = np.random.default_rng(seed), np.repeat([WEEKLY["M"], ratio * WEEKLY["M"]], FISH)
    died, taken = rng.exponential(1 / dying), rng.exponential(1 / WEEKLY["F"], len(dying))
    end, week = np.ceil(np.minimum(died, taken))[:, None], np.arange(WEEKS + 1)
    codes = np.where(week < end, 1, np.where((died < taken)[:, None], 2 * (week == end), 4))
    table = pd.DataFrame(codes, columns=week + 1).assign(species=np.repeat(["a", "b"], FISH))
    found = telemfate.fit(table, M="~ species + hierarchical", draws=500, seed=seed).contrasts.query("parameter == 'M'")
    truth = {"ratio": ratio, "difference": (ratio - 1) * WEEKLY["M"] * 365.25 / 7}
    return [
        (f"M is {ratio} times", row.scale, truth[row.scale], row.estimate, row.lower <= truth[row.scale] <= row.upper)
        for row in found.itertuples()
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["release", "contrasts"])
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--instruments", nargs="+", default=["depth", "acceleration", "positions"])
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    work, designs = (release, given.instruments) if given.what == "release" else (contrasts, [1, 2])
    tasks = [(design, given.first_seed + number) for design in designs for number in range(given.studies)]
    with ProcessPoolExecutor(given.jobs, multiprocessing.get_context("spawn")) as pool:
        rows = [row for some in pool.map(work, tasks) for row in some]
    table = pd.DataFrame(rows, columns=["design", "quantity", "truth", "estimate", "covered"]).groupby(
        ["design", "quantity"]
    )
    print(f"{machine()}\n{table.mean().assign(median=table.estimate.median()).round(3).to_string()}")


if __name__ == "__main__":
    main()
