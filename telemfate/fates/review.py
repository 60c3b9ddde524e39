"""What the readers' calls came to: how far they agree, where they differ, and what they changed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from telemfate.errors import listing
from telemfate.evidence.records.record import Record
from telemfate.fates.arbitration import Verdict
from telemfate.fates.calls import Call, differ

MODEL, UNNAMED = "(the model)", "(you)"
AGREEMENT = ["reader", "against", "fish", "agree", "share", "kappa"]
DISPUTES = ["fish_id", "reader", "call", "against", "other_call", "differ_on", "settled"]
CHANGES = ["fish_id", "yours", "fate_before", "probability_before", "fate", "probability"]
NOTABLE = 0.1
"""A smaller change in the probability of a fish's call is not listed."""


def needs_review(verdict: Verdict, record: Record, review_below: float) -> bool:
    """Whether a fish that was lost in probation died or left changes no rate."""
    verdict = verdict.undivided or verdict
    rivals = (verdict.runner_up, verdict.scenarios[0].fate)
    matters = any(scenario.time > record.entry for scenario in verdict.scenarios if scenario.fate in rivals)
    return bool(verdict.review_reason or (verdict.probability < review_below and matters))


def kappa(pairs: list[tuple[str, str]]) -> float:
    """Cohen's: the agreement beyond chance, as a share of the most there could be. NaN if both gave only one fate."""
    if not pairs:
        return np.nan
    first, second = np.array(pairs).T
    by_chance = sum((first == fate).mean() * (second == fate).mean() for fate in set(first))
    return float(((first == second).mean() - by_chance) / (1 - by_chance)) if by_chance < 1 else np.nan


@dataclass(frozen=True)
class Review:
    records: list[Record]
    readings: dict[int, list[Call]]
    calls: dict[int, Call]
    unaided: list[Verdict]
    """The model's, before it saw any call."""
    taught: list[Verdict]
    review_below: float

    @cached_property
    def _pairs(self) -> list[tuple[Record, Call, Call]]:
        """Each two readings of a fish, the model's among them."""
        pairs = []
        for fish, readings in self.readings.items():
            ours = self.unaided[fish].scenarios[0]
            calls = [*(one for one in readings if one.says_anything), Call(ours.fate, ours.time, reader=MODEL)]
            pairs += [(self.records[fish], *pair) for pair in combinations(calls, 2)]
        return pairs

    @cached_property
    def agreement(self) -> pd.DataFrame:
        """As in agreement.csv. Two agree unless their fates differ, or one's fate breaks the other's bounds."""
        by_readers: dict[tuple[str, str], list[tuple[Record, Call, Call]]] = {}
        for record, one, other in self._pairs:
            by_readers.setdefault((one.reader or UNNAMED, other.reader), []).append((record, one, other))
        rows = []
        for readers, pairs in sorted(by_readers.items(), key=lambda item: (item[0][1] == MODEL, item[0])):
            agree = sum(differ(one, other, record) != "fate" for record, one, other in pairs)
            fates = [(one.fate, other.fate) for _, one, other in pairs if one.fate and other.fate]
            rows.append((*readers, len(pairs), agree, round(agree / len(pairs), 3), round(kappa(fates), 3)))
        return pd.DataFrame(rows, columns=AGREEMENT)

    @cached_property
    def disputes(self) -> pd.DataFrame:
        """As in disputes.csv: each two readings of a fish that differ, those between named readers first."""
        rows = []
        for record, one, other in sorted(self._pairs, key=lambda pair: (pair[2].reader == MODEL, pair[0].fish_id)):
            if (how := differ(one, other, record)) and (one.reader or other.reader == MODEL):
                both = (one.reader or UNNAMED, one.words(record), other.reader, other.words(record))
                rows.append((record.fish_id, *both, how, not self.calls[record.fish].dispute))
        return pd.DataFrame(rows, columns=DISPUTES)

    @cached_property
    def changes(self) -> pd.DataFrame:
        """As in review_changes.csv: each fish whose call changed, or became notably more or less probable."""
        rows = []
        for record, before, after in zip(self.records, self.unaided, self.taught):
            fates = before.scenarios[0].fate, after.scenarios[0].fate
            if fates[0] != fates[1] or abs(after.probability - before.probability) >= NOTABLE:
                chances = round(before.probability, 3), round(after.probability, 3)
                rows.append((record.fish_id, self._is_called(record), fates[0], chances[0], fates[1], chances[1]))
        return pd.DataFrame(rows, columns=CHANGES)

    def _is_called(self, record: Record) -> bool:
        return self.calls.get(record.fish, Call()).says_anything

    @cached_property
    def figures(self) -> dict[str, Any]:
        """As in run.json. Those that come in pairs are before and after."""
        others = [record for record in self.records if not self._is_called(record)]
        flipped, stages = self.changes[self.changes.fate != self.changes.fate_before], (self.unaided, self.taught)
        return {
            "fish_called": len(self.records) - len(others),
            "own_fates_changed": int(flipped.yours.sum()),
            "other_fates_changed": [name for name, yours in zip(flipped.fish_id, flipped.yours) if not yours],
            "others_to_review": [
                sum(needs_review(verdicts[one.fish], one, self.review_below) for one in others) for verdicts in stages
            ],
            "others_expected_wrong": [
                round(sum(1 - verdicts[one.fish].probability for one in others), 1) for verdicts in stages
            ],
            "disputed": [self.records[fish].fish_id for fish, call in self.calls.items() if call.dispute],
        }

    @property
    def summary(self) -> list[str]:
        """Sentences for the terminal and the report. None if there is no call."""
        figures, told = self.figures, []
        if called := figures["fish_called"]:
            others, to_review, wrong = (
                figures[name] for name in ("other_fates_changed", "others_to_review", "others_expected_wrong")
            )
            told.append(
                f"Your calls of {called} fish changed the fates of {figures['own_fates_changed']} of them, and of "
                f"{len(others)} other fish{f' ({listing(others)})' if others else ''}. Among the others, those to "
                f"review went from {to_review[0]} to {to_review[1]}, and the calls expected to be wrong from "
                f"{wrong[0]:g} to {wrong[1]:g}."
            )
        for row in self.agreement.itertuples():
            names = " and ".join(name.strip("()") if name in (MODEL, UNNAMED) else name for name in row[1:3])
            beyond_chance = f" (kappa {row.kappa:.2f})" if np.isfinite(row.kappa) else ""
            told.append(f"Agreement of {names}: {row.agree} of {row.fish} fish{beyond_chance}.")
        if disputed := figures["disputed"]:
            told.append(f"The readers dispute {listing(disputed)}. Settle each with a row that has no reader.")
        return told
