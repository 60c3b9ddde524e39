"""Deaths after release and after a recapture, shed tags and covariates of each fish, in one scripted creek."""

import numpy as np
import pandas as pd
import pytest
from creek import DAYS, Creek, roam, then, when
from pytest import approx

import telemfate
from telemfate.report import headline, plot_survival
from telemfate.report.style import unpacked

EARLY = {"early0": 0.6, "early1": 1.1, "early2": 1.6, "early3": 2.4, "early4": 3.1}
STEADY = {f"model.{name}": "constant" for name in "FME"} | {"model.draws": 200}


def dies(day, seed):
    return then(roam(0, day, seed), (2 + seed % 3, 0.3), ("rest", DAYS))


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    creek = Creek(tmp_path_factory.mktemp("released"), others=0)
    for number in range(10):
        creek.fish(f"lived{number}", roam(0, DAYS, number), hook="deep" if number < 2 else "jaw")
    for number, (name, day) in enumerate(EARLY.items()):
        creek.fish(name, dies(day, number), hook="deep")
    creek.fish("late", dies(30, 1), hook="jaw")
    creek.fish("recaught", dies(41, 2), hook="jaw")
    creek.add("recaptures", fish_id="recaught", time=when(40), outcome="released")
    creek.search(np.arange(3, DAYS, 7))
    creek.add("covariates", date=when(0).date(), spawning=0)
    for name, first, last in (("late", 28, 35), ("lived0", 14, 21)):
        creek.add("covariates", fish_id=name, date=when(first).date(), spawning=1)
        creek.add("covariates", fish_id=name, date=when(last).date(), spawning=0)
    settings = STEADY | {"model.post_release": "~ hook", "model.M": "~ spawning"}
    return telemfate.run(creek.write(), settings=settings, out=creek.folder / "results")


def test_early_deaths_are_of_the_release_and_a_late_one_is_background(released):
    fates = released.fates.set_index("fish_id")
    assert set(fates.index[fates.fate == "surgery_death"]) == {*EARLY, "recaught"}
    assert fates.fate["late"] == "natural_death" and fates.included.all()
    assert "recapture and release" in fates.evidence["recaught"]
    assert released.statistics["events"]["M"] == approx(1, abs=0.3)


def test_the_shares_are_written_and_lead_the_report(released):
    folder = released.study.folder / "results"
    shares = pd.read_csv(folder / "post_release.csv").query("quantity == 'share'").set_index("group")
    assert shares.estimate[["all", "hook=deep"]].tolist() == approx([5 / 17, 5 / 7], abs=0.07)
    assert shares.estimate["hook=jaw"] < 0.1
    contrast = pd.read_csv(folder / "contrasts.csv").query("parameter == 'post_release' and scale == 'difference'")
    assert contrast.upper.item() < -0.2 and contrast.group.item() == "hook=jaw"
    page = (folder / "report.html").read_text("utf-8")
    assert page.index(f"{shares.estimate['hook=deep']:.0%}") < page.index("Natural mortality, M")


def test_a_death_after_a_recapture_has_a_rate_of_its_own(released):
    yearly = released.totals.query("period == 'per_year'").set_index("parameter").estimate
    assert yearly["C"] == approx(365.25 / released.fates.days_at_risk.sum(), rel=0.5)
    assert yearly["Z"] < yearly["M"] + yearly["C"]


def test_a_covariate_varies_by_fish_and_time(released):
    """One of the two weeks of spawning ended in a death, and none of the other 130."""
    per_week = released.fit.predict(spawning=[0, 1]).query("parameter == 'M'").estimate * 7 / 365.25
    assert per_week.iloc[0] < 0.01 and 0.1 < per_week.iloc[1] < 1.5


def test_survival_is_drawn_on_days_since_release_with_those_deaths(released):
    lines = {one.name: (unpacked(one.x), unpacked(one.y)) for one in plot_survival(released).data if one.name}
    assert np.interp([10, 60], *lines["Survival"]) == approx([12 / 17, 10 / 17], abs=0.02)
    assert lines["Died after release"][1][-1] == approx(6 / 17, abs=0.01)


def test_a_short_study_leads_with_its_own_span(released):
    assert {card["span"] for card in headline.cards(released)} == {"over 84 days"}


@pytest.fixture(scope="module")
def double_tagged(tmp_path_factory):
    creek = Creek(tmp_path_factory.mktemp("shedding"), others=3)
    for number in range(4):
        creek.fish(f"two{number}", roam(0, DAYS, number))
        second = dies(20 + 10 * number, number) if number < 3 else roam(0, DAYS, number)
        creek.fish(f"two{number}", second)
    for number in range(2):
        creek.fish(f"one{number}", dies(30, number))
    creek.search(np.arange(3, DAYS, 7))
    return creek


def test_a_still_tag_beside_one_that_swims_was_shed(double_tagged):
    fates = double_tagged.judge()
    two, shedding = fates[fates.index.str.startswith("two")], double_tagged.judged.shedding
    assert two.fate.tolist() == ["alive"] * 4 and two.evidence.str.contains("shed").tolist() == [True] * 3 + [False]
    assert shedding.shed == approx(3, abs=0.2) and shedding.double_tagged == 4
    tag_years = (2 * (13 + 23 + 33 + 77) + (64 + 54 + 44) + 3 * 77 + 2 * 23) / 365.25
    assert 3 / tag_years < shedding.per_year[0] < 5.3 / tag_years
    assert 1 < shedding.taken_from_m < 2 and (fates.probability[["one0", "one1"]] < 0.95).all()
