"""Learning from a call, against a twin that sweeps every fish again under every draw that is kept."""

import numpy as np
import pytest
from pytest import approx

from telemfate.evidence.model import reweighing
from telemfate.evidence.model.instruments.calls import ALIVE, TAKEN
from telemfate.evidence.model.whole import Model
from telemfate.evidence.reading.calls import Known
from telemfate.fates.posterior import taught


@pytest.mark.parametrize("tilt", [0, 1.5])
def test_only_the_called_fish_need_working_out_again(example_results, monkeypatch, tilt):
    before, given = example_results.judged.posterior, []
    silence = np.argmax(before.steps.days * (before.steps.fish > 0))
    fish, day = before.grid.fish[silence], before.grid.start[silence] + 0.5
    weights = np.exp(tilt * np.linspace(0, 1, len(before.fit.draws)))
    monkeypatch.setattr(reweighing, "softmax", lambda logs: given.append(logs) or weights / weights.sum())
    monkeypatch.setattr(reweighing, "RIVAL_MARGIN", np.inf)
    after = taught(before, {fish: Known([(day, ALIVE)], TAKEN)}, seed=0)
    assert len(after.steps) > len(before.steps)

    model = Model(after.steps)
    sweeps = [model.sweep(draw.parameters, np.random.default_rng(0), exact=True) for draw in after.fit.draws]
    assert len({id(draw) for draw in after.fit.draws}) < len(sweeps) if tilt else given[0].shape == (len(sweeps),)
    assert after.fit.endings == approx(np.mean([one.endings for one in sweeps], axis=0), abs=1e-4)
    assert after.fit.so_far == approx(np.mean([one.so_far for one in sweeps], axis=0), abs=1e-4)
    for draw, twin in zip(after.fit.draws, sweeps):
        assert draw.logs == approx(twin.logs, abs=1e-2)
        assert draw.endings == approx(np.add.reduceat(twin.endings, after.stretches, axis=1), abs=1e-3)
    if not tilt:
        assert given[0] == approx(
            [new.log_likelihood - old.log_likelihood for new, old in zip(sweeps, before.fit.draws)], abs=0.02
        )
        others = [one.steps.fish != before.steps.fish[silence] for one in (before, after)]
        assert after.alive[others[1]].tolist() == before.alive[others[0]].tolist()
