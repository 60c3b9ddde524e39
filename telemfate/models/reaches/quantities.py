"""What is reported of a fitted route. Each quantity is one of the model's values over another.

They follow the flow of fish down the route. A group's is that of its cohorts together, so a formula's covariates are
averaged over the fish that reach each line.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from telemfate.errors import listing
from telemfate.models.reaches.model import ReachModel

PRODUCT = "times efficiency, so a lower bound"
UNKNOWN_EFFICIENCY = "cannot be told from survival"
NONE_SO_FAR = "none was heard here or beyond"
NO_FISH = "no fish is known to have begun this reach"


class Quantity(NamedTuple):
    group: str
    line: int
    parameter: str
    ratio: tuple[int, int] | None
    """Where its numerator and denominator are. None: the data do not give it."""
    note: str = ""
    origins: tuple[int, ...] = ()
    """The places at which a survival's reach begins."""


class Flows:
    """Fish of each cohort: those that arrive alive at each place, and those that would if none died."""

    def __init__(self, model: ReachModel) -> None:
        self.model, self.chances, self.route = model, model.chances, model.route
        chances, released = self.chances, self.chances.constants(model.cohorts.size)
        self.alive, self.bound = np.full((2, *model.meets.shape), chances.zero)
        self.survivors = self.alive.copy()
        """Of the reach that begins at each place."""
        for place in range(len(self.route)):
            new = (np.where(model.start == place, released, chances.zero), chances.one)
            sources = [(origin, model.share[origin, place]) for origin in self.route.before(place)]
            self.alive[:, place] = chances.dot([new, *((self.survivors[:, j], share) for j, share in sources)])
            self.bound[:, place] = chances.dot([new, *((self.bound[:, j], share) for j, share in sources)])
            self.survivors[:, place] = chances.times(self.alive[:, place], model.survival[:, place])
        self._released = released

    def quantities(self, group: str, fish: np.ndarray) -> Iterator[Quantity]:
        model, passages = self.model, self.model.passages
        began = (np.maximum(passages.seen, passages.seen_later)[fish] > 0).any(axis=0)
        for line in self.route.lines:
            own = np.flatnonzero(fish[model.cohorts.first_fish] & model.meets[:, line])
            if len(own):
                yield self._efficiency(group, line, own)
                survivals = [*self._reach(group, line, own, began), *self._cumulative(group, line, own)]
                yield from survivals if began[line] else map(self._with_no_fish, survivals)

    def _with_no_fish(self, quantity: Quantity) -> Quantity:
        """At a line which none of the group is known to have got to. Beside another, it may not be their route."""
        if quantity.ratio is None or quantity.parameter == "route_share":
            return quantity
        is_beside = self.route.beside(quantity.line).any()
        return quantity._replace(note=NONE_SO_FAR, ratio=None if is_beside else quantity.ratio)

    def _ratio(self, above: np.ndarray, below: np.ndarray) -> tuple[int, int]:
        return self.chances.total(above), self.chances.total(below)

    def _mean(self, chance: np.ndarray, weight: np.ndarray) -> tuple[int, int]:
        if (chance == chance.flat[0]).all():
            return int(chance.flat[0]), self.chances.one
        return self._ratio(self.chances.times(chance.ravel(), weight.ravel()), weight.ravel())

    def _efficiency(self, group: str, line: int, own: np.ndarray) -> Quantity:
        witnesses, names = self.model.witnesses, self.route.names
        own = own[~witnesses.unknown[own, line] & (self.model.missed[own, line] != self.chances.one)]
        if not len(own):
            return Quantity(group, line, "efficiency", None, UNKNOWN_EFFICIENCY)
        alike = [names[place] for place in np.flatnonzero(witnesses.shared_with == witnesses.shared_with[line])]
        note = f"taken to be the same at {listing(alike)}" if len(alike) > 1 else ""
        ratio = self._mean(self.chances.opposite(self.model.missed[own, line]), self._released[own])
        return Quantity(group, line, "efficiency", ratio, note)

    def _reach(self, group: str, line: int, own: np.ndarray, began: np.ndarray) -> Iterator[Quantity]:
        """Fish released part of the way down a reach count in it only if no others came the whole way."""
        model, route, chances = self.model, self.route, self.chances
        origins = [place for place in route.before(line) if model.on_route[own, place].any()]
        origins = [place for place in origins if place >= route.sites] or origins
        column, cohort = np.nonzero(model.on_route[own][:, origins].T)
        cohort, origin = own[cohort], np.array(origins)[column]
        share = np.array([model.share[place, line] for place in origins])[column, cohort]
        rivals = route.follows[origins].sum(axis=0) > 0
        note = self._doubt(line, own, rivals)

        survival = self._mean(model.survival[cohort, origin], chances.times(self.alive[cohort, origin], share))
        is_known = began[origins].any()
        yield Quantity(
            group, line, "survival", survival if is_known else None, note if is_known else NO_FISH, tuple(origins)
        )
        is_bypass = route.follows[np.ix_(origins, origins)].any()
        if is_known and not is_bypass and (share != chances.one).any():
            doubt = note and f"among fish heard, since the efficiency of {self._unknown(own, rivals, line)} is unknown"
            yield Quantity(group, line, "route_share", self._mean(share, self.survivors[cohort, origin]), doubt)
        rejoins = [place for place in route.after(line) if (route.follows[:, place] & route.beside(line)).any()]
        own = own[model.meets[own][:, rejoins].any(axis=1)]
        if len(own) and began[line]:
            onward = self._mean(model.survival[own, line], self.alive[own, line])
            yield Quantity(group, line, "survival_to_rejoin", onward, self._doubt(rejoins[0], own, route.follows[line]))

    def _cumulative(self, group: str, line: int, own: np.ndarray) -> Iterator[Quantity]:
        """On a parallel route, it is that of the fish that take the route.

        Where fish joined at several places, it is also given for those that set out furthest up.
        """
        ratio = self._ratio(self.alive[own, line], self.bound[own, line])
        notes = [self._doubt(line, own, self.route.beside(line))]
        notes += ["from each fish's own release"] * (len(set(self.model.start[own])) > 1)
        yield Quantity(group, line, "cumulative_survival", ratio, "; ".join(filter(None, notes)))
        lines_met = self.model.meets[own, : line + 1].sum(axis=1)
        if len(first := own[lines_met == lines_met.max()]) < len(own) and len(set(self.model.start[first])) == 1:
            ratio = self._ratio(self.alive[first, line], self.bound[first, line])
            yield Quantity(group, line, "survival_from_top", ratio, self._doubt(line, first, self.route.beside(line)))

    def _doubt(self, line: int, own: np.ndarray, rivals: np.ndarray) -> str:
        """Fish that a line of unknown efficiency missed count as lost, which also touches the routes beside it."""
        if self.model.witnesses.unknown[own, line].any():
            return PRODUCT
        names = self._unknown(own, rivals, line)
        return f"rests on the unknown efficiency of {names}" if names else ""

    def _unknown(self, own: np.ndarray, rivals: np.ndarray, line: int) -> str:
        is_unknown = self.model.witnesses.unknown[own].any(axis=0) & (rivals | (np.arange(len(rivals)) == line))
        return listing(self.route.names[place] for place in np.flatnonzero(is_unknown))
