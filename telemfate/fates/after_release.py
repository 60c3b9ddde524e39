"""Divides the deaths between capture and release and the background, under ``model.post_release``."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from telemfate.errors import ConfoundedWarning
from telemfate.evidence.records.record import Record
from telemfate.fates import kinds
from telemfate.fates.arbitration import Verdict, divided
from telemfate.fates.calls import DEATHS
from telemfate.fates.scenarios import OVERRIDE, Scenario, by_draw
from telemfate.models.post_release.fitting import EVERYONE, PostRelease, fit_post_release
from telemfate.models.telemetry.scenarios import choose_scenarios
from telemfate.study.settings import Model

RECAPTURE_RULE = "release_mortality"
SIXTHS_TO_ENDS = 1.5
"""An even spread reaches this many times as far from its middle as its first and last sixths begin."""
LIVE_PART = 0.25
"""A day reads as a still tag's if the fish lived for less of it than this."""
MATERIAL = 0.03
"""Of the fish. If so many may or may not have died after release, a warning says so."""


def after_release(
    covariates: pd.DataFrame, model: Model, records: list[Record], verdicts: list[Verdict]
) -> tuple[list[Verdict], PostRelease | None]:
    """A fish that vanished may have died of it too. One that was never heard has no part in it."""
    followed = [
        one for one in records if verdicts[one.fish].scenarios[0].fate != "never_heard" and one.end > one.release
    ]
    followed.sort(key=lambda record: record.fish_id)
    if not followed:
        return verdicts, None
    scenarios = [(row, one, scenario) for row, one in enumerate(followed) for scenario in verdicts[one.fish].scenarios]
    handlings = pd.DataFrame(
        {"fish": row, "scenario": number} | handling
        for number, (row, record, scenario) in enumerate(scenarios)
        for handling in _handlings(record, scenario)
    )
    chances = by_draw([scenario for _, _, scenario in scenarios])
    chosen = choose_scenarios(np.array([row for row, _, _ in scenarios]), chances, model.seed)[:, handlings.scenario]
    fish = covariates.iloc[[record.fish for record in followed]]
    fitted, of_release = fit_post_release(handlings, chosen, fish.reset_index(drop=True), model)

    parts: dict[int, list[tuple[Scenario, np.ndarray]]] = {record.fish: [] for record in followed}
    for last in handlings.drop_duplicates("scenario", keep="last").itertuples():
        _, record, scenario = scenarios[last.scenario]
        share = of_release[:, last.Index] * last.may_be_background  # her own call needs no dividing
        parts[record.fish].append((_as_after_release(scenario, record, last.handling), share))
    found = [divided(verdict, parts[fish]) if fish in parts else verdict for fish, verdict in enumerate(verdicts)]
    return found, replace(fitted, warnings=fitted.warnings + _unseen(found, fitted))


def _handled(record: Record) -> list[float]:
    return [record.release, *(one.time for one in record.reports if one.outcome == "released")]


def _handlings(record: Record, scenario: Scenario) -> list[dict[str, float]]:
    """A fish lived through each but its last. A still tag first shows a day late, so it died up to a day before."""
    end = min(scenario.time, record.end)
    starts = [record.release, *(time for time in _handled(record)[1:] if record.release < time <= end)]
    rows = [
        {"handling": number, "earliest": after - start, "latest": after - start}
        | dict.fromkeys(["may_be_release", "may_be_background", "is_seen"], False)
        for number, (start, after) in enumerate(zip(starts, [*starts[1:], end]))
    ]
    if scenario.fate in (*DEATHS, "vanished") and scenario.time <= record.end:
        earlier, later = (SIXTHS_TO_ENDS * days for days in scenario.spread_days)
        is_hers = scenario.rule == OVERRIDE and scenario.fate in ("natural_death", "surgery_death")
        is_seen = scenario.fate != "vanished"
        time = scenario.time - starts[-1] + (LIVE_PART if is_seen else 0.5)  # a silence is dated to the last sign
        earliest = max(time + earlier - (1 if is_seen else 0.5), 0)
        rows[-1] |= {"earliest": earliest, "latest": max(time + later, earliest + 0.5), "is_seen": is_seen}
        rows[-1]["may_be_release"] = not is_hers or scenario.fate == "surgery_death"
        rows[-1]["may_be_background"] = not is_hers or scenario.fate != "surgery_death"
    return rows


def _as_after_release(scenario: Scenario, record: Record, handling: int) -> Scenario:
    since = _handled(record)[handling]
    note = f" It is put down to its {'re' * bool(handling)}capture and release on {record.date(since)}."
    rule = RECAPTURE_RULE if handling and scenario.kind else scenario.rule
    return replace(scenario, fate="surgery_death", rule=rule, note=scenario.note + note)


def _unseen(verdicts: list[Verdict], fitted: PostRelease) -> list[ConfoundedWarning]:
    scenarios = [scenario for verdict in verdicts for scenario in verdict.scenarios]
    silent = sum(one.probability for one in scenarios if one.kind == kinds.LOST and one.fate == "surgery_death")
    never = sum(verdict.scenarios[0].fate == "never_heard" for verdict in verdicts)
    if max(silent, never) < max(MATERIAL * len(verdicts), 1):
        return []
    share = float(np.median(fitted.shares[EVERYONE]))
    least, most = max(share - silent / (len(verdicts) - never), 0), share + (1 - share) * never / len(verdicts)
    return [
        ConfoundedWarning(
            f"The share that died after release, {share:.2f}, counts about {silent:.0f} fish that only fell silent, "
            f"and leaves out {never} that were never heard. It could be from {least:.2f}, if the first swam off or "
            f"their tags failed, to {most:.2f}, if the others died. Search for them, or give that range."
        )
    ]
