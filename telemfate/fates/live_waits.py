"""The longest that each fish went unheard, or stayed put, and then showed itself to be alive."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from telemfate.evidence.model.instruments import hearing, receivers
from telemfate.fates.posterior import LIKELY, Posterior


@dataclass(frozen=True)
class LongestWaits:
    possible: bool
    """The study's design could show such a wait."""
    days: np.ndarray
    """For each fish that ended one."""


@dataclass(frozen=True)
class LiveWaits:
    silences: LongestWaits
    """In days of listening."""
    unheard: LongestWaits
    """In days between any two signs, a fix included."""
    stays: LongestWaits
    stays_by_fixes: LongestWaits


def longest_waits(posterior: Posterior) -> LiveWaits:
    return LiveWaits(_silences(posterior), _unheard(posterior), _stays(posterior), _stays_by_fixes(posterior))


def _longest_of_each(fish: np.ndarray, days: np.ndarray) -> np.ndarray:
    longest = np.zeros(fish.max(initial=0) + 1)
    np.maximum.at(longest, fish, days)
    return longest[np.unique(fish)]


def _alive_inside_until(posterior: Posterior) -> np.ndarray:
    """For each step: the fish was alive, and had been inside in the step before too."""
    is_first = posterior.steps.first == np.arange(len(posterior.steps))
    return (posterior.alive > LIKELY) & (is_first | (np.roll(posterior.outside, 1) < LIKELY))


def _silences(posterior: Posterior) -> LongestWaits:
    steps = posterior.steps
    ended = (steps["heard"] == 1) & _alive_inside_until(posterior)
    return LongestWaits(
        len(posterior.scene.names) > 0, _longest_of_each(steps.fish[ended], hearing.silence_days(steps)[ended])
    )


def _unheard(posterior: Posterior) -> LongestWaits:
    signs = posterior.scene.signs
    ended = _alive_inside_until(posterior)[posterior.sign_step] & ~signs.is_release
    return LongestWaits(True, _longest_of_each(signs.fish[ended], (signs.first - np.roll(signs.last, 1))[ended]))


def _stays(posterior: Posterior) -> LongestWaits:
    """From one move to the last day heard before the next."""
    signs = posterior.scene.signs
    rows = np.flatnonzero(signs.heard)
    fish, moved = signs.fish[rows], (posterior.moved & ~posterior.fix_moved | (signs.move >= receivers.CLEAR))[rows]
    is_first = np.diff(fish, prepend=-1) != 0
    arrived = signs.first[rows][np.maximum.accumulate(np.where(is_first | moved, np.arange(len(rows)), 0))]
    left = np.flatnonzero(moved & ~is_first & (posterior.alive[posterior.sign_step[rows]] > LIKELY))
    return LongestWaits(
        not is_first.all(), _longest_of_each(fish[left], signs.last[rows[left - 1]] - arrived[left - 1])
    )


def _stays_by_fixes(posterior: Posterior) -> LongestWaits:
    """From the first fix at a place to the last, where the next fix was a live fish's somewhere else."""
    signs = posterior.scene.signs
    rows = np.flatnonzero(np.isfinite(signs.step_m))
    fish, time, moved = signs.fish[rows], signs.first[rows], posterior.fix_moved[rows]
    moves_so_far = np.cumsum(signs.move >= receivers.CLEAR)[rows]
    is_first = np.diff(fish, prepend=-1) != 0
    is_new_place = is_first | moved | (np.diff(moves_so_far, prepend=0) > 0)  # receivers may show a move in between
    arrived = time[np.maximum.accumulate(np.where(is_new_place, np.arange(len(rows)), 0))]
    left = np.flatnonzero(moved & ~is_first & (posterior.alive[posterior.sign_step[rows]] > LIKELY))
    return LongestWaits(not is_first.all(), _longest_of_each(fish[left], time[left - 1] - arrived[left - 1]))
