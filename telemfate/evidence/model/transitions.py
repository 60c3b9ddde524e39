"""How tags pass from state to state: where they start, the events that befall them, and their other changes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model import states as s
from telemfate.evidence.model._tally_kernels import tally_changes, tally_events
from telemfate.evidence.model.batteries import Batteries
from telemfate.evidence.model.graph import CHANGES, GRAPH, IS_OPEN, ROUTES, Change, Path
from telemfate.evidence.model.hazards import Hazard, causes
from telemfate.evidence.model.instruments.gates import BEYOND
from telemfate.evidence.model.parameters import KNOWN, Effects, Factor, Lean, Rates, Table
from telemfate.evidence.model.priors import Gamma
from telemfate.evidence.model.states import NUMBER, STATES, Event, Kind
from telemfate.evidence.model.steps import Steps
from telemfate.runtime.numbering import distinct

CERTAIN = 50.0
"""A cumulative hazard that nothing escapes."""
MOST_DAILY_CHANCE = 0.99
"""Of passing a stage of the gut. A step has one change at most, so a tag takes three days at the least."""
MIGRATING_DAYS = 8
"""After a silence of so long, a fish that is away is no longer on its way past the stations."""
LEAN = 10.0
"""A chain starts with the rates that it favours this many times those of their rivals."""
BURIAL = next(number for number, change in enumerate(CHANGES) if change.rate == "buried")
ROUTE_EVENT = np.append(GRAPH.route_event.astype(int), -1)
HAS_BATTERY, LOSSES = IS_OPEN[Event.FLAT] > 0, [Event.LOST, Event.LOST_AWAY]
IS_STOPPED, IS_DEAD = s.of_kind(Kind.SILENT, Kind.FLAT), s.of_kind(Kind.DEAD)
MAY_BE_BATTERY = np.isin([*Event, -1], (Event.LOST, Event.LOST_AWAY, Event.FLAT, -1))
"""For each event, and last for none: a silence that began with it could have been a flat battery."""
SOURCE = GRAPH.change_source.astype(int)
FORKS = {
    Event.DIES: priors.CARCASSES,
    Event.FIXED: priors.OBSCURED,
    Event.EATEN: priors.PREDATORS,
    Event.LEAVES: priors.DEPARTURES,
    Event.CAUGHT: priors.REPORTS_ON_TIME,
}
"""The shares among the routes of an event, in the order of `states.ROUTES`."""
AT_RELEASE = [Change(s.active(own), s.active(own), "", f"as {own}") for own in s.TEMPERAMENTS]
AT_RELEASE += [Change(s.active(0), s.active(s.SEDENTARY, s.STEADY), "", "as 0, steady")]
AT_RELEASE += [Change(s.active(own), s.active(own, s.HIDDEN), "", f"as {own}") for own in s.MOBILE]
AT_RELEASE += [Change(s.SELDOM_HEARD, s.SELDOM_HEARD, "", "seldom heard")]
RELEASED_AS = [NUMBER[change.target] for change in AT_RELEASE]
"""The shares of the temperaments serve at release too, so none can fill up later that no fish was seen to start in."""
TRIP_SHARES = ("short trip", "long trip", "for good")
TRIP_ENDS = ("short trip ends", "long trip ends")
IS_CROSSING = s.of_kind(Kind.LEAVING, Kind.GLIMPSED)


class Values(NamedTuple):
    causes: Effects
    """By cause and factor, as ``("dies", "week")``."""
    forks: np.ndarray
    """As `FORK_TABLE`."""
    changes: Effects
    batteries: np.ndarray
    fatal_from_day: float = np.inf
    """In the rival explanation, no fish survives an absence that follows a sign on this day or later."""


def _branch(route: s.Route) -> int:
    """Its place among the routes of its event from its states, or -1 if it is the only one."""
    alike = [other for other in s.ROUTES if (other.event, other.sources) == (route.event, route.sources)]
    return alike.index(route) if len(alike) > 1 else -1


BRANCH = np.array([_branch(route) for route in ROUTES])
MOST_BRANCHES = BRANCH.max() + 1
FORK_TABLE = Table([one._replace(mean=np.pad(one.mean, (0, MOST_BRANCHES - len(one.mean)))) for one in FORKS.values()])
FORKED = np.flatnonzero((BRANCH >= 0) & np.isin(GRAPH.route_event, list(FORKS)))
FORK_PLACE = np.array([list(FORKS).index(ROUTES[route].event) * MOST_BRANCHES + BRANCH[route] for route in FORKED])
"""The routes whose shares are in that table, and where."""
UNWATCHED = np.flatnonzero(GRAPH.route_event == Event.UNWATCHED)
TRIP_PLACES = [list(priors.SHARES).index(name) for name in TRIP_SHARES]


def _change_rates(gut_days: float, hears_beyond: bool) -> tuple[Rates, list[str]]:
    """The lengths of trips are learnt only where tags are heard beyond a gate."""
    rates = priors.CHANGES | {"gut stage ends": Gamma(-np.log1p(-min(len(s.GUT_STAGES) / gut_days, MOST_DAILY_CHANCE)))}

    def factor(table: dict[str, Gamma], names: list[str]) -> Factor:
        level = [list(table).index(name) if name in table else -1 for name in names]
        mean, shape = np.array(list(table.values())).T
        shape[np.isin(list(table), TRIP_ENDS) & (not hears_beyond)] = KNOWN
        return Factor(np.array(level), mean, shape)

    cells = [*CHANGES, *AT_RELEASE]
    resting = np.array([2 * one.target.temperament + one.target.stage if "begins" in one.rate else -1 for one in cells])
    hidden_at_release = [not one.rate and one.target.earshot == s.HIDDEN for one in cells]
    factors = {
        "rate": factor(rates, [change.rate for change in cells]),
        "share": factor(priors.SHARES, [change.share for change in cells]),
        "released hidden": Factor(np.where(hidden_at_release, 0, -1), *priors.RELEASED_HIDDEN),
        "restlessness": Factor(resting, *priors.RESTLESSNESS),
    }
    return Rates(factors), list(rates)


def _of_any_change(rate: np.ndarray) -> np.ndarray:
    """For each state, the sum of the rates of the changes from it."""
    return np.bincount(SOURCE, rate[: len(CHANGES)], len(STATES))


def _tally(hazard: Hazard, path: Path, rng: np.random.Generator) -> np.ndarray:
    """The events and the exposure of each cell."""
    sums = np.zeros((2, len(hazard.rate)))
    tally_events(tuple(hazard), tuple(path), rng, *sums)
    return sums


class Transitions:
    def __init__(self, steps: Steps, gut_days: float) -> None:
        self.steps, self.batteries = steps, Batteries(steps)
        self.changes, self.change_names = _change_rates(gut_days, bool((steps["day_ends"] == BEYOND).any()))
        usual = self.changes.of(self.changes.usual())[: len(CHANGES)]
        self._prior_shares = usual / _of_any_change(usual)[SOURCE]
        self._was_beyond = np.roll(steps["day_ends"] == BEYOND, 1) & (steps.first != np.arange(len(steps)))
        self.change_row, self._example = distinct(steps.days, self._was_beyond)
        self.starts_in = steps["starts_in"][steps.offsets[:-1]]
        self._releases, self._days = steps.offsets[:-1][self.starts_in < 0], steps.days.astype(float)
        self._keeps_prior = np.outer(~self._was_beyond[self._example], IS_CROSSING[SOURCE])
        has_sign = (steps["heard"] == 1) | (steps["found"] == 1)
        self.last_sign_day = steps.day[np.maximum(steps.latest(has_sign), steps.first)]
        self._long_silent = steps.day - self.last_sign_day > MIGRATING_DAYS
        self._number_cells()

    def _number_cells(self) -> None:
        """The first cell has a rate of 1. The batteries' follow, and then those of each cause."""
        steps, batteries = self.steps, self.batteries
        self._cells, self._scales = (np.zeros((len(steps), len(Event)), kind) for kind in (np.uint32, float))
        self._scales[:, Event.FIXED] = CERTAIN * (np.roll(steps["fixed"], 1) & (steps.first != np.arange(len(steps))))
        self._cells[:, Event.FLAT], self._scales[:, Event.FLAT] = 1 + batteries.cell, batteries.lives
        first, found = 1 + batteries.cell_count, causes(steps)
        self._battery_cells, self._cause_cells = slice(1, first), slice(first, None)
        self.causes = Rates.end_to_end({name: cause.rates for name, cause in found.items()})
        for cause in found.values():
            for event, (cell, scale) in cause.terms.items():
                self._cells[:, event], self._scales[:, event] = first + cell, scale
            first += cause.cell_count

    def start(self, lean: Lean) -> Values:
        effects, changes = self.causes.usual(), self.changes.usual()
        deaths, losses = (np.sqrt(LEAN) if favoured else 1 / LEAN for favoured in lean)
        effects["dies", "stage"] *= deaths
        changes["restlessness"] /= np.sqrt(deaths)
        effects["lost", "stage"] *= losses
        effects["goes away", "base"] /= losses
        return Values(effects, FORK_TABLE.mean, changes, self.batteries.start())

    def temperaments(self, values: Values) -> np.ndarray:
        shares = self.changes.of(values.changes)[len(CHANGES) :]
        return shares / shares.sum()

    def at_release(self, values: Values) -> np.ndarray:
        """Fish by states."""
        chances, known = np.zeros((len(self.starts_in), len(STATES))), self.starts_in >= 0
        chances[:, RELEASED_AS] = np.outer(~known, self.temperaments(values))
        chances[known, self.starts_in[known]] = 1
        return chances

    def hazard(self, values: Values) -> Hazard:
        rate = np.concatenate([[1.0], self.batteries.rate(values.batteries), self.causes.of(values.causes)])
        cells, scales = self._cells, self._scales
        if np.isfinite(values.fatal_from_day):
            is_fatal = self._long_silent & (self.last_sign_day >= values.fatal_from_day)
            cells, scales = cells.copy(), scales.copy()
            cells[is_fatal, Event.LOST_AWAY], scales[is_fatal, Event.LOST_AWAY] = 0, CERTAIN
        return Hazard(rate, cells, scales)

    def trip_shares(self, values: Values) -> np.ndarray:
        trips = values.changes["share"][TRIP_PLACES]
        return trips / trips.sum()

    def route_share(self, values: Values) -> np.ndarray:
        share = np.ones(len(ROUTES))
        share[FORKED], share[UNWATCHED] = values.forks.take(FORK_PLACE), self.trip_shares(values)[BRANCH[UNWATCHED]]
        return share

    def change(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Rows for the steps' ``change_row``: the chance of each change, and that each state has none.

        Only a departure that was heard beyond the gate has the study's own shares of trips. The rest have the prior's,
        or else the gaps between the visits of a fish that lives by a gate would teach that most departures are trips.
        """
        rate = self.changes.of(values.changes)[: len(CHANGES)]
        total = _of_any_change(rate)
        any_change = -np.expm1(-np.outer(self.steps.days[self._example], total))
        share = np.where(self._keeps_prior, self._prior_shares, rate / total[SOURCE])
        return share * any_change.take(SOURCE, axis=1), 1 - any_change

    def draw(self, values: Values, hazard: Hazard, path: Path, rng: np.random.Generator) -> Values:
        events, exposure = _tally(hazard, path, rng)
        effects = self.causes.draw(values.causes, events[self._cause_cells], exposure[self._cause_cells], rng)
        moved = np.flatnonzero(path.state != path.before)
        taken = np.bincount(path.route[moved] + 1, minlength=len(ROUTES) + 1)[1:]
        by_branch = np.bincount(FORK_PLACE, taken[FORKED], FORK_TABLE.mean.size).reshape(FORK_TABLE.mean.shape)
        forks, rate = FORK_TABLE.draw(by_branch, rng), self.changes.of(values.changes)
        changes = self._draw_changes(values.changes, rate, path, rng)
        curves = self._draw_batteries(hazard, rate[BURIAL], moved, path, exposure[self._battery_cells], rng)
        return Values(effects, forks, changes, curves)

    def log_occam(self, values: Values, hazard: Hazard, path: Path, rng: np.random.Generator) -> float:
        """Of all the hazards, the batteries' among them: see `Rates.log_occam`."""
        events, exposure = _tally(hazard, path, rng)[:, self._cause_cells]
        return self.causes.log_occam(values.causes, events, exposure) + self.batteries.log_prior(values.batteries)

    def _draw_changes(self, effects: Effects, rate: np.ndarray, path: Path, rng: np.random.Generator) -> Effects:
        """``rate`` is of each change, and then of each state at release."""
        total, events, spent = _of_any_change(rate), np.zeros(len(rate)), np.zeros(len(STATES))
        tally_changes(total, self._days, (self._was_beyond, ~IS_CROSSING), tuple(path), rng, events, spent)

        # A choice among shares is a race among rates, whose time is drawn.
        events[len(CHANGES) :] = released = np.bincount(path.before[self._releases], minlength=len(STATES))[RELEASED_AS]
        raced = rng.standard_gamma(released.sum()) / rate[len(CHANGES) :].sum()
        return self.changes.draw(effects, events, np.concatenate([spent[SOURCE], [raced] * len(released)]), rng)

    def _draw_batteries(
        self, hazard: Hazard, burial: float, moved: np.ndarray, path: Path, worked: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """``moved`` has the steps in which the state changed."""
        before = path.before[moved]
        may_be = IS_STOPPED[path.state[moved]] & HAS_BATTERY[before] & MAY_BE_BATTERY[ROUTE_EVENT[path.route[moved]]]
        ended = moved[may_be & (self.batteries.lives[moved] > 0)]
        before = path.before[ended]
        rival = (hazard.at(ended)[LOSSES] * IS_OPEN[LOSSES][:, before]).sum(axis=0)
        return self.batteries.draw(worked, ended, rival + IS_DEAD[before] * burial * self._days[ended], rng)
