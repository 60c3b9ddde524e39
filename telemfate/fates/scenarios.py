"""Each fish's posterior, gathered into a few scenarios that a reader can tell apart."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from telemfate.evidence.model.fit import Fit
from telemfate.fates import kinds
from telemfate.fates.kinds import KINDS, Kind
from telemfate.fates.posterior import Posterior

OVERRIDE, BOUND, SHED = "override", "bound", "shed"
"""The rules of a fate that the user gave, of one that her bounds forced, and of a still tag that is taken as shed."""
NEGLIGIBLE = 1e-4
SIXTHS = np.array([1, 5]) / 6


@dataclass(frozen=True)
class Scenario:
    fate: str
    time: float
    probability: float
    rule: str
    kind: Kind | None = None
    """None: nothing befell it, or the call is the user's."""
    happened: float = np.inf
    """The scenario's own time, before any censoring or back-dating."""
    note: str = ""
    """To follow the rule's sentence."""
    review_reason: str = ""
    """A reason for review, whatever the probability."""
    too_short: bool = False
    """A stay shorter than ``stationary_days``, which cannot be the call."""
    spread_days: tuple[float, float] = (0.0, 0.0)
    """From its time to the middles of the earliest and the latest third of its probability."""
    by_draw: Any = field(default=None, compare=False, repr=False)
    """Its probability under each draw of the model's parameters. None: it is the same under all."""

    @property
    def is_eaten(self) -> bool:
        """While it was followed, in probation or after."""
        by_predator = self.kind is not None and self.kind.cause == "eaten"
        return self.fate not in ("alive", "tag_expired") and (
            by_predator or self.fate == "predation" or self.rule == "back_dated"
        )


def gather_scenarios(posterior: Posterior) -> list[list[Scenario]]:
    return scenarios_among(posterior.moments, posterior.fit, posterior.short_stays, len(posterior.scene.records))


def scenarios_among(moments: np.ndarray, fit: Fit, short_stays: np.ndarray, tags: int) -> list[list[Scenario]]:
    """A scenario for each kind of ending in each stretch of a fish's time, dated to its median. The last is of none."""
    by_draw = np.array([draw.endings for draw in fit.draws])
    changes = [np.diff(moments[name], prepend=-1) != 0 for name in ("fish", "kind", "stretch")]
    starts = np.flatnonzero(np.any(changes, axis=0))
    scenarios: list[list[Scenario]] = [[] for _ in range(tags)]
    spared = np.ones((len(scenarios), len(by_draw)))
    for own in np.split(moments, starts)[1:]:
        running = own["chance"].cumsum()
        if running[-1] > NEGLIGIBLE:
            fish, number, _, stretch, time, _ = own[np.searchsorted(running, running[-1] / 2)].tolist()
            kind, chances = KINDS[number], by_draw[:, np.unique(own["event"]), stretch].sum(axis=1, dtype=float)
            short = kind == kinds.STILL and bool(short_stays[stretch])
            earlier, later = own["time"][np.searchsorted(running, running[-1] * SIXTHS)] - time
            scenario = Scenario(kind.fate, time, float(chances.mean()), kind.rule, kind, time)
            scenarios[fish].append(replace(scenario, too_short=short, spread_days=(earlier, later), by_draw=chances))
            spared[fish] -= chances
    for of_fish, chances in zip(scenarios, spared.clip(min=NEGLIGIBLE / 100)):
        of_fish.append(Scenario("alive", np.inf, float(chances.mean()), "censored", by_draw=chances))
    return scenarios


def by_draw(scenarios: list[Scenario]) -> np.ndarray:
    """Draws by scenarios: their probabilities. There is one draw if none of them is the model's."""
    return np.column_stack(
        np.broadcast_arrays(*([one.probability] if one.by_draw is None else one.by_draw for one in scenarios))
    )
