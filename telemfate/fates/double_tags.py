"""A fish with two transmitters is judged by the one that spoke for it the longer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from telemfate.fates.calls import DATE_SLACK_DAYS
from telemfate.fates.posterior import Posterior
from telemfate.fates.scenarios import gather_scenarios
from telemfate.fates.shedding import life_ends
from telemfate.movement.summary import Movement, Trace
from telemfate.study.load import Study
from telemfate.study.sheets.second_tags import second_rows

OF_THE_TAG = ["transmitter", "predation_transmitter", "tag_life_days", "_tag_age_days", "mean_delay_s", "silent_days"]


def outlasted(study: Study, posterior: Posterior) -> dict[int, int]:
    """The fish whose second tag did, with that tag's row."""
    pairs, records = second_rows(study.tags), posterior.scene.records
    ends = list(map(life_ends, records, gather_scenarios(posterior))) if pairs else []
    return {fish: second for fish, second in pairs.items() if ends[second] > ends[fish] + DATE_SLACK_DAYS}


def swapped(study: Study, movement: Movement, pairs: dict[int, int]) -> tuple[Study, Movement]:
    """With all that belongs to each pair's tags changed over."""
    other = np.arange(len(study.tags))
    other[list(pairs)], other[list(pairs.values())] = list(pairs.values()), list(pairs)
    tags = study.tags.assign(**{name: study.tags[name].to_numpy()[other] for name in OF_THE_TAG})
    tables = {
        name: rows.assign(fish=other[rows.fish]).sort_values(["fish", "time"], ignore_index=True)
        for name, rows in (("fixes", study.fixes), ("misses", study.misses), ("positions", study.positions))
    }
    traces = [
        trace if own == fish else _as_of(movement.traces[own], fish)
        for fish, (own, trace) in enumerate(zip(other, movement.traces))
    ]
    return study.changed(tags=tags, handed_over=study.handed_over[other], **tables), replace(movement, traces=traces)


def _as_of(trace: Trace, fish: int) -> Trace:
    tables = [table.copy() for table in trace]
    for table in tables:
        table["fish"] = fish
    return Trace._make(tables)
