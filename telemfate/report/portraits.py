"""One fish's data for its figures, as compact columns. `portrait_design` says how they are drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from telemfate.evidence.records.behaviour import principal_axis
from telemfate.evidence.records.record import Record
from telemfate.fates.calls import CENSORED
from telemfate.fates.timeline import Timeline
from telemfate.report import style
from telemfate.report.places import short_label
from telemfate.report.portrait_design import SENSORS
from telemfate.report.style import numbers
from telemfate.study.periods import to_days
from telemfate.study.schema import FATES

if TYPE_CHECKING:
    from telemfate.output.results import Results

Data = dict[str, Any]
CLOSE_UP_DAYS = 2
"""Around a fish's fate, no hour is thinned out."""
AFTER_FATE_SHARE, AFTER_FATE_DAYS = 0.15, 7
"""The time axis runs on past the fate by this share of the record, or by so many days."""
CHANCE_STEP, FAINTEST, SETTLED = 0.03, 0.005, 0.05
"""A point is drawn each time so much probability has moved; a fate fainter than the second would round to 0%; and
probabilities within the third of their last value have settled."""
ALIVE = FATES.index("alive")
MOST_NAMED_STATIONS, STATION_HEIGHT, STATIONS_PANEL = 30, 0.08, (0.45, 2.6)
"""Heights are in panels."""
FEW_GATES, GATE_MARGIN_KM = 3, 2
"""Of more gates than this, only those within a fish's own stretch of water are drawn."""
MAP_MARGIN_KM, LARGE_ARRAY = 5, 60
"""With more stations than this, a fish's map shows only its own part of the water."""
FEWEST_LANDMARKS, MOST_LANDMARKS = 4, 200


def thinned(time: np.ndarray, values: np.ndarray, most: int, moment: float) -> np.ndarray:
    """About ``most`` indices that keep each stretch's highest and lowest value, and everything near the moment."""
    if len(time) <= most:
        return np.arange(len(time))
    size = 2 * len(time) // most + 1
    blocks = np.pad(np.nan_to_num(values), (0, -len(values) % size), "edge").reshape(-1, size)
    starts = np.arange(len(blocks)) * size
    near = np.flatnonzero(abs(time - moment) < CLOSE_UP_DAYS)
    return np.unique(
        np.concatenate([starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1), near, [0, len(time) - 1]]).clip(
            0, len(time) - 1
        )
    )


