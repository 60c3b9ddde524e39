"""The covariates of the tagging sheet, as classes whose hazards may differ."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.study.sheets.tags import covariate_names

MOST_CLASSES, MOST_COVARIATES, FISH_A_CLASS = 12, 4, 5
THIRDS = (1 / 3, 2 / 3)


def covariate_classes(tags: pd.DataFrame) -> dict[str, np.ndarray]:
    """A number with many values is cut into thirds. Of many covariates, those with the fewest classes are taken."""
    found = {}
    for name in sorted(covariate_names(tags)):
        column = tags[name].where(tags._reference == "")
        if column.nunique() > MOST_CLASSES and pd.api.types.is_numeric_dtype(column):
            column = pd.Series(np.searchsorted(column.quantile(THIRDS), column), column.index).where(column.notna())
        if 1 < column.nunique() <= min(MOST_CLASSES, column.count() / FISH_A_CLASS):
            found[name] = pd.factorize(column.astype(str).where(column.notna()), sort=True)[0]
    return dict(sorted(found.items(), key=lambda item: item[1].max())[:MOST_COVARIATES])
