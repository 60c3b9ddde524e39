"""Each instrument scores what it simulates, and finds its parameters again. So does the whole model."""

import numpy as np
import pytest
from creek import DAYS, Creek, roam, then
from pytest import approx
from scipy import stats

from telemfate.evidence.model import priors
from telemfate.evidence.model import states as s
from telemfate.evidence.model.graph import CHANGES, GRAPH, Path
from telemfate.evidence.model.instruments import calls, fixes, gates, hearing, receivers, searches
from telemfate.evidence.model.instruments.base import Categorical, Channel, table_shapes
from telemfate.evidence.model.parameters import Lean, Shares, Table, carried_over
from telemfate.evidence.model.simulate import day_by_day, simulate
from telemfate.evidence.model.steps import Steps
from telemfate.evidence.model.whole import Model
from telemfate.fates.calls import CAUSES

LEAN = Lean(True, True)
LIVE, DEAD = s.NUMBER[s.active(2)], s.NUMBER[s.dead(s.STEADY, fresh=False)]


def daily(fish, days, **columns):
    """A step for each day. A column may be one value for them all."""
    size = fish * days
    columns = {name: np.broadcast_to(column, size).copy() for name, column in columns.items()}
    return Steps(np.arange(0, size + 1, days), np.tile(np.arange(days), fish), np.ones(size, int), columns)


