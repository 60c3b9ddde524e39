"""The probability of each fate over time, for fish whose paths are written out."""

import numpy as np
import pytest
from creek import DAYS, Creek, day_of, roam, then, when

import telemfate


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    creek = Creek(tmp_path_factory.mktemp("creek"))
    creek.fish("dead", then(roam(0, 30), (3, 0.1), ("rest", 60)))
    creek.fish("surgery", then(roam(0, 2), (3, 0.1), ("rest", 90)))
    creek.fish("taken", roam(0, 40))
    creek.fish("spent", roam(0, 50), tag_life_days=50)
    creek.fish("hers", roam(0, 40, 1))
    creek.add("overrides", fish_id="hers", fate="emigrated", fate_time=when(45))
    creek.fish("unheard", [(0, 50), (DAYS, 50)])
    creek.judge()
    return creek.judged


def at(table, day):
    return table[table.time.map(day_of) <= day].iloc[-1]


@pytest.mark.parametrize(
    ("fish", "fate", "before", "after"),
    [
        ("dead", "natural_death", 27, 34),
        ("surgery", "surgery_death", 0, 7),
        ("taken", "vanished", 39, 44),
        ("spent", "tag_expired", 49, 50),
        ("hers", "emigrated", 44.99, 45),
    ],
)
def test_a_fate_arrives_when_it_happened(judged, fish, fate, before, after):
    table = judged.probabilities(fish)
    assert at(table, before).alive > 0.9 and at(table, after)[fate] > max(0.5, 2 / 3 * table[fate].iloc[-1])


def test_rows_run_from_release_to_censoring(judged):
    for fish, end in (("other0", DAYS), ("spent", 50)):
        assert judged.probabilities(fish).time.iloc[[0, -1]].map(day_of).tolist() == [0, end]
    assert judged.probabilities("unheard").never_heard.eq(1).all()
    assert set(judged.probabilities("hers").emigrated) == {0, 1}


def test_every_table_sums_to_one_and_ends_as_fates_csv_does(judged, example_results):
    for fates in (judged, example_results.judged):
        for fish in fates.table.itertuples():
            table = fates.probabilities(fish.fish_id).set_index("time")
            assert table.index.is_monotonic_increasing and table.index.is_unique
            assert np.allclose(table.sum(axis=1), 1) and (table.drop(columns="alive").diff()[1:] >= 0).all(axis=None)
            assert table[fish.fate].iloc[-1] == pytest.approx(fish.probability, abs=6e-4)


def test_an_unknown_fish_is_an_error(judged):
    with pytest.raises(telemfate.InputError, match="dead"):
        judged.probabilities("daed")
