"""Releases and returns of conventional tags, given as files or tables."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from telemfate.api.given.histories import Table, joined_by_period
from telemfate.errors import Findings
from telemfate.readers.export import read_grid
from telemfate.readers.source import ReadOptions, refuse
from telemfate.study import schema
from telemfate.study.settings import Model
from telemfate.study.sheets.returns import TagReturns, gather_returns
from telemfate.study.tables.plain_tables import first_grid


def read_returns(
    releases: Table, returns: Table, model: Model, findings: Findings, date_order: str | None = None
) -> TagReturns:
    tables = []
    for source, spec in ((releases, schema.TAG_RELEASES), (returns, schema.TAG_RETURNS)):
        with findings.gathering():
            grid = first_grid(source, findings)
            export = read_grid(grid, ReadOptions("UTC", date_order), findings, spec.formats()[:1])
            if export is None:
                raise refuse(
                    grid.name,
                    "has neither a release_period nor a tag_id column",
                    "Give counts by period, or a row for each fish.",
                )
            rows = export.tables[spec.name].assign(
                file=grid.name if not isinstance(source, pd.DataFrame) else spec.name
            )
            tables.append(rows if len(rows) else None)
    findings.raise_problems()
    return gather_returns(tables[0], tables[1], model, findings)


def with_covariates(data: TagReturns, covariates: Table | None, findings: Findings) -> TagReturns:
    return data if covariates is None else replace(data, periods=joined_by_period(data.periods, covariates, findings))
