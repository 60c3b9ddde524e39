"""A second process compiles the sampler on a first run."""

import numba
import pytest

import telemfate
from telemfate.cli import terminal
from telemfate.models.engine import _density, sampling
from telemfate.models.engine.rehearsal import rehearse
from telemfate.runtime import compile_ahead


def test_the_rehearsal_compiles_the_very_kernels_that_a_run_calls(example, monkeypatch):
    calls = {}
    for module, name in ((sampling, "run_chain"), (_density, "project")):
        kernel, calls[name] = getattr(module, name), set()

        def spy(*arguments, kernel=kernel, seen=calls[name]):
            seen.add(tuple(map(numba.typeof, arguments)))
            return kernel(*arguments)

        monkeypatch.setattr(module, name, spy)
    rehearse()
    rehearsed = {name: set(seen) for name, seen in calls.items()}
    telemfate.run(example, write=False, settings={"model.draws": 50})
    assert all(rehearsed.values()) and calls == rehearsed


@pytest.mark.parametrize(("threads", "samples", "helpers"), [(2, True, 1), (1, True, 0), (2, False, 0)])
def test_a_helper_starts_at_the_first_compile_and_ends_with_the_command(monkeypatch, threads, samples, helpers):
    monkeypatch.setattr(compile_ahead, "thread_count", lambda: threads)
    with terminal.session(samples=samples):
        assert not compile_ahead._helpers
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
        started = list(compile_ahead._helpers)
    assert len(started) == helpers and all(helper.returncode is not None for helper in started)


def test_the_helper_gets_through_its_rehearsal(monkeypatch):
    monkeypatch.setattr(compile_ahead, "thread_count", lambda: 2)
    compile_ahead.start()
    compile_ahead.wait()
    codes = [helper.returncode for helper in compile_ahead._helpers]
    compile_ahead.stop()
    assert codes == [0]
