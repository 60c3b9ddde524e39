"""The catch-at-age assessment."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from telemfate.errors import Findings, emit
from telemfate.output.fits import csv_writers, warning_list
from telemfate.output.folder import check_writable, replace_results
from telemfate.output.manifest import describe_input
from telemfate.stock.assessment import settings as own_settings
from telemfate.stock.assessment.results import Assessment, assess_tables, result_tables
from telemfate.stock.assessment.tables import Source, find_tables, read_tables
from telemfate.stock.assessment.tagged import Rate, files_of

if TYPE_CHECKING:
    from telemfate.models.engine.estimates import Fit
    from telemfate.output.results import Results

COMMAND, REPORT = "assess", "report.html"


def assess(
    stock: str | Path | Mapping[str, Source],
    *,
    winter_m: Source | None = None,
    m_from: str | Path | Fit | Results | None = None,
    f_from: str | Path | Fit | Results | None = None,
    out: str | Path | None = None,
    report: bool = True,
    **settings: Any,
) -> Assessment:
    """A catch-at-age assessment: F, recruits, abundance, spawning biomass and SPR by year, and the stock's status.

    ``stock`` is a folder with ages.csv, catch_at_age.csv, indices.csv and index_ages.csv, or those tables by name.
    ``winter_m`` is a table from `telemfate.stock.winter_m`, which makes M vary by year. ``m_from`` and ``f_from`` are
    fits to telemetry or tag returns, or their results folders, whose annual rate becomes a prior. With any of the
    three, the fit with constant M is kept beside. ``settings`` are the keys of an assessment's ``[model]``.
    """
    findings = Findings()
    sources = find_tables(stock, findings) | ({} if winter_m is None else {"winter_m": winter_m})
    settings_file = None if isinstance(stock, Mapping) else Path(stock, own_settings.FILE)
    chosen = own_settings.assessment_settings(settings_file, settings)
    offered: dict[Rate, Any] = {"M": m_from, "F": f_from}
    tag_fits = {rate: fit for rate, fit in offered.items() if fit is not None}
    inputs = [*sources.values(), settings_file, *files_of(m_from), *files_of(f_from)]
    if out is not None:
        check_writable(Path(out), ["assessment.csv", *[REPORT] * report], command=COMMAND, inputs=inputs)
    result = assess_tables(read_tables(sources, chosen.columns, findings), tag_fits, chosen.model, findings)
    if out is not None:
        title = "Stock" if isinstance(stock, Mapping) else Path(stock).resolve().name
        _write(result, Path(out), inputs, title if report else None)
    emit(result.warnings)
    return result


def _write(result: Assessment, out: Path, inputs: list[Any], report_title: str | None) -> None:
    writers = csv_writers(result_tables(result))
    if report_title is not None:
        from telemfate.report.assessment import write_assessment

        writers[REPORT] = partial(write_assessment, result, report_title)
    about = {
        "settings": {"model": result.settings.model_dump()},
        "seed": result.settings.seed,
        "fit": result.statistics,
        "assumptions": result.assumptions,
        "inputs": [describe_input(one) for one in inputs if isinstance(one, str | Path) and Path(one).is_file()],
        "warnings": warning_list(result.warnings),
    }
    replace_results(out, writers, about, command=COMMAND, inputs=inputs)
