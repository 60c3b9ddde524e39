"""Whole runs with the report, timed in turn with an earlier release.

    python benchmarks/against_release.py [--commit beaa3c2] [--winter STUDY] [--repeats 5] [--tenfold]

Each figure is the least of the repeats. "Fresh" runs start with an empty cache of downloads, and compiled kernels.
"""

import argparse
import compileall
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from common import machine, process
from network import write_network

import telemfate

CHECKOUT = Path(__file__).absolute().parents[1]
RUN = (sys.executable, "-P", "-m", "telemfate", "run")
SIZES = {"ten times the fish": {"times": 10}, "140 weeks": {"longer": 0.5}, "1,400 weeks": {"longer": 5}}


def unpack(commit, folder):
    folder.mkdir(exist_ok=True)
    archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", commit, "telemfate"])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def run(code, study, scratch, fresh):
    cache, out = scratch / f"cache-{code.name}", scratch / f"results-{code.name}"
    if fresh:
        shutil.rmtree(cache, ignore_errors=True)
    cpu, wall, peak = process(*RUN, study, "--out", out, PYTHONPATH=str(code), TELEMFATE_CACHE=str(cache))
    return {"seconds": wall, "cpu": cpu, "peak_mb": peak, "report_mb": (out / "report.html").stat().st_size / 1e6}


def with_an_override(study, note):
    fish = pd.read_csv(study / "tags.csv").fish_id[0]
    (study / "overrides.csv").write_text(f"fish_id,fate,note\n{fish},alive,call {note}\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--commit", default="beaa3c2")
    parser.add_argument("--unpacked", type=Path, help="a folder that already holds that release")
    parser.add_argument("--winter", type=Path, help="in place of a simulated winter study; it is copied")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--studies", nargs="*", default=["winter", "network"])
    parser.add_argument(
        "--tenfold", action="store_true", help="also networks of ten times the fish, and of ten times the days, once"
    )
    given, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        scratch = Path(scratch)
        codes = {"release": given.unpacked or unpack(given.commit, scratch / "release"), "now": CHECKOUT}
        for code in codes.values():
            compileall.compile_dir(code / "telemfate", quiet=2)
            run(code, CHECKOUT / "receivers", scratch, fresh=True)
        if given.winter:
            shutil.copytree(given.winter, scratch / "winter", ignore=shutil.ignore_patterns("results"))
        else:
            telemfate.simulate_study(scratch / "winter", creek_m=6600)
        write_network(scratch / "network")
        for name in given.studies:
            for repeat in range(given.repeats):
                (scratch / name / "overrides.csv").unlink(missing_ok=True)
                for case in ("fresh", "after an override"):
                    for version, code in codes.items():
                        if case == "fresh" or name == "winter" or version == "now":
                            timing = run(code, scratch / name, scratch, fresh=case == "fresh")
                            rows.append({"study": name, "case": case, "version": version} | timing)
                    with_an_override(scratch / name, repeat)
        if given.tenfold:
            for name, size in SIZES.items():
                write_network(scratch / name, **size)
                timing = run(CHECKOUT, scratch / name, scratch, fresh=True)
                rows.append({"study": name, "case": "fresh", "version": "now"} | timing)
    print(machine())
    print(pd.DataFrame(rows).groupby(["study", "case", "version"], sort=False).min().round(2).to_string())


if __name__ == "__main__":
    main()
