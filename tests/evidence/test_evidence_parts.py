"""Kernels against naive twins, fits against planted parameters, and the posterior against a plain loop."""

import math
from collections import defaultdict

import numpy as np
import pytest
from creek import DAYS, Creek, roam, then, when
from pytest import approx
from scipy.integrate import quad
from scipy.special import logsumexp
from telemfate.evidence.rates import Design, Factor, fit_rates, share_of_others
from telemfate.evidence.scatter import fit_scatter

import telemfate
from telemfate.evidence import _kernels as kernels
from telemfate.fates.hazards import causes_of


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.mark.parametrize("rows", [0, 1, 40])
def test_sums_before_and_after(rng, rows):
    values, fish, row = rng.normal(size=rows), np.sort(rng.integers(0, 9, rows)), np.arange(rows)
    assert kernels.sums_before(values, fish) == approx([values[(fish == fish[i]) & (row < i)].sum() for i in row])
    assert kernels.sums_after(values, fish) == approx([values[(fish == fish[i]) & (row > i)].sum() for i in row])


def test_sums_over_other_fish(rng):
    fish, level, columns = np.sort(rng.integers(0, 6, 50)), rng.integers(0, 4, 50), rng.random((2, 50))
    others = [columns[:, (level == level[i]) & (fish != fish[i])].sum(axis=1) for i in range(50)]
    assert approx(np.array(others)) == Factor.of(level).others(fish, *columns).T


def test_a_share_leaves_out_the_fish_itself():
    assert share_of_others(np.array([9.0, 1, 2]), np.array([10.0, 4, 6]), 0.5, 2) == approx([4 / 12, 12 / 18, 11 / 16])


def test_carry_sums_over_every_way_to_let_go(rng):
    time, onsets = np.cumsum(rng.uniform(0.2, 1.5, 30)), np.arange(30)
    ends = np.where(onsets < 18, 18, 30)
    gained, ending, kept = rng.normal(size=(30, 2)), rng.normal(size=30), rng.normal(size=30)
    density, outlasting = rng.normal(size=(2, 6))
    ending[::4] = -np.inf

    def naive(onset):
        days = {cell: int(time[cell] - time[onset]) for cell in range(onset, ends[onset])}
        ways = [gained[cell, 1] + density[day] + ending[cell] for cell, day in days.items() if day < 6]
        last = ends[onset] - 1
        if days[last] < 6:
            ways.append(gained[last, 1] + outlasting[days[last]] + kept[onset])
        return logsumexp(ways) - gained[onset, 0]

    found = kernels.carry(onsets, ends, time, gained, ending, kept, density, outlasting)
    assert found == approx([naive(onset) for onset in onsets])


def test_zigzag_ignores_wobbles():
    along = np.array([0.0, 40, 300, 260, 500, 100, 150, 0, 400])
    travelled, turned = np.zeros(9), np.zeros(9, bool)
    kernels.zigzag(along, 100.0, travelled, turned)
    assert travelled.tolist() == [0, 0, 300, 0, 200, 400, 0, 100, 400]
    assert np.flatnonzero(turned).tolist() == [5, 8]


def test_habits_follow_the_forward_algorithm(rng):
    fish, density, pace = np.repeat([0, 1], 6), rng.random((12, 3)), rng.uniform(0.5, 2, 12)
    shares, changes = rng.dirichlet(np.ones(3), 2), rng.random((2, 3))
    expected = []
    for own in (0, 1):
        held = shares[own]  # which the first step leaves as it is
        for number, step in enumerate(np.flatnonzero(fish == own)):
            keeps = np.exp(-changes[own] * pace[step]) * (number > 0)
            held = held @ (np.diag(keeps) + np.outer(1 - keeps, shares[own])) * density[step]
            expected.append(np.log(held.sum()))
            held /= held.sum()
    counts = np.zeros((3, 2, 3))
    assert kernels.follow_habits(fish, density, pace, np.ones((12, 3)), shares, changes, counts) == approx(expected)
    assert counts[0].sum(axis=1) == approx(counts[1].sum(axis=1) + 1)  # each draw but the first follows a drop


def test_waits_are_those_of_a_gamma_mixture(rng):
    """A gamma multiplier of shape a and rate b leaves a chance of (1 + H / b) ** -a of outlasting a hazard H."""
    fish, wait = np.repeat([0, 0, 1], 4), np.repeat([0, 1, 2], 4)
    hazard, events, shape = rng.random(12), np.tile([0.0, 0, 0, 1], 3), 2.5
    added = kernels.predict_waits(fish, wait, 0 * wait, hazard, 0 * hazard, events, hazard, np.array([shape]))
    gammas = [(shape, shape), (shape + 1, shape + hazard[:4].sum()), (shape, shape)]
    for number, (a, b) in enumerate(gammas):
        assert np.cumsum(added[wait == number]) == approx(a * np.log1p(np.cumsum(hazard[wait == number]) / b))


def test_rates_recover_planted_effects(rng):
    fish, place, month = np.repeat(np.arange(200), 30), rng.integers(0, 4, 6000), rng.integers(0, 3, 6000)
    planted = 0.2 * np.array([0.25, 0.5, 1, 2.25])[place] * np.array([0.5, 1, 1.5])[month]
    exposure = rng.uniform(5, 15, 6000)
    factors = [Factor.of(0 * fish, 0.01, 0.5), Factor.of(place), Factor.of(month), Factor.of(fish % 5)]
    rates = fit_rates(Design.of(fish, factors), rng.poisson(planted * exposure).astype(float), exposure)
    assert rates.fitted == approx(planted, rel=0.15) and rates.rate == approx(planted, rel=0.15)
    assert rates.effects[1] == approx([0.25, 0.5, 1, 2.25], rel=0.1)
    assert rates.effects[3] == approx(1, abs=0.05) and rates.shapes[3] > 2 * rates.shapes[1]


