"""Predators among scripted fish, and what the results and exports make of them."""

from functools import cached_property

import numpy as np
import pandas as pd
import pytest
from creek import DAYS, Creek, day_of, roam, then, when
from pytest import approx

import telemfate
from telemfate.errors import RuleOffWarning

WATER_C = 12.0
FEW_DRAWS = {"model.draws": 20, "compute.cache": False}


class SparseCreek(Creek):
    """Nine pings in ten are missed, which is quicker to write and read, except while a fish swims fast."""

    def fish(self, name, path, **tag):
        super().fish(name, path, **tag)
        pings, (days, kms) = self.pings[-1], np.array(path).T
        leg_m_s = abs(np.diff(kms)) * 1000 / (np.diff(days) * 86_400 + 1)
        is_fast = leg_m_s[days.searchsorted(pings.day) - 1] > 0.5
        self.pings[-1] = pings[is_fast | (np.arange(len(pings))[::-1] % 10 == 0)]

    @cached_property
    def movement(self):
        return telemfate.summarise_movement(self.study)


def hunts(path, days):
    until = path[-1][0] + days
    while path[-1][0] < until:
        path = then(path, (5, 0.9), (1, 0.9), ("rest", 0.3))
    return path


def dropped(path):
    return then(path, (2.1, 0.9), ("rest", DAYS))


def roams_on(path):
    return path + roam(np.ceil(path[-1][0]) + 1, DAYS)


def reads(celsius, when_warm):
    """A temperature sensor that reads the water, except at the pings that ``when_warm`` picks from their days."""

    def sensor(days):
        values = WATER_C + 0.5 * np.sin(days)
        values[when_warm(days)] = celsius
        return values, "°C"

    return sensor


def ignoring(creek, *lines):
    return telemfate.assign_fates(creek.study.with_rules(ignore_predation=list(lines)), creek.movement)


def last_days(detections):
    return pd.to_datetime(detections.time, utc=True).groupby(detections.fish_id.astype(str)).max().map(day_of)


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    """Every tag has a temperature sensor. No station is a gate."""
    creek = SparseCreek(tmp_path_factory.mktemp("warm"), kms=(1, 2, 3, 4, 5), others=0)
    for number in range(4):
        creek.fish(f"cool{number}", roam(0, DAYS, number + 1), sensor=reads(0, lambda days: []))
    at_a_receiver = then(roam(0, 30), (3, 0.1), ("rest", 0.2))
    creek.fish("last ping", at_a_receiver, sensor=reads(37, lambda days: -1))
    creek.fish("blip", roam(0, DAYS), sensor=reads(37, lambda days: -501))
    creek.fish("blip, then lost", at_a_receiver, sensor=reads(37, lambda days: -9))
    creek.fish("warm day", roam(0, DAYS), sensor=reads(37, lambda days: abs(days - 30) < 0.5))
    creek.fish("mesotherm", roam(0, 43), sensor=reads(WATER_C + 10, lambda days: days > 40))
    creek.fish("shallows", roam(0, 53), sensor=reads(WATER_C + 3, lambda days: days > 50))
    creek.fates = creek.judge()
    return creek


@pytest.fixture(scope="module")
def fast(tmp_path_factory):
    """No tag has a sensor."""
    creek = SparseCreek(tmp_path_factory.mktemp("fast"))
    creek.fish("bass", dropped(hunts(roam(0, 30), 6)))
    creek.fish("early", then(hunts(roam(0, 1.5), 4), (2.1, 0.9), ("rest", 30)))
    creek.fish("burst", roams_on(hunts(roam(0, 10), 1)))
    creek.fish("dead", then(roam(0, 40), (2.1, 0.1), ("rest", DAYS)))
    late_burst = then(hunts(roam(70, 80), 1.5), (3, 0.1), (4, 0.02), (2, 0.02), (3, 0.02))
    creek.fish("doubtful", late_burst)
    creek.fates = creek.judge()
    return creek


