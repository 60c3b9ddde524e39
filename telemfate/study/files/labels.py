"""Gives a label that several tables share, such as an area or a fleet, one spelling in all of them."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from telemfate.errors import Findings, listing
from telemfate.readers.labels import respelled, respellings


def share_spellings(tables: Sequence[pd.DataFrame], columns: Sequence[str], findings: Findings) -> None:
    """Changes the tables, each of which has a ``file`` column."""
    for name in columns:
        having = [rows for rows in tables if name in rows and rows[name].notna().any()]
        if having:
            cells = pd.concat([rows[name].astype(object) for rows in having])
            where = f"{listing(dict.fromkeys(rows.file.iloc[0] for rows in having))}, column {name}"
            spelling = respellings(cells, where, findings)
            for rows in having:
                rows[name] = respelled(rows[name], spelling)