def _along_the_water(results: Results) -> tuple[complex, complex]:
    """The origin and direction of the axis on which places are drawn: from the first gate, into the water."""
    stations = results.study.stations
    places = stations.x.to_numpy(float) + 1j * stations.y.to_numpy(float)
    gates, known = places[(stations.role == "gate").to_numpy() & np.isfinite(places)], places[np.isfinite(places)]
    if len(known) < FEWEST_LANDMARKS:
        fixes = np.concatenate([record.fixes["x"] + 1j * record.fixes["y"] for record in results.judged.records])
        fixes = fixes[np.isfinite(fixes)]
        known = np.append(known, fixes[:: len(fixes) // MOST_LANDMARKS + 1])
    if not len(known):
        return 0j, 1 + 0j
    direction = complex(principal_axis(known.real, known.imag))
    origin = gates[0] if len(gates) else known[(known / direction).real.argmin()]
    return origin, direction if ((known - origin) / direction).real.mean() >= 0 else -direction


class Portraits:
    """``most`` bounds the points in each of a fish's traces."""

    def __init__(self, results: Results, most: int = 1_000_000) -> None:
        self.most, self.judged, self.scene = most, results.judged, results.judged.scene
        self.fate, self.fate_time = results.fates.fate.tolist(), to_days(results.fates.fate_time)
        self.clock = style.WallClock(results.study.settings.zone, self.scene.effort.origin, self.scene.effort.days)
        self.origin, self.direction = _along_the_water(results)
        along = self.along(*self.scene.places.T)
        on_gates = (self.scene.role == "gate") & np.isfinite(along)
        self.gates_km = np.array(
            [along[on_gates & (self.scene.gate == gate)].mean() for gate in sorted(set(self.scene.gate[on_gates]))]
        )
        self.rank = np.argsort(np.argsort(along, kind="stable"))
        self.labels = np.array([short_label(name) for name in self.scene.names], object)
        self.shows_speed = bool((self.scene.role == "inside").any())

    def along(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """In km."""
        return ((x + 1j * y - self.origin) / self.direction).real / 1000

    def _times(self, days: Any) -> dict[str, str]:
        return numbers(self.clock.seconds(days), "u4")

    def of(self, fish: int) -> Data | None:
        record, moment = self.judged.records[fish], self.fate_time[fish]
        if record.never_heard:
            return None
        chances = self.judged.timelines.of(fish)
        beyond = max(AFTER_FATE_DAYS, AFTER_FATE_SHARE * (moment - record.release))
        last = max(record.last_heard, min(record.horizon, moment + beyond), _settled_time(chances))
        span = np.array([record.release - 0.5, last + 0.5])
        data = {"span": (1000 * self.clock.seconds(span)).tolist(), "span_time": self._times(span)}
        data |= {"marks": self._marks(record, moment)} | self._chances(chances)
        data |= self._places(record, moment, span) | self._stations(record) | self._sensors(record, moment)
        if "hour_time" not in data and "heard_time" not in data:
            data |= {"found_time": self._times(record.fixes["time"]), "found": [0] * len(record.fixes)}
        return data

    def _chances(self, timeline: Timeline) -> Data:
        level = np.round(timeline.chances[:, ALIVE] / CHANCE_STEP)
        kept = np.append(np.flatnonzero(np.diff(level[:-1], prepend=np.inf)), len(level) - 1)
        percent = np.round(100 * timeline.chances[kept])
        shown = [number for number, last in enumerate(timeline.chances[-1]) if last >= FAINTEST or number == ALIVE]
        layers = {f"chance_{FATES[number]}": numbers(percent[:, number], "u1") for number in shown}
        return layers | {"chance_time": self._times(timeline.time[kept])}

    def _marks(self, record: Record, moment: float) -> list[dict[str, Any]]:
        spans = [("Probation", "#eeeeee", (record.release, record.entry))]
        spans += [("Away", style.tint(style.GREEN, 0.12), trip) for trip in self.judged.trips[record.fish]]
        shapes = [
            style.stripe(start, end, colour, name=name, showlegend=number < 2)
            for number, (name, colour, ends) in enumerate(spans)
            for start, end in [1000 * self.clock.seconds(ends)]
        ]
        if np.isfinite(moment):
            fate, time = self.fate[record.fish], 1000 * float(self.clock.seconds(moment))
            colour, name = style.FATES[fate][1], "End of follow-up" if fate in CENSORED else "Date of the call"
            look = {"type": "line", "line": {"color": colour, "width": 2.5}, "layer": "above", "showlegend": True}
            shapes.append(style.stripe(time, time, colour, name=name, **look))
        return shapes

    def _places(self, record: Record, moment: float, span: np.ndarray) -> Data:
        hours, fixes = record.trace.hourly, record.fixes[np.isfinite(record.fixes["x"])]
        data: Data = {"xaxis": None, "yaxis": None}
        if not len(hours) and not len(fixes):
            return data
        if len(hours) > self.most:
            by_place = thinned(hours["time"], self.along(hours["x"], hours["y"]), self.most * 3 // 4, moment)
            hours = hours[np.union1d(by_place, thinned(hours["time"], hours["speed"], self.most // 4, moment))]
        data |= self._points("hour", hours)
        if len(hours) > 1 and self.shows_speed:
            data |= {"hour_speed": numbers(hours["speed"])} | self._dashes(record)
        if len(fixes):
            data |= self._points("fix", fixes) | {"fix_dates": self.clock.dates(fixes["time"])}
        if np.isfinite(last := np.array(record.last_place) / 1000).all():
            marker = style.fate_marker(self.fate[record.fish], 14)["marker"]
            data |= {"last_x": [last[0]], "last_y": [last[1]], "last_marker": marker}
        x, y = (np.append(hours[name], fixes[name]) for name in "xy")
        if len(self.labels) > LARGE_ARRAY:
            data |= {"xaxis": _with_margin(x / 1000, MAP_MARGIN_KM), "yaxis": _with_margin(y / 1000, MAP_MARGIN_KM)}
        return data | self._gates(self.along(x, y), span)

    def _points(self, name: str, rows: np.ndarray) -> Data:
        columns = {"x": rows["x"] / 1000, "y": rows["y"] / 1000, "along": self.along(rows["x"], rows["y"])}
        packed = {f"{name}_{column}": numbers(values) for column, values in columns.items()}
        return packed | {f"{name}_time": self._times(rows["time"])}

    def _gates(self, along: np.ndarray, span: np.ndarray) -> Data:
        """As one line with breaks."""
        low, high = _with_margin(along, GATE_MARGIN_KM)
        km = self.gates_km[((self.gates_km > low) & (self.gates_km < high)) | (len(self.gates_km) <= FEW_GATES)]
        lines = {"gate_time": self._times(np.tile(span[[0, 1, 1]], len(km)))}
        return lines | {"gate_along": numbers(np.outer(km, [1, 1, np.nan]).ravel())} if len(km) else {}

    def _dashes(self, record: Record) -> Data:
        moves = self.judged.posterior.observed.marks.behaviour.speeds[record.fish]
        dashes = moves[~moves["held"]]
        dashes = dashes[np.sort(np.argsort(-dashes["least"])[: self.most // 10])]
        return {"dash_time": self._times(dashes["time"]), "dash_speed": numbers(dashes["least"])} if len(dashes) else {}

    def _stations(self, record: Record) -> Data:
        """A mark for each station and day, or for each few days if that would be too many."""
        heard = record.trace.hearings
        if not len(heard):
            return {}
        ranks, first, row = np.unique(self.rank[heard["station"]], return_index=True, return_inverse=True)
        days, count = heard["first"] - heard["first"][0], len(ranks)
        marks = len(heard) if len(heard) <= self.most // 2 else len(np.unique(days.astype(int) * count + row))
        width = max(np.ceil(marks / (self.most / 2)), 1)
        _, place, cell = np.unique((days / width).astype(int) * count + row, return_index=True, return_inverse=True)
        pings = np.bincount(cell, heard["count"])
        named = range(0, count, (count - 1) // MOST_NAMED_STATIONS + 1)
        lowest, highest = STATIONS_PANEL
        return {
            "heard_time": self._times(heard["first"][place]),
            "heard_row": numbers(row[place], "u2"),
            "heard_size": numbers(2.5 + 5 * np.sqrt(pings / pings.max()), "u1"),
            "station_rows": list(named),
            "station_names": self.labels[heard["station"][first[named]]].tolist(),
            "station_range": [-0.7, count - 0.3],
            "stations_height": min(max(STATION_HEIGHT * (count + 2.5), lowest), highest),
        }

    def _sensors(self, record: Record, moment: float) -> Data:
        data: Data = {}
        readings = record.trace.readings
        for kind in SENSORS if len(readings) else ():
            if len(hours := readings[readings["kind"] == kind]):
                hours = hours[thinned(hours["time"], hours["mean"], self.most // 2, moment)]
                data |= {f"sensor{kind}_time": self._times(hours["time"]), f"sensor{kind}": numbers(hours["mean"])}
        return data


def _with_margin(values: np.ndarray, margin: float) -> list[float]:
    return [float(values.min() - margin), float(values.max() + margin)]


def _settled_time(timeline: Timeline) -> float:
    """When the probabilities have all but stopped changing, other than by the censoring at their end."""
    alive = timeline.chances[: max(len(timeline.time) - 1, 1), ALIVE]
    return float(timeline.time[np.argmax(alive <= alive[-1] + SETTLED)])
