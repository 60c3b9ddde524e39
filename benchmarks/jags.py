"""Effective draws per CPU second for the slowest parameter, beside JAGS on the same histories.

    python benchmarks/jags.py HISTORIES.csv [--draws 25000]

Needs the ``jags`` program. Both samplers' draws go through the same estimator of effective sample size.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import machine

import telemfate
from telemfate.models.engine.sampling import sample
from telemfate.models.engine.summaries import summarise

CHAINS = 3
PRIORS = {"ellis2014": "{0}[t] ~ dunif(0, 5)", "ellis2017": "ln{0}[t] ~ dunif(-10, 1)\n    {0}[t] <- exp(ln{0}[t])"}


def cpu_seconds(command, folder):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def dump(**arrays):
    lines = []
    for name, array in arrays.items():
        cells = ", ".join("NA" if np.isnan(x) else f"{x:g}" for x in np.ravel(array, order="F"))
        shape = f"structure(c({cells}), .Dim = c{np.shape(array)})" if np.ndim(array) == 2 else f"c({cells})"
        lines.append(f'"{name}" <- {shape}')
    return "\n".join(lines) + "\n"


def run_jags(codes, preset, draws, folder):
    """Its CPU seconds and the least effective sample size. States that the data settle are given as data."""
    codes = codes[(codes > 0).sum(axis=1) > 1]
    fish, occasions = codes.shape
    occasion = np.arange(occasions)
    first, last = (codes > 0).argmax(axis=1), occasions - 1 - (codes > 0)[:, ::-1].argmax(axis=1)
    last_known = occasions - 1 - np.isin(codes, (1, 2, 3))[:, ::-1].argmax(axis=1)
    known = (occasion >= first[:, None]) & (occasion <= last_known[:, None])
    unknown = (occasion > last_known[:, None]) & (occasion <= last[:, None])
    states = np.where(known, np.where(codes == 4, 1, codes), np.nan)
    model = Path(__file__).with_name("multistate.jags").read_text()
    (folder / "model.jags").write_text(model.replace("    PRIOR", "\n".join(PRIORS[preset].format(x) for x in "FME")))
    y = np.where(codes > 0, codes, np.nan)
    (folder / "data.R").write_text(dump(N=fish, K=occasions, first=first + 1, last=last + 1, y=y, z=states))
    script = ['model in "model.jags"', 'data in "data.R"', f"compile, nchains({CHAINS})"]
    for chain in range(1, CHAINS + 1):
        seed = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
        (folder / f"{chain}.R").write_text(dump(z=np.where(unknown, 4, np.nan)) + seed)
        script.append(f'parameters in "{chain}.R", chain({chain})')
    script += [
        "initialize",
        "update 1000",
        *(f"monitor {name}" for name in "FMEp"),
        f"update {draws}",
        "coda *",
        "exit",
    ]
    (folder / "script").write_text("\n".join(script) + "\n")
    seconds = cpu_seconds(["jags", "script"], folder)
    chains = [
        pd.read_csv(folder / f"CODAchain{n}.txt", sep=r"\s+", header=None)[1].to_numpy() for n in range(1, CHAINS + 1)
    ]
    return seconds, np.nanmin(summarise(np.stack([chain.reshape(-1, draws).T for chain in chains]))["ess"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("histories", type=Path)
    parser.add_argument("--draws", type=int, default=25_000)
    given = parser.parse_args()
    print(machine())
    codes = pd.read_csv(given.histories).iloc[:, 1:].to_numpy()
    for preset in PRIORS:
        posterior = telemfate.fit(given.histories, preset=preset, draws=10)._parts.posterior  # also compiles
        began = time.process_time()
        theta = sample(posterior, given.draws, CHAINS, 1).theta
        sampling = time.process_time() - began
        ess = np.nanmin(summarise(theta)["ess"])
        with tempfile.TemporaryDirectory() as folder:
            settings = [
                f"--set=model.{pair}" for pair in (f"preset={preset}", f"draws={given.draws}", f"chains={CHAINS}")
            ]
            command = [sys.executable, "-m", "telemfate", "fit", given.histories.resolve(), "--out", "fit", *settings]
            whole = cpu_seconds(command, folder)
            jags_seconds, jags_ess = run_jags(codes, preset, given.draws, Path(folder))
        theirs = jags_ess / jags_seconds
        print(f"{preset}: JAGS {jags_seconds:.0f} CPU s, {theirs:.0f} effective draws per second")
        print(
            f"  sampler       {sampling:5.1f} CPU s, {ess / sampling:6.0f} per second, "
            f"{ess / sampling / theirs:.0f} times JAGS"
        )
        print(
            f"  whole process {whole:5.1f} CPU s, {ess / whole:6.0f} per second, {ess / whole / theirs:.0f} times JAGS"
        )


if __name__ == "__main__":
    main()
