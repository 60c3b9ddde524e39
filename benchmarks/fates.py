"""How often fates are right, pooled over fresh simulated studies of each design.

    python benchmarks/fates.py [--studies 20] [--first-seed 2000] [STUDY ...]

Only fish that got through probation count. Fates are compared in the four classes that the rates tell apart. A rate's
ratio is the events that its estimates imply at the true time at risk, over the true events.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import pandas as pd
from common import machine

import telemfate

CLASS = {
    "tag_expired": "alive",
    "vanished": "harvested",
    "predation": "natural_death",
    "surgery_death": "natural_death",
}


def score(folder):
    results = telemfate.run(folder, write=False, settings={"model.draws": 300, "compute.cache": False})
    truth = pd.read_csv(folder / "truth/fates.csv", index_col="fish_id").query("after_probation")
    called = results.fates.set_index("fish_id").loc[truth.index]
    right = truth.fate.replace(CLASS) == called.fate.replace(CLASS)
    days_off = (called.fate_time - pd.to_datetime(truth.fate_time, utc=True)).abs() / pd.Timedelta(days=1)
    eaten, flagged, live = (
        truth.fate == "predation",
        called.fate == "predation",
        truth.fate.replace(CLASS) != "natural_death",
    )
    shares = {
        "right": right,
        "dated within 7 days": (days_off <= 7)[right & (truth.fate != "alive")],
        "predation recall": flagged[eaten],
        "predation precision": eaten[flagged],
        "sent to review": called.needs_review,
        "errors sent to review": called.needs_review[~right],
        "live called dead": (called.fate.replace(CLASS) == "natural_death")[live],
        "stationary deaths found": right[truth.how == "stationary"],
    }
    counts = {name: (cases.sum(), len(cases)) for name, cases in shares.items()}
    weeks = pd.read_csv(folder / "truth/weeks.csv", parse_dates=["period_start"])
    for name in "FME":
        rates = results.rates[results.rates.parameter == name]
        weekly = (rates["mean"] * 7 / ((rates.period_end - rates.period_start).dt.days + 1)).to_numpy()
        counts[f"{name} ratio"] = (
            weekly[rates.period_start.searchsorted(weeks.period_start, "right") - 1] @ weeks.fish_weeks,
            weeks[name].sum(),
        )
    return pd.DataFrame(counts, ["part", "whole"]).T


def pooled(scores):
    total = sum(scores)
    return (total.part / total.whole).map("{:.3f}".format) + total.whole.map(" of {:.0f}".format)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "folders", nargs="*", type=Path, help="score these studies, which have a truth/ folder, instead"
    )
    parser.add_argument("--studies", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=2000)
    given = parser.parse_args()
    scores = {folder.name: [score(folder)] for folder in given.folders}
    for design in () if scores else ("winter", "spring", "gate_only"):
        for seed in range(given.first_seed, given.first_seed + given.studies):
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch, "study")
                telemfate.simulate_study(folder, design=design, seed=seed)
                scores.setdefault(design, []).append(score(folder))
                if design == "winter":
                    bare = shutil.copytree(
                        folder, Path(scratch, "bare"), ignore=shutil.ignore_patterns("manual.csv", "searches.csv")
                    )
                    scores.setdefault("winter, no searches", []).append(score(bare))
    print(machine())
    print(pd.DataFrame({name: pooled(some) for name, some in scores.items()}).to_string())


if __name__ == "__main__":
    main()
