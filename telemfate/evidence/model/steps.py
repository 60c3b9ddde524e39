"""The record that the model reads and simulates: each fish's time in steps, with a column for each observation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

UNSEEN = -1
"""In a column of outcomes: the instrument had nothing to say in this step."""


@dataclass(frozen=True)
class Steps:
    """A day with a sign of the tag is a step by itself. A silence is cut into steps that grow with it.

    Fields have an entry for each step. Fish are in order of their names, so the order of no sheet matters.
    """

    offsets: np.ndarray
    """Where each fish's steps start, and where the last ends."""
    day: np.ndarray
    """Its first, counted from the study's first."""
    days: np.ndarray
    columns: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.day)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def changed(self, **columns: np.ndarray) -> Steps:
        return replace(self, columns=self.columns | columns)

    def only(self, kept: np.ndarray) -> Steps:
        """These steps. Each fish must keep its first."""
        offsets = np.append(0, np.cumsum(kept))[self.offsets]
        return Steps(offsets, self.day[kept], self.days[kept], {name: one[kept] for name, one in self.columns.items()})

    def of_fish(self, chosen: np.ndarray) -> Steps:
        """Those of the fish that are marked."""
        kept = self.only(chosen[self.fish])
        return replace(kept, offsets=np.append(0, kept.offsets[1:][chosen]))

    @property
    def fish_count(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def fish(self) -> np.ndarray:
        return np.repeat(np.arange(self.fish_count), np.diff(self.offsets))

    @cached_property
    def first(self) -> np.ndarray:
        """For each step, its fish's first."""
        return self.offsets[self.fish]

    @property
    def final(self) -> np.ndarray:
        """For each fish, its last step."""
        return self.offsets[1:] - 1

    @property
    def middle(self) -> np.ndarray:
        return self.day + self.days / 2

    @property
    def liveliness(self) -> np.ndarray:
        """The highest class that depth, acceleration or solved positions have, or `UNSEEN`."""
        return np.max([self[name] for name in ("depth", "acceleration", "wandering")], axis=0)

    def latest(self, marked: np.ndarray) -> np.ndarray:
        """For each step, that fish's last earlier step that is marked, or -1."""
        last = np.append(-1, np.maximum.accumulate(np.where(marked, np.arange(len(self)), -1))[:-1])
        return np.where(last >= self.first, last, -1)

    def previous(self, outcomes: np.ndarray) -> np.ndarray:
        """For each step, that fish's last earlier outcome, or `UNSEEN`."""
        return np.append(outcomes, UNSEEN)[self.latest(outcomes != UNSEEN)]

    def sum_since(self, values: np.ndarray, marked: np.ndarray) -> np.ndarray:
        """For each step, the sum over the steps between that fish's last marked one, or its release, and this one."""
        running = np.append(0, np.cumsum(values))
        return running[:-1] - running[np.maximum(self.latest(marked) + 1, self.first)]
