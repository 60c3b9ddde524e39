"""Receivers against their neighbours: a clock that is hours off, and two serial numbers swapped in the sheet."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from telemfate.detections import _neighbour_kernels as kernels
from telemfate.detections.swaps import find_swaps
from telemfate.errors import Case, Findings, listing
from telemfate.readers import times
from telemfate.runtime.compiled import collect
from telemfate.study.load import Study
from telemfate.study.periods import to_days

HOURS = np.arange(-kernels.MOST_HOURS, kernels.MOST_HOURS + 1)
ON_TIME = kernels.MOST_HOURS
"""The place of no shift among `HOURS`."""
SAMPLED_ROWS = 20_000
"""For the whole study, shared evenly among its deployments."""
FEWEST_ECHOES, FEWEST_FISH_DAYS = 6, 3
LOG_ODDS = 20
"""Against luck, that shared pings must reach: thousands of shifts are tried."""
SAME_GAPS_SHARE = 0.2
"""Of the rows that have any neighbour then. Tags with a narrow range of delays reach a few percent by luck."""
STANDARD_ERRORS = 5
FEWEST_CLASHES, CLASHES_LEFT = 20, 0.1


@dataclass(frozen=True)
class Comparisons:
    """What each part of a study found, to be summed at the end. Receivers are known by their deployment's number."""

    matches: list[dict[str, np.ndarray]]
    """The kernel's, with the ``own`` deployment, the ``fish``, the ``day`` and the ``lag`` among `HOURS`."""
    moves: list[tuple[np.ndarray, np.ndarray]]
    """Each pair of deployments as one number, and the moves between them, either way."""

    def __add__(self, other: Comparisons) -> Comparisons:
        return Comparisons(self.matches + other.matches, self.moves + other.moves)


