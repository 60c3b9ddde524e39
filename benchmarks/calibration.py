"""Coverage, bias and weekly error of the default model and both published priors, on simulated capture histories.

    python benchmarks/calibration.py [--studies 600]

Studies have 50 to 120 fish and 16 to 30 weeks. A third have steady rates, a third a seasonal exodus and wandering
rates, and a third a one-week kill as well. None is drawn from the default model's own prior.
"""

import argparse

import numpy as np
import pandas as pd
from common import machine, timed

import telemfate
from telemfate.simulate.histories import simulate_codes


def table(codes):
    return pd.DataFrame(codes, columns=np.arange(codes.shape[1]) + 1).rename_axis("fish_id").reset_index()


def study(seed):
    rng = np.random.default_rng(seed)
    fish, weeks = rng.integers(50, 121), rng.integers(16, 31)
    rates = {
        name: np.full(weeks, np.exp(rng.uniform(*np.log(span))))
        for name, span in {"F": (0.005, 0.03), "M": (0.003, 0.02), "E": (0.01, 0.05)}.items()
    }
    if seed % 3:
        rates = {name: weekly * rng.lognormal(0, 0.4, weeks) for name, weekly in rates.items()}
        rates["E"] *= 1 + 3 * np.exp(-(((np.arange(weeks) - rng.uniform(0.5, 0.9) * weeks) / 2.5) ** 2))
    if seed % 3 == 2:
        rates["M"][rng.integers(3, weeks - 3)] += rng.uniform(0.15, 0.5)
    entry = rng.integers(0, weeks // 3, fish) * (rng.random(fish) < 0.6)
    return table(
        simulate_codes(rng, entry, weeks, p=np.clip(rng.normal(rng.uniform(0.7, 0.95), 0.05, weeks), 0, 0.99), **rates)
    ), rates


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=600)
    rows = []
    for seed in range(parser.parse_args().studies):
        histories, truth = study(seed)
        for preset in (None, "ellis2014", "ellis2017"):
            fit = telemfate.fit(
                histories, preset=preset, E=None if preset else "hierarchical", draws=400, chains=2, seed=seed
            )
            for name, weekly in truth.items():
                rates, total = fit.rates[fit.rates.parameter == name], fit.totals[fit.totals.parameter == name].iloc[0]
                watched = rates.at_risk.to_numpy() > 0
                true = weekly[watched].sum()
                error = abs(rates.estimate.to_numpy() - weekly)[watched].mean()
                rows.append(
                    (preset or "default", name, total.lower <= true <= total.upper, total.estimate, true, error)
                )
    means = (
        pd.DataFrame(rows, columns=["model", "rate", "coverage", "estimate", "true", "weekly_error"])
        .groupby(["model", "rate"], sort=False)
        .mean()
    )
    print(machine())
    print(means.assign(bias=means.estimate / means.true - 1)[["coverage", "bias", "weekly_error"]].round(4).to_string())
    for fish in (100, 10_000):
        histories = table(
            simulate_codes(np.random.default_rng(0), np.arange(fish) % 8, 30, F=0.01, M=0.01, E=0.03, p=0.85)
        )
        print(
            f"A default fit of {fish:,} fish over 30 weeks takes "
            f"{min(timed(lambda h=histories: telemfate.fit(h))[2] for _ in range(3)):.2f} s"
        )


if __name__ == "__main__":
    main()
