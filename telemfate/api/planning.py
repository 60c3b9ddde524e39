"""What a planned study could show."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from telemfate.api.running import judge_study
from telemfate.errors import InputError, Problem, emit, listing
from telemfate.planning.period_plans import Plan, plan_periods
from telemfate.study.load import load_study
from telemfate.study.settings.loading import validated


def power(
    *,
    tags: int,
    periods: int | None = None,
    F: float | None = None,
    M: float | None = None,
    E: float = 0.0,
    p: float = 0.9,
    reported: float = 0.0,
    release_periods: int = 1,
    lines: int | None = None,
    survival: float | Sequence[float] | None = None,
    efficiency: float | Sequence[float] | None = None,
    doubled: bool = False,
    replicates: int = 200,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """The bias, interval width and coverage to expect of the rates per period, from simulated studies.

    ``F``, ``M`` and ``E`` are per period, ``p`` is the chance of detecting a live fish in one, and ``reported`` the
    share of harvests reported. Tags go in evenly over the first ``release_periods``. ``settings`` are those of
    ``[model]``; rates are fitted as constant unless they say otherwise. Fates are taken as rightly judged, so this is
    the best case.

    To plan a migration, give ``survival`` over a reach and ``efficiency`` at a line in place of the rates: a number
    for each, or one for all of so many ``lines``. ``doubled`` gives the last line a second row.
    """
    in_time = {"periods": periods, "F": F, "M": M}
    if doubled or any(one is not None for one in (lines, survival, efficiency)):
        from telemfate.planning.line_plans import plan_lines

        if any(one is not None for one in in_time.values()) or (E, p, reported, release_periods) != (0, 0.9, 0, 1):
            raise InputError(Problem("a plan has either lines or periods", "Leave out the periods and their rates."))
        route = {"lines": lines, "survival": survival, "efficiency": efficiency, "doubled": doubled}
        return plan_lines(route | {"tags": tags, "replicates": replicates}, settings or {}, scheduler)
    if periods is None or F is None or M is None:
        missing = listing(name for name, one in in_time.items() if one is None)
        raise InputError(Problem(f"the plan lacks {missing}", "Give periods, F and M, or survival and efficiency."))
    given = {"tags": tags, "periods": periods, "F": F, "M": M, "E": E, "p": p, "reported": reported}
    plan = validated(Plan, given | {"release_periods": release_periods, "replicates": replicates})
    return plan_periods(plan, settings or {}, scheduler)


def plan_season(
    folder: str | Path,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    given: Mapping[str, Any] | None = None,
    detect: Mapping[str, Any] | None = None,
    replicates: int | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """What a season like this study's would show, and how much each change to it would narrow the intervals.

    The study is fitted, and ``replicates`` seasons are simulated from that fit and analysed as a run would. ``vary``
    maps choices to the values to try, one at a time, as in ``{"tags": [150, 200]}``; by default, each that could help.
    ``given`` has choices that hold in every season. ``detect`` asks for the power to find a difference between two
    halves of the fish: ``{"M": 2}`` for twice the rate, or ``{"post_release": (0.1, 0.3)}``. Rates are per year.
    """
    from telemfate.planning.plan import Asked, plan_from

    asked = Asked.checked(vary, given, detect, replicates)
    study, _, fates = judge_study(folder, settings, scheduler)
    table, doubts = plan_from(study, fates, asked, scheduler)
    emit(doubts)
    return table


def plan_stations(
    folder: str | Path, *, settings: Mapping[str, Any] | None = None, scheduler: str | None = None
) -> pd.DataFrame:
    """What this study would have lost without each station, and without every other one, from its real detections.

    The fates and rates are worked out again each time, with no overrides. Rates are per year.
    """
    from telemfate.planning.stations import compare_arrays

    study = load_study(folder, settings=settings)
    table = compare_arrays(study, scheduler)
    emit(study.warnings)
    return table
