"""Short paths on priors with no data, whose distributions are known, and the measure of how well they mix."""

import numpy as np
import pytest
from pytest import approx
from scipy import signal, stats

from telemfate.models.engine import _sampler, sampling
from telemfate.models.engine.structure import NEUTRAL, Posterior, Structure
from telemfate.models.engine.summaries import summarise


def test_they_draw_from_the_density_even_where_many_are_refused(monkeypatch):
    """Only then does it matter that a refusal turns the kept momentum round."""
    monkeypatch.setattr(sampling, "SHORT_PATH_ACCEPTANCE", 0.5)
    monkeypatch.setattr(sampling, "USUAL", sampling.USUAL._replace(retry_share=1))
    structure = Structure("bayes")
    structure.rates(np.ones(3))
    structure.shares(np.full(3, 0.5))
    theta = sampling.sample(Posterior(structure, []), 60_000, 2, seed=0, short_paths=True).theta[:, ::12]
    shape, rate = NEUTRAL
    assert stats.kstest(np.exp(theta[..., :3]).ravel(), stats.gamma(shape, scale=1 / rate).cdf).pvalue > 1e-4
    assert stats.kstest(theta[..., 3:].ravel(), stats.logistic.cdf).pvalue > 1e-4


def test_a_thousand_normal_parameters_take_a_few_steps_for_each_nearly_independent_draw():
    structure = Structure("bayes")
    structure.amounts(np.ones(1000), log_sd=2)
    found = sampling.sample(Posterior(structure, []), 1000, 1, seed=0, short_paths=True)
    assert found.theta.std() == approx(2, rel=0.003)
    assert np.median(summarise(found.theta)["ess"]) > 400
    assert found.gradients < 10 * 2000  # with as many iterations again for tuning


@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
def test_the_effective_draws_of_an_autoregression_are_known_and_runs_hide_their_own_levels(memory):
    rng, runs = np.random.default_rng(0), np.arange(4000) // 1000
    draws = signal.lfilter([1], [1, -memory], rng.normal(size=(4, 4000, 40)), axis=1)
    shifted = draws + (runs % 2)[:, None] * draws.std() / 2
    for found in (summarise(draws), summarise(shifted, runs=runs)):
        assert found["ess"].mean() == approx(16_000 * (1 - memory) / (1 + memory), rel=0.05)
    assert summarise(shifted)["ess"].mean() < 0.6 * summarise(draws)["ess"].mean()
    assert found["lower"] == approx(np.quantile(shifted, 0.025, axis=(0, 1)))


def test_a_path_run_backwards_ends_where_it_began():
    """The Metropolis test is right only if it does."""
    structure, points = Structure("bayes"), np.zeros((4, 3, 5))
    structure.rates(np.ones(5))
    posterior, (theta, momentum, gradient) = Posterior(structure, []), points[_sampler.CURRENT]
    warp = np.vstack([np.outer(sampling.STRAIGHT, np.ones(5)), np.zeros((3, 5))])
    theta[:], momentum[:] = start = np.random.default_rng(0).normal(size=(2, 5))
    log_p, gradient[:] = posterior(theta)
    for has_moved in (True, False):
        given = points, np.ones(5), 0.1, 1.0, 1.0, log_p, warp, posterior.density(), np.random.default_rng(1)
        log_p = _sampler._short_path(*given)[0]
        momentum *= -1
        assert np.allclose([theta, momentum], start, rtol=0, atol=1e-9) != has_moved
