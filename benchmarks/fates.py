"""How often fates and rates are right, on every real and simulated study.

    python benchmarks/fates.py [--sections NAME ...] [--studies 20] [--first-seed 2000] [--jobs 1] [STUDY ...]

Sections that need the reference data are skipped when that folder is absent. In simulated studies only fish that got
through probation count, and fates are compared in the four classes that the rates tell apart. A rate's ratio is the
events that its estimates imply at the true time at risk, over the true events.
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import fates_itself as itself
import fates_known as known
import fates_real as real
import fates_review as review
import fates_simulated as simulated
import fates_survey as survey
import pandas as pd
import rates
from common import machine

REAL = {
    "hindcasts": real.hindcasts,
    "other_dates": real.hindcasts_at_other_dates,
    "burbot": real.burbot,
    "mackerel": real.mackerel,
    "demer": real.demer,
    "kootenay": real.kootenay,
    "salmon": real.salmon,
    "medes": known.medes,
    "bass": known.bass,
    "designs": known.designs,
}
REVIEW = {"bounds": review.bounds, "order": review.order, "published": review.published}
CHECKS = REAL | REVIEW
GROUPS = {"real": list(REAL), "review": list(REVIEW), "simulated": ["independent", *simulated.DESIGNS]}
OTHERS = ["survey", "itself", "rates"]
SECTIONS = [*CHECKS, *GROUPS["simulated"], *OTHERS]


def options():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="*", type=Path, help="score these studies, which have a truth/, instead")
    parser.add_argument(
        "--sections",
        nargs="+",
        choices=[*GROUPS, *SECTIONS],
        metavar="NAME",
        help="".join(f"{group} ({', '.join(names)}), " for group, names in GROUPS.items())
        + f"any of those, or {', '.join(OTHERS)}",
    )
    parser.add_argument("--studies", "--draws", type=int, default=20, help="fresh draws of each simulated design")
    parser.add_argument("--survey-studies", type=int, default=120)
    parser.add_argument("--survey-folder", type=Path, help="keep the survey's studies here, and make each only once")
    parser.add_argument("--first-seed", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=1, help="studies to run at once")
    default = Path(__file__).absolute().parents[2] / "shared"
    parser.add_argument("--reference", type=Path, default=default, help="the folder of reference data")
    given = parser.parse_args()
    if min(given.studies, given.jobs) < 1:
        parser.error("--studies and --jobs must be at least 1")
    return given


def chosen_sections(given):
    asked = given.sections or ([] if given.folders else [*GROUPS, *OTHERS])
    names = {name for word in asked for name in GROUPS.get(word, [word])}
    absent = set() if given.reference.is_dir() else names & {*CHECKS, "independent", "survey"}
    if absent:
        print(f"Skipped, with no reference data in {given.reference}: {', '.join(sorted(absent))}")
    return [name for name in SECTIONS if name in names - absent]


def main():
    given, began = options(), time.perf_counter()
    print(machine())
    sections = chosen_sections(given)
    seeds = range(given.first_seed, given.first_seed + given.studies)
    folders = list(given.folders)
    if "independent" in sections:
        folders += [given.reference / "simulated" / name for name in simulated.CREEKS]

    pool = ProcessPoolExecutor(given.jobs, multiprocessing.get_context("spawn"))
    try:
        checks = {
            name: {label: pool.submit(work) for label, work in CHECKS[name](given.reference).items()}
            for name in sections
            if name in CHECKS
        }
        fixed = [pool.submit(simulated.score_folder, folder) for folder in folders]
        designs = [name for name in sections if name in simulated.DESIGNS]
        fresh = [pool.submit(simulated.score_draw, design, seed) for design in designs for seed in seeds]
        survey_seeds = range(given.first_seed, given.first_seed + given.survey_studies * ("survey" in sections))
        surveyed = [pool.submit(survey.score_seed, given.reference, seed, given.survey_folder) for seed in survey_seeds]
        refitted = [pool.submit(itself.score_seed, seed) for seed in seeds if "itself" in sections]
        tasks = [(name, seed) for name in rates.DESIGNS for seed in seeds if "rates" in sections]
        totals = [pool.submit(rates.one_study, task) for task in tasks]

        for name, running in checks.items():
            show(CHECKS[name].__doc__, real.table({label: one.result() for label, one in running.items()}))
        titles = ("Simulated studies from folders", f"Fresh simulated studies, seeds {seeds[0]} to {seeds[-1]}")
        for title, running in zip(titles, (fixed, fresh)):
            if scores := [score for one in running for score in one.result()]:
                show(title, simulated.shares(scores))
                show("Calls by stated probability: number, mean stated, share right", simulated.calibration(scores))
        if rows := [one.result() for one in surveyed]:
            show(
                f"Survey, seeds {survey_seeds[0]} to {survey_seeds[-1]}. Targets: {survey.TARGETS}",
                survey.figures(rows),
            )
            show("Its studies that are bad, or whose Z is far out or not covered", survey.worst(rows))
        if refitted:
            calls, counts = itself.tables([one.result() for one in refitted])
            show("Records simulated from the model itself: calls by stated probability", calls)
            show("The share of them in which the 95% interval covers the count of fish", counts)
        if totals:
            show(
                "Total F, M and E: over the truth, and % covered",
                rates.scores(pd.concat(one.result() for one in totals)),
            )
    finally:
        pool.shutdown(cancel_futures=True)  # so that a failure shows at once
    print(f"\n{time.perf_counter() - began:.0f} s")


def show(title, table):
    print(f"\n{title}\n{table.to_string()}", flush=True)


if __name__ == "__main__":
    main()