def test_a_fish_does_not_vouch_for_its_own_rate():
    fish, events, exposure = np.arange(3), np.array([50.0, 1, 2]), np.array([10.0, 20, 30])
    rates = fit_rates(Design.of(fish, [Factor.of(0 * fish, 0.1, 2.0)]), events, exposure)
    assert rates.fitted == approx((2 + 53) / (20 + 60))
    assert rates.rate == approx((2 + 53 - events) / (20 + 60 - exposure))
    assert rates.doubt == approx(1 / (2 + 53 - events))


def test_scatter_recovers_each_methods_error_from_the_still_tags(rng):
    fish, method = np.repeat(np.arange(300), 10), rng.integers(0, 2, 3000)
    still, planted = (fish < 200).astype(float), np.array([0.3, 1.5])
    log_ratio = np.where(still, planted[method] + 0.4 * rng.standard_t(10, 3000), rng.normal(5, 1, 3000))
    scatter = fit_scatter(log_ratio, method, fish, still, 1 - still)
    assert scatter.shifts == approx(planted, abs=0.08)
    assert (scatter.spread, scatter.tags) == (approx(0.4, abs=0.05), 200)
    area = quad(lambda value: np.exp(scatter.log_density(scatter.standardised(value, 1))), -20, 20)[0]
    assert area == approx(1)


def test_a_study_learns_the_error_of_its_fixes(tmp_path, rng):
    error_m, days = 60, np.arange(3, DAYS, 3)  # twice the error that the default radius implies
    tags, fixes = ["fish_id,transmitter,release_time"], ["time,transmitter,latitude,longitude"]
    for number in range(30):
        moving = days < (20 + number if number < 12 else DAYS)
        metres = np.cumsum(rng.normal(0, 3000, (len(days), 2)) * moving[:, None], axis=0)
        metres += rng.normal(0, error_m, metres.shape)
        tags.append(f"F{number},A69-1601-{number + 1},{when(0)}")
        fixes += [
            f"{when(day)},A69-1601-{number + 1},{north / 110_574},{20 + east / 111_320}"
            for day, (north, east) in zip(days, metres)
        ]
    (tmp_path / "tags.csv").write_text("\n".join(tags))
    (tmp_path / "manual.csv").write_text("\n".join(fixes))
    (tmp_path / "study.toml").write_text('timezone = "UTC"')
    study = telemfate.load_study(tmp_path)
    judged = telemfate.assign_fates(study, telemfate.summarise_movement(study))
    assert judged.table.fate.tolist() == ["natural_death"] * 12 + ["alive"] * 18
    # A step is measured to the nearer of the two fixes before.
    fix, *before = rng.normal(0, error_m, (3, 5000, 2))
    usual_m = np.median(np.linalg.norm(before - fix, axis=2).min(axis=0))
    learnt = judged.learnt.set_index("quantity").value["Fix error"]
    assert learnt == approx(usual_m, rel=0.2)


@pytest.fixture(scope="module")
def posterior(tmp_path_factory):
    creek = Creek(tmp_path_factory.mktemp("creek"), others=1)
    creek.fish("dead", then(roam(0, 30), (2.1, 0.1), ("rest", DAYS)))
    creek.fish("left", then(roam(0, 40), (-3, 0.15)))
    creek.fish("away", then(roam(0, 20), (-3, 0.15), ("rest", 9), (3, 0.15)) + roam(32, DAYS))
    creek.fish("lately quiet", roam(0, DAYS - 2))
    creek.fish("expired", roam(0, 45), tag_life_days=45)
    creek.fish("dashed off", then(roam(0, 50), (5, 0.1), (-3, 1.6)))
    creek.pings = [pings.iloc[::8] for pings in creek.pings]  # quicker to write and read
    creek.judge()
    return creek.judged.posterior


def test_the_posterior_equals_a_loop_over_every_account(posterior):
    scene, evidence, belief = posterior.scene, posterior.evidence, posterior.belief
    cells, hazards, inside = scene.cells, belief.hazards, 1 - belief.outside
    causes = causes_of(scene, posterior.learnt.observed.routes)
    per_day = sum(hazards[name] * causes[name].exposed for name in causes) * inside
    expected, alive = defaultdict(lambda: np.zeros(len(cells))), []
    for fish in range(cells.fish_count):
        survival, mean_survival = 1.0, {}
        for cell in np.flatnonzero(cells.fish == fish):
            hazard = max(per_day[cell] * cells.length[cell], 1e-12)
            mean_survival[cell] = survival * -math.expm1(-hazard) / hazard
            survival *= math.exp(-hazard)
        weights = []
        for account in evidence.accounts:
            for cell, log_evidence in zip(account.cell, account.log_evidence):
                if cell in mean_survival:
                    name = account.kind.hazard
                    rate = hazards[name][cell] * max(inside[cell], 1e-6) if name else 1
                    weights.append((account.kind, cell, log_evidence + math.log(mean_survival[cell] * rate)))
        stays = evidence.alive[fish] + math.log(survival)
        total = logsumexp([stays, *(weight for _, _, weight in weights)])
        alive.append(math.exp(stays - total))
        for kind, cell, weight in weights:
            expected[kind][cell] += math.exp(weight - total)

    assert belief.outside.max() > 0.5 and len(expected) >= 6
    assert set(belief.chances) == set(expected)
    for kind, chances in expected.items():
        np.testing.assert_allclose(belief.of(kind), chances, atol=1e-9, err_msg=kind.name)
    assert cells.by_fish(belief.ends) + alive == approx(1)
    assert belief.outlasts[cells.final] == approx(alive, abs=1e-9)
