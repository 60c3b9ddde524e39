"""Fits against JAGS, published values and known truth."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats
from scipy.special import expit

import telemfate
from telemfate import errors
from telemfate.models.engine.summaries import summarise
from telemfate.simulate.histories import simulate_codes

CONSTANT = dict.fromkeys("FMEp", "constant")


def table(codes, **covariates):
    return (
        pd.DataFrame(codes, columns=np.arange(codes.shape[1]) + 1)
        .assign(**covariates)
        .rename_axis("fish_id")
        .reset_index()
    )


def simulated(fish=300, periods=12, seed=0, **rates):
    return simulate_codes(
        np.random.default_rng(seed), np.zeros(fish, int), periods, **{"F": 0.03, "M": 0.02, "E": 0.04, "p": 0.8} | rates
    )


def rate(fit, name):
    return fit.rates[fit.rates.parameter == name].reset_index()


def total(fit, name):
    return fit.totals[fit.totals.parameter == name].iloc[0]


def kinds(fit):
    return {type(warning) for warning in fit.warnings}


@pytest.mark.parametrize(("preset", "name"), [("ellis2014", "uniform"), ("ellis2017", "log-uniform")])
def test_presets_match_jags(shared, preset, name):
    fit = telemfate.fit(shared / "oracle/multistate/histories.csv", preset=preset, draws=5000)
    both = fit.rates.merge(
        pd.read_csv(shared / f"oracle/multistate/jags_{name}.csv"), on=["parameter", "period"], suffixes=("", "_jags")
    )
    assert len(both) == 120
    assert (abs(both["mean"] - both.mean_jags) / both.sd_jags).max() < 0.1
    assert (abs(both.estimate - both["median"]) / both.sd_jags).max() < 0.1


def test_the_sampler_recovers_an_exact_posterior():
    codes = np.array([[1, 1, 1]] * 30 + [[1, 2, 0]] * 2)
    found = rate(
        telemfate.fit(table(codes), likelihood="known_fate", unseen_loss="unknown", M="constant", draws=200_000), "Z"
    ).iloc[0]
    grid = np.geomspace(1e-6, 1, 20_000)
    mass = np.cumsum(grid ** (1 / 3) * np.exp(-61 * grid) * np.expm1(-grid) ** 2)
    assert [found.lower, found.estimate, found.upper] == approx(
        np.interp([0.025, 0.5, 0.975], mass / mass[-1], grid), rel=0.025
    )


def test_diagnostics_agree_with_arviz():
    arviz = pytest.importorskip("arviz")
    rng = np.random.default_rng(0)
    draws = np.array([np.convolve(rng.normal(size=2010), np.ones(11), "valid") + 0.3 * chain for chain in range(4)])
    ours = summarise(np.exp(draws)[:, :, None])
    assert ours["ess"][0] == approx(arviz.ess(draws), rel=0.03)
    assert ours["rhat"][0] == approx(arviz.rhat(draws), abs=0.002)
    exported = telemfate.fit(table(simulated()), draws=50).to_arviz().posterior
    assert exported.M.shape == (4, 50, 12) and exported.total_M.values == approx(exported.M.sum("period").values)


def test_the_default_invents_no_mortality_and_keeps_a_kill():
    codes = np.ones((60, 25), int)
    quiet = telemfate.fit(table(codes))
    assert total(quiet, "M")["mean"] < 0.03 and "E" not in set(quiet.rates.parameter)
    assert any(f"{3 / (60 * 24):.2g} a period" in str(warning) for warning in quiet.warnings)
    published = telemfate.fit(table(codes), preset="ellis2014")
    assert total(published, "M")["mean"] == approx(0.4, abs=0.05)
    assert {errors.MostlyPriorWarning, errors.ConfoundedWarning} <= kinds(published)
    codes[:20, 12], codes[:20, 13:] = 2, 0
    weekly = rate(telemfate.fit(table(codes)), "M")
    assert 0.3 < weekly.estimate[11] < 0.5 and weekly["mean"].drop(11).sum() < 0.08


@pytest.mark.parametrize("deaths", [1, 2, 5])
def test_the_estimate_of_a_rare_rate_is_the_observed_rate(deaths):
    codes = np.ones((60, 25), int)
    codes[:deaths, 12], codes[:deaths, 13:] = 2, 0
    fit = telemfate.fit(table(codes), draws=5000, **CONSTANT | {"E": None})
    assert rate(fit, "M").estimate[0] == approx(deaths / (60 * 24 - 12.5 * deaths), rel=0.06)


def test_known_fate_spot(shared):
    fish = pd.read_csv(shared / "oracle/spot-fates/fish.csv").query("days_at_risk > 0")
    days = fish.days_at_risk.to_numpy(int)
    codes = (np.arange(days.max() + 1) <= days[:, None]).astype(int)
    codes[np.arange(len(days)), days] = fish.fate.map({"NM": 2, "EM": 3}).fillna(1)
    for settings in ({"preset": "friedl2013"}, CONSTANT):
        fit = telemfate.fit(table(codes), method="ml", period="day", **settings)
        assert (rate(fit, "M").estimate[0], rate(fit, "E").estimate[0]) == approx((0.00275, 0.05158), abs=5e-6)


def test_survey_catches_sharpen_the_known_fate_model():
    codes = table(simulated(30, 40, F=0, M=0.01, E=0.03, p=1))
    catches = pd.DataFrame({"period": np.arange(1, 41, 4)}).assign(
        catch=lambda rows: np.round(900 * np.exp(-0.04 * rows.period))
    )
    alone, both = (telemfate.fit(codes, preset="friedl2013", catches=surveys) for surveys in (None, catches))
    loss = [fit.draws["total_M"] + fit.draws["total_E"] for fit in (alone, both)]
    assert loss[1].mean() == approx(1.6, rel=0.03) and loss[1].std() < loss[0].std() / 3


def test_hightowers_striped_bass(shared):
    blocks = pd.DataFrame(
        {
            "period": range(1, 28),
            "block": [f"b{n}" for n in np.searchsorted([4, 7, 11, 14, 17, 20, 24], range(1, 28), "right")],
        }
    )
    fit = telemfate.fit(
        shared / "peers/fishmethods/input_capture_histories.csv",
        covariates=blocks,
        preset="hightower2001",
        F="~ block",
        method="ml",
    )
    assert rate(fit, "M").estimate[0] == approx(0.0131, abs=0.0053)
    assert fit.statistics["parameters"] == 35


@pytest.mark.parametrize("method", ["ml", "bayes"])
def test_the_temperature_model_recovers_its_coefficients(method):
    temperature = 9 + 6 * np.cos(np.arange(60) / 6)
    codes = simulated(3000, 60, F=0.002, M=expit(-0.715 - 0.756 * temperature), E=0, p=1)
    covariates = pd.DataFrame({"period": np.arange(60) + 1, "temperature": temperature})
    fit = telemfate.fit(table(codes), covariates=covariates, preset="ellis_temperature", method=method, period="day")
    found = fit.coefficients.set_index("term")
    assert (abs(found.estimate - [-0.715, -0.756]) < 2.5 * found.sd).all() and found.sd["temperature"] < 0.05
    curve = fit.temperature_curve.iloc[10]
    assert curve.lower < expit(-0.715 - 0.756 * curve.temperature_c) < curve.upper


def test_fish_covariates_and_results_by_group():
    species = np.repeat(["bass", "=drum"], 600)
    fit = telemfate.fit(
        table(simulated(1200, M=np.where(species == "bass", 0.02, 0.08)[:, None]), species=species),
        **CONSTANT | {"M": "~ species"},
    )
    groups = fit.by_group.query("parameter == 'M' and period == '1'").set_index("group").estimate
    assert groups[["species=bass", "species==drum"]].tolist() == approx([0.02, 0.08], rel=0.2)
    assert rate(fit, "M").estimate[0] == approx(groups.mean(), rel=0.02)


def test_what_separates_the_rates():
    codes = table(simulated(3000, F=0.04, M=0.03, reporting_rate=0.5))
    fishing = telemfate.fit(codes, method="ml", **CONSTANT)
    assert (rate(fishing, "F").estimate[0], fishing.coefficients.estimate[0]) == approx((0.04, 0.5), rel=0.1)
    natural = telemfate.fit(codes, method="ml", unseen_loss="natural", reporting_rate=1, **CONSTANT)
    assert (rate(natural, "F").estimate[0], rate(natural, "M").estimate[0]) == approx((0.02, 0.05), rel=0.1)
    unknown = telemfate.fit(codes, method="ml", unseen_loss="unknown", **CONSTANT)
    assert set(unknown.rates.parameter) == set("ZSEp") and rate(unknown, "Z").estimate[0] == approx(0.07, rel=0.1)
    contradictory = telemfate.fit(codes, method="ml", reporting_rate=1, **CONSTANT)
    assert errors.ConfoundedWarning in kinds(contradictory) and contradictory.rates.equals(fishing.rates)


@pytest.mark.parametrize("deaths", [0, 1, 7])
def test_profile_intervals_are_exact_even_at_a_boundary(deaths):
    codes = np.array([[1, 1]] * (50 - deaths) + [[1, 2]] * deaths)
    found = rate(telemfate.fit(table(codes), method="ml", likelihood="known_fate", unseen_loss="unknown"), "Z").iloc[0]

    def drop(z):
        return stats.binom.logpmf(deaths, 50, deaths / 50) - stats.binom.logpmf(deaths, 50, -np.expm1(-z)) - 1.920729

    assert found.upper == approx(optimize.brentq(drop, found.estimate + 1e-9, 5), rel=1e-3)
    assert found.lower == approx(optimize.brentq(drop, 1e-9, found.estimate) if deaths else 0, rel=1e-3)


def test_a_profile_with_nuisance_parameters_matches_a_constrained_search():
    fit = telemfate.fit(table(simulated(40, 5, p=0.5)), method="ml", F="constant", p="constant", E="constant")
    posterior, places = fit._parts.posterior, fit._parts.cells[:-1, 1].astype(int)
    region = {"type": "ineq", "fun": lambda theta: posterior(theta)[0] - fit.statistics["log_likelihood"] + 1.920729}
    limits = [
        side
        * optimize.minimize(
            lambda theta, s=side: s * posterior.values(theta)[0][places].sum(),
            posterior.start,
            constraints=region,
            tol=1e-10,
        ).fun
        for side in (1, -1)
    ]
    assert [total(fit, "M").lower, total(fit, "M").upper] == approx(limits, rel=0.01)


def test_compare_finds_the_true_model():
    kill = np.where(np.arange(12) == 5, 0.4, 0.02)
    result = telemfate.compare(table(simulated(M=kill)))
    assert result.models.model[0] == "M by period" and result.models.weight.sum() == approx(1)
    best = result.models.iloc[0]
    size = result.fits[best.model].statistics["sample_size"]
    assert best.aicc == approx(-2 * best.log_likelihood + 2 * 15 * size / (size - 16))
    averaged = result.rates.query("parameter == 'M' and period == 6").iloc[0]
    assert averaged.lower < 0.4 < averaged.upper and 1 <= result.c_hat < 1.5


@pytest.mark.parametrize("method", ["ml", "bayes"])
def test_the_check_of_fit_passes_a_true_model_and_fails_a_false_one(method):
    true, false = (
        telemfate.fit(table(simulated(M=M)), method=method, check_fit=True, **CONSTANT)
        for M in (0.02, np.where(np.arange(12) == 5, 0.4, 0.02))
    )
    assert true.statistics["check"]["p_value"] > 0.05 and errors.PoorFitWarning not in kinds(true)
    assert false.statistics["check"]["c_hat"] > 1.5 and errors.PoorFitWarning in kinds(false)


def test_named_warnings_reach_the_caller():
    with pytest.warns(errors.FewAtRiskWarning), pytest.warns(errors.ConvergenceWarning):
        fit = telemfate.fit(table(simulated(8)), draws=10)
    assert fit.rates.thin.all()


def test_the_same_seed_gives_the_same_numbers_on_any_number_of_threads(monkeypatch):
    first = telemfate.fit(table(simulated()), draws=100)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert telemfate.fit(table(simulated()), draws=100).rates.equals(first.rates)
    assert not telemfate.fit(table(simulated()), draws=100, seed=2).rates.equals(first.rates)


@pytest.mark.parametrize(
    ("formula", "complaint"),
    [
        ("~ sise", "Did you mean 'size'"),
        ("~ I(__import__('os').getpid())", "may not do"),
        ("~ size + I(2 * size)", "repeats"),
        ("~ (", "not a formula"),
        ("~ gappy", "missing for fish"),
    ],
)
def test_bad_formulas(formula, complaint):
    with pytest.raises(telemfate.InputError, match=complaint):
        telemfate.fit(table(simulated(20), size=range(20), gappy=[np.nan, *range(19)]), M=formula)


FORMS = {
    "ours": "fish_id,1,2,3,4\na,1,4,1,2\nb,0,1,3,0\nc,1,1,4,4\n",
    "bugs": "1 4 1 2\nNA 1 3 3\n1 1 4 4\n",
    "bugs with a header": "y[,1]\ty[,2]\ty[,3]\ty[,4]\n1\t4\t1\t2\nNA\t1\t3\tNA\n1\t1\t4\t4\nEND\n",
    "bugs list": "list(y=structure(.Data=c(1,4,1,2,\nNA,1,3,NA,\n1,1,4,4),.Dim=c(3,4)))",
    "r": '"","V1","V2","V3","V4"\n"1",1,4,1,2\n"2",NA,1,3,NA\n"3",1,1,4,4\n',
    "strings": '"caphistory"\n"101D"\n"01E0"\n"1100"\n',
    "strings with ids": "a,101D\nb,01E0\nc,1100\n",
    "letters in cells": "1,0,1,D\n0,1,E,0\n1,1,0,0\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_histories_as_people_have_them(tmp_path, form):
    (tmp_path / "h.txt").write_text(FORMS[form])
    fit = telemfate.fit(tmp_path / "h.txt", draws=10)
    assert fit._parts.telemetry.histories.codes.tolist() == [[1, 4, 1, 2], [0, 1, 3, 0], [1, 1, 4, 4]]


def test_impossible_histories_are_refused_by_row(tmp_path):
    (tmp_path / "h.csv").write_text("fish_id,1,2,3\na,1,2,1\nb,1,1,1\nc,4,1,1\nd,1,0,1\ne,1,7,1\n")
    with pytest.raises(telemfate.InputError) as caught:
        telemfate.fit(tmp_path / "h.csv")
    assert sorted(problem.row for problem in caught.value.problems) == [2, 4, 5, 6]


def test_a_runs_histories_can_be_fitted_again(example, tmp_path):
    results = telemfate.run(example, report=False, settings={"model.draws": 200})
    again = telemfate.fit(example / "results/histories.csv", draws=200)
    assert rate(again, "M").period_start.tolist() == rate(results.fit, "M").period_start.tolist()
    assert total(again, "Z").estimate == approx(total(results.fit, "Z").estimate, rel=0.25)


def test_power_improves_with_tags():
    few, many = (
        telemfate.power(
            tags=tags, periods=10, F=0.03, M=0.02, E=0.02, replicates=30, settings={"draws": 200}
        ).set_index("parameter")
        for tags in (40, 640)
    )
    assert (few.interval_width / many.interval_width).to_numpy() == approx(4, rel=0.2)
    assert many.coverage.min() > 0.85 and (many.bias.abs() < 0.1 * many.truth).all()


@pytest.fixture
def spells():
    rng = np.random.default_rng(1)
    start = rng.integers(0, 30, 200)
    endings = rng.choice(["alive", "natural_death", "harvested", "emigrated"], 200)
    return pd.DataFrame(
        {
            "start": start,
            "end": start + rng.integers(1, 60, 200),
            "ending": endings,
            "sex": rng.choice(list("fmu"), 200),
        }
    )


def test_survival_agrees_with_lifelines(spells):
    lifelines = pytest.importorskip("lifelines")
    died = spells.ending.isin(["natural_death", "harvested"])
    ours = telemfate.kaplan_meier(spells).set_index("time")[1:]
    theirs = lifelines.KaplanMeierFitter().fit(spells.end, died, entry=spells.start)
    assert ours.survival.to_numpy() == approx(theirs.survival_function_.loc[ours.index].to_numpy().ravel())
    assert ours[["lower", "upper"]].to_numpy() == approx(
        theirs.confidence_interval_.loc[ours.index].to_numpy(), abs=1e-6
    )
    test = lifelines.statistics.multivariate_logrank_test(spells.end, spells.sex, died)
    assert telemfate.log_rank(spells.assign(start=0), "sex") == approx(
        {"chi_squared": test.test_statistic, "df": 2, "p_value": test.p_value}
    )


def test_cumulative_incidence_is_a_plain_share_when_nobody_is_censored(spells):
    spells = spells[spells.ending != "alive"].assign(start=0)
    last = telemfate.cumulative_incidence(spells).iloc[-1]
    assert last[["emigrated", "harvested"]].tolist() == approx(
        [(spells.ending == name).mean() for name in ("emigrated", "harvested")]
    )
