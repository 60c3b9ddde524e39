"""Worn batteries, faint pings and seldom-heard neighbours must not make events, or hide them."""

import numpy as np
from creek import DAYS, Creek, roam, then


def chance_of(creek, fate, prefix):
    verdicts = zip(creek.judged.records, creek.judged.verdicts)
    own = [
        scenario for record, verdict in verdicts if record.fish_id.startswith(prefix) for scenario in verdict.scenarios
    ]
    return sum(scenario.probability for scenario in own if scenario.fate == fate)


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
