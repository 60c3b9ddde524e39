"""Tag returns against counts worked out from Baranov's equation, and the combined model's tests."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import telemfate
from telemfate import errors
from telemfate.api.given.histories import as_histories
from telemfate.api.given.returns import read_returns
from telemfate.models.combined import fit_sources
from telemfate.models.engine import sampling
from telemfate.simulate.histories import simulate_codes
from telemfate.study.settings import Model

ML = {"method": "ml", "reporting_rate": 0.5}
STEADY = ML | {"F": "constant"}


def expected_counts(fishing, M=0.2, *, tags=5000, years=6, cohorts=4, ages=(None,)):
    """Releases, and the returns to expect when half are reported. ``fishing(cohort, year, age)`` gives F."""
    releases, returns = [], []
    for cohort in range(cohorts):
        for age in ages:
            alive = tags / (age or 1) ** 2
            labels = {"release_period": 2001 + cohort} | ({"age": age} if age else {})
            releases.append(labels | {"count": round(alive)})
            for year in range(cohort, years):
                F = fishing(cohort, year, (age or 0) + year - cohort)
                caught = alive * F / (F + M) * -np.expm1(-F - M)
                returns.append(labels | {"return_period": 2001 + year, "count": round(caught / 2)})
                alive *= np.exp(-F - M)
    return pd.DataFrame(releases), pd.DataFrame(returns)


def steady(*_):
    return 0.3


def unmixed(first_year):
    return expected_counts(lambda cohort, year, _: first_year if year == cohort else 0.3)


def rows(frame, name):
    return frame[frame.parameter == name].set_index("period")


def per_year(fit, names="FM"):
    return [rows(fit.totals, name).estimate["per_year"] for name in names]


def said(fit, kind=errors.TelemfateWarning):
    return " ".join(str(warning) for warning in fit.warnings if isinstance(warning, kind))


@pytest.mark.parametrize(("first_year", "structure"), [(0.9, "constant"), (0.05, "period")])
def test_tags_meet_an_f_of_their_own_until_they_mix(first_year, structure):
    fit = telemfate.fit_returns(*unmixed(first_year), F=structure, mixing_days=365, **ML)
    assert per_year(fit) == approx([0.3, 0.2], abs=0.004) and not fit.warnings
    assert set(fit.coefficients.parameter) == {"F_unmixed"}
    assert fit.coefficients.estimate.tolist() == approx([first_year] * (4 if structure == "period" else 1), rel=0.01)
    assert rows(fit.rates, "F").at_risk[[2001, 2002]].tolist() == approx(
        [0, 5000 * np.exp(-first_year - 0.2)], rel=0.02
    )


def test_a_window_that_ends_within_a_period():
    rng, count = np.random.default_rng(0), 12_000
    start = rng.choice([100, 340, 500, 1080], count)
    in_window = rng.exponential(365 / (2 + 0.2), count)
    early = in_window < 59.5
    end = start + 0.5 + np.where(early, in_window, 59.5 + rng.exponential(365 / (0.3 + 0.2), count))
    back = (rng.random(count) < 0.5 * np.where(early, 2 / 2.2, 0.3 / 0.5)) & (end < 1095)

    def dated(name, days):
        return pd.DataFrame({"tag_id": range(count), name: pd.Timestamp("2001") + pd.to_timedelta(days // 1, "D")})

    tables = dated("release_time", start), dated("return_time", end)[back]
    fit = telemfate.fit_returns(*tables, period="year", mixing_days=60, **STEADY)
    assert per_year(fit) == approx([0.3, 0.2], abs=0.04) and fit.coefficients.estimate[0] == approx(2, rel=0.06)
    assert fit.statistics["tags"] == count and not fit.warnings
    with pytest.raises(telemfate.InputError, match="cannot be compared"):
        models = {"at once": {}, "later": {"mixing_days": 60}}
        telemfate.compare(tables[0], models, returns=tables[1], settings={"period": "year"} | ML)


def size_limit_raised(_, year, age):
    return 0.8 * ({1: 0.9} if year < 3 else {1: 0.2, 2: 0.5}).get(age, 1)


def test_f_is_that_of_one_fully_selected_age_under_every_regulation():
    tables = expected_counts(size_limit_raised, cohorts=6, ages=(1, 2, 3))
    fit = telemfate.fit_returns(*tables, regulation_changes=[2004], **ML)
    assert rows(fit.rates, "F").estimate.tolist() == approx([0.8] * 6, abs=0.02)
    assert fit.statistics["full_age"] == 3 and not fit.warnings
    selectivity = fit.coefficients.set_index("term").estimate
    assert selectivity[["harvested, age 1, before 2004", "harvested, age 1, from 2004"]].tolist() == approx(
        [0.9, 0.2], abs=0.02
    )
    young = telemfate.fit_returns(*tables, regulation_changes=[2004], full_age=1, **ML)
    assert rows(young.rates, "F").estimate[2005] == approx(0.16, abs=0.01) and "F is that of age 1" in said(young)


def test_periods_after_the_tags_have_died_are_thin_and_out_of_the_totals():
    releases, returns = expected_counts(lambda *_: 0.4, 0.3, tags=1000, years=10, cohorts=3)
    straggler = pd.DataFrame({"release_period": [2003], "return_period": 2016, "count": 1})
    fit = telemfate.fit_returns(releases, pd.concat([returns, straggler]), **ML)
    yearly = rows(fit.rates, "F")
    live = [sum(1000 * np.exp(-0.7 * (year - cohort)) for cohort in range(min(year + 1, 3))) for year in range(8)]
    assert yearly.at_risk.iloc[:8].tolist() == approx(live, rel=0.06)
    assert yearly.thin.tolist() == [False] * 10 + [True] * 6 and yearly.at_risk[2016] == 1
    assert rows(fit.totals, "F").estimate["study"] == approx(yearly.estimate.iloc[:10].sum())
    assert per_year(fit) == approx([0.4, 0.3], abs=0.05) and "6 of 16" in said(fit, errors.FewAtRiskWarning)


def test_live_tags_allow_for_tagging_deaths_and_shedding():
    releases, returns = expected_counts(steady, 0.5, cohorts=1)
    tagging = {"tagging_survival": 0.8, "tag_retention": 0.625, "tag_shedding_per_year": 0.3}
    fit = telemfate.fit_returns(releases, returns, method="ml", F="constant", reporting_rate=1, **tagging)
    assert per_year(fit) == approx([0.3, 0.2], abs=0.01)
    assert rows(fit.rates, "F").at_risk.iloc[:3].tolist() == approx(2500 * np.exp(-0.8 * np.arange(3)), rel=0.1)


def test_periods_numbered_from_one_need_a_length():
    releases, returns = expected_counts(steady)
    releases["release_period"] -= 2000
    returns[["release_period", "return_period"]] -= 2000
    assert "taken to be a week" in said(telemfate.fit_returns(releases, returns, **STEADY))
    fit = telemfate.fit_returns(releases, returns, period="year", **STEADY)
    assert per_year(fit) == approx([0.3, 0.2], abs=0.002) and not fit.warnings


def test_residuals_and_c_hat_are_pearsons(tmp_path):
    releases, returns = expected_counts(steady)
    returns["count"] = np.random.default_rng(0).poisson(returns["count"])
    fit = telemfate.fit_returns(releases, returns, out=tmp_path, **STEADY)
    F, M = per_year(fit)
    lag = returns.return_period - returns.release_period
    expected = 2500 * F / (F + M) * -np.expm1(-F - M) * np.exp(-(F + M) * lag)
    written = pd.read_csv(tmp_path / "residuals.csv")
    assert written[["release_period", "return_period", "observed"]].to_numpy() == approx(returns.to_numpy())
    assert written.expected.to_numpy() == approx(expected, rel=1e-5)
    assert written.residual.to_numpy() == approx((returns["count"] - expected) / np.sqrt(expected), abs=1e-4)
    never = [5000 - counts.groupby(returns.release_period).sum() for counts in (returns["count"], expected)]
    chi_squared = (written.residual**2).sum() + ((never[0] - never[1]) ** 2 / never[1]).sum()
    check = {"p_value": stats.chi2.sf(chi_squared, 16), "c_hat": chi_squared / 16, "replicates": 0}
    assert fit.statistics["check"] == approx(check, rel=1e-4) and not fit.warnings
    log_likelihood = returns["count"] @ np.log(expected / 5000) + never[0] @ np.log(never[1] / 5000)
    assert fit.statistics["aicc"] == approx(-2 * log_likelihood + 4 + 12 / 19_997)

    bayes = telemfate.fit_returns(releases, returns, F="constant", M="constant", reporting_rate=0.5, check_fit=True)
    assert bayes.statistics["c_hat"] == approx(check["c_hat"], rel=0.05) and not bayes.warnings
    for replicated in (bayes.statistics["check"], telemfate.check_fit(fit, replicates=40)):
        assert replicated["c_hat"] == approx(check["c_hat"], abs=0.25) and replicated["p_value"] > 0.1


def scattered():
    releases, returns = expected_counts(steady)
    sign = (-1) ** (returns.release_period + returns.return_period) * (returns.release_period != returns.return_period)
    return releases, returns.assign(count=(returns["count"] + 3 * sign * np.sqrt(returns["count"])).round())


def one_cohort_half_dead():
    releases, returns = expected_counts(steady)
    return releases.assign(count=releases["count"] * [1, 2, 1, 1]), returns


@pytest.mark.parametrize(
    ("tables", "settings", "advice"),
    [
        (unmixed(0.9), ML, "more often just after release"),
        (unmixed(0.1), STEADY, "less often just after release"),
        (unmixed(0.9), {"reporting_rate": 0.5, "draws": 100, "chains": 2}, "mixing_days"),
        (expected_counts(lambda _, year, age: 0.6 if year == 2 else 0.3), STEADY, 'model.F = "period"'),
        (one_cohort_half_dead(), STEADY, "Whole cohorts"),
        (scattered(), STEADY, "model.c_hat"),
    ],
)
def test_a_poor_fit_is_named_by_default(tables, settings, advice):
    assert advice in said(telemfate.fit_returns(*tables, **settings), errors.PoorFitWarning)


def test_scatter_that_c_hat_allows_for_is_no_fault_but_replicates_see_it():
    fit = telemfate.fit_returns(*scattered(), c_hat=9, **STEADY)
    assert not fit.warnings
    check = telemfate.check_fit(fit, replicates=20)
    assert check["p_value"] == 0 and check["c_hat"] == approx(fit.statistics["c_hat"], rel=0.25)


def test_compare_ranks_models_of_tag_returns(command, tmp_path):
    for name, frame in zip(("releases", "returns"), unmixed(0.9)):
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    files = [tmp_path / "releases.csv", "--returns", tmp_path / "returns.csv", "--out", tmp_path / "out"]
    models = ["--model", "F=period", "--model", "mixing_days=365", "--set", "reporting_rate=0.5", "--set", "c_hat=1"]
    assert command("compare", *files, *models).exit_code == 0
    ranked = pd.read_csv(tmp_path / "out/models.csv")
    assert ranked.model[0] == "mixing_days=365" and ranked.parameters.tolist() == [3, 7]
    assert rows(pd.read_csv(tmp_path / "out/totals.csv"), "F").estimate["per_year"] == approx(0.3, abs=0.003)


def test_compare_takes_c_hat_from_the_most_general_model():
    releases, returns = scattered()
    result = telemfate.compare(releases, returns=returns, settings={"reporting_rate": 0.5})
    assert result.models.model[0] == "constant" and len(result.models) == 4
    assert result.c_hat == approx(result.fits["F by period, trend in M"].statistics["c_hat"]) and result.c_hat > 5


@pytest.mark.parametrize(("tags_f", "tags_m"), [(0.3, 0.2), (0.3, 0.8), (0.1, 0.2)])
def test_the_combined_model_tests_f_and_m(tags_f, tags_m):
    model, findings = Model(period="year", **ML, **dict.fromkeys("FMp", "constant")), errors.Findings()
    codes = simulate_codes(np.random.default_rng(1), np.arange(1000) % 3, 6, F=0.3, M=0.2, E=0, p=0.9)
    table = pd.DataFrame(codes, columns=np.arange(7) + 1).rename_axis("fish_id").reset_index()
    histories = as_histories(table, None, None, model, findings)
    data = read_returns(*expected_counts(lambda *_: tags_f, tags_m), model, findings)
    data = replace(data, cohorts=data.cohorts.assign(reward="high"))
    fits, tests = fit_sources(
        histories, data, model.model_copy(update={"reporting_rate": None, "high_reward_reporting": 0.5})
    )
    for name, ratio in {"F": 0.3 / tags_f, "M": 0.2 / tags_m}.items():
        test = tests[f"shared_{name}"]
        assert test["lower"] < ratio < test["upper"] and test["ratio"] == approx(ratio, rel=0.15)
        assert test["shared"] == (ratio == 1) == (f"share one {name}" not in said(fits["combined"]))
        assert ratio == 1 or test["qaicc_separate"] < test["qaicc_shared"] - 10
    assert (tags_f, tags_m) != (0.3, 0.2) or per_year(fits["combined"]) == approx([0.3, 0.2], abs=0.01)


def test_small_cells_pay_their_share_of_the_parameters():
    releases, returns = expected_counts(steady, tags=40)
    fit = telemfate.fit_returns(releases, returns, **STEADY)
    large = fit.residuals[fit.residuals.expected >= 2]
    rest = 40 - large.groupby("release_period")[["observed", "expected"]].sum()
    chi_squared = (large.residual**2).sum() + ((rest.observed - rest.expected) ** 2 / rest.expected).sum()
    share = large.expected.sum() / fit.residuals.expected.sum()
    assert share < 0.85 and fit.statistics["c_hat"] == approx(chi_squared / (len(large) - 2 * share))


def test_an_ordinary_fit_of_monthly_returns_is_sampled_once(shared, monkeypatch):
    folder, runs, run_chain = shared / "cases/strain/tag-return-fit-samples-twice", [], sampling.run_chain
    monkeypatch.setattr(sampling, "run_chain", lambda *given: runs.append(1) or run_chain(*given))
    fit = telemfate.fit_returns(folder / "releases.csv", folder / "returns.csv", period="month")
    assert fit.statistics["converged"]
    assert len(runs) == 2 * fit.settings.chains  # a trial and the draws
