"""The share that dies after release: its likelihood against a naive twin, and its fit against known truth."""

import numpy as np
import pandas as pd
from pytest import approx
from scipy.integrate import quad
from scipy.stats import weibull_min

from telemfate.models.engine.likelihood import Likelihood, pack
from telemfate.models.engine.structure import evaluate
from telemfate.models.post_release import likelihood
from telemfate.models.post_release.fitting import ROW, fit_post_release
from telemfate.study.settings import Model

VALUES = np.array([0.4, 0.1, 2.5, 1.3, 0.8, 0.004, 0.002])
"""Two shares; the delay's median and shape; the share seen; the background rates of deaths and of silences."""
ROWS = [
    (0, 30, 30, 0, 0, 0),
    (1, 1.5, 1.5, 0, 0, 0),
    (0, 0, 0.5, 1, 1, 1),
    (0, 2, 2.5, 1, 1, 0),
    (1, 9, 9.5, 1, 1, 1),
    (1, 3, 3.5, 1, 0, 1),
    (0, 3, 3.5, 0, 1, 1),
]
WEIGHTS = np.linspace(0.5, 1, len(ROWS))


def ours(values):
    return evaluate(Likelihood(likelihood.log_likelihood, pack(ROWS, [WEIGHTS], [[2, 3, 4, 5, 6]])), values)[:2]


def naive(which, earliest, latest, of_release, of_background, is_seen):
    share, (median, shape, seen, dying, losing) = VALUES[which], VALUES[2:]
    delay = weibull_min(shape, scale=median / np.log(2) ** (1 / shape))

    def alive(t):
        return (1 - share * delay.cdf(t)) * np.exp(-(dying + losing) * t)

    def density(t):
        after_release = share * delay.pdf(t) * np.exp(-(dying + losing) * t) * (seen if is_seen else 1 - seen)
        return of_release * after_release + of_background * (dying if is_seen else losing) * alive(t)

    return quad(density, earliest, latest)[0] if of_release or of_background else alive(latest)


def test_the_likelihood_is_the_integral_of_the_mixture():
    assert ours(VALUES)[0] == approx(WEIGHTS @ np.log([naive(*row) for row in ROWS]), abs=2e-3)


def test_its_gradient_matches_finite_differences():
    steps = np.diag(VALUES * 1e-5)
    slopes = [(ours(VALUES + step)[0] - ours(VALUES - step)[0]) / (2 * step.sum()) for step in steps]
    assert ours(VALUES)[1] == approx(slopes, rel=1e-5)


def fitted(shares, fish=1200, days=60, background=0.004):
    rng, group = np.random.default_rng(1), np.arange(fish) % 2
    doomed = np.where(rng.random(fish) < np.take(shares, group), rng.exponential(2, fish), np.inf)
    death = np.minimum(doomed, rng.exponential(1 / background, fish))
    died = death < days
    earliest = np.where(died, np.floor(death), days)
    scenarios = pd.DataFrame(dict(zip(ROW, (earliest, earliest + died, died, died, died))))
    scenarios = scenarios.assign(fish=np.arange(fish), handling=0)
    tags = pd.DataFrame({"fish_id": np.arange(fish).astype(str), "gear": np.take(["hook", "net"], group)})
    found, of_release = fit_post_release(scenarios, np.ones((4, fish)), tags, Model(post_release="~ gear", draws=200))
    return found.table.set_index(["group", "quantity"]), of_release.mean(axis=0), doomed == death, death


def test_each_groups_share_is_told_from_a_heavy_background():
    table, of_release, truly, death = fitted([0.1, 0.45])
    assert table.estimate[[("gear=hook", "share"), ("gear=net", "share")]].tolist() == approx([0.1, 0.45], abs=0.04)
    assert table.estimate["all", "median_days"] == approx(2 * np.log(2), rel=0.15)
    assert of_release.sum() == approx(truly.sum(), rel=0.05) and of_release[death > 30].max() < 0.01


def test_where_none_dies_of_release_the_background_is_not_put_down_to_it():
    table = fitted([0, 0])[0]
    assert table.estimate["all", "share"] < 0.02