def sampling_steps(study: Study) -> np.ndarray:
    """For each deployment, one in how many of its rows is compared."""
    serials = study.deployments.serial
    rows = serials.map(study.census.rows_by_receiver) / serials.map(serials.value_counts())
    rows = rows.astype(float).fillna(0).to_numpy()
    wanted = SAMPLED_ROWS / max(int(np.count_nonzero(rows)), 1)
    return (rows // wanted + 1).astype(np.int64) if rows.sum() > 2 * SAMPLED_ROWS else np.ones(len(rows), np.int64)


def compare(offsets: np.ndarray, rows: tuple, steps: np.ndarray, beyond_earshot_m: np.ndarray) -> Comparisons:
    """``rows`` has the time, deployment, code, station and blur of detections that are sorted by fish and time."""
    time, deployment = rows[:2]
    sample = collect(kernels.every_nth, np.dtype(np.int64), offsets, deployment, steps)
    fish = np.searchsorted(offsets, sample, "right") - 1
    out = np.zeros((len(sample), len(HOURS)), kernels.MATCH)
    kernels.compare_shifted(sample, (offsets[fish], offsets[fish + 1]), rows, beyond_earshot_m, out)
    row, lag = np.nonzero((out["partner"] >= 0) | out["clash"])
    found = out[row, lag]
    matches = {name: found[name] for name in ("partner", "chance", "same_time", "same_gaps", "clash")}
    matches |= {"own": deployment[sample][row], "fish": fish[row], "day": (time[sample] // times.DAY)[row], "lag": lag}
    moves = collect(kernels.moves, kernels.MOVE, offsets, (time, deployment), len(steps))
    pairs = _paired(moves["origin"], moves["deployment"], len(steps))
    return Comparisons([matches], [np.unique(pairs, return_counts=True)])


def _paired(one: np.ndarray, other: np.ndarray, deployments: int) -> np.ndarray:
    return np.minimum(one, other).astype(np.int64) * deployments + np.maximum(one, other)


def _echoes(matches: dict[str, np.ndarray], deployments: int) -> pd.DataFrame:
    """Sums for each ``first`` and ``second`` deployment, and the ``hours`` by which the second is ahead."""
    rows = {name: column[matches["partner"] >= 0] for name, column in matches.items()}
    lag = np.where(rows["own"] < rows["partner"], rows["lag"], len(HOURS) - 1 - rows["lag"])
    shift, shifts = pd.factorize(_paired(rows["own"], rows["partner"], deployments) * len(HOURS) + lag, sort=True)
    is_echo = rows["same_time"] | rows["same_gaps"]
    fish_days = pd.DataFrame({"shift": shift, "fish": rows["fish"], "day": rows["day"]})[is_echo].drop_duplicates()
    pairs, lags = np.divmod(shifts, len(HOURS))
    return pd.DataFrame(
        {
            "first": pairs // deployments,
            "second": pairs % deployments,
            "hours": HOURS[lags],
            "tried": np.bincount(shift),
            "same_time": np.bincount(shift, rows["same_time"]),
            "same_gaps": np.bincount(shift, rows["same_gaps"]),
            "luck": np.bincount(shift, np.ceil(1000 * rows["chance"])) / 1000,  # whole numbers add alike in any order
            "fish_days": np.bincount(fish_days["shift"], minlength=len(shifts)),
        }
    )


def review_neighbours(study: Study, found: Comparisons, findings: Findings) -> None:
    deployments = len(study.deployments)
    if deployments < 2:
        return
    matches = {name: np.concatenate([part[name] for part in found.matches]) for name in found.matches[0]}
    clashing = (matches["own"].astype(np.int64) * len(HOURS) + matches["lag"])[matches["clash"]]
    clashes = np.bincount(clashing, minlength=deployments * len(HOURS)).reshape(deployments, -1)
    late = _offsets_by_echoes(_echoes(matches, deployments))
    cases = [_clock_case(study, own, hours, others) for (own, hours), others in late.items()]
    known = {one for (own, _), others in late.items() for one in (own, *others)}
    cases += [_clock_case(study, own, hours, []) for own, hours in _offsets_by_clashes(clashes) if own not in known]
    findings.warn_of(
        "Receivers are whole hours off their neighbours, which distorts every move between them: {}",
        cases,
        "One of them was read in the wrong time zone. Set timezone or clock_offset_s for its files, under [files].",
        most=3,
    )
    if not cases:  # a wrong clock makes moves that never were
        pairs, counts = (np.concatenate(column) for column in zip(*found.moves))
        moves = pd.Series(counts).groupby(pairs).sum()
        first, second = np.divmod(moves.index.to_numpy(), deployments)
        swaps = find_swaps(study, first, second, moves.to_numpy())
        findings.warn_of(
            "Fish move as if these receivers were at each other's station: {}",
            (_case(study, one, f"{_named(study, one)} and {_named(study, other)}") for one, other in swaps),
            "Check that their serial numbers, or their coordinates, are not swapped.",
            most=3,
        )


def _offsets_by_echoes(echoes: pd.DataFrame) -> dict[tuple[int, int], list[int]]:
    """For a deployment and the hours by which it is ahead, the deployments that show it."""
    if not len(echoes):
        return {}
    hits, luck = echoes.same_time.clip(lower=1), echoes.luck.clip(lower=0.1)
    by_time = (hits * np.log(hits / luck) - hits + luck > LOG_ODDS) & (hits > 2 * luck)
    by_gaps = echoes.same_gaps >= np.maximum(FEWEST_ECHOES, SAME_GAPS_SHARE * echoes.tried)
    proven = echoes[(by_time | by_gaps) & (echoes.fish_days >= FEWEST_FISH_DAYS)]
    agreeing = list(zip(proven["first"][proven.hours == 0], proven.second[proven.hours == 0]))
    # Only some of a deployment's files may be off. But no clock is off by two amounts.
    pairs = proven[proven.hours != 0].drop_duplicates(["first", "second"], keep=False)
    pairs = pairs.set_index(["first", "second"]).hours

    # Of each pair, the suspect is the one that agrees with fewer receivers and disagrees with more.
    doubt: dict[int, int] = defaultdict(int)
    for some, weight in ((pairs.index, 1), (agreeing, -1)):
        for first, second in some:
            doubt[first] += weight
            doubt[second] += weight
    late = defaultdict(list)
    for (first, second), hours in pairs.items():
        own, other, ahead = (second, first, hours) if doubt[second] >= doubt[first] else (first, second, -hours)
        late[int(own), int(ahead)].append(int(other))
    return dict(sorted(late.items()))


def _offsets_by_clashes(clashes: np.ndarray) -> list[tuple[int, int]]:
    """Where no two receivers share a ping: one shift, and none near it, keeps fish from being in two places at once."""
    found = []
    for deployment in np.flatnonzero(clashes[:, ON_TIME] >= FEWEST_CLASHES):
        counts = clashes[deployment]
        best = int(counts.argmin())
        rival = np.delete(counts, best).min()
        stands_out = rival - counts[best] > STANDARD_ERRORS * np.sqrt(counts[best] + 1)
        if counts[best] <= CLASHES_LEFT * counts[ON_TIME] and stands_out and 0 < best < len(HOURS) - 1:
            found.append((int(deployment), -int(HOURS[best])))
    return found


def _named(study: Study, deployment: int) -> str:
    row = study.deployments.iloc[deployment]
    return f"{row.serial} at {row.station}" + (f" ({row.file} row {row.row})" if row.row else "")


def _case(study: Study, deployment: int, text: str) -> Case:
    row = study.deployments.iloc[deployment]
    return Case(text, row.file, int(row.row) or None, "receiver", row.serial)


def _clock_case(study: Study, deployment: int, hours: int, others: list[int]) -> Case:
    row, days = study.deployments.iloc[deployment], study.census.days
    start, end = to_days([row.start, row.end])
    files = days.file[(days.serial == row.serial) & days.day.between(start + 1, end - 2)].unique()
    witnesses = listing((_named(study, other) for other in others), 2) or "the receivers around it"
    offset = f"{abs(hours)} h {'ahead of' if hours > 0 else 'behind'} {witnesses}"
    read_from = f", read from {listing(files, 2)}," if len(files) else ""
    return _case(study, deployment, f"{_named(study, deployment)}{read_from} is {offset}")
