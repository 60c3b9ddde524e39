from types import SimpleNamespace

import numpy as np
from pytest import approx

from telemfate.fates.arbitration import Verdict
from telemfate.fates.influence import influence as influence_of
from telemfate.fates.scenarios import Scenario


def influence(*fish):
    """Each fish is followed for 100 days, and has scenarios of a fate, its day and its probability."""
    records = [SimpleNamespace(fish=number, entry=0, end=100) for number in range(len(fish))]
    verdicts = [Verdict([Scenario(*scenario, "") for scenario in scenarios], 1, "", 0, 0) for scenarios in fish]
    return influence_of(records, verdicts).on_rates


def test_doubt_counts_for_more_where_a_rate_has_few_events():
    sure_losses = [[("vanished", 100, 1.0)]] * 19
    lost_or_not, dead_or_not = ([(fate, 100, 0.5), ("alive", 100, 0.5)] for fate in ("vanished", "natural_death"))
    same_rate = [("vanished", 100, 0.5), ("harvested", 100, 0.5)]
    *sure, lost, dead, no_matter = influence(*sure_losses, lost_or_not, dead_or_not, same_rate)
    assert [max(sure), no_matter] == approx([0, 0]) and lost == approx(0.5 / 21.5) and dead == approx(0.5 / 1.5)


def test_an_answer_is_worth_what_it_settles_of_the_others_by_bayes_rule():
    """Three fish are dead or alive together, as the draws have it. The last is a toss-up under every draw."""
    dead = np.array([[0.9, 0.9, 0.2, 0.1], [0.8, 0.9, 0.1, 0.3], [0.7, 0.6, 0.4, 0.2], [0.5, 0.5, 0.5, 0.5]])
    records = [SimpleNamespace(fish=number, entry=0, end=100) for number in range(len(dead))]
    scenarios = [[("natural_death", own), ("alive", 1 - own)] for own in dead]
    verdicts = [
        Verdict([Scenario(fate, 100, draws.mean(), "", by_draw=draws) for fate, draws in own], 1, "", 0, 0)
        for own in scenarios
    ]

    def doubt(chances):
        return (2 * chances * (1 - chances)).sum()

    settled, moved = np.zeros((2, len(dead)))
    for fish, own in enumerate(dead):
        for answer, likelihood in ((1, own), (0, 1 - own)):
            after = dead @ likelihood / likelihood.sum()
            after[fish] = answer
            settled[fish] += likelihood.mean() * (doubt(dead.mean(axis=1)) - doubt(after))
            moved[fish] += (
                likelihood.mean() * abs(after.sum() - dead.mean(axis=1).sum()) / (dead.mean(axis=1).sum() + 1)
            )
    found = influence_of(records, verdicts)
    assert found.on_fish == approx(settled) and found.on_rates == approx(moved)
    assert found.worth.argmax() == 0 and found.worth.argmin() == 3
