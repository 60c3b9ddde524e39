"""What the model of the evidence learnt from a study, as the table learnt.csv."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from telemfate.errors import listing
from telemfate.evidence.model import batteries, states
from telemfate.evidence.model.instruments.sensors import QUIET
from telemfate.evidence.model.states import Event
from telemfate.evidence.records import pace
from telemfate.evidence.records.earshot import RANGE_SPREAD, RANGES
from telemfate.evidence.records.pace import FEWEST_PEERS
from telemfate.evidence.records.signs import FIRST_METHOD, RELEASE, STATED
from telemfate.fates.live_waits import LongestWaits, longest_waits
from telemfate.fates.posterior import LIKELY, Posterior
from telemfate.fates.rules.gate import missed_shares
from telemfate.fates.tag_life import list_batches
from telemfate.study.sheets.stations import GATE

COLUMNS = ["quantity", "value", "lower", "upper", "unit", "rests_on", "mostly_prior", "meaning"]
FEWEST_TAGS = 3
"""With fewer, a value cannot be told from the quirks of a tag, and the priors hold it."""
WIDTH_OF_95 = 3.92
"""In standard deviations."""
NEARLY_STATED_LIFE = 0.9
"""The share of its stated life that a tag must reach to say much of it."""
FEWEST_CASES = 5
"""Waits, finds or trips. With fewer, the priors hold the value."""
FEWEST_READINGS = 20
REFERENCE_TAGS = {
    "dead": "Tags known to lie still, which show what a dead tag looks like.",
    "sentinel": "Tags moored at known places, which show how far sound carries.",
    "predator": "Tags known to be in predators, which show how those move here.",
}


@dataclass(frozen=True)
class Learnt:
    quantity: str
    value: float
    unit: str
    rests_on: str
    mostly_prior: bool
    meaning: str
    lower: float = np.nan
    upper: float = np.nan


def learnt_table(posterior: Posterior, fix_methods: Sequence[str] = ()) -> pd.DataFrame:
    """A row for each quantity that the study's design has. ``fix_methods`` names its methods, in sorted order."""
    learnt = [
        *_hearing(posterior),
        *_fix_errors(posterior, fix_methods),
        *_sensors(posterior),
        *_sedentary(posterior),
        *_waits(posterior),
        *_searches(posterior),
        *_signal(posterior),
        *_gates(posterior),
        *_tag_life(posterior),
        *_limits(posterior),
        *_reference_tags(posterior),
    ]
    table = pd.DataFrame([vars(row) for row in learnt], columns=COLUMNS)
    return table.astype({"value": float, "lower": float, "upper": float, "mostly_prior": bool}).round(3)


def _counted(count: float, one: str, many: str = "") -> str:
    whole = round(count)
    return f"1 {one}" if whole == 1 else f"{whole or 'no'} {many or one + 's'}"


def _lay_still(posterior: Posterior) -> np.ndarray:
    """By row of the signs: that the tag already lay still."""
    return posterior.lies_dead[posterior.sign_step]


def _interval(draws: np.ndarray) -> tuple[float, float]:
    lower, upper = np.quantile(draws, [0.025, 0.975])
    return float(lower), float(upper)


def _hearing(posterior: Posterior) -> Iterator[Learnt]:
    scene, hearing = posterior.scene, posterior.scene.hearing
    if not np.isfinite(scene.places).any():
        return
    paired = "stations or sentinels" if (scene.each("reference") == "sentinel").any() else "stations"
    stated_m = scene.rules.detection_range_m
    is_at_edge = np.isclose([hearing.lower_m, hearing.upper_m], stated_m * RANGES.ravel()[[0, -1]]).any()
    advice = ", and the fit went as far from it as it can: set detection_range_m nearer this" if is_at_edge else ""
    log_sd = np.log(hearing.upper_m / hearing.lower_m) / WIDTH_OF_95
    yield Learnt(
        "Detection range",
        hearing.range_m,
        "m",
        f"{_counted(hearing.pairs, 'pair')} of {paired} that shared pings",
        not hearing.pairs or log_sd**2 > RANGE_SPREAD**2 / 2,
        f"Where a receiver hears half the pings that it does close by. The setting is {stated_m:g} m{advice}.",
        hearing.lower_m,
        hearing.upper_m,
    )


def _fix_errors(posterior: Posterior, names: Sequence[str]) -> Iterator[Learnt]:
    """Each method's is the usual step of a still tag, between two fixes by that method where there are such."""
    signs, error_m = posterior.scene.signs, posterior.fix_error_m[posterior.sign_step]
    rows = np.flatnonzero(np.isfinite(signs.step_m) & np.isfinite(error_m))
    method, before, usual_m = signs.method[rows], signs.method_before[rows], error_m[rows]
    still = _lay_still(posterior)[rows] > LIKELY
    methods = np.unique(method[before != RELEASE])
    for number in methods:
        steps = (method == number) & (before == number)
        if not steps.any():
            steps = (method == number) & (before != RELEASE)
        tags = len(np.unique(signs.fish[rows[steps & still]]))
        yield Learnt(
            "Fix error" if len(methods) == 1 else f"Fix error ({_method_name(number, names)})",
            float(np.median(usual_m[steps] if tags < FEWEST_TAGS else signs.step_m[rows[steps & still]])),
            "m",
            _counted(tags, "dead tag"),
            tags < FEWEST_TAGS,
            "How far a tag that lies still usually seems to move between manual fixes.",
        )


