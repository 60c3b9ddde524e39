"""Tag returns, the combined model and the stock calculations."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit

import telemfate
from telemfate import stock
from telemfate.simulate.returns import simulate_returns


def test_striped_bass_match_fishmethods(shared, command, tmp_path):
    source = shared / "oracle/striped-bass-returns"
    settings = [
        f"--set=model.{pair}" for pair in ("method=ml", "reporting_rate=0.43", "F=period", "M=~ I(period >= 2000)")
    ]
    assert (
        command("fit-returns", source / "releases.csv", source / "returns.csv", "--out", tmp_path, *settings).exit_code
        == 0
    )
    both = pd.read_csv(tmp_path / "rates.csv").merge(
        pd.read_csv(source / "fishmethods.csv"), on=["parameter", "period"]
    )
    assert len(both) == 39
    assert both.estimate_x.to_numpy() == approx(both.estimate_y, abs=0.002)
    assert both.sd.to_numpy() == approx(both.se, rel=0.05)
    fit = json.loads((tmp_path / "run.json").read_text())["fit"]
    assert (fit["log_likelihood"], fit["parameters"]) == (approx(-12044.6, abs=0.01), 28)


def counted(fish, back, *keys):
    def tally(rows, *more):
        return (
            rows.assign(release_period=2001 + rows.start.astype(int))
            .groupby(["release_period", *keys, *more])
            .size()
            .reset_index(name="count")
        )

    return tally(fish), tally(
        back.assign(return_period=2001 + back.time.astype(int)), "return_period", "outcome", "sector", "tags_returned"
    )


def test_sectors_rewards_double_tags_and_a_part_first_year_are_recovered():
    rng = np.random.default_rng(0)
    fish = pd.DataFrame(
        {
            "start": rng.integers(0, 4, 60_000) + 0.6,
            "tags": rng.choice([1, 2], 60_000),
            "reward": rng.choice(["high", "standard"], 60_000),
        }
    )
    fishing = {
        ("harvested", "nets"): np.full(6, 0.1),
        ("harvested", "rods"): np.full(6, 0.25),
        ("released", "rods"): np.full(6, 0.15),
    }
    releases, returns = counted(
        fish,
        simulate_returns(
            rng, fish, fishing, np.full(6, 0.3), reporting={"nets": 0.3, "rods": 0.6}, retention=0.9, shedding=0.2
        ),
        "tags",
        "reward",
    )
    fit = telemfate.fit_returns(releases.assign(first_period_share=0.4), returns, method="ml", F="constant")
    rates = fit.rates[fit.rates.period == 2003].set_index("parameter").estimate
    assert rates[["F_nets", "F_rods", "F", "F_release", "F_fish", "M"]].tolist() == approx(
        [0.1, 0.25, 0.35, 0.15, 0.365, 0.3], rel=0.06
    )
    assert fit.coefficients.estimate.tolist() == approx([0.3, 0.6, 0.9, 0.2], rel=0.07)
    assert fit.statistics["c_hat"] == approx(1, abs=0.5)


def test_selectivity_by_age_and_regulation_period():
    rng = np.random.default_rng(0)
    fish = pd.DataFrame(
        {"start": rng.integers(0, 6, 150_000), "age": rng.integers(1, 4, 150_000), "tags": 1, "reward": "high"}
    )
    selected = np.array([[0, 0.8, 1, 0.6], [0, 0.2, 1, 0.3]])

    def selectivity(_, periods):
        return selected[(periods >= 3) * 1, np.clip((fish.age - fish.start).to_numpy()[:, None] + periods, 1, 3)]

    back = simulate_returns(
        rng, fish, {("harvested", ""): np.full(6, 0.4)}, np.full(6, 0.2), reporting={"": 1}, selectivity=selectivity
    )
    fit = telemfate.fit_returns(
        *counted(fish, back, "age", "reward"),
        method="ml",
        F="constant",
        full_age=2,
        oldest_age=3,
        regulation_changes=[2004],
    )
    assert fit.coefficients.estimate.tolist() == approx(selected[:, 1:].ravel(), rel=0.05)


def test_faults_in_the_returns_are_named():
    releases = pd.DataFrame({"release_period": [1, 2], "count": [5, 50]})
    returns = pd.DataFrame({"release_period": [1, 2, 3], "return_period": [1, 1, 3], "count": [9, 1, 1]})
    with pytest.raises(telemfate.InputError) as caught:
        telemfate.fit_returns(releases, returns)
    assert {(problem.file, problem.row) for problem in caught.value.problems} == {
        ("tag_releases", 2),
        ("tag_returns", 3),
        ("tag_returns", 4),
    }
    with pytest.raises(telemfate.InputError, match="differ in reward"):
        telemfate.fit_returns(releases.assign(release_period=1, reward=["high", "standard"]), returns[:1])


def test_the_retention_model():
    rng = np.random.default_rng(0)
    days = rng.integers(1, 900, 20_000)
    tags = rng.binomial(2, 0.93 * np.exp(-0.4 * days / 365.25))
    found = telemfate.fit_retention(
        pd.DataFrame({"days_at_liberty": days, "tags_returned": tags})[tags > 0], method="ml"
    )
    assert ((found.lower < [0.93, 0.4]) & (found.upper > [0.93, 0.4]) & (found.sd < 0.02)).all()


@pytest.mark.parametrize(("F", "shared_f"), [(0.04, True), (0.003, False)])
def test_a_study_with_tag_returns_gets_three_fits(example, F, shared_f):
    rng = np.random.default_rng(0)
    fish = pd.DataFrame(
        {"tag_id": range(4000), "start": (rng.integers(0, 28, 4000) + 0.5) / 7, "tags": 1, "reward": "high"}
    )
    back = simulate_returns(rng, fish, {("harvested", ""): np.full(10, F)}, np.full(10, 0.03), reporting={"": 1})
    for name, rows, weeks in (("release", fish, fish.start), ("return", back, back.time)):
        dates = (pd.Timestamp("2023-04-03") + pd.to_timedelta(weeks * 7, unit="D")).dt.date
        rows[["tag_id", "reward"]].assign(**{f"{name}_time": dates}).to_csv(example / f"tag_{name}s.csv", index=False)
    results = telemfate.run(
        example, settings={"model.draws": 400, "model.F": "constant", "model.M": "constant", "stock.max_age_years": 12}
    )
    assert results.statistics["shared_F"]["shared"] is shared_f
    totals = (
        pd.read_csv(example / "results/totals_by_source.csv")
        .query("period == 'per_year'")
        .set_index(["parameter", "source"])
        .sd
    )
    assert totals["F", "combined"] < totals["F", "telemetry"] / 5
    assert not shared_f or totals["M", "combined"] < totals["M", "telemetry"]
    page = (example / "results/report.html").read_text("utf-8")
    assert "Telemetry, tag returns and both" in page and "Hoenig" in page


def test_life_history_figures():
    assert stock.hoenig(12) == approx(0.37, abs=0.005)
    per_30_days = (
        np.array([stock.lorenzen(70), stock.gislason(17, 40.9, 0.19), stock.gislason(17, 23.3, 2.60)]) * 30 / 365
    )
    assert per_30_days == approx([0.07, 0.06, 0.36], abs=0.005)


def test_seatrout_reference_points(shared):
    options = {"last_age": 9, "f_before_spawning": 0.338, "m_before_spawning": 0.42, "f_scale": 0.651}
    points = stock.reference_points(shared / "oracle/seatrout-per-recruit/ages.csv", **options).set_index("point")
    published = [
        [0, 0, 2.37],
        [0.21, 0.31, 0.87],
        [0.49, 0.34, 0.39],
        [0.41, 0.34, 0.47],
        [0.27, 0.33, 0.71],
        [0.19, 0.30, 0.95],
    ]  # Jensen 2009, table 30
    assert points.to_numpy() == approx(np.array(published), abs=0.02)


AGES = pd.DataFrame(
    {"age": range(300), "selectivity": 1, "M": 0.2, "catch_weight": 1, "spawning_weight": 1, "mature": 1}
)


def test_per_recruit_has_a_closed_form_when_all_ages_are_alike():
    row = stock.per_recruit(AGES, 0.3).iloc[0]
    assert (row.yield_per_recruit, row.spawning_biomass_per_recruit) == approx((0.3 / 0.5, 1 / (1 - np.exp(-0.5))))


def test_reference_points_carry_the_uncertainty_of_m():
    draws = np.random.default_rng(0).lognormal(np.log(0.3), 0.2, 401)
    points = stock.reference_points(AGES[:100], M=draws).set_index("point")
    assert points.loc["F0.1", ["F_lower", "F", "F_upper"]].tolist() == approx(
        np.quantile(draws, [0.025, 0.5, 0.975]) * (10**0.5 - 1), rel=0.002
    )
    assert points.F["Fmax"] == np.inf


def test_survey_z_and_a_catch_curve():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        [
            (cohort, period, (period - 6 * cohort) / 6)
            for cohort in range(-2, 4)
            for period in range(24)
            if 0 <= period - 6 * cohort < 20
        ],
        columns=["cohort", "period", "age"],
    )
    mean = 4000 * np.where(rows.period % 6 < 3, 1, 0.4) * expit(5 * (rows.age - 0.8)) * np.exp(-0.15 * 6 * rows.age)
    fit = stock.survey_z(
        rows.assign(season=rows.period % 6 // 3, catch=rng.poisson(mean)), method="ml", period="2 months"
    )
    assert fit.rates.estimate[0] == approx(0.15, rel=0.03)
    assert fit.coefficients.estimate.tolist() == approx([1, 0.4, 5, 0.8], rel=0.05)
    curve = stock.catch_curve(
        pd.DataFrame({"age": range(10), "catch": np.round(5000 * np.exp(-0.6 * np.arange(10)) * ([0.1] + [1] * 9))})
    ).iloc[0]
    assert (curve.estimate, curve.first_age) == (approx(0.6, abs=0.003), 2)


def test_winter_m():
    time = pd.date_range("2000-07-01", "2004-06-30")
    record = pd.DataFrame({"time": time, "temperature_c": np.where(time.dayofyear == 10, time.year - 1999, 30)})
    daily = stock.winter_m(record)
    assert daily.winter.tolist() == [2000, 2001, 2002, 2003] and daily.degree_days.tolist() == [5, 4, 3, 2]
    assert daily.M.to_numpy() == approx(expit(-0.715 - 0.756 * np.arange(2, 6)), rel=1e-4)
    assert stock.winter_m(record, observed={2000: 4, 2001: 2, 2002: 1}).M.iloc[-1] == approx(0.5)
