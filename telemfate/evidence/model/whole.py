"""The whole model of a study: its transitions and its instruments, and one sweep of the sampler over them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from telemfate.evidence.model import priors, transitions
from telemfate.evidence.model import states as s
from telemfate.evidence.model._kernels import forward_backward
from telemfate.evidence.model.batches import Chances, Observed, Work, batches_of
from telemfate.evidence.model.graph import Path
from telemfate.evidence.model.hazards import Hazard
from telemfate.evidence.model.instruments import calls, gates, pace, receivers, reports, searches, sensors
from telemfate.evidence.model.instruments.base import Categorical, Instrument, table_shapes
from telemfate.evidence.model.instruments.fixes import Fixes, log_prior
from telemfate.evidence.model.instruments.hearing import Hearing
from telemfate.evidence.model.parameters import Lean
from telemfate.evidence.model.states import Kind
from telemfate.evidence.model.steps import UNSEEN, Steps
from telemfate.runtime.threads import in_threads, one_at_a_time
from telemfate.study.periods import FORTNIGHT_DAYS, YEAR_DAYS

CHANNELS = (
    receivers.SWING,
    receivers.MOVES,
    pace.PACE,
    gates.DAY_ENDS,
    *gates.VISITS,
    gates.LONE_PING,
    gates.PING_BEYOND,
    sensors.DEPTH,
    sensors.ACCELERATION,
    sensors.WANDERING,
    sensors.TRIGGER,
    searches.FOUND,
    searches.SIGNAL,
    reports.REPORT,
)
"""Each may depend on the outcomes of those before it."""
REFUTED = 6.0
"""A fall in log-likelihood that refutes a rival which was given no chance to tune its other parameters."""
STEPS_FOR_A_THREAD = 10_000
"""With fewer, starting it would take much of the time that it saves."""
FIRST_TO_GO = 0.1
"""A season begins a fortnight before this share of its fish have gone."""


class Parameters(NamedTuple):
    transitions: transitions.Values
    instruments: dict[str, Any]


class Sweep(NamedTuple):
    """What one draw of the parameters makes of the record."""

    parameters: Parameters
    logs: np.ndarray
    """Each fish's log-likelihood."""
    hazard: Hazard
    path: Path
    endings: np.ndarray
    """Endings by steps: the chance that each ended the fish's time inside for good. No rows unless asked for."""
    so_far: np.ndarray
    """Sorts of state by steps: their chances, given only the record up to then. Likewise."""

    @property
    def log_likelihood(self) -> float:
        return float(self.logs.sum())


def _observed(steps: Steps, change_row: np.ndarray, instruments: list[Instrument]) -> Observed:
    """Where each step's observations stand in the instruments' tables, laid end to end."""
    shapes = table_shapes(instruments)
    *firsts, unseen = np.append(0, shapes.prod(axis=1).cumsum())
    places, seen_by = np.empty((len(steps), len(instruments)), np.uint32), np.zeros(len(steps), np.int64)
    for number, (one, first, (_, classes)) in enumerate(zip(instruments, firsts, shapes)):
        places[:, number] = np.where(one.rows < 0, unseen, first + one.rows * classes)
        seen_by[one.rows >= 0] |= 1 << number
    class_of = np.array([one.class_of for one in instruments], np.uint8).reshape(-1, len(s.STATES))
    return Observed(steps.offsets, change_row[:, None], places, seen_by[:, None], class_of, shapes[:, 1].copy())


