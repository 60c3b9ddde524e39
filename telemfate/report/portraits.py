"""One fish's data for its figures, as compact columns. `portrait_design` says how they are drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from telemfate.evidence.records.behaviour import principal_axis
from telemfate.evidence.records.record import Record
from telemfate.fates.calls import CENSORED
from telemfate.fates.timeline import Timeline
from telemfate.readers.times import DAY_S
from telemfate.report import style
from telemfate.report.places import short_label
from telemfate.report.portrait_design import SENSORS, STATION_COLOURS
from telemfate.study.periods import to_days
from telemfate.study.schema import FATES

if TYPE_CHECKING:
    from telemfate.output.results import Results

Data = dict[str, Any]
CLOSE_UP_DAYS = 14
"""Around each date that a fish's call or its runner-up has, and around its last sign, no hour is thinned out."""
UNTHINNED = 1_000_000
THINNED = (
    "To keep this page small, positions, speeds and readings above the orange line are thinned to the extremes of each "
    f"stretch. Every hour is shown within {CLOSE_UP_DAYS} days of the call and of the last sign."
)
WHOLE = "telemfate.report.plot_fish draws the whole record."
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
MAP_MARGIN_KM, MAP_MARGIN_SHARE = 1.0, 0.15
"""Round a fish's track: the larger of these."""
LONG_AND_THIN = 2.5
"""Water whose landmarks spread this many times as far along it as across is turned to lie across the map."""
FEWEST_LANDMARKS, MOST_LANDMARKS = 4, 200


def thinned(time: np.ndarray, values: np.ndarray, most: int, near: np.ndarray) -> np.ndarray:
    """About ``most`` indices that keep each stretch's highest and lowest value, and all those marked ``near``."""
    if len(time) <= most:
        return np.arange(len(time))
    size = 2 * len(time) // most + 1
    blocks = np.pad(np.nan_to_num(values), (0, -len(values) % size), "edge").reshape(-1, size)
    starts = np.arange(len(blocks)) * size
    kept = [starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1), np.flatnonzero(near), [0, len(time) - 1]]
    return np.unique(np.concatenate(kept).clip(0, len(time) - 1))


def numbers(values: Any, kind: str = "f4") -> np.ndarray:
    return np.ascontiguousarray(values, "<" + kind)


