"""A study's posterior: what was observed, the model's fit to it, and each fish's possible endings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from telemfate.evidence.model import priors, states
from telemfate.evidence.model.fit import Effort, Fit, fit
from telemfate.evidence.model.instruments import fixes, receivers, sensors
from telemfate.evidence.model.reweighing import Earlier, reweighed
from telemfate.evidence.model.states import GONE, OUTSIDE, SORTS, Kind
from telemfate.evidence.model.steps import Steps
from telemfate.evidence.model.whole import Model
from telemfate.evidence.reading.calls import Known
from telemfate.evidence.reading.columns import read_steps
from telemfate.evidence.reading.gates import last_visits
from telemfate.evidence.reading.grid import Grid
from telemfate.evidence.records.observed import Observed
from telemfate.evidence.records.scene import Scene
from telemfate.fates.endings import Endings, list_moments
from telemfate.runtime.cluster import HERE, Cluster
from telemfate.runtime.memory import give_back
from telemfate.runtime.progress import Advance

LIKELY = 0.5
"""Above this probability a fish counts as alive, or a tag as lying still."""
CLEAR_STEP_SPREADS = 3.2
"""A step between fixes that is so far above a still tag's is a move. Under 1% of that tag's are."""
DRAWS_FOR_A_MEAN = 8


@dataclass(frozen=True)
class Posterior:
    observed: Observed
    grid: Grid
    fit: Fit
    moments: np.ndarray
    """See `list_moments`."""
    stretches: np.ndarray
    """The steps at which they begin."""
    short_stays: np.ndarray
    """For each stretch: a death in it would leave a stay shorter than ``stationary_days``."""

    @property
    def scene(self) -> Scene:
        return self.observed.scene

    @property
    def steps(self) -> Steps:
        return self.grid.steps

    @cached_property
    def alive(self) -> np.ndarray:
        """For each step, like the next three: the chance that the fish was alive inside."""
        return self.fit.chance(states.where(lambda state: state.is_alive_inside))

    @cached_property
    def lies_dead(self) -> np.ndarray:
        return self.fit.chance(states.of_kind(Kind.DEAD))

    @cached_property
    def outside(self) -> np.ndarray:
        return self.fit.chance(SORTS == OUTSIDE)

    @cached_property
    def gone(self) -> np.ndarray:
        """Dead, eaten, kept or lost."""
        return self.fit.chance(SORTS == GONE)

    @cached_property
    def sign_step(self) -> np.ndarray:
        """For each row of the signs."""
        return self.grid.nearest(self.scene.signs.fish, self.scene.signs.first)

    @cached_property
    def fix_error_m(self) -> np.ndarray:
        """For each step with a step between fixes: how long a still tag's usually is. Else NaN."""
        error_m = np.full(len(self.steps), np.nan)
        if np.isfinite(self.steps["step_m"]).any():
            instrument, draws = fixes.Fixes(self.steps), self.fit.draws[:: len(self.fit.draws) // DRAWS_FOR_A_MEAN + 1]
            logs = [instrument.log_error_m(draw.parameters.instruments[instrument.name]) for draw in draws]
            error_m[instrument.seen] = np.exp(np.mean(logs, axis=0))
        return error_m

    @cached_property
    def fix_moved(self) -> np.ndarray:
        """For each row of the signs: its fix is further from the last ones than a still tag's would be."""
        error_m = self.fix_error_m[self.sign_step]
        if np.isfinite(error_m).any():  # a sign after a report is in no step of its own
            error_m = np.where(np.isnan(error_m), np.nanmedian(error_m), error_m)
        return self.scene.signs.step_m > error_m * np.exp(CLEAR_STEP_SPREADS * priors.STEP_SPREADS.median[0])

    @cached_property
    def moved(self) -> np.ndarray:
        """For each row of the signs: receivers, a fix or a sensor clearly show the tag moving."""
        lively = self.steps.liveliness[self.sign_step] > sensors.QUIET + 1
        return (self.scene.signs.move >= receivers.CLEAR) | self.fix_moved | (lively & self.scene.signs.heard)

    @cached_property
    def away(self) -> np.ndarray:
        """For each visit to a gate: the chance that the fish was outside after it."""
        visits, visit = self.scene.visits, last_visits(self.grid)
        away, step = np.zeros(len(visits)), np.flatnonzero(visit >= 0)
        left_next = self.outside[np.minimum(step + 1, self.steps.final[self.steps.fish[step]])]
        away[visit[step]] = np.minimum(self.outside[step], left_next)
        return np.where(np.isnan(visits.known), away, visits.known)


def gut_days(scene: Scene) -> float:
    return scene.rules.gut_retention_days or priors.GUT_DAYS


def find_posterior(
    observed: Observed,
    seed: int,
    advance: Advance = lambda: None,
    effort: Effort | None = None,
    cluster: Cluster = HERE,
) -> Posterior:
    grid = read_steps(observed)
    endings = Endings(observed, grid)
    model = Model(grid.steps, gut_days(observed.scene))
    give_back()
    return _posterior(endings, fit(model, endings.stretches, seed, effort, advance, cluster))


def taught(posterior: Posterior, known: Mapping[int, Known], seed: int, advance: Advance = lambda: None) -> Posterior:
    """With what the biologist knows of some fish as further observations."""
    grid = read_steps(posterior.observed, known)
    endings, model = Endings(posterior.observed, grid), Model(grid.steps, gut_days(posterior.scene))
    found = reweighed(Earlier(posterior.fit, posterior.steps, posterior.stretches), model, endings.stretches, seed)
    return _posterior(endings, found or fit(model, endings.stretches, seed, advance=advance))


def _posterior(endings: Endings, found: Fit) -> Posterior:
    moments, short_stays = list_moments(endings, found.endings), endings.stay_is_short[endings.stretches]
    return Posterior(endings.observed, endings.grid, found, moments, endings.stretches, short_stays)