def sampled(instrument, values, state, rounds):
    rng, draws = np.random.default_rng(1), []
    for _ in range(rounds):
        values = instrument.draw(values, state, rng)
        draws.append(values)
    return draws[rounds // 2 :]


def located(step_m):
    return daily(1, len(step_m), step_m=step_m, fixed=True, expected_error_m=40.0, fix_method=0, heard=0, signal=0)


def test_a_step_between_fixes_is_a_mixture_of_two_burr_distributions():
    step_m = np.geomspace(3, 30_000, 25)
    instrument = fixes.Fixes(located(step_m))
    strides_m, odd = np.array([100, 300, 900, 2700, 600, 50, 150, 40]), np.array([0.1, 0.2, 0.3])
    values = instrument.start(LEAN)._replace(error=np.log([1.5]), stride=np.log(strides_m), odd=odd)

    def of_log_step(median_m, spread):
        shape = stats.burr12(1 / spread, priors.STEP_TAIL)
        return step_m * shape.pdf(step_m * shape.median() / median_m) * shape.median() / median_m

    still, moving, on_the_way, _ = priors.STEP_SPREADS.median
    growth, emission = (1 / 14) ** priors.STEP_GROWTH, instrument.emission(values)[:, instrument.class_of]
    lying, wild = of_log_step(60, still), of_log_step(np.hypot(60, 600 * growth), on_the_way)
    assert emission[:, LIVE] == approx(0.9 * of_log_step(np.hypot(60, 300 * growth), moving) + 0.1 * lying)
    assert emission[:, s.NUMBER[s.dead(s.STEADY)]] == approx(0.8 * wild + 0.2 * lying)
    assert emission[:, DEAD] == approx(0.7 * lying + 0.3 * wild)


def test_the_error_of_fixes_and_a_stride_are_found_again():
    steps, state = located(np.ones(1500)), np.tile([LIVE, DEAD], 750)
    start = fixes.Fixes(steps).start(LEAN)._replace(error=np.zeros(1), stride=np.log(priors.STRIDES.median))
    truth = start._replace(error=np.log([0.5]), stride=np.log([100, 1500, 900, 2700, 600, 50, 150, 40]))
    made = fixes.Fixes(steps).simulate(truth, steps, state, np.random.default_rng(0))
    draws = sampled(fixes.Fixes(made), start, state, 240)
    assert np.exp(np.mean([fixes.Fixes(made).log_error_m(one) for one in draws])) == approx(20, rel=0.15)
    assert np.exp(np.mean([one.stride[1] for one in draws])) == approx(1500, rel=0.15)


def test_a_month_in_which_all_fish_calm_down_is_found_again():
    steps = daily(20, 120, step_m=1.0, fixed=True, expected_error_m=4.0, fix_method=0, heard=0, signal=0)
    start = fixes.Fixes(steps).start(LEAN)._replace(error=np.zeros(1), stride=np.log(priors.STRIDES.median))
    calm, state = start.vigour - 2 * (np.arange(len(start.vigour)) == 1), np.full(len(steps), LIVE)
    made = fixes.Fixes(steps).simulate(start._replace(vigour=calm), steps, state, np.random.default_rng(0))
    assert np.median(made["step_m"][made.day // 30 == 1]) < np.median(made["step_m"][made.day // 30 == 2]) / 4
    assert sampled(fixes.Fixes(made), start, state, 20)[-1].vigour[:4].tolist() == calm[:4].tolist()


@pytest.mark.parametrize(("obscured_found", "expected"), [(0.15, [0.6, 0.15]), (0.8, [0.7, 0.7])])
def test_an_obscured_tag_is_found_less_often_than_another_and_never_more(obscured_found, expected):
    is_obscured = np.arange(3000) % 2
    found = np.random.default_rng(0).random(len(is_obscured)) < np.where(is_obscured, obscured_found, 0.6)
    instrument = searches.Searches(searches.FOUND, daily(len(found), 1, found=1 * found, search_reach=0.5))
    state = np.where(is_obscured, s.NUMBER[s.dead(s.STEADY, False, obscured=1)], LIVE)
    chances = instrument.emission(np.mean(sampled(instrument, instrument.start(LEAN), state, 300), axis=0))
    assert chances[instrument.rows[found.argmax()], instrument.class_of[state[:2]]] == approx(expected, abs=0.025)


def test_with_no_evidence_the_error_and_the_stride_of_a_rest_keep_their_priors(monkeypatch):
    instrument = fixes.Fixes(located(np.ones(3)))
    monkeypatch.setattr(instrument, "_log_density", lambda *_: np.zeros(3))
    rng, start, moved = np.random.default_rng(0), instrument.start(LEAN), []
    for _ in range(1500):
        stride = rng.normal(np.log(priors.STRIDES.median), priors.STRIDES.log_sd)
        values = start._replace(error=rng.normal(0, priors.FIX_ERROR.log_sd, 1), stride=stride)
        for _ in range(4):
            values = instrument._trade(values, np.zeros(3, int), 0.0, rng)
        moved.append([values.error[0], values.stride[fixes.RESTING] - np.log(priors.STRIDES.median[fixes.RESTING])])
    assert np.mean(moved, axis=0) == approx([0, 0], abs=0.09)
    assert np.std(moved, axis=0) == approx([priors.FIX_ERROR.log_sd, priors.STRIDES.log_sd], rel=0.08)


def listened_to(fish, days, heard=0):
    return daily(fish, days, heard=heard, listening=1.0, listening_here=1.0, has_gate=False)


def test_a_fortnight_in_which_silences_seldom_end_is_found_again():
    steps = listened_to(300, 70)
    start, state = hearing.Hearing(steps).start(LEAN), np.full(len(steps), LIVE)
    truth = start._replace(dated={"fortnight": np.array([1, 1, 0.25, 1, 1, 1.0])})
    made = hearing.Hearing(steps).simulate(truth, steps, state, np.random.default_rng(0))
    found = np.mean([one.dated["fortnight"] for one in sampled(hearing.Hearing(made), start, state, 30)], axis=0)
    assert found[2] / found[[1, 3, 4]].mean() == approx(0.25, rel=0.25)


def test_a_silence_counts_only_while_receivers_listen():
    steps = listened_to(1, 6, heard=[1, 0, 0, 0, 1, 0]).changed(listening=np.array([1, 1, 0, 0.5, 1, 1]))
    assert hearing.silence_days(steps).tolist() == [0, 0, 1, 1, 1.5, 0]


def test_a_live_fish_cannot_learn_to_be_stiller_than_a_dead_tag():
    steps = daily(1, 500, move=receivers.NO_MOVE, heard=1, listening=1.0, is_isolated=False)
    instrument, sluggish = Categorical(receivers.MOVES, steps), s.NUMBER[s.active(1)]
    values = instrument.draw(instrument.start(LEAN), np.full(500, sluggish), np.random.default_rng(0))
    logs = np.log(instrument.emission(values)[instrument.rows]).sum(axis=0)[instrument.class_of]
    assert logs[DEAD] > logs[sluggish] + 2


@pytest.fixture(scope="module")
def posterior(tmp_path_factory):
    creek = Creek(tmp_path_factory.mktemp("creek"), others=5)
    for day in (20, 45):
        creek.fish(f"dead{day}", then(roam(0, day), (2.1, 0.1), ("rest", DAYS)))
        creek.fish(f"left{day}", then(roam(0, day), (-3, 0.15)))
        creek.fish(f"lost{day}", roam(0, day))
    creek.search(np.arange(3, DAYS, 7))
    creek.judge()
    return creek.judged.posterior


def test_records_that_the_model_simulates_give_calibrated_probabilities(posterior):
    one, copies = day_by_day(posterior.steps), 40
    many = Steps(
        np.append(0, np.tile(np.diff(one.offsets), copies).cumsum()),
        np.tile(one.day, copies),
        np.tile(one.days, copies),
        {name: np.tile(column, copies) for name, column in one.columns.items()},
    )
    truth = next(draw.parameters for draw in posterior.fit.draws if draw.parameters.transitions.fatal_from_day > DAYS)
    made = simulate(Model(many), truth, seed=3)
    model = Model(made.steps)
    sweep = model.sweep(carried_over(truth, model.start(LEAN)), np.random.default_rng(0), exact=True)
    stated, happened = (
        np.add.reduceat(endings, made.steps.offsets[:-1], axis=1) for endings in (sweep.endings, made.endings())
    )
    assert happened.sum() > 100
    spread = np.sqrt((stated * (1 - stated)).clip(min=0).sum(axis=1))
    assert np.all(abs(stated.sum(axis=1) - happened.sum(axis=1)) < 3 * spread + 1)
    sure = stated > 0.8
    assert happened[sure].mean() == approx(stated[sure].mean(), abs=0.04)


@pytest.mark.parametrize("heard_beyond", [False, True])
def test_only_departures_heard_beyond_a_gate_teach_how_many_come_back(posterior, heard_beyond):
    """Every other day, every fish leaves and is back the next."""
    steps, rng = day_by_day(posterior.steps), np.random.default_rng(0)
    is_back, leaving = (np.arange(len(steps)) - steps.first) % 2 == 1, s.NUMBER[s.LEAVING]
    ends = np.where(is_back, gates.INSIDE, gates.BEYOND if heard_beyond else gates.CAME_TO_GATE)
    ends[0] = gates.BEYOND  # so that both kinds of step are there
    own = Model(steps.changed(day_ends=ends)).transitions
    overnight = [change.share for change in CHANGES].index("overnight")
    before, state = np.where(is_back, leaving, LIVE), np.where(is_back, s.NUMBER[s.BACK], LIVE)
    path, values = Path(before, state, np.full(len(steps), -1), np.where(is_back, overnight, -1)), own.start(LEAN)
    for _ in range(30):
        values = own.draw(values, own.hazard(values), path, rng)
    if_unheard, if_heard = own.change(values)[0][own.change_row[:2], overnight]
    assert if_unheard == approx(0.01 / 0.91)
    assert if_heard > 0.8 if heard_beyond else if_heard < 0.2


def test_some_of_the_fish_keep_their_own_steps(posterior):
    steps, chosen = posterior.steps, np.arange(posterior.steps.fish_count) % 3 == 1
    some = steps.of_fish(chosen)
    assert np.diff(some.offsets).tolist() == np.diff(steps.offsets)[chosen].tolist()
    assert some["heard"].tolist() == steps["heard"][chosen[steps.fish]].tolist()


@pytest.mark.parametrize(
    ("outcome", "context", "told"), [(2, 0, "outcome 2"), (1, 1, "context 1"), (0, -1, "context -1")]
)
def test_a_channel_with_too_few_priors_is_refused(outcome, context, told):
    channel = Channel("tilt", {"any": Shares((0.9, 0.1))}, lambda _: "any", len, lambda steps: steps["before"])
    with pytest.raises(ValueError, match=f"'tilt' has {told}"):
        Categorical(channel, daily(1, 3, tilt=outcome, before=context))


@pytest.mark.parametrize(("fate", "speaks_against"), [("vanished", False), ("harvested", True)])
def test_only_a_harvest_speaks_against_a_death_that_nobody_found(fate, speaks_against):
    weights = calls.route_weights(daily(1, 3, called_cause=CAUSES[fate]))[0]
    assert (weights[GRAPH.route_event == s.Event.DIES] < 1).all() == speaks_against
    assert (weights[GRAPH.route_event == s.Event.LOST] == 1).all()


@pytest.mark.parametrize(
    ("slip", "told"),
    [(np.transpose, "emission of"), (lambda table: table[:-1], "emission of"), (np.log, "not their logs")],
)
def test_an_emission_that_does_not_fit_its_instrument_is_refused(slip, told):
    instrument = fixes.Fixes(located(np.geomspace(3, 3000, 12)))
    assert table_shapes([instrument]).tolist() == [[12, len(fixes.CLASSES)]]
    with pytest.raises(ValueError, match="two instruments are named 'step_m'"):
        table_shapes([instrument, instrument])
    right = instrument.emission
    instrument.emission = lambda values: slip(right(values))
    with pytest.raises(ValueError, match=told):
        table_shapes([instrument])


def test_shares_given_as_outcomes_or_priors_of_unequal_length_are_refused():
    channel = Channel("tilt", {"any": Shares((0.9, 0.1))}, lambda _: "any", len)
    with pytest.raises(ValueError, match="outcomes that are not whole"):
        Categorical(channel, daily(1, 3, tilt=0.7))
    with pytest.raises(ValueError, match="different numbers of outcomes"):
        Table([Shares((0.9, 0.1)), Shares(0.8, 5)])
