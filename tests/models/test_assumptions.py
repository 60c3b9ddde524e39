"""Each broken assumption of a telemetry fit gives the right figure or its own warning, and sound data give none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import telemfate
from telemfate.api.given.histories import as_histories
from telemfate.errors import Findings
from telemfate.models.engine import estimates, sampling
from telemfate.models.engine.months import months_text
from telemfate.models.engine.quantities import spans
from telemfate.models.telemetry.detection import draw_detection
from telemfate.study.settings import Model

CONSTANT = {"method": "ml"} | dict.fromkeys("FMEp", "constant")
ALIVE, DEAD, LEFT, UNHEARD, REPORTED = 1, 2, 3, 4, 5


def simulate(fish=400, periods=16, F=0.02, M=0.02, E=0.005, p=0.8, reported=0.0, entry=0, seed=0):
    """Rates are by fish and period, and p by fish and occasion."""
    rng, entry = np.random.default_rng(seed), np.broadcast_to(entry, fish)
    rates = np.array([np.broadcast_to(rate, (fish, periods)) for rate in (F, M, E)])
    codes = np.where(rng.random((fish, periods + 1)) < p, ALIVE, UNHEARD)
    for row, first, own in zip(codes, entry, rates.transpose(1, 2, 0)):
        row[:first], row[first] = 0, ALIVE
        for period in range(first, periods):
            if rng.exponential() < own[period].sum():
                ending = rng.choice([REPORTED, DEAD, LEFT], p=own[period] / own[period].sum())
                unseen = ending == REPORTED and rng.random() >= reported
                row[period + 1 :] = UNHEARD if unseen else 0
                row[period + 1] = UNHEARD if unseen else ending
                break
    return pd.DataFrame(codes, columns=np.arange(periods + 1) + 1).rename_axis("fish_id").reset_index()


def total(fit, name):
    return fit.totals.query(f"parameter == '{name}' and period == 'study'").iloc[0]


@pytest.mark.parametrize("seed", range(4))
def test_sound_histories_raise_no_warning(seed):
    assert not telemfate.fit(simulate(seed=seed), **CONSTANT).warnings


@pytest.mark.parametrize(
    ("broken", "words"),
    [
        ({"p": np.where(np.arange(400) % 5, 0.9, 0.3)[:, None]}, "far less often than others.*F is too high"),
        ({"p": 0.8 * ~((np.arange(400)[:, None] % 3 == 0) & (np.arange(17) > 9))}, "left earshot together"),
        ({"M": np.where(np.arange(16) == 6, 0.2, 0.01)}, "M is constant in the model"),
        ({"E": 0.08}, "A fish that the gate missed counts in F"),
    ],
)
def test_a_broken_assumption_is_named(broken, words):
    with pytest.warns(telemfate.errors.TelemfateWarning, match=words):
        telemfate.fit(simulate(**broken), **CONSTANT)


def test_known_fates_honour_the_reporting_rate():
    histories = simulate(2000, 20, F=0.03, M=0.01, E=0, p=1, reported=0.5)
    settings = CONSTANT | {"likelihood": "known_fate", "unseen_loss": "natural", "reporting_rate": 0.5}
    fit = telemfate.fit(histories, **settings)
    assert total(fit, "F").lower < 0.6 < total(fit, "F").upper and total(fit, "M").lower < 0.2 < total(fit, "M").upper
    assert telemfate.check_fit(fit, replicates=20)["c_hat"] < 2


def test_deaths_after_handling_follow_each_fishs_own_release():
    entry = np.arange(1500) % 10
    fresh = np.arange(16) - entry[:, None] < 2
    histories = simulate(1500, M=np.where(fresh, 0.08, 0.01), entry=entry)
    fit = telemfate.fit(histories, **CONSTANT | {"M": "~ I(days_since_release < 14)"})
    assert np.exp(fit.coefficients.estimate.to_numpy()) == approx([0.01, 8], rel=0.2)


def test_doubt_judged_at_a_kills_own_hazard_does_not_count_the_kill_twice():
    M, E = np.where(np.arange(8) == 4, 0.3, 0.01), 0.05
    codes = simulate(3000, 8, F=0, M=M, E=E, p=1).drop(columns="fish_id").to_numpy()
    rows, options = [], []
    for fish, row in enumerate(codes):
        end = np.isin(row, (DEAD, LEFT)).argmax()
        died = M[end - 1] / (M[end - 1] + E)
        for chance, code in [(died, DEAD), (1 - died, LEFT)] if end and fish % 3 else [(1.0, row[end])]:
            rows.append(np.where(np.arange(9) == end, code, row))
            options.append((fish, chance))
    table = pd.DataFrame(rows, columns=np.arange(9) + 1).rename_axis("fish_id").reset_index()
    histories = as_histories(table, None, None, Model(), Findings())
    histories = replace(histories, options=pd.DataFrame(options, columns=["fish", "probability"]))
    rates = telemfate.fit(histories, **CONSTANT | {"M": "period", "E": "period"}).rates.query("period == 5")
    assert rates.set_index("parameter").estimate[["M", "E"]].tolist() == approx([0.3, 0.05], abs=0.02)


def test_two_winters_say_which_months_they_rest_on():
    winters = [simulate(150, 26, seed=seed).drop(columns="fish_id").to_numpy() for seed in (1, 2)]
    codes = np.zeros((300, 79), int)
    codes[:150, :27], codes[150:, 52:] = winters
    table = pd.DataFrame(codes, columns=pd.date_range("2020-11-02", periods=79, freq="7D").strftime("%Y-%m-%d"))
    fit = telemfate.fit(table.rename_axis("fish_id").reset_index(), **CONSTANT)
    assert set(fit.totals.months[fit.totals.period == "per_year"]) == {"Nov to Apr"}
    assert any("26 of 78 periods" in str(one) and "stretches Nov to Apr" in str(one) for one in fit.warnings)


def weeks(first, at_risk):
    start = pd.date_range(first, periods=len(at_risk), freq="7D")
    columns = {"period": np.arange(len(start)) + 1, "period_start": start, "period_end": start + pd.Timedelta(days=6)}
    return pd.DataFrame(columns | {"days": 7.0, "at_risk": at_risk, "thin": np.array(at_risk) < 10})


def test_months_are_named_in_runs():
    periods = weeks("2021-03-01", [20] * 4 + [3] * 9 + [20] * 13)
    assert months_text(periods, 7) == "Mar, Jun to Aug"
    assert months_text(weeks("2021-03-01", [20] * 53), 7) == "all 12 months"
    assert months_text(weeks("2021-03-01", [20] * 26).assign(period_start=pd.NaT), 7) == "6 months"


def test_a_period_of_one_fish_counts_for_a_tenth_of_a_week_in_a_yearly_rate():
    labels, weights = spans(weeks("2021-03-01", [50, 10, 1, 0]))
    by_span = dict(zip(labels.period, weights))
    assert by_span["study"].tolist() == [1, 1, 1, 0]
    assert by_span["per_year"] == approx(np.array([1, 1, 0.1, 0]) * 365.25 / (2.1 * 7))


def test_detection_is_pooled_as_far_as_the_periods_are_alike():
    rng, looks = np.random.default_rng(0), np.full(40, 50.0)
    alike, unlike = rng.binomial(50, 0.6, 40), rng.binomial(50, rng.uniform(0.1, 0.9, 40))
    pooled, apart = (draw_detection(hits, looks, (2, 500), rng).mean(axis=(0, 1)) for hits in (alike, unlike))
    assert pooled == approx(0.6, abs=0.04) and apart == approx(unlike / 50, abs=0.05)


def test_short_paths_give_the_same_posterior_and_give_way_if_they_stick(monkeypatch):
    def fit(length):
        monkeypatch.setattr(sampling, "SHORT_PATH", length)
        return telemfate.fit(simulate(), draws=1000, chains=2)

    tried, sample = [], estimates.sample
    monkeypatch.setattr(estimates, "sample", lambda *a, **k: tried.append(k["short_paths"]) or sample(*a, **k))
    short, whole, too_long = map(fit, (sampling.SHORT_PATH, 0, 2 * np.pi))  # a whole turn ends where it began
    assert tried == [True, True, True, False]
    assert short.statistics["gradients"] < 0.5 * whole.statistics["gradients"]
    for other in (short, too_long):
        assert other.statistics["converged"]
        assert total(other, "F")[["lower", "upper"]].tolist() == approx(
            total(whole, "F")[["lower", "upper"]].tolist(), rel=0.06
        )
