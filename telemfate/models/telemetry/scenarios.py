"""The likelihood of a study's own evidence: each fish is a sum over the scenarios of its fate.

A scenario is a time at risk and an ending, so it adds survival to that moment times the hazard of that ending. Silence
has been weighed already, so p is only described and moves no rate.

A Bayesian fit pools over many imputations: in each, every fish has one scenario, from one draw of the model of the
fates. So the rates agree with the fates, and carry all their doubt.

Maximum likelihood sums over the scenarios. Each one's weight is its probability over its likelihood under the hazards
by which the fates were judged, which leaves the evidence alone.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from telemfate.models.engine.likelihood import Likelihood, Variants, pack, start_of
from telemfate.models.telemetry import evidence as kernel
from telemfate.models.telemetry import histories as codes
from telemfate.models.telemetry import multistate
from telemfate.models.telemetry.histories import Histories
from telemfate.runtime.numbering import distinct

PRIOR_EVENTS = 0.5
"""What the prior of a hazard of the fates is worth. Without it, a faint chance of a rare ending rivals a sure one."""
NO_EVENTS, LEAST_CHANCE = 1e-9, 1e-12
IMPUTING = 6000
"""Keeps those random numbers apart from the sampler's."""
DIED, LEFT, REPORTED, HEARD, LOST, UNHEARD = range(6)
"""The kinds of term. From ``LOST`` on they are what the kernel calls unseen."""
ENDINGS = {codes.DEAD: DIED, codes.EMIGRATED: LEFT, codes.HARVESTED: REPORTED, codes.UNDETECTED: LOST}


def endings(h: Histories) -> tuple[np.ndarray, np.ndarray]:
    """How each row's time at risk ended, and in which period. `UNDETECTED` is a loss, and `OUT` is no ending."""
    last = h.last_code()[1]
    lost = ~h.survived & (h.known_until < h.until)
    ending = np.where(np.isin(last, codes.EXITS), last, np.where(lost, codes.UNDETECTED, codes.OUT))
    return ending, np.clip(np.ceil(h.known_until).astype(int) - 1, h.start.astype(int), h.periods - 1)


def judged_under(h: Histories, days: np.ndarray) -> Histories:
    """With level hazards, for periods of so many days, that give the events which the fates expect.

    The likelihood of constant rates then peaks close to those events.
    """
    if not len(h.codes):
        return h
    hazards = pd.DataFrame(dict.fromkeys([codes.DEAD, codes.EMIGRATED, codes.HARVESTED, codes.UNDETECTED], days))
    ending, exposure = endings(h)[0], h.weight @ h.exposure()
    events = pd.Series({code: h.weight[ending == code].sum() + PRIOR_EVENTS for code in hazards})
    return replace(h, judged_under=hazards * events / (exposure @ hazards + NO_EVENTS))


def whole_periods(h: Histories) -> np.ndarray:
    """Rows by occasions: it was at risk throughout the period that the occasion opens."""
    occasion = np.arange(h.periods + 1)
    return (occasion > h.start.astype(int)[:, None]) & (occasion + 1 <= h.known_until[:, None])


