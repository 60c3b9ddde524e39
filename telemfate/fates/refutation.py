"""Whether what came after a date refutes a call of death, predation or vanishing that was made at that date."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from telemfate.evidence.records.pace import longest_carry_days
from telemfate.evidence.records.record import Record
from telemfate.fates import kinds
from telemfate.fates.assign import Fates
from telemfate.fates.posterior import LIKELY
from telemfate.fates.scenarios import Scenario
from telemfate.study.sheets.stations import OUTSIDE


@dataclass(frozen=True)
class Refutation:
    time: float
    words: str


class Hindsight:
    """What the whole study shows of each fish."""

    def __init__(self, whole: Fates) -> None:
        self.scene, self.grid = whole.scene, whole.posterior.grid
        self.record_of = {record.fish_id: record for record in whole.records}
        self.verdicts, self.moved = whole.verdicts, whole.posterior.moved
        self.alive = whole.posterior.gone < LIKELY

    def final_call(self, fish_id: str) -> Scenario:
        return self.verdicts[self.record_of[fish_id].fish].scenarios[0]

    def could_refute(self, fish_id: str, cut: float) -> bool:
        """Its tag had life left after the cut, and somebody was listening or searching."""
        record = self.record_of[fish_id]
        return min(record.stated_end, record.handed_over, record.followed_until) > cut

    def refutation(self, fish_id: str, call: Scenario, cut: float) -> Refutation | None:
        record = self.record_of[fish_id]
        # A predator moves the tag for as long as its gut holds it, so moves in that time refute nothing.
        is_eaten = call.kind is not None and call.kind.cause == "eaten"
        since = max(cut, call.time + longest_carry_days(self.scene)) if is_eaten else cut
        found = [*self._caught(record, call, cut), *self._signs_of_life(record, since)]
        if not found and call.fate == "vanished":
            found = self._tag_still_there(record, cut)
        return min(found, key=lambda one: one.time, default=None)

    def _caught(self, record: Record, call: Scenario, cut: float) -> list[Refutation]:
        """A late report of a catch that was made before the cut bears out a call of vanished."""
        final = self.final_call(record.fish_id)
        borne_out = call.fate == "vanished" and final.kind == kinds.REPORTED and final.happened < cut
        alive = ("released",) if borne_out else ("released", "harvested")
        later = [report for report in record.reports if report.time >= cut]
        return [Refutation(report.time, "caught alive") for report in later if report.outcome in alive]

    def _signs_of_life(self, record: Record, since: float) -> list[Refutation]:
        """A dead tag is heard and found too. So a sign must show life, and the whole study must take it as such."""
        signs, hearings, fixes = self.scene.signs, record.trace.hearings, record.fixes
        own = slice(*signs.offsets[record.fish : record.fish + 2])
        heard_outside = hearings["first"][self.scene.role[hearings["station"]] == OUTSIDE]
        candidates = {
            "moved as a live fish": signs.first[own][self.moved[own]],
            "its mortality signal said alive": signs.first[own][signs.signal[own] == 0],
            "heard or found alive outside": np.append(heard_outside, fixes["time"][fixes["outside"]]),
        }
        found = []
        for words, times in candidates.items():
            times = times[times >= since]
            times = times[self.alive[self.grid.nearest(np.full(len(times), record.fish), times)]]
            if len(times):
                found.append(Refutation(float(times.min()), words))
        return found

    def _tag_still_there(self, record: Record, cut: float) -> list[Refutation]:
        """Vanished says that the tag was taken or had failed. Any later sign of it refutes that, even lying dead."""
        times = np.append(record.trace.hearings["first"], record.fixes["time"])
        first = np.sort(times[times >= cut])[:1]
        found = [Refutation(float(time), "its tag was heard or found again") for time in first]
        carcasses = [report for report in record.reports if report.outcome == "found_dead" and report.time >= cut]
        return found + [Refutation(report.time, "found dead with its tag") for report in carcasses]
