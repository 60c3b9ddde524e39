"""Tags whose state is known: they teach the model, and count in no rate."""

from __future__ import annotations

import pandas as pd

from telemfate.errors import Findings
from telemfate.study.schema import REFERENCE_KINDS
from telemfate.study.sheets.second_tags import SECOND


def with_reference_kinds(tags: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Adds ``_reference``, which is "" for a fish, and moves the reference tags and second tags to the end.

    ``reference`` is the same, unless the sheet uses that name for a covariate.
    """
    is_reference = tags.reference.isin(REFERENCE_KINDS)
    is_covariate = tags.reference.notna().any() and not is_reference.any()
    kind = tags.reference.where(is_reference, "").astype(object)
    is_reference |= tags._second_of != ""
    tags = tags.assign(
        _reference=kind.mask(tags._second_of != "", SECOND), reference=tags.reference if is_covariate else kind
    )
    if len(tags) and is_reference.all():
        remedy = "Add the study's fish, and leave their reference blank."
        findings.problem("has only reference tags", remedy, file=tags.file.iloc[0], column="reference")
    return tags.iloc[is_reference.to_numpy().argsort(kind="stable")].reset_index(drop=True)
