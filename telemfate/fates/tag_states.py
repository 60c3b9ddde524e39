"""All that survival by reach takes from the fates: where tags were heard, and whether they spoke for live fish."""

from __future__ import annotations

import numpy as np

from telemfate.fates.arrivals import Arrivals
from telemfate.fates.assign import SUSPECT, Fates
from telemfate.fates.calls import DEATHS
from telemfate.fates.kinds import SENSED
from telemfate.fates.tag_life import working_share
from telemfate.fates.timeline import SECOND, Timeline
from telemfate.models.reaches.passages import TagLife
from telemfate.study.load import Study
from telemfate.study.periods import to_days
from telemfate.study.schema import FATES

FITTED_CURVE_LOG_SD = 0.7
"""The odds of failure by the study's own curve are taken to be good to a factor of four either way. Judgement."""
OLD_TAG = 0.5
"""Of its stated life. The priors of the fates expect hardly any tag to fail before this."""
LATE_ARRIVALS = 0.9
"""The tested tags that matter are those that failed before this share of all arrivals had been made."""


def pings(fates: Fates) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Those that cleaning kept, by the hour, and the lone ones: ``fish``, ``station``, ``first`` and ``last``."""
    traces = [record.trace for record in fates.records]
    kept, lone = np.concatenate([one.hearings for one in traces]), np.concatenate([one.strays for one in traces])
    return (
        {name: kept[name] for name in ("fish", "station", "first", "last")},
        {"fish": lone["fish"], "station": lone["station"], "first": lone["time"], "last": lone["time"]},
    )


def removal_times(fates: Fates) -> np.ndarray:
    """When each fish is known to have been taken out of the water alive, or NaN."""
    times = np.full(len(fates.records), np.nan)
    for fish, (record, verdict) in enumerate(zip(fates.records, fates.verdicts)):
        if verdict.scenarios[0].rule == "override":
            times[fish] = verdict.scenarios[0].time + SECOND if verdict.scenarios[0].fate == "harvested" else np.nan
        elif record.final_report and record.final_report.outcome == "harvested":
            times[fish] = record.final_report.latest
    return times


def chances_eaten(fates: Fates) -> np.ndarray:
    return np.array([verdict.eaten for verdict in fates.verdicts])


def chances_alive(fates: Fates, arrivals: Arrivals) -> np.ndarray:
    """The probability that each passage was of a fish that had been neither eaten nor dead. NaN where there was none.

    It is 1 throughout for a fish that is under no suspicion at any line.
    """
    alive, dashes = np.where(arrivals.rows > 0, 1.0, np.nan), _first_dashes(fates)
    for fish, (record, verdict) in enumerate(zip(fates.records, fates.verdicts)):
        if sum(scenario.probability for scenario in verdict.scenarios if scenario.fate in DEATHS) < SUSPECT:
            continue
        timeline, heard = fates.timelines.of(fish), arrivals.rows[fish] > 0
        first, settled, last = (times[fish, heard] for times in (arrivals.first, arrivals.settled, arrivals.last))
        dead = _dead_by(timeline, settled)
        if verdict.scenarios[0].rule != "override":
            # A fish that dies beside a line has its death spread over the time since the line before, though nothing
            # shows that it did not swim there. So only a predator, or an earlier death, takes the passage from it.
            left = np.where(last < first[:, None], last, record.release).max(axis=1, initial=record.release)
            dead = np.maximum(np.minimum(dead, verdict.eaten), _dead_by(timeline, left))
            dead[first > (record.final_report.latest if record.final_report else np.inf)] = 1
        if verdict.scenarios[0].kind == SENSED:  # dated by a sensor, which lags
            dead = np.maximum(dead, verdict.eaten * (settled + SECOND >= dashes.get(record.fish_id, np.inf)))
        if dead.max(initial=0) >= SUSPECT:
            alive[fish, heard] = 1 - np.minimum(dead.round(3), 1)
    return alive


def _dead_by(timeline: Timeline, times: np.ndarray) -> np.ndarray:
    rows = np.maximum(np.searchsorted(timeline.time, times + SECOND, "right") - 1, 0)
    return timeline.chances[rows][:, [FATES.index(fate) for fate in DEATHS]].sum(axis=1)


def _first_dashes(fates: Fates) -> dict[str, float]:
    """When each suspect tag first set off at a predator's speed."""
    lines = fates.predation
    first = (
        lines[(lines.unit == "m/s") & (lines.value >= lines.threshold)].sort_values("time").drop_duplicates("fish_id")
    )
    return dict(zip(first.fish_id, to_days(first.time)))


def tag_life(study: Study, fates: Fates, days: np.ndarray) -> TagLife | None:
    """For a row of days since release for each fish. None if there is neither a test nor a stated life."""
    tags, tested = study.tags[: study.fish_count], np.sort(study.settings.migration.tag_test_days)
    at_release = tags._tag_age_days.to_numpy(float)[:, None]
    life = at_release + tags.tag_life_days.to_numpy(float)[:, None]
    ages = np.hstack([at_release, at_release + days])
    if len(tested) and np.isfinite(days).any():
        working = np.where(np.isnan(ages), np.nan, 1 - np.searchsorted(tested, ages) / len(tested))
        failures = np.searchsorted(tested, np.nanquantile(ages[:, 1:], LATE_ARRIVALS))
        log_sd, source = 1 / np.sqrt(max(failures, 1)), f"a test of {len(tested)} tags"
    elif np.isfinite(life).any():
        working = working_share(fates.posterior, np.nan_to_num(ages / np.maximum(life, 1)))
        log_sd, source = FITTED_CURVE_LOG_SD, "the tag-life curve that was fitted to the study"
    else:
        return None
    since_release = np.divide(working[:, 1:], working[:, :1], out=np.ones(days.shape), where=working[:, :1] > 0)
    return TagLife(np.where(np.isnan(days), np.nan, since_release), log_sd, source)
