"""The report's figures and words on survival by reach."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from telemfate.report import style
from telemfate.report.reach_tables import footnotes, group_tables, shares_efficiency
from telemfate.study.migration.course import EVERYONE

if TYPE_CHECKING:
    from telemfate.output.results import Results

SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "pentagon")
DODGE = 0.45
"""Of the space between two lines, over which the groups are spread."""
PRODUCT = "times efficiency"
IN_DOUBT = f"{PRODUCT}|unknown efficiency"
"""Words by which the notes of reaches.csv are known."""


def survival(results: Results) -> style.Figure | None:
    return _along_route(results, "cumulative_survival", "Survival from release", 380, joined=True, range=[0, 1.03])


def efficiency(results: Results) -> style.Figure | None:
    return _along_route(results, "efficiency", "Efficiency", 260, range=[0, 1.05])


def travel(results: Results) -> style.Figure | None:
    return _along_route(results, "travel_days", "Median days over the reach", 260, rangemode="tozero")


def _styles(reaches: pd.DataFrame) -> dict[str, tuple[str, str]]:
    groups = reaches.group[reaches.group != EVERYONE].unique()
    return {EVERYONE: (style.BLACK, "circle")} | dict(zip(groups, zip(cycle(style.SERIES), cycle(SYMBOLS))))


def _along_route(
    results: Results, parameter: str, title: str, height: int, *, joined: bool = False, **y_axis: Any
) -> style.Figure | None:
    if results.reach_fit is None:
        return None
    reaches = results.reaches
    lines = pd.Index(reaches.line[reaches.parameter == "cumulative_survival"].unique())
    rows = reaches[reaches.parameter == parameter].dropna(subset="estimate")
    if reaches.group.nunique() <= 2 or (parameter == "efficiency" and shares_efficiency(reaches)):
        rows = rows[rows.group == EVERYONE]
    groups, styles, data = rows.group.unique(), _styles(reaches), []
    for number, group in enumerate(groups):
        own, (colour, symbol) = rows[rows.group == group], styles[group]
        place = lines.get_indexer(own.line) + DODGE * (number - (len(groups) - 1) / 2) / len(groups)
        in_doubt = own.note.str.contains(IN_DOUBT).to_numpy()
        arms = {"array": style.numbers(own.upper - own.estimate), "arrayminus": style.numbers(own.estimate - own.lower)}
        name = "All fish" if group == EVERYONE else style.label(group)
        drawn = {
            "name": name,
            "showlegend": len(groups) > 1,
            "legendgroup": name,
            "marker": {"color": colour, "size": 9, "symbol": [symbol + "-open" * bool(flag) for flag in in_doubt]},
            "error_y": arms | {"type": "data", "color": style.tint(colour, 0.55), "width": 0, "thickness": 1.5},
            "text": [style.label(f"{row.line}, {row.detected} heard. {row.note}") for row in own.itertuples()],
            "hovertemplate": "%{y:.3f} at %{text}",
        }
        data.append(style.points(place, own.estimate, **drawn))
        if joined:
            in_turn = ~own.line.isin(reaches.line[reaches.parameter == "route_share"]).to_numpy() & ~in_doubt
            thread = {
                "mode": "lines",
                "line": {"color": colour, "width": 1.2},
                "hoverinfo": "skip",
                "legendgroup": name,
            }
            data.append(style.points(place[in_turn], own.estimate[in_turn], **thread))
    ticks = {"tickvals": list(range(len(lines))), "ticktext": [style.label(line) for line in lines]}
    x_axis = style.axis("Line", range=[-0.5, len(lines) - 0.5], showgrid=False, **ticks)
    return style.figure(data, height, xaxis=x_axis, yaxis=style.axis(title, **y_axis)) if data else None


def section(results: Results) -> dict[str, Any] | None:
    if results.reach_fit is None:
        return None
    reaches = results.reaches
    return {
        "cards": _cards(reaches),
        "tables": group_tables(reaches),
        "footnotes": footnotes(reaches),
        "coefficients": list(results.reach_fit.coefficients.itertuples()),
        "warnings": results.reach_fit.warnings,
        "methods": _methods(results),
    }


def _cards(reaches: pd.DataFrame) -> list[dict[str, Any]]:
    """Each group's survival to the furthest line for which it is known. Everyone's is to a line that all must pass."""
    cumulative, styles = reaches[reaches.parameter == "cumulative_survival"], _styles(reaches)
    groups_at = cumulative.groupby("line").group.transform("size")
    cumulative = cumulative[(cumulative.group != EVERYONE) | (groups_at == groups_at.max())]
    cards = []
    for group, rows in cumulative.groupby("group", sort=False):
        known = rows[~rows.note.str.contains(IN_DOUBT) & (rows.detected > 0)]
        row = (known if len(known) else rows).iloc[-1]
        further = rows[rows.note.str.contains(PRODUCT) & (rows.index > row.name)]
        card = {"title": "All fish" if group == EVERYONE else group, "colour": styles[group][0], "row": row}
        cards.append(card | {"further": list(further.itertuples())})
    return cards


def _methods(results: Results) -> str:
    assert results.reach_fit is not None
    migration, model, statistics = results.reach_fit.migration, results.reach_fit.settings, results.reach_fit.statistics
    own_survival = "was estimated for each group and reach"
    if model.method == "bayes":
        own_survival += ", with beta priors that were worth one death over the whole route"
    text = [
        f"Survival between lines of receivers was estimated for {statistics['fish']} fish, from their release, with a "
        "Cormack-Jolly-Seber model.",
        f"Survival {f'followed the formula {migration.survival}' if migration.survival else own_survival}.",
        f"Efficiency {f'followed the formula {migration.efficiency}' if migration.efficiency else 'differed by line'}.",
    ]
    if migration.filter:
        text.append(
            "Passages were weighted by the probability that the tag had been neither eaten nor dead, which left out "
            f"{statistics['detections_left_out']:.1f} of them."
        )
    if statistics["removed"]:
        text.append(
            f"The {statistics['removed']} fish that were removed were censored at the last line that heard them."
        )
    if statistics["tag_life"]:
        text.append(f"Tag failure was corrected from travel times and {statistics['tag_life']}.")
    else:
        text.append("No correction was made for tag failure.")
    if np.isfinite(statistics["check"]["c_hat"]):
        text.append(f"Tests of independence between lines gave a c-hat of {statistics['check']['c_hat']:.2f}.")
    kind = "maximum-likelihood estimates" if model.method == "ml" else "posterior medians"
    return " ".join([*text, f"We report {kind} with 95% intervals."])