class Model:
    def __init__(self, steps: Steps, gut_days: float = priors.GUT_DAYS) -> None:
        self.steps, self.gut_days, self.transitions = steps, gut_days, transitions.Transitions(steps, gut_days)
        found: list[Instrument] = [Hearing(steps)] if (steps["heard"] != UNSEEN).any() else []
        seen = [channel for channel in CHANNELS if (steps[channel.name] != UNSEEN).any()]
        found += [(channel.instrument or Categorical)(channel, steps) for channel in seen]
        found += [Fixes(steps)] if np.isfinite(steps["step_m"]).any() else []
        found += [calls.Calls(steps)] if (steps["called"] != UNSEEN).any() else []
        self.route_weights = calls.route_weights(steps)
        self.instruments = {one.name: one for one in found}

        self.observed = _observed(steps, self.transitions.change_row, found)
        self._batches = batches_of(np.arange(steps.fish_count), steps.offsets)

    def start(self, lean: Lean) -> Parameters:
        return Parameters(
            self.transitions.start(lean), {name: one.start(lean) for name, one in self.instruments.items()}
        )

    def chances(self, parameters: Parameters) -> Chances:
        own, values = self.transitions, parameters.transitions
        tables = [one.emission(parameters.instruments[name]) for name, one in self.instruments.items()]
        emission = np.concatenate([*tables, np.ones(len(s.STATES))], axis=None)
        route_share, ways = own.route_share(values) * self.route_weights, np.hstack(own.change(values))
        return Chances(own.at_release(values), own.hazard(values), route_share, ways, emission)

    def __reduce__(self) -> tuple:
        """A worker of a cluster makes the rest again."""
        return Model, (self.steps, self.gut_days)

    def sweep(
        self,
        parameters: Parameters,
        rng: np.random.Generator,
        *,
        exact: bool = False,
        only: np.ndarray | None = None,
        threads: int = 1,
    ) -> Sweep:
        """With ``only`` some fish, what it has of the others is of no use.

        Fish are independent given the parameters, so each thread takes a part of them. Every step's luck is drawn
        first, so the parts change nothing.
        """
        with one_at_a_time(count := len(self.steps)):
            chances, path, luck = self.chances(parameters), Path.empty(count), rng.random((3, count))
            endings, so_far = (np.zeros((exact * rows, count), np.float32) for rows in (len(s.ENDINGS), s.SORT_COUNT))
            logs, offsets = np.zeros(self.steps.fish_count), self.steps.offsets
        batches = self._batches if only is None else batches_of(only, offsets)
        threads = min(threads, count // STEPS_FOR_A_THREAD + 1)

        def run(thread: int) -> None:
            own = np.ascontiguousarray(batches[thread::threads])
            work = Work.empty((offsets[own + 1] - offsets[own]).max(initial=0), self.observed.class_counts)
            forward_backward(chances, self.observed, own, luck, tuple(path), (endings, so_far), work, logs)

        list(in_threads(run, range(threads), threads))
        return Sweep(parameters, logs, chances.hazard, path, endings, so_far)

    def log_occam(self, sweep: Sweep, rng: np.random.Generator) -> float:
        """The price of what a start had to suppose: of its hazards, and of the error and strides of its fixes."""
        hazards, instruments = sweep.parameters
        of_fixes = log_prior(instruments[Fixes.name]) if Fixes.name in instruments else 0.0
        with one_at_a_time(len(self.steps)):
            return self.transitions.log_occam(hazards, sweep.hazard, sweep.path, rng) + of_fixes

    def allowance(self, parameters: Parameters) -> float:
        """By how much more than others this start may trail the best, and still be kept."""
        fixes = parameters.instruments.get(Fixes.name)
        return priors.MISFIT * np.isfinite(self.steps["step_m"]).sum() if fixes and fixes.is_rival else 0.0

    def rival(self, sweep: Sweep, luck: float, rng: np.random.Generator) -> Sweep:
        """The explanation in which the fish that are away at the end were lost, or else the sweep as it is.

        Its prior chance, which ``luck`` is held against, grows with their absence and is 1 after a year. There is no
        such rival once as many have come back. Any that came back, or was caught, since these began to go may
        refute it.
        """
        steps, path, last_sign_day = self.steps, sweep.path, self.transitions.last_sign_day
        away = steps.final[s.of_kind(Kind.AWAY)[path.state[steps.final]]]
        if len(away) <= np.count_nonzero(path.state == s.NUMBER[s.BACK_IN_EARSHOT]):
            return sweep
        gone = np.median((steps.day + steps.days - last_sign_day)[away])
        followed = np.median(last_sign_day[away] - steps.day[steps.first[away]])
        if gone < YEAR_DAYS and luck > gone / (gone + priors.STAY_WORTH * followed):
            return sweep
        first_day = np.quantile(last_sign_day[away], FIRST_TO_GO) - FORTNIGHT_DAYS
        fatal = sweep.parameters.transitions._replace(fatal_from_day=first_day)
        other = self.sweep(sweep.parameters._replace(transitions=fatal), rng, exact=True)
        return other if other.log_likelihood > sweep.log_likelihood - REFUTED else sweep

    def draw(self, sweep: Sweep, rng: np.random.Generator) -> Parameters:
        """From their posterior, given the sweep's path."""
        values, path = sweep.parameters, sweep.path
        with one_at_a_time(len(self.steps)):
            return Parameters(
                self.transitions.draw(values.transitions, sweep.hazard, path, rng),
                {name: one.draw(values.instruments[name], path.state, rng) for name, one in self.instruments.items()},
            )