class _Tally:
    """Turns a number of times for each scenario into each term's count and each cell's exposure.

    ``cells`` are as the multistate likelihood has them, and ``one`` is the place of a value that is always 1.
    """

    def __init__(self, h: Histories, group: np.ndarray, cells: np.ndarray, one: int, with_p: bool) -> None:
        first_cell, (ending, period) = group * (h.periods + 1), endings(h)
        self.cells, self.places, self.ended_in = cells, _places(cells, one), first_cell + period
        self.row_term = np.full(len(ending), -1)
        for code, kind in ENDINGS.items():
            self.row_term[ending == code] = kind * len(cells) + self.ended_in[ending == code]
        self.stops, self.by_scenario = _stops(h, first_cell, self.row_term)
        row, occasion = np.nonzero(whole_periods(h) & with_p)
        outcome = np.where(h.codes[row, occasion] == codes.ALIVE, HEARD, UNHEARD)
        self.detections = np.bincount(
            outcome * len(cells) + first_cell[row] + occasion, h.weight[row], len(self.places)
        )

    def of(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the times that each stop happened."""
        stops = self.stops
        counts = self.detections + np.bincount(stops.term + 1, times, len(self.places) + 1)[1:]
        passing = np.bincount(stops.cell, times, len(self.cells))
        return counts, np.bincount(
            stops.cell, times * stops.elapsed, len(self.cells)
        ) + passing.sum() - passing.cumsum()

    def tables(self, used: np.ndarray, counts: np.ndarray, exposure: np.ndarray) -> dict[int, Any]:
        """With no doubtful fish. Only the ``used`` terms are worked out."""
        is_seen, places = used < LOST * len(self.cells), self.places
        return {
            kernel.CELLS: [*self.cells[:, [multistate.F, multistate.M, multistate.E, multistate.LENGTH]].T, exposure],
            kernel.SEEN: places[used[is_seen]].T,
            kernel.UNSEEN: places[used[~is_seen]].T,
            kernel.COUNTS: [counts[used]],
            kernel.STOPS: np.zeros((kernel.TIMES + 1, 0)),
            kernel.WEIGHTS: np.zeros((1, 0)),
            kernel.RANKS: np.zeros((1, 0)),
        }


def impute(h: Histories, seed: int) -> np.ndarray:
    assert h.by_draw is not None
    return choose_scenarios(h.options.fish.to_numpy(), h.by_draw, seed)


def choose_scenarios(fish: np.ndarray, by_draw: np.ndarray, seed: int) -> np.ndarray:
    """Draws by scenarios: 1 for each fish's scenario in that draw.

    A fish's luck is spread evenly over the draws, so that it has each scenario about as often as it should.
    """
    rng = np.random.default_rng([seed, IMPUTING])
    firsts, own = np.unique(fish, return_index=True, return_inverse=True)[1:]
    chances = by_draw + LEAST_CHANCE
    chances = chances / np.add.reduceat(chances, firsts, axis=1)[:, own]
    below = chances.cumsum(axis=1) - own
    strata = rng.permuted(np.tile(np.arange(len(chances)), (len(firsts), 1)), axis=1).T
    luck = (strata + rng.random(strata.shape)) / len(chances)
    passed = np.add.reduceat(below < luck[:, own], firsts, axis=1, dtype=int)
    chosen = np.zeros_like(chances)
    np.put_along_axis(chosen, firsts + np.minimum(passed, np.bincount(own) - 1), 1, axis=1)
    return chosen


def pooled_likelihood(
    h: Histories, group: np.ndarray, cells: np.ndarray, one: int, seed: int, *, with_p: bool
) -> Likelihood:
    """With a variant for each imputation. Its own data are their mean."""
    tally = _Tally(h, group, cells, one, with_p)
    times = impute(h, seed) @ tally.by_scenario
    counts, exposure = tally.of(times.mean(axis=0))
    used = np.flatnonzero(counts)
    data = pack(*tally.tables(used, counts, exposure).values())
    start, end = start_of(data, kernel.SEEN) - len(cells), start_of(data, kernel.STOPS)
    rows = np.array([pack(*tally.tables(used, *tally.of(own)).values())[start:end].copy() for own in times])
    return Likelihood(kernel.log_likelihood, data, kernel.work_size(len(cells), len(used), 0), Variants(start, rows))


def likelihood(
    h: Histories, as_judged: Histories, group: np.ndarray, cells: np.ndarray, one: int, *, with_p: bool
) -> Likelihood:
    """Summed over scenarios. ``as_judged`` has the rows of ``h``, before any ending was renamed to suit the model."""
    tally = _Tally(h, group, cells, one, with_p)
    sure, doubts = _split(tally.by_scenario, h.options.fish.to_numpy())
    counts, exposure = tally.of(sure)

    ends = tally.row_term >= 0
    log_lengths = np.bincount(h.option[ends], np.log(cells[tally.ended_in[ends], multistate.LENGTH]), len(h.options))
    usual = np.bincount(h.option, _usual_logs(as_judged), len(h.options))
    usual -= pd.Series(usual).groupby(h.options.fish.to_numpy()).transform("first").to_numpy()
    log_weights = np.log(h.options.probability.to_numpy()) - usual + log_lengths
    order, ranks = _by_rank(h.options.fish)
    doubts = doubts[order].tocoo()
    own = tally.stops.iloc[doubts.col]

    used = np.setdiff1d(np.append(np.flatnonzero(counts), own.term), -1)
    term = np.where(own.term < 0, len(used), np.searchsorted(used, own.term))
    tables = tally.tables(used, counts, exposure) | {
        kernel.STOPS: [doubts.row, own.cell, own.elapsed, term, doubts.data],
        kernel.WEIGHTS: [log_weights[order]],
        kernel.RANKS: [ranks],
    }
    return Likelihood(
        kernel.log_likelihood, pack(*tables.values()), kernel.work_size(len(cells), len(used), len(order))
    )


def _places(cells: np.ndarray, one: int) -> np.ndarray:
    """Every kind of term in every cell, as the places of its rates and shares."""
    F, M, E, p, reported, found = cells[:, : multistate.LENGTH].T
    ones = np.full(len(cells), one)
    kinds = {
        DIED: (M, found, ones, ones),  # M * found
        LEFT: (E, ones, ones, ones),
        REPORTED: (F, reported, ones, ones),  # F * reported
        HEARD: (p, ones, ones, ones),
        LOST: (F, reported, M, found),  # F * (1 - reported) + M * (1 - found)
        UNHEARD: (ones, p, ones, ones),  # 1 - p
    }
    return np.vstack([np.column_stack(places) for places in kinds.values()])


def _stops(h: Histories, first_cell: np.ndarray, term: np.ndarray) -> tuple[pd.DataFrame, scipy.sparse.csr_array]:
    """The distinct stops, and how many times each scenario has each."""
    time = np.append(h.start, np.maximum(h.known_until, h.start))
    cell, term = np.tile(first_cell, 2) + time.astype(int), np.append(np.full(len(term), -1), term)
    number, example = distinct(cell, time, term)
    stops = pd.DataFrame({"cell": cell[example], "elapsed": time[example] % 1, "term": term[example]})
    times = np.repeat([-1.0, 1.0], len(h.start))
    return stops, scipy.sparse.csr_array((times, (np.tile(h.option, 2), number)), (len(h.options), len(stops)))


def _split(by_scenario: scipy.sparse.csr_array, fish: np.ndarray) -> tuple[np.ndarray, scipy.sparse.csr_array]:
    """The stops that most of a fish's scenarios share, summed over the fish, and how each differs from that."""
    _, own, size = np.unique(fish, return_inverse=True, return_counts=True)
    shared = scipy.sparse.csr_array((1 / size[own], (own, np.arange(len(fish))))) @ by_scenario
    shared.data = shared.data.round()
    differences = by_scenario - shared[own]
    differences.eliminate_zeros()
    return shared.sum(axis=0), differences


def _by_rank(fish: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The scenarios of doubtful fish in the kernel's order, and how many there are of each rank."""
    rank, size = fish.groupby(fish).cumcount().to_numpy(), fish.groupby(fish).transform("size").to_numpy()
    order = np.lexsort((fish, -size, rank))
    order = order[size[order] > 1]
    return order, np.bincount(rank[order])


def _usual_logs(h: Histories) -> np.ndarray:
    """Each row's log-likelihood under the hazards by which the fates were judged."""
    assert h.judged_under is not None
    ending, period = endings(h)
    logs = -h.exposure() @ h.judged_under.sum(axis=1).to_numpy()
    for code in ENDINGS:
        logs[ending == code] += np.log(h.judged_under[code].to_numpy()[period[ending == code]])
    return logs
