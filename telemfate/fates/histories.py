"""Capture histories from fates.

Occasion *t* is the start of period *t*, and a fish heard at any time in that period was alive then. An exit in period
*t* shows at occasion *t* + 1, and so does the silence of a harvest, so every rate belongs to its own calendar period.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from telemfate.evidence.records.record import Record
from telemfate.evidence.records.signs import MOMENT
from telemfate.fates import kinds
from telemfate.fates.arbitration import Verdict
from telemfate.fates.assign import Fates
from telemfate.fates.scenarios import OVERRIDE, SHED, Scenario
from telemfate.fates.spells import Spell
from telemfate.models.telemetry import histories as codes
from telemfate.models.telemetry.histories import Histories
from telemfate.models.telemetry.scenarios import judged_under
from telemfate.study.covariates import area_temperature, by_fish_and_period, occasion_table
from telemfate.study.load import Study
from telemfate.study.periods import Periods, midnights
from telemfate.study.sheets.stations import INSIDE
from telemfate.study.sheets.tags import covariate_names

EXIT_CODES = {
    "natural_death": codes.DEAD,
    "predation": codes.DEAD,
    "emigrated": codes.EMIGRATED,
    "harvested": codes.HARVESTED,
}
LEAST_PROBABILITY = 0.005
"""Less probable scenarios of a fish are dropped."""
WORTH_SPREADING = 0.05
FIELDS = (
    "codes",
    "start",
    "until",
    "known_until",
    "cut_short",
    "survived",
    "eaten",
    "area",
    "fish",
    "option",
    "released",
)


def capture_histories(study: Study, fates: Fates) -> Histories:
    """Capture histories by ``model.period``, with every plausible fate of each doubtful fish."""
    study = study.followed_until(fates.followed_until)
    periods = study.periods
    by_name = [fish for fish in fates.posterior.grid.keys.by_name if fish < study.fish_count]  # so row order is nothing
    judged = [(fates.records[fish], fates.verdicts[fish]) for fish in by_name]
    rows = scenario_rows(judged, fates.spells_under, periods, len(fates.posterior.fit.draws))
    effort, catches = fates.scene.effort, study.catches
    active = np.append(
        0,
        np.cumsum(
            effort.listening.any(axis=0)
            | np.isin(np.arange(effort.days), effort.day_of(fates.scene.search_occasions.time))
        ),
    )
    watched = np.append(np.diff(active[effort.day_of(periods.edges + 0.5)]) > 0, True)
    survey_time = midnights(catches.date, study.settings.zone) + 0.5
    surveys = pd.DataFrame(
        {"time": periods.position(survey_time), "year": catches.date.dt.year, "catch": catches.catch}
    )
    looked_in = periods.position(fates.scene.search_occasions.time).astype(int)
    histories = Histories(
        **rows,
        covariates=study.tags[["fish_id", *covariate_names(study.tags)]].iloc[by_name].reset_index(drop=True),
        occasions=occasion_table(study).assign(_watched=watched, _searched=np.isin(range(len(watched)), looked_in)),
        nominal_days=periods.nominal_days,
        from_study=True,
        closing=True,
        settings=study.settings.model,
        post_release=fates.post_release,
        by_fish_and_time=by_fish_and_period(study, by_name),
        has_gate=bool((study.stations.role != INSIDE).any()),
        catches=surveys[(survey_time > periods.edges[0]) & (survey_time < periods.edges[-1])],
        area_temperature=area_temperature(study),
    )
    return judged_under(histories, np.diff(periods.edges))


def scenario_rows(
    judged: list[tuple[Record, Verdict]],
    spells_under: Callable[[Record, Scenario], list[Spell]],
    periods: Periods,
    draws: int,
) -> dict[str, Any]:
    """The fields of `Histories` that hold every plausible scenario of each fish."""
    rows, by_draw, ones = [], [], np.ones(draws)
    options: list[tuple[int, float]] = []
    for number, (record, verdict) in enumerate(judged):
        heard = np.sort(np.concatenate([record.trace.hearings["first"], record.fixes["time"]]))
        call, *others = verdict.scenarios
        plausible = [call, *(scenario for scenario in others if scenario.probability >= LEAST_PROBABILITY)]
        plausible = [part for scenario in plausible for part in _spread(scenario, record, periods.nominal_days)]
        alike: dict[object, tuple[list[tuple], list[Scenario]]] = {}
        for scenario in plausible:
            own = [_row(spell, scenario, record, heard, periods) for spell in spells_under(record, scenario)]
            key = tuple((row[0].tobytes(), *row[1:]) for row in own)
            alike.setdefault(key, (own, []))[1].append(scenario)
        for own, scenarios in alike.values():
            rows += [(*row, number, len(options), record.release - periods.edges[0]) for row in own]
            options.append((number, _chance(scenarios) / _chance(plausible)))
            by_draw.append(sum(ones * (one.probability if one.by_draw is None else one.by_draw) for one in scenarios))
    columns = dict(zip(FIELDS, map(np.array, zip(*rows)))) or dict.fromkeys(FIELDS, np.zeros(0, int))
    return columns | {
        "codes": columns["codes"].reshape(-1, len(periods) + 1).astype(np.int8),
        "options": pd.DataFrame(options, columns=["fish", "probability"]),
        "by_draw": np.array(by_draw).T,
    }


def _spread(scenario: Scenario, record: Record, period_days: float) -> list[Scenario]:
    """A scenario whose date is in doubt by more than a period becomes three, each as likely. Its own is first."""
    earlier, later = scenario.spread_days
    if (
        later - earlier <= period_days
        or scenario.probability < WORTH_SPREADING
        or not record.entry < scenario.time < record.end
    ):
        return [scenario]
    times = scenario.time, max(scenario.time + earlier, record.entry + MOMENT), min(scenario.time + later, record.end)
    return [
        replace(scenario, time=time, probability=scenario.probability / 3, by_draw=scenario.by_draw / 3)
        for time in times
    ]


def _chance(scenarios: list[Scenario]) -> float:
    return sum(scenario.probability for scenario in scenarios)


def _row(spell: Spell, scenario: Scenario, record: Record, heard: np.ndarray, periods: Periods) -> tuple:
    last = len(periods)
    start, end, until = periods.position([spell.start, spell.end, record.end])
    censored = spell.ending in ("alive", "tag_expired", "surgery_death")  # a death after release is no part of M
    leaves_alive = (
        scenario.rule in (OVERRIDE, SHED) or scenario.kind == kinds.FLAT_BATTERY or scenario.fate == "surgery_death"
    )
    survived = spell.ending == "moved" or (censored and leaves_alive)
    until = end if survived else until
    heard = heard[(heard >= spell.start) & (heard <= (np.inf if censored and until == last else spell.end))]
    row, first = np.zeros(last + 1, np.int8), int(start)
    final = min(max(int(np.ceil(end)) - 1, first), last - 1)
    row[first : (final if spell.ending in EXIT_CODES else int(until)) + 1] = codes.UNDETECTED
    seen = np.zeros(last + 1, bool)
    seen[np.searchsorted(periods.edges, heard, "right") - 1] = True
    # The closing occasion: heard on the last day or later. One heard that day and lost that day is not seen to go.
    seen[last] = len(heard) and heard[-1] >= periods.edges[-1] - min(1, (periods.edges[-1] - periods.edges[-2]) / 4)
    row[seen & (row > 0)], row[first] = codes.ALIVE, codes.ALIVE
    if spell.ending in EXIT_CODES:
        row[final + 1] = EXIT_CODES[spell.ending]
    return row, start, until, end, until < last, survived, spell.ending == "predation", spell.area
