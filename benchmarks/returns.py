"""Coverage and precision of the tag-return and combined models, on simulated studies shaped like two published ones.

    python benchmarks/returns.py [--studies 100]

Ellis: 25 two-month cohorts, 6,500 tags, two sectors, catch and release, double and high-reward tags.
Bacheler: 33 months, 4,800 tags and 180 transmitters. Fish are simulated one by one.
"""

import argparse
import sys
import time
from functools import partial

import numpy as np
import pandas as pd
from common import machine, timed

import telemfate
from telemfate.api.given.histories import as_histories
from telemfate.api.given.returns import read_returns
from telemfate.errors import Findings
from telemfate.models.combined import fit_combined
from telemfate.simulate.histories import simulate_codes
from telemfate.simulate.returns import simulate_returns
from telemfate.study.settings import Model


def seasonal(rng, mean, periods, per_year, swing=0.7):
    return mean * np.exp(
        swing * np.sin(2 * np.pi * (np.arange(periods) / per_year + rng.random())) + rng.normal(0, 0.2, periods)
    )


def tables(rng, tags, periods, doubles, *rates, **tagging):
    high = rng.random(tags) < 0.15
    fish = pd.DataFrame(
        {
            "start": rng.integers(0, periods, tags) + 0.5,
            "reward": np.where(high, "high", "standard"),
            "tags": 1 + (~high & (rng.random(tags) < doubles)),
        }
    )
    fish["release_period"] = fish.start.astype(int) + 1
    back, keys = simulate_returns(rng, fish, *rates, **tagging), ["release_period", "reward", "tags"]
    returns = back.assign(return_period=back.time.astype(int) + 1).groupby(
        [*keys, "return_period", "outcome", "sector", "tags_returned"]
    )
    return fish.groupby(keys).size().reset_index(name="count").assign(
        first_period_share=0.5
    ), returns.size().reset_index(name="count")


def ellis(rng):
    fishing = {
        channel: seasonal(rng, mean, 25, 6)
        for channel, mean in {
            ("harvested", "commercial"): 0.015,
            ("harvested", "recreational"): 0.04,
            ("released", "recreational"): 0.02,
        }.items()
    }
    M = seasonal(rng, 0.2, 25, 6)
    data = tables(
        rng,
        6500,
        25,
        0.3,
        fishing,
        M,
        reporting={"commercial": 0.3, "recreational": 0.55},
        retention=0.98,
        shedding=0.06,
    )
    kept = fishing["harvested", "commercial"] + fishing["harvested", "recreational"]
    yield "Ellis: tag returns", partial(telemfate.fit_returns, *data, period="2 months"), {"F": kept, "M": M}


def bacheler(rng):
    F, released, M = seasonal(rng, 0.04, 33, 12), seasonal(rng, 0.02, 33, 12), seasonal(rng, 0.01, 33, 12, 0.3)
    data = tables(rng, 4800, 33, 0, {("harvested", ""): F, ("released", ""): released}, M, reporting={"": 0.3})
    fish = F + 0.1 * released
    codes = simulate_codes(rng, np.arange(180) % 30, 33, F=fish, M=M, E=0.12, p=0.85)
    table, model = (
        pd.DataFrame(codes, columns=np.arange(34) + 1).rename_axis("fish_id").reset_index(),
        Model(period="month"),
    )
    yield "Bacheler: telemetry", partial(telemfate.fit, table, period="month"), {"F": fish, "M": M}
    yield "Bacheler: tag returns", partial(telemfate.fit_returns, *data, period="month"), {"F_fish": fish, "M": M}
    both = as_histories(table, None, None, model, Findings()), read_returns(*data, model, Findings())
    yield "Bacheler: combined", partial(fit_combined, *both, model), {"F_fish": fish, "M": M}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=100)
    rows = []
    studies, began = parser.parse_args().studies, time.perf_counter()
    for seed in range(studies):
        if seed:
            left = (time.perf_counter() - began) / seed * (studies - seed) / 60
            print(f"{seed} of {studies} done, and about {left:.0f} minutes left", file=sys.stderr)
        rng = np.random.default_rng(seed)
        for name, work, truth in (*ellis(rng), *bacheler(rng)):
            fit, _, seconds = timed(work)
            for rate, true in truth.items():
                total = fit.totals[fit.totals.parameter == rate].iloc[0]
                true = true[fit.rates.at_risk[fit.rates.parameter == rate].to_numpy() > 0].sum()
                rows.append(
                    (
                        name,
                        rate[0],
                        total.lower <= true <= total.upper,
                        total.estimate / true - 1,
                        (total.upper - total.lower) / true,
                        seconds,
                        fit.statistics["converged"],
                    )
                )
    found = pd.DataFrame(
        rows, columns=["fit", "rate", "coverage", "bias", "interval_over_truth", "seconds", "converged"]
    ).groupby(["fit", "rate"], sort=False)
    print(machine())
    print(found.mean().assign(slowest=found.seconds.max()).round(3).to_string())


if __name__ == "__main__":
    main()
