"""The papers' rules, read literally, on scripted fish and on the reference simulator's studies."""

import pandas as pd
import pytest
from creek import DAYS, Creek, day_of, roam, then, when
from pytest import approx

import telemfate
from telemfate.models.telemetry.fitting import fit_histories
from telemfate.report.words import methods

PUBLISHED = {"rules.method": "published", "model.draws": 100, "model.chains": 2, "model.period": "4 weeks"}
EXPECTED = {
    "dead": ("natural_death", 30),
    "sat at the end": ("alive", DAYS),
    "rested": ("alive", DAYS),
    "left": ("emigrated", 30),
    "came back": ("alive", DAYS),
    "raced": ("predation", 30),
    "taken": ("vanished", 30),
    "frozen": ("natural_death", 45),
    "unheard at the end": ("alive", DAYS),
    "kept": ("harvested", 30),
    "died early": ("surgery_death", 3),
    "flat": ("tag_expired", 50),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    creek = Creek(tmp_path_factory.mktemp("creek"), others=0, cold_removal_c=7.0)
    for name, day in (("dead", 30), ("sat at the end", DAYS - 4), ("died early", 3)):
        creek.fish(name, then(roam(0, day), (4.9, 0.1), ("rest", DAYS)))
    creek.fish("rested", then(roam(0, 10), (2.1, 0.1), ("rest", 30)) + roam(42, DAYS))
    creek.fish("left", then(roam(0, 30), (-3, 0.15)))
    creek.fish("came back", then(roam(0, 15), (-3, 0.15), ("rest", 12), (3, 0.15)) + roam(30, DAYS))
    creek.fish("raced", then(roam(0, 30), *[(5, 1.5), (1, 1.5)] * 2, (-3, 1.5)))
    for name, day in (("taken", 30), ("frozen", 45.5), ("unheard at the end", DAYS - 6), ("kept", 30)):
        creek.fish(name, roam(0, day))
    creek.fish("flat", roam(0, 50), tag_life_days=50)
    creek.add("recaptures", fish_id="kept", time=when(30), outcome="harvested")
    days = pd.Series(range(DAYS))
    creek.tables["temperature"] = pd.DataFrame(
        {"time": when(days + 0.5), "temperature_c": 12 - 8 * days.between(44, 46)}
    )
    return telemfate.run(creek.write(), settings=PUBLISHED)


def test_each_rule_gives_its_fate_for_certain(results):
    fates = results.fates.set_index("fish_id")
    found = {name: (row.fate, day_of(row.fate_time)) for name, row in fates.iterrows()}
    assert found == {name: (fate, approx(day, abs=1.5)) for name, (fate, day) in EXPECTED.items()}
    assert (fates.probability == 1).all() and fates.published_fate.equals(fates.fate)
    assert results.judged.spells.query("fish_id == 'came back'").ending.tolist() == ["emigrated", "alive"]
    assert "taken as certain" in methods(results) and "Markov" not in methods(results)


def test_a_run_by_the_model_has_the_same_rules_and_their_rates_beside_its_own(results, tmp_path):
    by_model = telemfate.run(results.study.folder, out=tmp_path, settings=PUBLISHED | {"rules.method": "model"})
    assert by_model.fates.published_fate.equals(results.fates.fate) and results.fates.model_fate.equals(
        by_model.fates.fate
    )
    beside = pd.read_csv(tmp_path / "totals_by_method.csv")
    shorter = fit_histories(results.histories, results.study.settings.model, rough=True)
    for method, own in (("published", shorter), ("model", by_model)):
        assert beside.estimate[beside.method == method].tolist() == approx(own.totals.estimate.tolist(), rel=1e-5)
    assert not by_model.totals.estimate.equals(results.totals.estimate)
