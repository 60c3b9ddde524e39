"""Chooses the likelihoods of a telemetry model, and hands each its data."""

from __future__ import annotations

import numpy as np

from telemfate.errors import InputError, Problem
from telemfate.models.engine.likelihood import Likelihood, pack
from telemfate.models.engine.structure import Posterior, Structure, evaluate
from telemfate.models.telemetry import catches, collapse, scenarios
from telemfate.models.telemetry import multistate as kernel
from telemfate.models.telemetry.model import COLUMN, Telemetry

STEADY_EVENTS = 4
"""The weight of expecting a period to have had the mean rate, so that a doubtful fish does not set its own."""


def likelihoods_of(telemetry: Telemetry, structure: Structure, cells: np.ndarray) -> list[Likelihood]:
    h = telemetry.histories
    if telemetry.by_evidence and structure.method == "bayes" and h.by_draw is not None:
        return [
            scenarios.pooled_likelihood(
                h, telemetry.group, cells, telemetry.one, telemetry.model.seed, with_p=not telemetry.p_apart
            )
        ]
    if telemetry.by_evidence:
        return [
            scenarios.likelihood(
                h, telemetry.as_judged, telemetry.group, cells, telemetry.one, with_p=not telemetry.p_apart
            )
        ]
    terms = collapse.merged(telemetry.terms, cells)
    if h.options.fish.duplicated().any():
        usual = np.bincount(h.option, telemetry.terms.counts @ _usual_logs(telemetry), len(h.options))
        main = collapse.with_doubts(cells, terms, h, np.log(h.options.probability.to_numpy()) - usual)
    else:
        main = collapse.likelihood(cells, terms, terms.counts.T @ h.weight)
    surveyed = h.catches is not None and len(h.catches) and telemetry.model.likelihood == "known_fate"
    return [main, _survey(telemetry, structure, cells)] if surveyed else [main]


def _usual_logs(telemetry: Telemetry) -> np.ndarray:
    """The log of each term at the rates by which the fates were judged.

    Their level is fitted with each option counted by its probability, and their course is `_course`.
    """
    from telemfate.models.engine.optimise import maximise

    structure, shares = Structure(), dict(telemetry.shares)
    cells = telemetry.build(structure, telemetry.model.model_copy(update=dict.fromkeys("FMEp", "constant")))
    telemetry.shares = shares
    counts = telemetry.terms.counts.T @ telemetry.histories.weight
    posterior = Posterior(structure, [collapse.likelihood(cells, telemetry.terms, counts)])
    values = posterior.values(maximise(posterior)[0])[0]
    for name in "FME":
        rates = values[cells[:, COLUMN[name]].astype(int)] * np.tile(_course(telemetry, name), len(telemetry.groups))
        cells[:, COLUMN[name]] = len(values) + np.arange(len(rates))
        values = np.append(values, rates)
    return evaluate(collapse.likelihood(cells, telemetry.terms, counts), values)[2][: len(telemetry.terms.table)]


def _course(telemetry: Telemetry, name: str) -> np.ndarray:
    """By occasion, a rate over its mean: level for a study's fates, and otherwise as the events suggest."""
    exposure, events = (telemetry.exposure * telemetry.length).sum(axis=0), telemetry.events_of(name)
    if telemetry.histories.judged_under is not None:
        return np.ones(len(exposure))
    return (events + STEADY_EVENTS) / (events.sum() * exposure / exposure.sum() + STEADY_EVENTS)


def _survey(telemetry: Telemetry, structure: Structure, cells: np.ndarray) -> Likelihood:
    """Each year's catches fall from a size of their own at the tagged fish's total rate of loss."""
    surveys = telemetry.histories.catches
    assert surveys is not None
    if len(telemetry.groups) > 1:
        raise InputError(
            Problem("survey catches cannot be combined with fish covariates", "Take them out of the formulas.")
        )
    one, rows, sums = structure.fixed(1), [], [np.zeros((0, 2))]
    for _, year in surveys.groupby("year"):
        size = structure.amounts(year.catch.max() + 1.0)[0]
        for catch, time in zip(year.catch, year.time):
            lived = np.diff(np.clip(np.arange(len(cells)), year.time.min(), time)) * telemetry.length[:-1]
            rates = cells[:-1, : kernel.P]
            total = np.bincount(rates.astype(int).ravel(), np.repeat(lived, rates.shape[1]))
            first = sum(map(len, sums))
            sums.append(np.column_stack([np.flatnonzero(total), total[total > 0]]))
            rows.append((catch, 1, size, one, -1, one, 0, first, first + len(sums[-1])))
    return Likelihood(catches.log_likelihood, pack(rows, np.vstack(sums)))