def _along_the_water(results: Results) -> tuple[complex, complex, complex]:
    """The origin and direction of the axis on which places are drawn, and the turn of the map.

    The axis runs from the first gate into the water.
    """
    stations = results.study.stations
    places = stations.x.to_numpy(float) + 1j * stations.y.to_numpy(float)
    gates, known = places[(stations.role == "gate").to_numpy() & np.isfinite(places)], places[np.isfinite(places)]
    if len(known) < FEWEST_LANDMARKS:
        fixes = np.concatenate([record.fixes["x"] + 1j * record.fixes["y"] for record in results.judged.records])
        fixes = fixes[np.isfinite(fixes)]
        known = np.append(known, fixes[:: len(fixes) // MOST_LANDMARKS + 1])
    if not len(known):
        return 0j, 1 + 0j, 1
    direction = complex(principal_axis(known.real, known.imag))
    origin = gates[0] if len(gates) else known[(known / direction).real.argmin()]
    is_thin = (known / direction).real.std() > LONG_AND_THIN * (known / direction).imag.std()
    turn = 1 / direction if is_thin and abs(direction.imag) > 1 / LONG_AND_THIN else 1
    return origin, direction if ((known - origin) / direction).real.mean() >= 0 else -direction, turn


class Portraits:
    def __init__(self, results: Results) -> None:
        self.judged, self.scene = results.judged, results.judged.scene
        self.fate, self.fate_time = results.fates.fate.tolist(), to_days(results.fates.fate_time)
        self.clock = style.WallClock(results.study.settings.zone, self.scene.effort.origin, self.scene.effort.days)
        self.origin, self.direction, self.turn = _along_the_water(results)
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

    def _times(self, days: Any) -> np.ndarray:
        return self.clock.seconds(days).astype(np.int64)

    def of(self, fish: int, most: int = UNTHINNED) -> Data | None:
        """``most`` bounds the points in each trace, but for those in the close-ups."""
        record, moment = self.judged.records[fish], self.fate_time[fish]
        if record.never_heard:
            return None
        chances = self.judged.timelines.of(fish)
        beyond = max(AFTER_FATE_DAYS, AFTER_FATE_SHARE * (moment - record.release))
        last = max(record.last_heard, min(record.horizon, moment + beyond), _settled_time(chances))
        span = np.array([record.release - 0.5, last + 0.5])
        followed = np.array([span[0], max(record.last_heard, record.end) + 0.5])
        marks = self._marks(record, moment)
        data = {"span": (1000 * self._times(span)).tolist(), "span_time": self._times(span), "marks": marks}
        data |= {"plain_span": (1000 * self._times(followed)).tolist(), "plain_marks": marks[:1]}
        data |= self._chances(chances) | self._places(record, most, span) | self._sensors(record, most)
        told = [THINNED] * ("thin_time" in data or data.pop("sensors_thinned", False))
        if len(record.trace.hearings):
            width = self._days_to_a_mark(record, most)
            data |= self._stations(record, width) | self._shares_and_hours(record, width)
            told += [f"Stations, shares and hours are summed over each {width} days."] * (width > 1)
        if "hour_time" not in data and "heard_time" not in data:
            data |= {"found_time": self._times(record.fixes["time"]), "found": [0] * len(record.fixes)}
        return data | {"thinned": " ".join(told + [WHOLE] * bool(told))}

    def _close_up(self, record: Record, time: np.ndarray) -> np.ndarray:
        verdict, alone = (
            one.verdicts[record.fish] for one in (self.judged, self.judged.methods["model"].alone or self.judged)
        )
        second = [scenario.time for scenario in verdict.scenarios if scenario.fate == verdict.runner_up][:1]
        moments = np.array([verdict.scenarios[0].time, alone.scenarios[0].time, *second, record.last_heard])
        return (abs(time[:, None] - moments) < CLOSE_UP_DAYS).any(axis=1)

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

    def _places(self, record: Record, most: int, span: np.ndarray) -> Data:
        hours, fixes = record.trace.hourly, record.fixes[np.isfinite(record.fixes["x"])]
        data: Data = {"xaxis": None, "yaxis": None}
        if not len(hours) and not len(fixes):
            return data
        along = self.along(hours["x"], hours["y"])
        if len(hours) > most:
            time, near = hours["time"], self._close_up(record, hours["time"])
            kept = np.union1d(thinned(time, along, most * 3 // 4, near), thinned(time, hours["speed"], most // 4, near))
            data |= self._where_thinned(time, near, along) if len(kept) < len(hours) else {}
            hours, along = hours[kept], along[kept]
        data |= {"hour_time": self._times(hours["time"]), "hour_along": numbers(along)}
        if len(hours) > 1 and self.shows_speed:
            data |= {"hour_speed": numbers(hours["speed"])} | self._dashes(record, most)
        if len(fixes):
            data |= {"fix_time": self._times(fixes["time"]), "fix_along": numbers(self.along(fixes["x"], fixes["y"]))}
            data |= self._on_map("fix", fixes["x"], fixes["y"]) | {"fix_dates": self.clock.dates(fixes["time"])}
        if np.isfinite(record.last_place).all():
            marker = style.fate_marker(self.fate[record.fish], 14)["marker"]
            data |= self._on_map("last", *np.array([record.last_place]).T) | {"last_marker": marker}
        time, x, y = (np.append(hours[name], fixes[name]) for name in ("time", "x", "y"))
        return data | self._path(time, x, y) | self._gates(self.along(x, y), span)

    def _where_thinned(self, time: np.ndarray, near: np.ndarray, along: np.ndarray) -> Data:
        """As one line with breaks, below the record."""
        first, after = np.flatnonzero(np.diff(~near, prepend=False, append=False)).reshape(-1, 2).T
        below = along.min() - max(np.ptp(along), MAP_MARGIN_KM) * MAP_MARGIN_SHARE
        ends = np.column_stack([time[first], time[after - 1], time[after - 1]]).ravel()
        return {"thin_time": self._times(ends), "thin_along": numbers(np.tile([below, below, np.nan], len(first)))}

    def _on_map(self, name: str, x: np.ndarray, y: np.ndarray) -> Data:
        km = (x + 1j * y) * self.turn / 1000
        return {f"{name}_x": numbers(km.real), f"{name}_y": numbers(km.imag)}

    def _path(self, time: np.ndarray, x: np.ndarray, y: np.ndarray) -> Data:
        """Each arrival at a new place, and the end."""
        order = np.argsort(time, kind="stable")
        is_new = np.append(True, (np.diff(x[order]) != 0) | (np.diff(y[order]) != 0))
        is_new[-1] = True
        kept = order[is_new]
        data = self._on_map("path", x[kept], y[kept]) | {"path_time": self._times(time[kept])}
        ends = (1000 * data["path_time"][[0, -1]]).tolist()
        data |= {
            "ends": ends,
            "first_end": ends[0],
            "last_end": ends[1],
            "end_dates": self.clock.dates(time[kept[[0, -1]]]),
        }
        for name in "xy":
            km = data[f"path_{name}"]
            data[f"{name}axis"] = _with_margin(km, max(MAP_MARGIN_KM, MAP_MARGIN_SHARE * np.ptp(km)))
        return data | {"margin_km": MAP_MARGIN_KM, "margin_share": MAP_MARGIN_SHARE}

    def _gates(self, along: np.ndarray, span: np.ndarray) -> Data:
        """As one line with breaks."""
        low, high = _with_margin(along, GATE_MARGIN_KM)
        km = self.gates_km[((self.gates_km > low) & (self.gates_km < high)) | (len(self.gates_km) <= FEW_GATES)]
        lines = {"gate_time": self._times(np.tile(span[[0, 1, 1]], len(km)))}
        return lines | {"gate_along": numbers(np.outer(km, [1, 1, np.nan]).ravel())} if len(km) else {}

    def _dashes(self, record: Record, most: int) -> Data:
        moves = self.judged.posterior.observed.marks.behaviour.speeds[record.fish]
        dashes = moves[~moves["held"]]
        dashes = dashes[np.sort(np.argsort(-dashes["least"])[: most // 10])]
        return {"dash_time": self._times(dashes["time"]), "dash_speed": numbers(dashes["least"])} if len(dashes) else {}

    def _days_to_a_mark(self, record: Record, most: int) -> int:
        heard = record.trace.hearings
        marks = len(np.unique(heard["first"].astype(int) * len(self.labels) + heard["station"]))
        return int(np.ceil(max(marks, np.ptp(heard["first"])) / most)) or 1

    def _columns(self, record: Record, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each hearing, its column of so many local days and its hour. And the columns' edges, in seconds."""
        day, second = np.divmod(self._times(record.trace.hearings["first"]), DAY_S)
        column = (day - day.min()) // width
        return column, second // 3600, (day.min() + np.arange(column.max() + 2) * width) * DAY_S

    def _stations(self, record: Record, width: int) -> Data:
        """A mark for each station and column."""
        heard, (column, _, _) = record.trace.hearings, self._columns(record, width)
        ranks, first, row = np.unique(self.rank[heard["station"]], return_index=True, return_inverse=True)
        _, place, cell = np.unique(column * len(ranks) + row, return_index=True, return_inverse=True)
        pings, count = np.bincount(cell, heard["count"]), len(ranks)
        named = range(0, count, (count - 1) // MOST_NAMED_STATIONS + 1)
        lowest, highest = STATIONS_PANEL
        return {
            "heard_time": self._times(heard["first"][place]),
            "heard_row": numbers(row[place], "u2"),
            "heard_colour": numbers(row[place] % len(STATION_COLOURS), "u1"),
            "heard_size": numbers(3.5 + 5 * np.sqrt(pings / pings.max()), "u1"),
            "station_rows": list(named),
            "station_names": self.labels[heard["station"][first[named]]].tolist(),
            "station_range": [-0.7, count - 0.3],
            "stations_height": min(max(STATION_HEIGHT * (count + 2.5), lowest), highest),
        }

    def _shares_and_hours(self, record: Record, width: int) -> Data:
        """Each column's pings, by the colour of their station and by the hour of the day."""
        heard, (column, hour, edges) = record.trace.hearings, self._columns(record, width)

        def pings(row: np.ndarray, rows: int) -> np.ndarray:
            return np.bincount(row * len(edges) + column, heard["count"], rows * len(edges)).reshape(rows, -1)

        by_hour, data = pings(hour, 24)[:, :-1], {"clock_time": edges}
        data["clock"] = numbers(np.ceil(100 * np.sqrt(by_hour / by_hour.max())), "u1")
        row = np.unique(self.rank[heard["station"]], return_inverse=True)[1]
        if row.max():
            by_colour = pings(row % len(STATION_COLOURS), min(row.max() + 1, len(STATION_COLOURS)))
            shares = np.diff(
                np.round(100 * by_colour.cumsum(axis=0) / by_colour.sum(axis=0).clip(min=1)), axis=0, prepend=0
            )
            changes = np.diff(shares, prepend=-1).any(axis=0)
            data |= {f"share{number}": numbers(own[changes], "u1") for number, own in enumerate(shares)}
            data["share_time"] = edges[changes]
        return data

    def _sensors(self, record: Record, most: int) -> Data:
        data: Data = {}
        readings = record.trace.readings
        for kind in SENSORS if len(readings) else ():
            if len(hours := readings[readings["kind"] == kind]):
                kept = hours[thinned(hours["time"], hours["mean"], most, self._close_up(record, hours["time"]))]
                data |= {f"sensor{kind}_time": self._times(kept["time"]), f"sensor{kind}": numbers(kept["mean"])}
                data |= {"sensors_thinned": True} if len(kept) < len(hours) else {}
        return data


def _with_margin(values: np.ndarray, margin: float) -> list[float]:
    return [float(values.min() - margin), float(values.max() + margin)]


def _settled_time(timeline: Timeline) -> float:
    """When the probabilities have all but stopped changing, other than by the censoring at their end."""
    alive = timeline.chances[: max(len(timeline.time) - 1, 1), ALIVE]
    return float(timeline.time[np.argmax(alive <= alive[-1] + SETTLED)])
