"""Short paths, on priors with no data, whose distributions are known."""

import numpy as np
from scipy import stats

from telemfate.models.engine import sampling
from telemfate.models.engine.structure import NEUTRAL, Posterior, Structure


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