def _method_name(number: int, names: Sequence[str]) -> str:
    if number == STATED:
        return "with accuracy_m"
    return names[number - FIRST_METHOD] if len(names) else f"method {number - FIRST_METHOD + 1}"


def _sensors(posterior: Posterior) -> Iterator[Learnt]:
    steps, signs = posterior.steps, posterior.scene.signs
    if np.isfinite(signs.roughness_m).any():
        still = np.isfinite(signs.roughness_m) & (_lay_still(posterior) > LIKELY)
        tags = len(np.unique(signs.fish[still]))
        yield Learnt(
            "Depth roughness of a still tag",
            np.median(signs.roughness_m[still]) if tags else np.nan,
            "m",
            _counted(tags, "dead tag"),
            tags < FEWEST_TAGS,
            "How much its depth usually seems to change in a day, once the tide is taken out.",
        )
    if (live := (steps["acceleration"] >= 0) * posterior.alive).any():
        yield Learnt(
            "No acceleration from a live fish",
            live @ (steps["acceleration"] <= QUIET) / live.sum(),
            "share",
            f"{_counted(live.sum(), 'day')} of live fish",
            live.sum() < FEWEST_READINGS,
            "How often a live fish's day reads like a still tag's.",
        )


def _sedentary(posterior: Posterior) -> Iterator[Learnt]:
    steps = posterior.steps
    sedentary = states.where(lambda state: state.temperament == states.SEDENTARY)
    shares = np.array([sedentary[draw.state[steps.offsets[:-1]]].mean() for draw in posterior.fit.draws])
    yield Learnt(
        "Fish too sedentary to be seen to move",
        shares.mean(),
        "share",
        _counted(posterior.scene.is_fish.sum(), "fish", "fish"),
        bool(np.ptp(_interval(shares)) > LIKELY),
        "Such a fish leaves the same record as a tag that was dead from its release.",
        *_interval(shares),
    )


def _waits(posterior: Posterior) -> Iterator[Learnt]:
    def row(quantity: str, waits: LongestWaits, meaning: str) -> Iterator[Learnt]:
        if waits.possible:
            count, longest = len(waits.days), waits.days.max(initial=0)
            rests_on = _counted(count, "live fish", "live fish")
            yield Learnt(quantity, longest if count else np.nan, "days", rests_on, count < FEWEST_CASES, meaning)

    waits = longest_waits(posterior)
    yield from row(
        "Longest silence of a live fish",
        waits.silences,
        "Days of listening for which a fish went unheard, and was then heard alive.",
    )
    yield from row(
        "Longest stay of a live fish",
        waits.stays,
        "For so long, receivers and any depth sensor showed no move, and then the fish moved.",
    )
    yield from row(
        "Longest stay between fixes",
        waits.stays_by_fixes,
        "For so long, a fish's manual fixes agreed within their error, and then it moved.",
    )


def _searches(posterior: Posterior) -> Iterator[Learnt]:
    occasions = posterior.scene.search_occasions
    if len(occasions):
        finds, there = (
            int(occasions.found.sum()),
            (posterior.alive + posterior.lies_dead)[posterior.grid.nearest(occasions.fish, occasions.time)],
        )
        yield Learnt(
            "Found by a search",
            finds / max(np.maximum(there, occasions.found).sum(), 1),
            "share",
            f"{_counted(finds, 'find')} in {_counted(len(np.unique(occasions.search)), 'search', 'searches')}",
            finds < FEWEST_CASES,
            "Of the working tags that were there, the share that a day's search found.",
        )


def _signal(posterior: Posterior) -> Iterator[Learnt]:
    signal = posterior.steps["signal"]
    for quantity, chance, wrong, whose, meaning in (
        ("Mortality signal from a live fish", posterior.alive, 1, "live fish", "dead"),
        ("No mortality signal from a dead fish", posterior.lies_dead, 0, "dead tags", "alive"),
    ) * bool((signal >= 0).any()):
        readings = chance @ (signal >= 0)
        yield Learnt(
            quantity,
            chance @ (signal == wrong) / readings if readings >= 1 else np.nan,
            "share",
            f"{_counted(readings, 'reading')} of {whose}",
            readings < FEWEST_READINGS,
            f"How often the signal wrongly said {meaning}.",
        )


