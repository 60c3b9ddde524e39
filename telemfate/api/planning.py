"""What a planned study could show."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from telemfate.errors import InputError, Problem, listing
from telemfate.planning.period_plans import Plan, plan_periods
from telemfate.study.settings import validated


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
