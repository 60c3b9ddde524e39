"""Which days' hearings show a move."""

import numpy as np
import pytest
from creek import Creek

import telemfate
from telemfate.errors import Findings
from telemfate.evidence.records.observed import observe

COUNTS = {
    "steady": [{2: 60, 2.4: 20}, {2: 60, 2.4: 20}],
    "weather": [{2: 90, 2.4: 30}, {2: 21, 2.4: 7}],
    "swapped": [{2: 80, 2.4: 10}, {2: 10, 2.4: 80}],
    "a few pings nearby": [{2: 3}, {2.4: 3}],
    "a few pings far off": [{2: 3}, {9: 3}],
}
"""For each tag: its pings on each day, at the station at each kilometre."""


@pytest.fixture(scope="module")
def moves(tmp_path_factory):
    creek = Creek(tmp_path_factory.mktemp("moves"), kms=(2, 2.4, 9), others=0)
    for name, days in COUNTS.items():
        code = creek.fish(name, [(0, 20), (1, 20)])
        for day, counts in enumerate(days, 10):
            for km, count in counts.items():
                creek.stray(code, km, *day + 0.3 + km / 1e4 + np.arange(count) / 700)
    study = telemfate.load_study(creek.write())
    days = observe(study, telemfate.summarise_movement(study), Findings()).scene.days
    return {name: days["move"][days["fish"] == number].tolist() for number, name in enumerate(COUNTS)}


@pytest.mark.parametrize(("tag", "move"), list(zip(COUNTS, [0, 0, 2, 0, 3])))
def test_a_move_needs_one_station_to_gain_on_another_or_a_long_way_between_them(moves, tag, move):
    assert moves[tag] == [0, move]
