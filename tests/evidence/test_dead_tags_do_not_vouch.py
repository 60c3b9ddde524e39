"""Studies in which many dead or lost fish could pass, together, for live ones that sit or hide."""

import numpy as np
import pandas as pd
import pytest
from creek import DAYS, Creek

import telemfate


def heard_on(creek, code, days, kms):
    for day in days:
        creek.stray(code, kms[day], day + 0.5, day + 0.502, day + 0.504)


@pytest.mark.whole_chains
def test_lost_fish_are_not_taken_for_the_seldom_heard(tmp_path):
    creek, rng = Creek(tmp_path, others=0), np.random.default_rng(0)
    for number in range(80):
        kind = ("seldom", "lost", "often", "often")[number % 4]
        code = creek.fish(f"{kind}{number}", [(0, 9), (1, 9)])
        days = np.flatnonzero(rng.random(DAYS) < (0.03 if kind == "seldom" else 0.8))
        days = days[days < (rng.integers(15, 50) if kind == "lost" else DAYS)]
        heard_on(creek, code, [0, *days[days > 0]], rng.integers(2, 6, DAYS))
    fates = creek.judge().fate
    assert (fates.filter(like="lost") == "vanished").mean() >= 0.9
    assert set(fates.filter(like="often")) == {"alive"}


def test_a_tag_heard_daily_among_seldom_heard_fish_is_dead_or_in_doubt(tmp_path):
    """Few were heard to move before they died, so they might be sedentary fish."""
    creek, rng = Creek(tmp_path, others=0), np.random.default_rng(0)
    for number in range(80):
        dies = rng.integers(10, 30) if number % 8 == 0 else DAYS
        code = creek.fish(f"{'dead' if dies < DAYS else 'live'}{number}", [(0, 9), (1, 9)])
        kms = np.where(np.arange(DAYS) < dies, rng.integers(1, 6, DAYS), 3)
        heard_on(creek, code, np.flatnonzero((rng.random(DAYS) < 0.08) | (np.arange(DAYS) >= dies)), kms)
    fates = creek.judge()
    dead = fates.fate.str.endswith("death")
    assert (dead | (fates.probability < 0.8)).filter(like="dead").all() and dead.filter(like="live").mean() <= 0.05


@pytest.mark.whole_chains
def test_fish_with_small_home_ranges_are_not_taken_for_drifting_tags(tmp_path):
    """In this simulated lake ten live fish keep to one receiver, and only their fixes show that they move."""
    telemfate.simulate_study(tmp_path, design="lake", seed=6005)
    study = telemfate.load_study(tmp_path)
    fates = telemfate.assign_fates(study, telemfate.summarise_movement(study)).table
    lived = pd.read_csv(tmp_path / "truth/fates.csv").fate.isin(["alive", "tag_expired"])
    mistaken = fates[lived & fates.fate.str.endswith("death")]
    assert lived.sum() > 50 and len(mistaken) <= 1 and (mistaken.probability < 0.9).all()
