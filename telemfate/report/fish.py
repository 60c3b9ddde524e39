"""Figures of all the fish at once."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from telemfate.report import places, style
from telemfate.report.style import Figure, axis, label, points
from telemfate.study.periods import to_days
from telemfate.study.sheets.stations import INSIDE

if TYPE_CHECKING:
    from telemfate.fates.assign import Fates
    from telemfate.output.results import Results

DOLPHINS_M_S = (1.1, 2.2)
DAY_STATES = {"Probation": "#cfcfcf", "Away": "#bfe6da", "Heard": style.SKY, "Tag heard after its fate": "#f3dfae"}
NAMED_ROWS = 250
APPROACH_DAYS = 0.5
"""A move that began this shortly before a visit to a gate is part of the way out."""


def _by_fate(results: Results, x: np.ndarray, y: np.ndarray, *, size: float = 9) -> list[dict[str, Any]]:
    """A mark for each fish that has both values. ``customdata`` lets a click pick the fish."""
    traces = []
    for fate in style.FATES:
        rows = results.fates[(results.fates.fate == fate) & np.isfinite(x + y)]
        if len(rows):
            names = {
                "text": [label(name) for name in rows.fish_id],
                "hoverinfo": "text+name",
                "customdata": rows.index.tolist(),
            }
            traces.append(
                points(
                    x[rows.index],
                    y[rows.index],
                    cliponaxis=False,
                    **style.fate_marker(fate, size),
                    **names,
                )
            )
    return traces


def relocations(results: Results) -> Figure:
    judged, zone = results.judged, results.study.settings.zone
    effort, (days, width, x) = judged.scene.effort, places.day_columns(results, len(judged.records))
    records = sorted(judged.records, key=lambda record: (int(record.release), record.fish_id))
    row_of, fate_time = np.argsort([record.fish for record in records]), to_days(results.fates.fate_time)
    state = np.zeros((len(records), effort.days), np.uint8)
    for row, record in zip(state, records):
        for left, back in judged.trips[record.fish]:
            row[slice(*effort.day_of([left, back]))] = 2
        heard = record.trace.hearings["first"]
        row[effort.day_of(heard[heard > fate_time[record.fish]])] = 4
        row[effort.day_of(heard[heard <= fate_time[record.fish]])] = 3
        row[
            slice(
                *effort.day_of(
                    [record.release, min(record.entry, np.nan_to_num(fate_time[record.fish], nan=np.inf) + 1)]
                )
            )
        ] = 1
    colours = ["white", *DAY_STATES.values()]
    scale = [[(number + edge) / len(colours), colour] for number, colour in enumerate(colours) for edge in (0, 1)]
    named = len(records) <= NAMED_ROWS
    look = {
        "colorscale": scale,
        "zmin": -0.5,
        "zmax": len(colours) - 0.5,
        "showscale": False,
        "ygap": 2 * named,
        "hoverinfo": "skip",
    }
    cells = np.maximum.reduceat(state[:, :days], np.arange(0, days, width), axis=1)
    data = [{"type": "heatmap", "x": style.numbers(x, "f8"), "z": style.numbers(cells, "u1")} | look]
    for number, (name, colour) in enumerate(DAY_STATES.items(), 1):
        data += [
            points(
                [np.nan], [np.nan], name=name, showlegend=True, marker={"color": colour, "symbol": "square", "size": 11}
            )
        ] * bool((cells == number).any())
    fixes = results.study.fixes[results.study.fixes.fish < len(records)]
    if len(fixes):
        marker = {"color": style.BLACK, "size": 3.5 if named else 1.5}
        data.append(
            points(
                style.clock(to_days(fixes.time), zone),
                row_of[fixes.fish],
                name="Manual fix",
                showlegend=True,
                marker=marker,
                hoverinfo="skip",
            )
        )
    when = np.where(np.isnan(fate_time), [record.release for record in judged.records], fate_time)
    data += _by_fate(
        results,
        style.clock(np.minimum(when, results.study.periods.edges[-1]), zone),
        row_of.astype(float),
        size=8 if named else 4,
    )
    y_axis = (
        places.names_axis([record.fish_id for record in records])
        if named
        else axis("Fish, in order of release", range=[len(records), -1], showgrid=False)
    )
    x_axis = axis(type="date", showgrid=False, range=[x[0] - width * 43_200_000, x[-1] + width * 43_200_000])
    return style.figure(data, 150 + (max(len(records) * 11, 80) if named else 1200), xaxis=x_axis, yaxis=y_axis)


def _limit_line(value: float | None, along: str, text: str) -> list[dict[str, Any]]:
    across = "y" if along == "x" else "x"
    line = {
        "type": "line",
        f"{along}0": value,
        f"{along}1": value,
        f"{across}ref": "paper",
        f"{across}0": 0,
        f"{across}1": 1,
    }
    return (
        []
        if value is None
        else [
            line
            | {
                "line": {"dash": "dash", "width": 1.2, "color": style.GREY},
                "name": f"{text}, {value:g} m/s",
                "showlegend": True,
            }
        ]
    )


def speed_and_spread(results: Results) -> Figure | None:
    judged, scene = results.judged, results.judged.scene
    behaviour, count = judged.posterior.observed.marks.behaviour, len(judged.records)
    top_m_s = np.array([moves["least"].max(initial=0) for moves in behaviour.speeds[:count]])
    if not top_m_s.any():
        return None
    top_m_s[[not len(record.trace.hourly) for record in judged.records]] = np.nan
    spread_m = np.maximum.reduceat(behaviour.spread_m, scene.signs.offsets[:-1])[:count]
    data = _by_fate(results, spread_m / 1000, top_m_s)
    axes = {
        "xaxis": axis("Greatest spread in a day, km", rangemode="tozero"),
        "yaxis": axis("Top speed, at least, m/s", rangemode="tozero"),
    }
    return style.figure(data, 420, shapes=_limit_line(scene.rules.max_speed_m_s, "y", "Species limit"), **axes)


def _exit_speed(judged: Fates, fish: int) -> float:
    """The fastest of its moves into the visit that ends its record, if it probably left then."""
    scene, posterior = judged.scene, judged.posterior
    visit = scene.visits.final[fish]
    if visit < 0 or posterior.away[visit] <= 0.5:
        return np.nan
    since, transits = scene.visits.rows["start"][visit] - APPROACH_DAYS, scene.records[fish].trace.transits
    if not ((transits["arrived"] > since) & (scene.role[transits["station"]] != INSIDE)).any():
        return np.nan
    moves = posterior.observed.marks.behaviour.speeds[fish]  # only those longer than the reach of sound
    leaving = ~moves["held"] & (scene.role[moves["station"]] != INSIDE) & (moves["time"] > since)
    return float(moves["least"][leaving].max(initial=0))


def exit_speeds(results: Results) -> Figure | None:
    judged, rules = results.judged, results.study.settings.rules
    speed = np.array([_exit_speed(judged, record.fish) for record in judged.records])
    if np.isnan(speed).all():
        return None
    limit = rules.predator_speed_m_s or rules.max_speed_m_s
    shapes = [
        style.stripe(*DOLPHINS_M_S, style.tint(style.PINK, 0.15), name="Dolphins", showlegend=True),
        *_limit_line(limit, "x", "Predator limit"),
    ]
    axes = {
        "xaxis": axis("Least speed on the way out, m/s", range=[0, 1.05 * max(np.nanmax(speed), DOLPHINS_M_S[1])]),
        "yaxis": axis("Tags, slowest first", rangemode="tozero", dtick=int(np.isfinite(speed).sum()) // 8 + 1),
    }
    return style.figure(
        _by_fate(
            results,
            speed,
            np.argsort(np.argsort(speed)) + 1.0,
        ),
        420,
        shapes=shapes,
        **axes,
    )