def _gates(posterior: Posterior) -> Iterator[Learnt]:
    scene, visits, away = posterior.scene, posterior.scene.visits, posterior.away
    if not posterior.observed.routes.gates:
        return
    away_days = visits.back - visits.left
    is_trip = np.isfinite(away_days) & (away_days >= scene.rules.away_hours / 24)
    returns = away[is_trip].sum()
    leavers = returns + posterior.fit.endings[Event.LEAVES : Event.GLIMPSED + 1].sum()
    if (scene.role == GATE).any() and np.isfinite(heard := 1 - missed_shares(posterior)).all():
        yield Learnt(
            "Gate efficiency",
            heard.mean(),
            "share",
            _counted(leavers, "departure"),
            leavers < 2 * FEWEST_CASES,
            "Of the fish that left through a working gate, the share that it heard.",
            *_interval(heard),
        )
    yield Learnt(
        "Share that return",
        returns / leavers if leavers >= LIKELY else np.nan,
        "share",
        f"{_counted(leavers, 'absence')}, {returns:.0f} seen to end",
        round(leavers) <= FEWEST_CASES,
        "Of the times that a fish left, the share after which it was seen to come back.",
    )
    trips = away_days[is_trip & (away > LIKELY)]
    yield Learnt(
        "Time away",
        np.median(trips) if len(trips) else np.nan,
        "days",
        _counted(len(trips), "return"),
        len(trips) <= FEWEST_CASES,
        "The median, for fish that came back.",
    )


def _tag_life(posterior: Posterior) -> Iterator[Learnt]:
    """Of each batch that has a stated life, or that showed its own."""
    scene = posterior.scene
    batches = [one for one in list_batches(posterior) if np.isfinite(one.stated_days) or one.ran_flat >= FEWEST_TAGS]
    for batch in batches:
        records = [scene.records[fish] for fish in batch.fish]
        if np.isnan(batch.stated_days):
            first = min(records, key=lambda record: record.release)
            name, medians, unit, cases = (
                f"released from {first.date(first.release)}",
                batch.median_days,
                "days",
                batch.ran_flat,
            )
            rests_on, more = f"{_counted(cases, 'tag')} that ran flat in a live fish", ""
        else:
            name, medians, unit = f"stated as {batch.stated_days:.0f} days", batch.median_lives, "stated lives"
            cases = sum(one.last_heard - one.activation >= NEARLY_STATED_LIFE * batch.stated_days for one in records)
            rests_on = f"{_counted(cases, 'tag')} followed to {NEARLY_STATED_LIFE:.0%} of their stated life"
            working = batteries.working(batch.curves, np.array(NEARLY_STATED_LIFE))
            more = f" {working:.0%} still work at {NEARLY_STATED_LIFE:.0%} of their stated life."
        yield Learnt(
            "Tag life" if len(batches) == 1 else f"Tag life ({name})",
            float(np.median(medians)),
            unit,
            rests_on,
            cases < FEWEST_TAGS,
            f"When half of the tags have stopped.{more}",
            *_interval(medians),
        )


def _limits(posterior: Posterior) -> Iterator[Learnt]:
    scene, marks = posterior.scene, posterior.observed.marks
    if np.isfinite(scene.places[:, 0]).sum() < 2:
        return
    moved = np.logical_or.reduceat(scene.signs.moved, scene.signs.offsets[:-1])
    peers = int((moved & scene.is_fish).sum())
    by_peers = f"{_counted(peers, 'fish', 'fish')} that moved"
    set_m_s = scene.rules.predator_speed_m_s or scene.rules.max_speed_m_s
    is_fitted = marks.speed_bar_m_s > (set_m_s or pace.PREDATOR_M_S)
    checked = f", which {by_peers} did not raise" if peers >= FEWEST_PEERS else ""
    if "speed" not in scene.rules.ignore_predation:
        yield Learnt(
            "Speed limit",
            marks.speed_bar_m_s,
            "m/s",
            by_peers if is_fitted else f"{'your setting' if set_m_s else 'the default'}{checked}",
            not is_fitted,
            "Live fish are not expected to beat this between receivers. Faster moves hint at a predator.",
        )
    is_fitted = marks.roaming_bar_m > pace.LEAST_ROAMING * scene.hearing.range_m
    if "roaming" not in scene.rules.ignore_predation:
        yield Learnt(
            "Roaming limit",
            marks.roaming_bar_m / 1000,
            "km a day",
            by_peers if is_fitted else f"{pace.LEAST_ROAMING} detection ranges{checked}",
            not is_fitted,
            "Live fish are not expected to go further to and fro, day after day. More hints at a predator.",
        )


def _reference_tags(posterior: Posterior) -> Iterator[Learnt]:
    for kind, meaning in REFERENCE_TAGS.items():
        records = [record for record in posterior.scene.records if record.reference == kind]
        if records:
            used = [record.fish_id for record in records if not record.never_heard]
            rests_on = f"{listing(used) or 'none heard'}, of {len(records)} in tags.csv"
            yield Learnt(f"Reference tags ({kind})", len(used), "tags", rests_on, False, meaning)
