"""A plan's seasons have the fish, effort and rates that were asked for."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import telemfate
from telemfate.evidence.model.instruments import gates, reports
from telemfate.evidence.model.states import ALIVE_STATES, Event
from telemfate.evidence.model.steps import UNSEEN
from telemfate.planning.analysis import in_steps
from telemfate.planning.choices import Choices, Difference, usual_changes
from telemfate.planning.design import GROUP, daily_steps, design_of
from telemfate.planning.season import season_of
from telemfate.planning.truth import DIES, FALLS_SILENT, LEAVES, simulate_season

MANY = 600


@pytest.fixture(scope="module")
def season(example_results):
    return season_of(example_results.study, example_results.judged, example_results.histories, example_results.fit)


def design(season, detect=(), **choices):
    return design_of(season, Choices(**choices), Difference(**dict(detect)))


def searched(steps):
    return np.unique(steps.day[steps["search_reach"] > 0])


def test_with_nothing_varied_it_has_the_studys_fish_and_searches(season, example_results):
    own, planned = example_results.judged, design(season)
    assert sorted(one.release for one in planned.records) == sorted(one.release for one in own.records)
    real = own.posterior.steps
    assert searched(daily_steps(planned)).tolist() == sorted({*(real.day + real.days - 1)[real["search_reach"] > 0]})
    assert usual_changes(season)["tags"] == [40] and "second_line" in usual_changes(season)


def test_each_choice_changes_the_design_as_it_says(season):
    own = searched(daily_steps(design(season)))
    twice = searched(daily_steps(design(season, searches=2 * len(own))))
    assert len(twice) == 2 * len(own) and set(own) < set(twice)
    assert not len(searched(daily_steps(design(season, searches=0))))

    longer = design(season, days=140)
    assert np.ptp(longer.periods.edges) == approx(140, abs=0.1) and daily_steps(longer).day.max() >= 138
    assert (daily_steps(design(season, depth_sensor=True))["depth"] != UNSEEN).all()
    assert all(one.stated_end - one.release == approx(30) for one in design(season, tag_life_days=30).records)
    assert daily_steps(design(season, dead_controls=3))["is_reference"][-1]
    assert [bool(one.reference) for one in design(season, dead_controls=3).records] == [False] * 20 + [True] * 3

    start = season.periods.starts[0].date()
    dates = [start + pd.Timedelta(days=days) for days in (2, 366 + 30)]  # the second is a year on
    days = [one.release - season.periods.edges[0] for one in design(season, releases=dates, tags=10).records]
    assert sorted(days) == approx([2.5] * 5 + [30.5] * 5, abs=0.1)


def test_added_tags_leave_the_luck_of_the_first_alone(season):
    few, more = (simulate_season(design(season, tags=tags), 0).made for tags in (20, 40))
    assert more.state[: len(few.state)].tolist() == few.state.tolist()


def test_a_silence_is_cut_into_steps_that_lose_no_day_or_sign(season):
    daily = simulate_season(planned := design(season), 1).made.steps
    steps = in_steps(daily, planned)
    assert len(steps) < len(daily) == steps.days.sum()
    for name in ("heard", "found", "report"):
        assert steps.day[steps[name] > 0].tolist() == approx(daily.day[daily[name] > 0].tolist(), abs=31)
        assert (steps[name] > 0).sum() == (daily[name] > 0).sum()


def ended_by(truth, events):
    """For each fish: whether such an event ended it, after its first days."""
    steps = truth.made.steps
    return np.bincount(steps.fish, truth.made.endings()[events].any(axis=0) & (steps["handling"] == 0))


def test_the_true_rates_are_those_of_the_events(season):
    truth = simulate_season(design(season, tags=MANY), 0)

    at_risk = truth.made.steps["handling"] == 0
    for name, events in (("M", DIES), ("F", [*FALLS_SILENT, Event.CAUGHT]), ("E", LEAVES)):
        expected = truth.by_day[name][at_risk].sum()
        assert np.isin(truth.made.event, events)[at_risk].sum() == approx(expected, abs=3 * np.sqrt(expected))
    days_at_risk = (at_risk & (truth.made.before < ALIVE_STATES)).sum()
    daily = truth.by_period().E.sum() / np.ptp(truth.design.periods.edges)
    assert daily == approx(expected / days_at_risk, rel=0.25)


def test_rewards_turn_silent_harvests_into_reports_and_leave_the_rates(season):
    without, with_rewards = (design(season, tags=MANY, reward_share=share) for share in (0, 1))
    number = next(n for n in range(10) if ended_by(simulate_season(without, n), [Event.LOST]).sum() > 10)
    plain, rewarded = simulate_season(without, number), simulate_season(with_rewards, number)
    assert rewarded.by_period().sum().tolist() == approx(plain.by_period().sum().tolist(), rel=0.05)
    assert ended_by(rewarded, [Event.LOST]).sum() == 0 < ended_by(plain, [Event.LOST]).sum()
    kept = [(one.made.steps["report"] == reports.KEPT).sum() for one in (plain, rewarded)]
    assert kept[1] > kept[0]


def test_a_second_line_hears_those_that_leave(season):
    plain, lined = (simulate_season(design(season, tags=200, second_line=line), 0).made for line in (False, True))
    beyond = [(made.steps["day_ends"] == gates.BEYOND).sum() for made in (plain, lined)]
    assert beyond[1] > beyond[0] + 0.5 * (lined.event == Event.LEAVES).sum()


def test_groups_differ_by_what_was_asked(season):
    planned = design(season, {"E": 3, "post_release": "0.1,0.5"}, tags=MANY)
    truth, second = simulate_season(planned, 0), planned.of_fish(GROUP, "b")
    steps = truth.made.steps
    early = np.bincount(steps.fish, (truth.made.event == Event.DIES) & (steps["handling"] > 0))
    spared = np.exp(
        -truth.made.hazard[Event.DIES, steps["handling"] == 0].mean() * (steps["handling"] > 0).sum() / MANY
    )
    expected = [1 - 0.9 * spared, 1 - 0.5 * spared]  # ordinary deaths go on meanwhile
    assert second.sum() == MANY / 2 and [early[~second].mean(), early[second].mean()] == approx(expected, abs=0.06)
    leaving, is_second = truth.made.hazard[Event.MISSED], second[steps.fish]
    assert leaving[is_second].mean() / leaving[~is_second].mean() == approx(3, rel=0.15)
    alike = simulate_season(design(season, {"E": 1}, tags=MANY), 0).made
    assert leaving.mean() == approx(alike.hazard[Event.MISSED].mean(), rel=0.15)


def test_a_release_out_of_season_is_refused(season):
    with pytest.raises(telemfate.InputError, match="season that the study did not see"):
        design(season, releases=[season.periods.starts[0].date() + pd.Timedelta(days=200)])
