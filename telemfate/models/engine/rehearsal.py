"""Samples a model with no data, only so that the engine's kernels are compiled and cached."""

from __future__ import annotations

import numpy as np

from telemfate.models.engine.quantities import picking
from telemfate.models.engine.sampling import sample
from telemfate.models.engine.structure import Posterior, Structure
from telemfate.models.engine.summaries import summarise


def rehearse() -> None:
    structure = Structure("bayes")
    place = structure.rates(1.0)
    posterior = Posterior(structure, [])
    found = sample(posterior, draws=4, chains=1, seed=0)
    summarise(found.theta)
    posterior.project(found.theta[0], picking(np.array([place]), np.ones(1), values=1))