def small_creek(folder):
    """No gate and no sensors."""
    creek = SparseCreek(folder, kms=(1, 2, 3, 4, 5), others=3)
    creek.fish("bass", then(hunts(roam(15, 30), 6), (2.1, 0.9), ("rest", 20)), tag_life_days=42)
    creek.fish("dead", then(roam(0, 40), (2.1, 0.1), ("rest", DAYS)))
    creek.fish("gone", roam(0, 50))
    return creek


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return telemfate.run(small_creek(tmp_path_factory.mktemp("small")).write(), write=False, settings=FEW_DRAWS)


def test_one_warm_ping_that_ends_a_record_is_a_predator(warm):
    call = warm.fates.loc["last ping"]
    assert (call.fate, call.rule) == ("predation", "warm_blooded") and "once" in call.evidence
    assert call.fate_time == call.last_heard


def test_one_warm_ping_among_cool_ones_is_corrupt(warm):
    assert warm.fates.fate[["blip", "blip, then lost"]].tolist() == ["alive", "vanished"]
    eaten = warm.fates.probability_eaten
    assert eaten["blip"] < 0.01 and eaten["blip, then lost"] < 0.15  # two of the other three that fell silent were


def test_a_tag_that_cools_and_moves_on_was_not_eaten(warm):
    assert warm.fates.fate["warm day"] == "alive" and warm.fates.probability_eaten["warm day"] < 0.05
    assert "cooled and went on moving" in warm.judged.predation.query("fish_id == 'warm day'").detail.item()


def test_a_mesotherm_is_far_warmer_than_the_other_tags(warm):
    call = warm.fates.loc["mesotherm"]
    assert (call.fate, call.rule, call.day) == ("predation", "warmer_than_water", approx(40.5, abs=0.5))
    assert warm.fates.fate["shallows"] == "vanished" and warm.fates.probability_eaten["shallows"] < 0.15


def test_sensors_can_be_ignored(warm):
    judged = ignoring(warm, "sensors")
    assert set(judged.table.set_index("fish_id").fate[["last ping", "mesotherm"]]) == {"vanished"}
    assert judged.misses_predators == "the array is open"


def test_a_burst_followed_by_months_of_ordinary_movement_is_not_a_predator(fast):
    assert fast.fates.fate[["bass", "burst"]].tolist() == ["predation", "alive"]
    assert fast.fates.probability_eaten["burst"] < 0.05


def test_a_fish_caught_alive_after_its_burst_was_not_eaten(tmp_path):
    creek = SparseCreek(tmp_path, others=2)
    creek.fish("caught", then(hunts(roam(20, 30), 4), (2.5, 0.9)))
    assert creek.judge().fate["caught"] == "predation"
    creek.add("recaptures", fish_id="caught", time=when(45), outcome="released")
    call = creek.judge().loc["caught"]
    assert call.fate != "predation" and call.probability_eaten < 0.05
    assert call.fate == "emigrated" or call.day >= 45  # it may have been caught beyond the gate


def test_a_fish_eaten_in_probation_is_a_surgery_death_and_yet_eaten(fast):
    call = fast.fates.loc["early"]
    assert call.fate == "surgery_death" and call.probability_eaten > 0.9 and not call.included
    assert fast.fates.probability_eaten["dead"] < 0.05


def test_cleaned_detections_end_at_each_fate(fast):
    whole = telemfate.clean_detections(fast.study)
    assert (last_days(whole) - fast.fates.day)[["early", "bass", "dead"]].min() > 20
    for eaten_above in (None, 0.8):
        cut = telemfate.clean_detections(fast.study, until=fast.judged, eaten_above=eaten_above)
        ends = whole.fish_id.astype(str).map(fast.fates.fate_time)
        assert cut.equals(whole[whole.time <= ends + pd.Timedelta(seconds=1)].reset_index(drop=True))
        assert last_days(cut)[["early", "bass", "dead"]].tolist() == approx([1.5, 30, 40], abs=1.5)


