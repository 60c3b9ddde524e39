"""What was learnt from the study: its values in words, and its figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from telemfate.evidence.model import batteries
from telemfate.fates.assign import FEW_FISH
from telemfate.fates.tag_life import list_batches
from telemfate.report import style
from telemfate.report.style import Figure, axis, points

if TYPE_CHECKING:
    from telemfate.output.results import Results

HEIGHT = 300
DAY_TICKS = [1, 3, 7, 14, 30, 90, 180, 365, 730, 1460]
LIVES_SHOWN = 1.5
"""Times the stated life. Few tags work for longer."""


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def value_text(row: Any) -> str:
    if np.isnan(row.value):
        return "none seen"
    if row.unit == "share":
        return f"{row.value:.0%}" if 0.01 <= row.value <= 0.99 else f"{row.value:.1%}"
    if row.unit == "stated lives":
        return f"{row.value:.0%} of the stated life"
    number = _rounded(row.value)
    unit = {"days": "day", "tags": "tag"}.get(row.unit, row.unit) if number == "1" else row.unit
    interval = "" if np.isnan(row.lower) else f" ({_rounded(row.lower)} to {_rounded(row.upper)})"
    return f"{number} {unit}{interval}"


def caution(results: Results) -> str:
    heard = sum(not record.never_heard for record in results.judged.records)
    if heard >= FEW_FISH:
        return ""
    return (
        f"With {heard} fish heard, the study can teach little. The priors carry these values, and so the "
        "probabilities of the fates. Review every fish."
    )


def waits(results: Results) -> Figure | None:
    longest = results.judged.sentences.waits
    data = []
    for name, days, colour in (
        ("Went unheard", longest.silences.days, style.ORANGE),
        ("Stayed put, by receivers", longest.stays.days, style.BLUE),
        ("Stayed put, by fixes", longest.stays_by_fixes.days, style.GREEN),
    ):
        if (days > 1).any():
            steps = np.unique(np.append(1, days[days > 1]))
            fish = len(days) - np.searchsorted(np.sort(days), steps)
            look = {
                "mode": "lines",
                "line": {"color": colour, "shape": "vh"},
                "hovertemplate": "%{y} fish, for %{x:.0f} days or more",
            }
            data.append(points(np.append(steps, steps[-1]), np.append(fish, 0), name=name, showlegend=True, **look))
    if not data:
        return None
    return style.figure(
        data,
        HEIGHT,
        showlegend=True,
        xaxis=axis("For at least so many days", type="log", tickvals=DAY_TICKS),
        yaxis=axis("Fish that then proved alive", rangemode="tozero"),
    )


def tag_life(results: Results) -> Figure | None:
    """Of the largest batch that has a stated life."""
    batch = next((one for one in list_batches(results.judged.posterior) if np.isfinite(one.stated_days)), None)
    if batch is None:
        return None
    lives = np.linspace(0, LIVES_SHOWN, 151)
    fitted, assumed = batteries.working(batch.curves, lives), batteries.working_by_prior(lives)
    data = [
        points(
            100 * lives,
            100 * working,
            mode="lines",
            line=line,
            name=name,
            showlegend=True,
            hovertemplate="%{y:.0f}% work at %{x:.0f}% of their stated life",
        )
        for name, working, line in (
            ("Fitted to this study", fitted, {"color": style.BLUE}),
            ("Prior", assumed, {"color": style.GREY, "dash": "dash", "width": 1.5}),
        )
    ]
    return style.figure(
        data,
        HEIGHT,
        xaxis=axis("Share of the stated life", ticksuffix="%"),
        yaxis=axis("Tags still working", ticksuffix="%", range=[0, 103]),
    )
