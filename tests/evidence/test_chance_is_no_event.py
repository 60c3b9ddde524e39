"""Worn batteries, faint pings and seldom-heard neighbours must not make events, or hide them."""

import numpy as np
from creek import DAYS, Creek, roam, then
from pytest import approx
from telemfate.evidence.rates import Factor
from telemfate.evidence.waits import AGE_EDGES, Pieces, fit_waits

from telemfate.evidence import priors


def chance_of(creek, fate, prefix):
    verdicts = zip(creek.judged.records, creek.judged.verdicts)
    own = [claim for record, verdict in verdicts if record.fish_id.startswith(prefix) for claim in verdict.claims]
    return sum(claim.probability for claim in own if claim.fate == fate)


def test_batteries_that_fall_short_add_less_than_one_loss(tmp_path):
    creek = Creek(tmp_path)
    for number, life in enumerate([54, 58, 60, 61, 64, 65, 66, 68]):
        creek.fish(f"flat{number}", roam(0, life, number), tag_life_days=70)
    for day in (20, 30, 40):
        creek.fish(f"lost{day}", roam(0, day))
    creek.judge()
    assert chance_of(creek, "vanished", "flat") < 1


def test_a_lone_ping_is_no_departure_where_fish_inside_often_give_them(tmp_path):
    def left(faint_days):
        creek = Creek(tmp_path / str(len(faint_days)))
        for code in list(creek.paths):
            creek.stray(code, 0, *faint_days)
        code = creek.fish("lost", path := then(roam(0, 40), (1, 0.1)))
        creek.stray(code, 0, *faint_days[faint_days < 40], path[-1][0] + 0.1)
        creek.judge()
        return chance_of(creek, "emigrated", "lost")

    assert left(np.zeros(0)) > 0.8
    assert left(np.arange(0.3, DAYS, 1.1)) < 0.5


def memoryless_waits(rng, mean_days):
    """Forty waits for each fish, in pieces between the age edges, and then one that has lasted 32 days."""
    edges, rows = np.append(0, AGE_EDGES), []
    for fish, mean in enumerate(mean_days):
        for number, days in enumerate([*rng.exponential(mean, 40), np.inf]):
            for young, old in zip(edges[edges < min(days, 32)], edges[1:]):
                rows.append(
                    (
                        fish,
                        fish * 100 + number,
                        (young + old) / 2,
                        np.log((old + 0.1) / (young + 0.1)),
                        days <= old,
                        np.isinf(days),
                    )
                )
    return map(np.array, zip(*rows))


def test_the_seldom_heard_do_not_excuse_the_silence_of_the_often_heard():
    mean_days = np.repeat([1.0, 12.0], 30)
    fish, wait, age, exposure, ended, is_open = memoryless_waits(np.random.default_rng(7), mean_days)
    sort = (mean_days[fish] > 1).astype(np.int8)
    pieces, waits = Pieces(fish, wait, age, exposure, ended, sort, [Factor.of(0 * fish)]), None
    for _ in range(5):
        waits = fit_waits(pieces, 1.0 * ~is_open, priors.SILENCE_HAZARDS, waits)
    often, seldom = np.bincount(sort, waits.hazard * is_open) / 30
    assert seldom == approx(32 / 12, rel=0.2)
    assert often > np.log(10 * 30 * 40)  # none of 1,200 waits came near it
