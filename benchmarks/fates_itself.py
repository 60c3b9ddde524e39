"""The fates benchmark's test of calibration: records that the model simulates from itself, and fits again."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from fates_simulated import BIN_EDGES, BIN_NAMES

import telemfate
from telemfate.evidence.model.fit import fit
from telemfate.evidence.model.simulate import simulate
from telemfate.evidence.model.states import Event
from telemfate.evidence.model.whole import Model

DESIGNS = ("winter", "gate_only", "lake", "reef", "river")
CLASSES = {
    "dead": [Event.DIES, Event.DIES_AWAY, Event.EATEN, Event.COLD],
    "lost": [Event.LOST, Event.LOST_AWAY, Event.LAST_REACH, Event.CAUGHT],
    "left": [Event.LEAVES, Event.MISSED, Event.UNWATCHED, Event.GLIMPSED],
}


def _by_class(endings):
    """From endings by fish: each class by fish, and last that none came, or only a flat battery."""
    chances = np.array([endings[events].sum(axis=0) for events in CLASSES.values()])
    return np.vstack([chances, 1 - chances.sum(axis=0)]).clip(min=0)


def score_seed(seed):
    """The truth is a draw of the parameters that were fitted to a simulated study, whose design it keeps."""
    with tempfile.TemporaryDirectory() as scratch:
        telemfate.simulate_study(Path(scratch, "study"), design=DESIGNS[seed % len(DESIGNS)], seed=seed)
        study = telemfate.load_study(Path(scratch, "study"), settings={"compute.cache": False})
        posterior = telemfate.assign_fates(study, telemfate.summarise_movement(study)).posterior
    made = simulate(Model(posterior.steps), posterior.fit.draws[-1].parameters, seed)
    steps, rng = made.steps, np.random.default_rng(seed)
    draws = fit(Model(steps), steps.offsets[:-1], seed).draws
    truth = _by_class(np.add.reduceat(made.endings(), steps.offsets[:-1], axis=1)).argmax(axis=0)
    chances = np.array([_by_class(draw.endings) for draw in draws])
    mean, luck = chances.mean(axis=0), rng.random((10, len(draws), 1, steps.fish_count))
    imputed = (chances.cumsum(axis=1) < luck).sum(axis=2).reshape(-1, steps.fish_count)
    limits = [np.quantile((imputed == number).sum(axis=1), [0.025, 0.975]) for number in range(len(CLASSES))]
    covered = {
        name: low <= (truth == number).sum() <= high for number, (name, (low, high)) in enumerate(zip(CLASSES, limits))
    }
    return pd.DataFrame({"stated": mean.max(axis=0), "right": mean.argmax(axis=0) == truth}), covered


def tables(scores):
    calls = pd.concat([own for own, _ in scores])
    bins = pd.cut(calls.stated, BIN_EDGES, right=False, labels=BIN_NAMES)
    by_bin = calls.groupby(bins, observed=True).agg(
        calls=("right", "size"), stated=("stated", "mean"), right=("right", "mean")
    )
    return by_bin.round(3), pd.DataFrame([covered for _, covered in scores]).mean().round(2).to_frame("covered").T