@pytest.mark.parametrize(("eaten_above", "judged"), [(0, True), (1.5, True), (0.5, False)])
def test_eaten_above_is_a_probability_and_needs_the_fates(fast, eaten_above, judged):
    with pytest.raises(telemfate.InputError, match="not a probability" if judged else "needs the fates"):
        telemfate.clean_detections(fast.study, until=fast.judged if judged else None, eaten_above=eaten_above)


def test_eaten_above_sets_where_a_doubtful_tag_is_cut(fast):
    chance = fast.fates.probability_eaten["doubtful"]
    assert fast.fates.fate["doubtful"] == "alive" and 0 < chance < 0.5
    lenient = last_days(telemfate.clean_detections(fast.study, until=fast.judged, eaten_above=chance * 1.5))
    strict = last_days(telemfate.clean_detections(fast.study, until=fast.judged, eaten_above=chance / 1.5))
    assert strict["doubtful"] < 81 and lenient["doubtful"] > 83
    assert strict.drop("doubtful").to_dict() == approx(lenient.drop("doubtful").to_dict())


@pytest.mark.parametrize(("ignored", "left"), [("speed", "behaviour_change"), ("roaming", "transit_speed")])
def test_a_line_of_movement_can_be_ignored(fast, ignored, left):
    lines = ignoring(fast, ignored).predation.query("fish_id == 'bass'")
    assert set(lines.fate) == {"predation"} and set(lines.line) == {left, "carried_then_dropped"}


@pytest.mark.short_chains
def test_sensitivity_leaves_out_each_line_and_then_all(small, monkeypatch):
    monkeypatch.setattr("telemfate.planning.thresholds.SCALES", {})  # the other thresholds would take two runs each
    monkeypatch.setattr("telemfate.planning.thresholds.study_totals", lambda *_: pd.DataFrame())  # and fit rates
    table = telemfate.sensitivity(small.study.folder, settings=FEW_DRAWS)
    assert table.setting.tolist() == ["as set"] + ["ignore_predation"] * 3
    assert table.value[1:].tolist() == ["speed", "roaming", "speed, roaming"]
    assert table.predation.tolist() == [1, 1, 1, 0]
    assert table.changed.iloc[-1] == "bass"


def test_predation_is_a_lower_bound_with_no_gate_and_no_sensors(small):
    assert set(small.totals.note[small.totals.parameter == "M_predation"]) == {"lower bound"}
    assert any(isinstance(one, RuleOffWarning) and "lower bounds" in str(one) for one in small.warnings)
    assert "lower bound" not in set(small.totals.note[small.totals.parameter != "M_predation"])


def test_predation_is_no_mere_bound_with_sensors_or_a_closed_array(warm, fast):
    assert warm.judged.misses_predators == ""
    assert fast.judged.misses_predators == ""


def test_reference_tags_are_not_fish(small, tmp_path):
    creek, plain = small_creek(tmp_path / "study"), small
    creek.fish("carcass", [(10, 4.1), (DAYS, 4.1)], reference="dead")
    creek.fish("moored", [(0, 3.0), (60, 3.0)], reference="sentinel")
    creek.fish("hunter", hunts([(20, 1.0)], 5), reference="predator")
    results = telemfate.run(creek.write(), write=False, settings=FEW_DRAWS)

    assert plain.fates.fate.tolist() == ["alive"] * 3 + ["predation", "natural_death", "vanished"]
    assert results.fates[["fish_id", "fate"]].equals(plain.fates[["fish_id", "fate"]])
    assert results.fates.days_at_risk.to_numpy() == approx(plain.fates.days_at_risk.to_numpy(), abs=1)
    assert results.totals.at_risk.equals(plain.totals.at_risk)
    assert set(results.judged.predation.fish_id) == {"bass"}
    assert results.histories.table.equals(plain.histories.table)

    telemfate.export(creek.folder, tmp_path / "cut.parquet")
    ends = last_days(pd.read_parquet(tmp_path / "cut.parquet"))
    assert ends[["bass", "dead", "gone"]].tolist() == approx([30, 40, 50], abs=2)
    assert ends[["carcass", "moored", "hunter"]].tolist() == approx([DAYS, 60, 25], abs=1)
