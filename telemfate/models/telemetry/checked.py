"""A fit of histories, with the check of its goodness that ``check_fit`` asks for."""

from __future__ import annotations

from telemfate.errors import PoorFitWarning
from telemfate.models.engine.estimates import Fit
from telemfate.models.telemetry.fitting import fit_histories
from telemfate.models.telemetry.histories import Histories
from telemfate.study.settings import Model

POOR_FIT = 0.02


def checked_fit(histories: Histories, model: Model) -> Fit:
    result = fit_histories(histories, model)
    if model.check_fit:
        from telemfate.models.telemetry import goodness

        result.statistics["check"] = check = goodness.check_fit(result)
        if check["p_value"] < POOR_FIT:
            message = (
                f"The data fit worse than {1 - check['p_value']:.0%} of data simulated from the model (c-hat "
                f"{check['c_hat']:.1f}), so the "
                "intervals may be too narrow. Let rates or p vary by period, add covariates, or use longer periods."
            )
            result.warnings.append(PoorFitWarning(message))
    return result
