"""report.html: one file, with everything that it needs inside it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from markupsafe import Markup

from telemfate.models.engine.months import WHOLE_YEAR
from telemfate.report import fish, groups, headline, learnt, places, published, rates, reaches, style, words
from telemfate.report.losses import worst_first
from telemfate.report.packing import for_the_page
from telemfate.report.portrait_design import timeline_design, track_design
from telemfate.report.portraits import Portraits
from telemfate.report.rendering import asset, render
from telemfate.report.review_data import review_data

if TYPE_CHECKING:
    from telemfate.output.results import Results

SCRIPTS = ("figures.js", "portrait.js", "calls.js", "review.js")
FIGURES = {
    "reaches": reaches.survival,
    "efficiency": reaches.efficiency,
    "travel": reaches.travel,
    "rates": rates.by_period,
    "sources": rates.by_source,
    "groups": lambda results: groups.by_group(results.fit),
    "survival": rates.survival,
    "temperature": rates.against_temperature,
    "relocations": fish.relocations,
    "map": places.overview,
    "coverage": places.coverage,
    "spread": fish.speed_and_spread,
    "exits": fish.exit_speeds,
    "waits": learnt.waits,
    "tag_life": learnt.tag_life,
}


def write_report(results: Results, path: Path) -> None:
    study, fates, periods = results.study, results.fates, results.study.periods.table()
    portraits = Portraits(results)
    counts = fates.groupby("fate").agg(
        fish=("fate", "size"), included=("included", "sum"), review=("needs_review", "sum")
    )
    figures = {name: drawn for name, draw in FIGURES.items() if (drawn := draw(results))}
    effects = {
        f"{groups.TITLES[name]} against {covariate}": groups.effect(results.fit, name, covariate)
        for name, covariate in groups.effects_of(results.fit)[: groups.MOST_EFFECTS]
        if results.fit and not (covariate == "temperature" and "temperature" in figures)
    }
    figures |= effects
    base_map = places.base_map(results, portraits.turn)
    designs = {
        "timeline": timeline_design(study.settings.rules.max_speed_m_s),
        "track": base_map and track_design(base_map),
    }
    render(
        "report.html",
        path,
        study,
        results=results,
        first_day=periods.period_start.iloc[0].date(),
        last_day=periods.period_end.iloc[-1].date(),
        route=reaches.section(results),
        months=max(results.totals.get("months", pd.Series(dtype=str))[results.totals.period == "per_year"], default=""),
        shows_a_year=bool(results.fit) and "per_year" in headline.spans_to_show(results.totals.days.iloc[0]),
        whole_year=WHOLE_YEAR,
        headlines=headline.cards(results),
        after_release=headline.after_release(results),
        rests_on=headline.rests_on(results),
        effects=list(effects),
        learnt=[(row, learnt.value_text(row)) for row in results.learnt.itertuples()],
        caution=learnt.caution(results),
        methods=words.methods(results),
        counts=[(fate, *style.FATES[fate][:2], *counts.loc[fate]) for fate in style.FATES if fate in counts.index],
        warnings=results.warnings,
        totals=list(results.totals[results.totals.parameter != "S"].itertuples()),
        sources={
            rates.SOURCES[name][0]: {row.parameter: row for row in fit.totals.itertuples() if row.period == "per_year"}
            for name, fit in results.sources.items()
        },
        losses={by: worst_first(results.movement.ledger["detections"][f"by_{by}"]) for by in ("receiver", "fish")},
        by_method=published.side_by_side(results) if len(results.methods) > 1 else None,
        method_words=published.comparison(results),
        figures=figures,
        review=review_data(results) | designs,
        portraits=for_the_page(portraits),
        script=Markup("").join(map(asset, SCRIPTS)),
    )
