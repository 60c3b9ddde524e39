"""Telemetry and tag returns together (Bacheler 2008): the product of their likelihoods, sharing F and M."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from telemfate.errors import Findings, InputError, PoorFitWarning, Problem
from telemfate.models import formulas
from telemfate.models.estimates import Fit, Quantities, information_criteria, picking, solve
from telemfate.models.fitting import quantities_of, sample_size
from telemfate.models.histories import Histories
from telemfate.models.structure import Posterior, Structure
from telemfate.models.tag_returns import Returns, fit_tag_returns
from telemfate.models.telemetry import Telemetry, priors_of
from telemfate.study.returns import TagReturns
from telemfate.study.settings import Model

RATIO = "telemetry_F_ratio"


def build(
    histories: Histories, data: TagReturns, model: Model, findings: Findings, *, separate: bool = False
) -> tuple[Posterior, Quantities, Model, int]:
    """Transmitter fish meet the fully selected harvest and release mortality, times a free ratio if ``separate``."""
    telemetry = Telemetry(histories, model, Findings())
    model, structure, quantities = telemetry.model, Structure(model.method, priors_of(model)), Quantities()
    by_fish = formulas.names_in(f"~{model.F} {model.M} {model.F_release}") & {*telemetry.fish_covariates, *data.cohorts}
    if by_fish or model.unseen_loss == "unknown":
        raise InputError(
            Problem(
                "the combined model shares one F and one M among all fish",
                'Take fish covariates out of F and M, and do not set unseen_loss to "unknown".',
            )
        )
    returns = Returns(data, model, structure, findings)
    deadly = {"harvested": returns.one, "released": structure.fixed(model.release_mortality)}
    fishing = [
        structure.sum_of_products(
            (places[0, t], deadly[outcome]) for places, (outcome, _) in zip(returns.F, returns.channels)
        )
        for t in range(returns.count)
    ]
    if separate:
        ratio = int(structure.amounts(1.0, 1.0)[0])
        fishing = [structure.sum_of_products([(place, ratio)]) for place in fishing]
    groups = len(telemetry.groups)
    cells = telemetry.build(structure, shared={"F": np.tile(fishing, groups), "M": np.tile(returns.M[0], groups)})
    posterior = Posterior(structure, [*telemetry.likelihoods(structure, cells), returns.likelihood()])
    if separate:
        quantities.add(
            "coefficients",
            pd.DataFrame({"parameter": [RATIO]}),
            picking(np.array([[ratio]]), np.ones(1), len(structure.link)),
        )
    else:
        own = quantities_of(telemetry, cells, len(structure.link))
        transmitters = next(labels.at_risk.to_numpy() for labels in own.labels if labels.table[0] == "rates")
        returns.report(quantities, transmitters)
        for labels, sums in zip(own.labels, own.sums):
            if len(labels) and labels.parameter.iloc[0] not in ("F", "M", "Z"):
                quantities.add(
                    labels.table.iloc[0],
                    labels.assign(term="transmitter fish") if labels.table.iloc[0] == "coefficients" else labels,
                    sums,
                )
    return posterior, quantities, model, sample_size(telemetry) + int(data.cohorts["count"].sum())


def fit_combined(histories: Histories, data: TagReturns, model: Model, *, separate: bool = False) -> Fit:
    findings = Findings()
    posterior, quantities, model, size = build(histories, data, model, findings, separate=separate)
    solution = solve(posterior, quantities, model, findings)
    if not separate:
        solution.add_survival()
    if model.method == "ml":
        solution.statistics |= information_criteria(
            solution.statistics["log_likelihood"], solution.statistics["parameters"], size, model.c_hat
        )
    return solution.fit(model, findings)


def fit_sources(histories: Histories, data: TagReturns, model: Model) -> tuple[dict[str, Fit], dict[str, Any]]:
    """The fits to the returns and to both, and the test of whether the two kinds of tag share their F."""
    data = replace(data, periods=histories.occasions[:-1])
    combined, separate = (fit_combined(histories, data, model, separate=apart) for apart in (False, True))
    ratio = separate.coefficients.iloc[0]
    shared = bool(ratio.lower <= 1 <= ratio.upper)
    verdict = (
        f"Allowed an F of their own, the transmitter fish have {ratio.estimate:.2f} times that of the tag returns "
        f"(95% interval {ratio.lower:.2f} to {ratio.upper:.2f}), "
    )
    verdict += (
        "so one shared F is consistent with the data."
        if shared
        else (
            "so the two do not share one F. Prefer the separate fits, and look at reporting, mixing and where each "
            "was released."
        )
    )
    if not shared:
        combined.warnings.append(PoorFitWarning(verdict))
    test = {"ratio": ratio.estimate, "lower": ratio.lower, "upper": ratio.upper, "shared": shared, "verdict": verdict}
    if model.method == "ml":
        test |= {"qaicc_shared": combined.statistics["qaicc"], "qaicc_separate": separate.statistics["qaicc"]}
    return {"tag_returns": fit_tag_returns(data, model), "combined": combined}, test
