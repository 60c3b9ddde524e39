"""How tags pass from state to state: where they start, the events that befall them, and their other changes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model import states as s
from telemfate.evidence.model._rate_kernels import tally_cells
from telemfate.evidence.model.batteries import Batteries
from telemfate.evidence.model.graph import CHANGES, GRAPH, IS_OPEN, ROUTES, Change, Path
from telemfate.evidence.model.hazards import Hazard, causes
from telemfate.evidence.model.instruments.gates import BEYOND
from telemfate.evidence.model.parameters import KNOWN, Effects, Factor, Lean, Rates, Table, distinct, share_before
from telemfate.evidence.model.priors import Gamma
from telemfate.evidence.model.states import NUMBER, STATES, Event, Kind
from telemfate.evidence.model.steps import Steps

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
OPEN_TO = IS_OPEN.T.copy()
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
    causes: dict[str, Effects]
    forks: dict[Event, np.ndarray]
    changes: Effects
    batteries: np.ndarray
    fatal_from_day: float = np.inf
    """In the rival explanation, no fish survives an absence that follows a sign on this day or later."""


def _branch(route: s.Route) -> int:
    """Its place among the routes of its event from its states, or -1 if it is the only one."""
    alike = [other for other in s.ROUTES if (other.event, other.sources) == (route.event, route.sources)]
    return alike.index(route) if len(alike) > 1 else -1


BRANCH = np.array([_branch(route) for route in ROUTES])
BRANCHES = {
    event: (ROUTE_EVENT[:-1, None] == event) & (BRANCH[:, None] == np.arange(len(fork.mean)))
    for event, fork in FORKS.items()
}
"""For each fork: routes by its branches."""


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


class _Tally(NamedTuple):
    """What a path shows of the hazards."""

    struck: np.ndarray
    """The steps that had an event."""
    events: np.ndarray
    exposure: np.ndarray
    """Of each cell."""

    @classmethod
    def of(cls, hazard: Hazard, path: Path, rng: np.random.Generator) -> _Tally:
        struck, spared, exposure = np.flatnonzero(path.route >= 0), np.ones(len(path.route)), np.zeros(len(hazard.rate))
        spared[struck] = share_before((hazard.at(struck) * IS_OPEN[:, path.before[struck]]).sum(axis=0), rng)
        tally_cells(hazard.cells, hazard.scales, OPEN_TO, path.before, spared, exposure)
        events = np.bincount(hazard.cells[struck, ROUTE_EVENT[path.route[struck]]], minlength=len(exposure))
        return cls(struck, events.astype(float), exposure)

    def within(self, cells: slice) -> tuple[np.ndarray, np.ndarray]:
        return self.events[cells], self.exposure[cells]


class Transitions:
    def __init__(self, steps: Steps, gut_days: float) -> None:
        self.steps, self.batteries = steps, Batteries(steps)
        self.changes, self.change_names = _change_rates(gut_days, bool((steps["day_ends"] == BEYOND).any()))
        usual = self.changes.of(self.changes.usual())[: len(CHANGES)]
        self._prior_shares = usual / np.bincount(SOURCE, usual)[SOURCE]
        self.forks = {one: Table([FORKS[one]]) for one in FORKS}
        self._was_beyond = np.roll(steps["day_ends"] == BEYOND, 1) & (steps.first != np.arange(len(steps)))
        self.change_row, self._example = distinct(steps.days, self._was_beyond)
        self.starts_in = steps["starts_in"][steps.offsets[:-1]]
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
        self._battery_cells = own = slice(1, 1 + batteries.cell_count)
        self.causes: dict[str, Rates] = {}
        self._cells_of: dict[str, slice] = {}
        for name, cause in causes(steps).items():
            self._cells_of[name] = own = slice(own.stop, own.stop + cause.cell_count)
            self.causes[name] = cause.rates
            for event, (cell, scale) in cause.terms.items():
                self._cells[:, event], self._scales[:, event] = own.start + cell, scale

    def start(self, lean: Lean) -> Values:
        effects, changes = {name: rates.usual() for name, rates in self.causes.items()}, self.changes.usual()
        deaths, losses = (np.sqrt(LEAN) if favoured else 1 / LEAN for favoured in lean)
        effects["dies"]["stage"] *= deaths
        changes["restlessness"] /= np.sqrt(deaths)
        effects["lost"]["stage"] *= losses
        effects["goes away"]["base"] /= losses
        forks = {event: table.mean for event, table in self.forks.items()}
        return Values(effects, forks, changes, self.batteries.start())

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
        by_cause = (rates.of(values.causes[name]) for name, rates in self.causes.items())
        rate, cells, scales = (
            np.hstack([1, self.batteries.rate(values.batteries), *by_cause]),
            self._cells,
            self._scales,
        )
        if np.isfinite(values.fatal_from_day):
            is_fatal = self._long_silent & (self.last_sign_day >= values.fatal_from_day)
            cells, scales = cells.copy(), scales.copy()
            cells[is_fatal, Event.LOST_AWAY], scales[is_fatal, Event.LOST_AWAY] = 0, CERTAIN
        return Hazard(rate, cells, scales)

    def trip_shares(self, values: Values) -> np.ndarray:
        trips = values.changes["share"][[list(priors.SHARES).index(name) for name in TRIP_SHARES]]
        return trips / trips.sum()

    def route_share(self, values: Values) -> np.ndarray:
        forks = values.forks | {Event.UNWATCHED: self.trip_shares(values)}
        return np.array([forks[one.event].flat[at] if at >= 0 else 1.0 for one, at in zip(ROUTES, BRANCH)])

    def _rates(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Of each change, and of any change from each state."""
        rate = self.changes.of(values.changes)[: len(CHANGES)]
        return rate, np.bincount(SOURCE, rate, len(STATES))

    def change(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Rows for the steps' ``change_row``: the chance of each change, and that each state has none.

        Only a departure that was heard beyond the gate has the study's own shares of trips. The rest have the prior's,
        or else the gaps between the visits of a fish that lives by a gate would teach that most departures are trips.
        """
        rate, total = self._rates(values)
        any_change = -np.expm1(-np.outer(self.steps.days[self._example], total))
        keeps_prior = np.outer(~self._was_beyond[self._example], IS_CROSSING[SOURCE])
        share = np.where(keeps_prior, self._prior_shares, rate / total[SOURCE])
        return share * any_change.take(SOURCE, axis=1), 1 - any_change

    def draw(self, values: Values, hazard: Hazard, path: Path, rng: np.random.Generator) -> Values:
        tally = _Tally.of(hazard, path, rng)
        effects = {
            name: rates.draw(values.causes[name], *tally.within(self._cells_of[name]), rng)
            for name, rates in self.causes.items()
        }
        taken = np.bincount(path.route[tally.struck], minlength=len(ROUTES))
        forks = {event: table.draw(taken @ BRANCHES[event], rng) for event, table in self.forks.items()}
        changes = self._draw_changes(values, path, rng)
        curves = self._draw_batteries(values, hazard, path, tally.exposure[self._battery_cells], rng)
        return Values(effects, forks, changes, curves)

    def log_occam(self, values: Values, hazard: Hazard, path: Path, rng: np.random.Generator) -> float:
        """Of all the hazards, the batteries' among them: see `Rates.log_occam`."""
        tally = _Tally.of(hazard, path, rng)
        prices = [
            rates.log_occam(values.causes[name], *tally.within(self._cells_of[name]))
            for name, rates in self.causes.items()
        ]
        return sum(prices) + self.batteries.log_prior(values.batteries)

    def _draw_changes(self, values: Values, path: Path, rng: np.random.Generator) -> Effects:
        tells = self._was_beyond | ~IS_CROSSING[path.before]
        days = self.steps.days * ((path.route < 0) & tells).astype(float)
        changed = np.flatnonzero((path.change >= 0) & tells)
        days[changed] *= share_before(self._rates(values)[1][path.before[changed]] * days[changed], rng)
        events = np.bincount(path.change[changed], minlength=len(CHANGES))
        exposure = np.bincount(path.before, days, len(STATES))[SOURCE]

        # A choice among shares is a race among rates, whose time is drawn.
        released = np.bincount(path.before[self.steps.offsets[:-1]][self.starts_in < 0], minlength=len(STATES))[
            RELEASED_AS
        ]
        raced = rng.standard_gamma(released.sum()) / self.changes.of(values.changes)[len(CHANGES) :].sum()
        exposure = np.append(exposure, np.full(len(released), raced))
        return self.changes.draw(values.changes, np.append(events, released), exposure, rng)

    def _draw_batteries(
        self, values: Values, hazard: Hazard, path: Path, worked: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        ended = np.flatnonzero(path.state != path.before)
        ended = ended[IS_STOPPED[path.state[ended]] & (IS_OPEN[Event.FLAT, path.before[ended]] > 0)]
        ended = ended[MAY_BE_BATTERY[ROUTE_EVENT[path.route[ended]]] & (self.batteries.lives[ended] > 0)]
        before = path.before[ended]
        rival = (hazard.at(ended) * IS_OPEN[:, before])[[Event.LOST, Event.LOST_AWAY]].sum(axis=0)
        rival += IS_DEAD[before] * self._rates(values)[0][BURIAL] * self.steps.days[ended]
        return self.batteries.draw(worked, ended, rival, rng)
