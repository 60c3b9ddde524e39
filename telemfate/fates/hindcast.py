"""A check of the fates that needs no labels: end the study early, and see which calls the later data refute."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammainc

from telemfate.errors import Findings, InputError, Problem, TelemfateWarning, listing
from telemfate.fates.assign import Fates, assign_fates
from telemfate.fates.refutation import Hindsight
from telemfate.movement.summary import summarise_movement
from telemfate.runtime.progress import stage
from telemfate.study.ended_early import end_of_day, ended_on, without_overrides
from telemfate.study.load import Study
from telemfate.study.periods import local_date, to_stamps

LOSSES = ("natural_death", "surgery_death", "predation", "vanished")
BANDS = {"under 0.7": 0.0, "0.7 to 0.9": 0.7, "0.9 to 0.99": 0.9, "0.99 or more": 0.99}
"""Of stated probability, each with its least."""
ALL = "all"
SHARES_OF_TIME = (0.2, 0.35, 0.5, 0.65, 0.8)
"""Of all the days for which fish were followed, those before each default date. A fifth is left to refute with."""
FEWEST_FISH = 10
"""With calls on fewer, a study that is wrong one time in five could well show no error."""
BY_CHANCE = 0.01
"""An excess is put down to chance unless it is rarer than this. The four bands and their total make about 5%."""
LOWER_BOUND = "Refuted is a lower bound on the errors: a live fish that never showed itself again cannot be counted."
CALL_COLUMNS = {
    "date": "datetime64[us]",
    "fish_id": object,
    "fate": object,
    "fate_time": float,
    "probability": float,
    "counted": bool,
    "refuted": bool,
    "refuted_time": float,
    "refuted_by": object,
    "final_fate": object,
    "evidence": object,
}


@dataclass(frozen=True, repr=False)
class Hindcast:
    """How often calls made at earlier ``dates`` were refuted: ``bands``, ``calls``, a ``verdict`` and ``warnings``."""

    dates: list[dt.date]
    calls: pd.DataFrame
    """A row for each call of a loss at each date, as in calls.csv."""
    warnings: list[TelemfateWarning]

    def __repr__(self) -> str:
        return f"<Hindcast at {listing(map(str, self.dates))}>\n{self.bands.to_string(index=False)}\n{self.verdict}"

    @cached_property
    def _groups(self) -> dict[str, pd.DataFrame]:
        counted = self.calls[self.calls.counted]
        band = np.searchsorted(list(BANDS.values()), counted.probability, "right") - 1
        return {name: counted[band == number] for number, name in enumerate(BANDS)} | {ALL: counted}

    @cached_property
    def bands(self) -> pd.DataFrame:
        """A row for each band of stated probability, and one for them all, as in bands.csv."""
        rows = [
            {
                "probability": name,
                "calls": len(calls),
                "fish": calls.fish_id.nunique(),
                "refuted": int(calls.refuted.sum()),
                "allowed": round(float((1 - calls.probability).sum()), 1),
            }
            for name, calls in self._groups.items()
        ]
        return pd.DataFrame(rows)

    @cached_property
    def verdict(self) -> str:
        """One sentence."""
        bands = self.bands.set_index("probability").to_dict("index")
        total = bands[ALL]
        if not total["calls"]:
            return "There was no call of death, predation or vanished that later data could test."
        excessive = [name for name, calls in self._groups.items() if _is_excessive(calls)]
        if ALL in excessive:
            return f"Later data refuted {_tally(total)}, so the fates of this study are stated too surely."
        if excessive:
            surest = excessive[-1]
            return f"At a probability of {surest}, later data refuted {_tally(bands[surest])}, so those are too sure."
        if total["fish"] < FEWEST_FISH:
            return f"Later data refuted {_tally(total)}, but calls on {total['fish']} fish are too few to judge by."
        if total["refuted"] > total["allowed"]:
            return f"Later data refuted {_tally(total)}, an excess that chance could explain."
        return f"Later data refuted {_tally(total)}, so nothing here shows the fates to be stated too surely."

    @property
    def notes(self) -> list[str]:
        """What to bear in mind beside the verdict."""
        notes = [LOWER_BOUND]
        if left_out := int((~self.calls.counted).sum()):
            notes.append(f"Calls not counted, because the tag had run out or nobody listened afterwards: {left_out}.")
        return notes


def _tally(band: dict[str, float]) -> str:
    calls = "1 call" if band["calls"] == 1 else f"{band['calls']} calls"
    return f"{band['refuted']} of {calls}, where the stated probabilities allow {band['allowed']:.1f}"


def _is_excessive(calls: pd.DataFrame) -> bool:
    """By the tail of a Poisson count. A fish counts once, at however many dates it was called."""
    by_fish = calls.groupby("fish_id")[["refuted", "probability"]].mean()
    refuted, allowed = by_fish.refuted.sum(), (1 - by_fish.probability).sum()
    return bool(refuted > allowed and gammainc(refuted, allowed) < BY_CHANCE)


def run_hindcast(study: Study, dates: Sequence[dt.date] = ()) -> Hindcast:
    study = without_overrides(study)
    _check_dates(study, dates)
    with stage("Judging the whole study"):
        movement = summarise_movement(study)
        whole = assign_fates(study, movement)
    hindsight, findings, rows, judged = Hindsight(whole), Findings(), [], []
    days = sorted(set(dates or _default_dates(study, whole)))
    with stage("Ending it early", len(days)) as advance:
        for day in days:
            early = ended_on(study, day)
            if _has_signs(early, whole, end_of_day(study, day)):
                rows += _calls(assign_fates(early, summarise_movement(early)), day, end_of_day(study, day), hindsight)
                judged.append(day)
            else:
                findings.warn(f"No fish had been heard or found by {day}, so that date was left out.")
            advance()
    calls = pd.DataFrame(rows, columns=list(CALL_COLUMNS)).astype(CALL_COLUMNS)
    calls = calls.assign(fate_time=to_stamps(calls.fate_time), refuted_time=to_stamps(calls.refuted_time))
    return Hindcast(judged, calls, study.warnings + movement.warnings + whole.warnings + findings.warnings)


def _first_day(study: Study) -> dt.date:
    zone = study.settings.zone
    released = study.tags.release_time[: study.fish_count].min().tz_convert(zone).date()
    return max(released, study.periods.starts[0].date())


def _check_dates(study: Study, dates: Sequence[dt.date]) -> None:
    first = _first_day(study)
    last = local_date(study.horizon - 1, study.settings.zone) - dt.timedelta(days=1)
    remedy = f"Choose a date from {first} to {last}, so that there are data before it and after."
    problems = [Problem("is not within the study", remedy, value=str(day)) for day in dates if not first <= day <= last]
    if problems:
        raise InputError(*problems)


def _default_dates(study: Study, whole: Fates) -> list[dt.date]:
    """Spread by fish-days, so that they fall where there are tags out, and not in a long tail of listening."""
    last_sign = max(record.last_sign for record in whole.records)
    start = np.array([record.release for record in whole.records]).clip(min=whole.study_start)
    end = np.array([min(record.end, last_sign) for record in whole.records]).clip(min=start)
    times = np.unique([start, end])
    days_so_far = [np.clip(time - start, 0, end - start).sum() for time in times]
    chosen = np.interp(np.array(SHARES_OF_TIME) * days_so_far[-1], days_so_far, times)
    return [local_date(time, study.settings.zone) for time in chosen]


def _has_signs(early: Study, whole: Fates, cut: float) -> bool:
    heard = any((record.trace.hearings["last"][:1] < cut).any() for record in whole.records)
    return early.fish_count > 0 and (heard or len(early.fixes) > 0)


def _calls(early: Fates, day: dt.date, cut: float, hindsight: Hindsight) -> list[dict[str, object]]:
    rows = []
    for row, verdict in zip(early.table.itertuples(), early.verdicts):
        if row.fate not in LOSSES:
            continue
        refutation = hindsight.refutation(row.fish_id, verdict.scenarios[0], cut)
        rows.append(
            {
                "date": pd.Timestamp(day),
                "fish_id": row.fish_id,
                "fate": row.fate,
                "fate_time": verdict.scenarios[0].time,
                "probability": row.probability,
                "counted": refutation is not None or hindsight.could_refute(row.fish_id, cut),
                "refuted": refutation is not None,
                "refuted_time": refutation.time if refutation else np.nan,
                "refuted_by": refutation.words if refutation else "",
                "final_fate": hindsight.final_call(row.fish_id).fate,
                "evidence": row.evidence,
            }
        )
    return rows
