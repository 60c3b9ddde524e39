"""Simulates and analyses many seasons under each choice, and sets the choices side by side."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import betaincinv, stdtrit

from telemfate.evidence.model.states import ENDINGS, Event
from telemfate.fates.review import needs_review
from telemfate.models.engine.estimates import Fit
from telemfate.models.engine.quantities import spans
from telemfate.planning import truth as events
from telemfate.planning.analysis import Analysed, analyse, in_steps
from telemfate.planning.design import GROUP, Design
from telemfate.planning.ranking import leading, ranked
from telemfate.planning.truth import Truth, simulate_season
from telemfate.runtime.cluster import Cluster
from telemfate.runtime.progress import stage

RATES = ("F", "M", "E", "Z")
SPREAD = (0.1, 0.9)
"""Of the seasons' widths."""
CLASS_OF_FATE = {"natural_death": "dead", "predation": "dead", "surgery_death": "dead", "emigrated": "left"}
CLASS_OF_FATE |= {"harvested": "taken", "vanished": "taken"}
CLASS_OF_EVENT = dict.fromkeys(events.DIES, "dead") | dict.fromkeys(events.LEAVES, "left")
CLASS_OF_EVENT |= dict.fromkeys([*events.FALLS_SILENT, Event.CAUGHT], "taken")
"""What the rates tell apart. Any other fish is censored."""


def per_year(fit: Fit) -> pd.DataFrame:
    totals = fit.totals[(fit.totals.period == "per_year") & fit.totals.parameter.isin(RATES)]
    return totals.set_index("parameter")[["estimate", "lower", "upper"]]


def one_season(task: tuple[Design, int]) -> pd.DataFrame:
    """A row for each rate, and for each difference that was asked about."""
    design, number = task
    truth = simulate_season(design, number)
    found = analyse(design, in_steps(truth.made.steps, design), design.model.seed + number)
    assert found.fit._predictor is not None
    labels, weights = spans(found.fit._predictor.periods)
    rows = per_year(found.fit).assign(truth=truth.by_period().T @ weights[list(labels.period).index("per_year")])
    review_below = design.season.settings.rules.review_below
    doubtful = [needs_review(verdict, record, review_below) for verdict, record in zip(found.verdicts, found.records)]
    rows = pd.concat([rows, *(_difference(design, found.fit, name) for name in design.difference.asked)])
    return rows.assign(season=number, fates_right=_share_right(truth, found), to_review=np.mean(doubtful))


def _difference(design: Design, fit: Fit, name: str) -> pd.DataFrame:
    given, is_share = getattr(design.difference, name), name == "post_release"
    scale, rows = "difference" if is_share else "ratio", fit.contrasts
    rows = rows[(rows.parameter == name) & (rows.scale == scale) & (rows.group == f"{GROUP}=b")]
    alike = float(not is_share)
    rows = rows[["estimate", "lower", "upper"]].assign(
        truth=given[1] - given[0] if is_share else given, power=1.0 * ((rows.lower > alike) | (rows.upper < alike))
    )
    return rows.set_axis([f"{name} {scale}"] * len(rows))


def _share_right(truth: Truth, found: Analysed) -> float:
    """Of the fish that were heard and got through probation."""
    steps, right = truth.made.steps, []
    event, step = np.nonzero(truth.made.endings())
    ended = dict(zip(steps.fish[step], zip(event, truth.design.season.origin + steps.day[step] + 0.5)))
    for record, verdict in zip(found.records, found.verdicts):
        number, time = ended.get(record.fish, (Event.FLAT, np.inf))
        if time > record.entry and not record.never_heard:
            true_class = CLASS_OF_EVENT.get(ENDINGS[number]) if time <= record.end else None
            right.append(CLASS_OF_FATE.get(verdict.scenarios[0].fate) == true_class)
    return float(np.mean(right)) if right else np.nan


def compare_designs(designs: list[tuple[str, str, Design]], replicates: int, scheduler: str | None) -> pd.DataFrame:
    """Each has a name and a value. Gains are against the first."""
    tasks = [(design, number) for *_, design in designs for number in range(replicates)]
    found: list[pd.DataFrame] = []
    with Cluster(scheduler) as cluster, stage("Simulating seasons", len(tasks)) as advance:
        for rows in cluster.map(one_season, tasks):
            found.append(rows.rename_axis("parameter").reset_index().assign(design=len(found) // replicates))
            advance()
    seasons = pd.concat(found, ignore_index=True).eval("width = upper - lower")
    first = seasons[seasons.design == 0].set_index(["parameter", "season"]).width
    seasons["log_ratio"] = np.log(seasons.width / first.reindex(seasons.set_index(["parameter", "season"]).index).array)
    rows = [
        {"change": designs[number][0], "value": designs[number][1], "parameter": name} | _summary(own, number > 0)
        for (number, name), own in seasons.groupby(["design", "parameter"], sort=False)
    ]
    table = pd.DataFrame(rows)
    return ranked(table, table.gain.where(table.parameter.isin(leading(table))))


def _summary(seasons: pd.DataFrame, has_gain: bool) -> dict[str, float]:
    """The gain is the share by which the interval narrows, from pairs of seasons that share their luck."""
    error, logs = seasons.estimate - seasons.truth, seasons.log_ratio.dropna()
    margin = stdtrit(len(logs) - 1, 0.975) * logs.sem()
    gains = -np.expm1(logs.mean() + np.array([0, margin, -margin])) if has_gain else [np.nan] * 3
    return {
        "truth": seasons.truth.mean(),
        "estimate": seasons.estimate.mean(),
        "bias": error.mean(),
        "rmse": np.sqrt((error**2).mean()),
        "interval_width": seasons.width.median(),
        **dict(zip(("narrow_width", "wide_width"), seasons.width.quantile(SPREAD))),
        "coverage": seasons.truth.between(seasons.lower, seasons.upper).mean(),
        **dict(zip(("gain", "gain_lower", "gain_upper"), gains)),
        **(_power(seasons.power) if "power" in seasons and seasons.power.notna().all() else {}),
        "fates_right": seasons.fates_right.mean(),
        "to_review": seasons.to_review.mean(),
        "seasons": len(seasons),
    }


def _power(found: pd.Series) -> dict[str, float]:
    """With Jeffreys' 95% interval."""
    lower, upper = betaincinv(found.sum() + 0.5, (1 - found).sum() + 0.5, [0.025, 0.975])
    return {"power": found.mean(), "power_lower": min(lower, found.mean()), "power_upper": max(upper, found.mean())}
