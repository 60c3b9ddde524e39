"""Yield and spawning biomass per recruit, and the reference points that they give."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from telemfate.errors import Findings, InputError, Problem, emit
from telemfate.stock.field_m import stored_draws
from telemfate.study.settings import Positive, Section, Share
from telemfate.study.settings.loading import validated
from telemfate.study.tables.plain_tables import plain_table

COLUMNS = ["age", "selectivity", "M", "catch_weight", "spawning_weight", "mature"]
HIGHEST_F = 10.0
MOST_DRAWS = 4000
MOST_LEFT_OUT = 0.05
"""The share of unfished spawning biomass past the last age at which F30% is too high by nearly a tenth."""


class Options(Section):
    last_age: Annotated[int, Field(ge=0, le=500)] | None = None
    f_before_spawning: Share = 0
    m_before_spawning: Share = 0
    f_scale: Positive = 1


class Schedule:
    """A recruit's life, a year at a time. Arrays of rates are draws by ages."""

    def __init__(self, ages: str | Path | pd.DataFrame, options: Options, findings: Findings) -> None:
        rows, name = (
            plain_table(ages, COLUMNS, findings).sort_values("age"),
            "the ages" if isinstance(ages, pd.DataFrame) else str(ages),
        )
        for column in COLUMNS[1:]:
            bad = (rows[column] < 0) | ((rows[column] > 1) & (column == "mature"))
            findings.rows(
                rows.row[bad],
                rows[column][bad],
                "is out of range",
                "Use 0 or more, and at most 1 for mature.",
                file=name,
                column=column,
            )
        if (
            len(rows) < 2
            or (rows.age.diff()[1:] != 1).any()
            or not rows.selectivity.any()
            or not (rows.mature * rows.spawning_weight).any()
        ):
            findings.problem(
                "needs a row for each age in turn, with some fishing and some spawning", "Correct the table.", file=name
            )
        findings.raise_problems()
        self.options, self.listed = options, rows
        last = rows.age.max() if options.last_age is None else options.last_age
        if last <= rows.age.min():
            raise InputError(Problem("is not after the first age", "Give a later last_age.", value=last))
        self.rows = rows.set_index("age").reindex(np.arange(rows.age.min(), last + 1)).ffill()
        self.has_plus_group = options.last_age is None and self.rows.M.iloc[-1] > 0

    def warn_if_cut_short(self, natural: np.ndarray, findings: Findings) -> None:
        """With no plus group, fish that outlive the last age count for nothing."""
        if self.has_plus_group:
            return
        usual = np.median(natural, axis=0)
        alive = np.exp(usual - usual.cumsum())
        spawning = alive * (self.rows.spawning_weight * self.rows.mature).to_numpy()
        beyond = spawning[-1] / max(np.expm1(usual[-1]), 1e-9)
        if beyond > MOST_LEFT_OUT * (beyond + spawning.sum()):
            findings.warn(
                f"With no fishing {alive[-1]:.0%} of recruits reach the last age, {self.rows.index[-1]:g}, and all are "
                "then taken to die. If they live on, the reference points are too high. For a plus group, leave "
                "last_age unset and give the last row an M above 0."
            )

    def natural(self, draws: Any, ages: Sequence[int] | None) -> np.ndarray:
        """The table's M by age, scaled so that its mean over ``ages`` is each draw. By default, the ages at least half
        selected.
        """
        shape = self.rows.M.to_numpy()[None]
        if draws is None:
            return shape
        draws = np.ravel(np.asarray(draws, float))
        listed = self.listed
        chosen = listed.selectivity >= listed.selectivity.max() / 2 if ages is None else listed.age.isin(ages)
        if not len(draws) or not (np.isfinite(draws) & (draws >= 0)).all() or not listed.M[chosen].mean() > 0:
            raise InputError(
                Problem("M must be numbers of 0 or more, for ages that have an M in the table", "Correct M or m_ages.")
            )
        return draws[:: len(draws) // (MOST_DRAWS + 1) + 1, None] * shape / listed.M[chosen].mean()

    def outcome(self, F: np.ndarray, natural: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, options = self.rows, self.options
        fishing = F[:, None] / options.f_scale * rows.selectivity.to_numpy()
        before = (options.f_before_spawning, options.m_before_spawning)
        catch, spawners = lifetime(fishing, natural, before, has_plus_group=self.has_plus_group)
        return catch @ rows.catch_weight.to_numpy(), spawners @ (rows.spawning_weight * rows.mature).to_numpy()


def lifetime(
    fishing: np.ndarray, natural: np.ndarray, before_spawning: tuple[float, float], *, has_plus_group: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """A recruit's chance of being caught at each age, and of living to spawn at it. Ages are the last axis.

    ``before_spawning`` has the shares of a year's F and M that come first.
    """
    total = fishing + natural
    alive = np.exp(total - total.cumsum(axis=-1))
    if has_plus_group:  # the last row stands for every later age too: a geometric series
        alive[..., -1] /= np.maximum(-np.expm1(-total[..., -1]), 1e-9)
    catch = alive * fishing / np.maximum(total, 1e-300) * -np.expm1(-total)
    return catch, alive * np.exp(-before_spawning[0] * fishing - before_spawning[1] * natural)


def per_recruit(ages: str | Path | pd.DataFrame, F: Any = None, **options: Any) -> pd.DataFrame:
    """``yield_per_recruit``, ``spawning_biomass_per_recruit`` and ``spr`` (its share of the unfished) at each annual
    ``F``.

    ``ages`` has age, selectivity, M, catch_weight, spawning_weight and mature. The options are those of
    `reference_points`.
    """
    findings = Findings()
    schedule = Schedule(ages, validated(Options, options), findings)
    natural = schedule.natural(None, None)
    schedule.warn_if_cut_short(natural, findings)
    emit(findings.warnings)
    F = np.linspace(0, 2, 201) if F is None else np.atleast_1d(np.asarray(F, float))
    catch, spawning = schedule.outcome(np.append(F, 0), natural)
    return pd.DataFrame(
        {
            "F": F,
            "yield_per_recruit": catch[:-1],
            "spawning_biomass_per_recruit": spawning[:-1],
            "spr": spawning[:-1] / spawning[-1],
        }
    )


def reference_points(
    ages: str | Path | pd.DataFrame,
    *,
    M: Any = None,
    m_ages: Sequence[int] | None = None,
    spr: Sequence[float] = (0.2, 0.3, 0.4),
    **options: Any,
) -> pd.DataFrame:
    """F0.1, Fmax and the F at each spawning potential ratio, with the yield and spawning biomass per recruit there.

    ``M`` is an annual rate or posterior draws of one, such as ``fit.draws["M_per_year"]``, or a results folder that
    holds them. It rescales the table's M so that its mean over ``m_ages`` matches, and each result gets the median and
    95% interval over the draws. A point that no F reaches is infinite. The last row is a plus group. Options:
    ``last_age`` repeats that row only up to an age after which no fish lives; ``f_before_spawning`` and
    ``m_before_spawning`` are the shares of each year's rates that come first; ``f_scale`` is the F that you report
    over the fully selected F.
    """
    findings = Findings()
    schedule = Schedule(ages, validated(Options, options), findings)
    if not all(0 < share < 1 for share in spr):
        raise InputError(
            Problem("is not a list of shares", "Give each spawning potential ratio between 0 and 1.", value=list(spr))
        )
    natural = schedule.natural(stored_draws(Path(M), findings) if isinstance(M, str | Path) else M, m_ages)
    schedule.warn_if_cut_short(natural, findings)
    points = {"no fishing": np.zeros(len(natural))}
    points |= find_points(lambda F: schedule.outcome(F, natural), len(natural), spr)
    rows = []
    for name, F in points.items():
        row: dict[str, Any] = {"point": name}
        for column, draws in zip(
            ("F", "yield_per_recruit", "spawning_biomass_per_recruit"),
            (F, *schedule.outcome(np.minimum(F, HIGHEST_F), natural)),
        ):
            middle, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975], method="inverted_cdf")
            row |= {column: middle} | ({f"{column}_lower": lower, f"{column}_upper": upper} if len(draws) > 1 else {})
        rows.append(row)
        if np.isinf(F).mean() > 0.025:
            findings.warn(
                f"{name} is not reached by F = {HIGHEST_F:g}"
                + (f" in {np.isinf(F).mean():.0%} of the draws" if len(F) > 1 else "")
                + ". Use another reference point."
            )
    emit(findings.warnings)
    return pd.DataFrame(rows)


def find_points(
    outcome: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], draws: int, spr: Sequence[float]
) -> dict[str, np.ndarray]:
    """Each draw's F at each point. ``outcome`` gives yield and spawning biomass per recruit, at an F for each draw."""
    zero, step = np.zeros(draws), 1e-6

    def slope(F: np.ndarray) -> np.ndarray:
        return (outcome(F + step)[0] - outcome(F)[0]) / step

    def spawning(F: np.ndarray) -> np.ndarray:
        return outcome(F)[1]

    points = {"F0.1": _first_below(slope, 0.1 * slope(zero)), "Fmax": _first_below(slope, zero)}
    return points | {spr_name(share): _first_below(spawning, share * spawning(zero)) for share in spr}


def spr_name(share: float) -> str:
    return f"F{100 * share:g}%"


def _first_below(falling: Callable[[np.ndarray], np.ndarray], target: np.ndarray) -> np.ndarray:
    """For each draw, the least F at which a function drops to its target: a scan, then bisection."""
    grid = np.append(0, np.geomspace(0.005, HIGHEST_F, 40))
    below = np.array([falling(np.full(len(target), F)) <= target for F in grid[1:]])
    low, high = grid[below.argmax(axis=0)], grid[below.argmax(axis=0) + 1]
    for _ in range(25):
        middle = (low + high) / 2
        past = falling(middle) <= target
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return np.where(below.any(axis=0), high, np.inf)
