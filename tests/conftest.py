import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

import telemfate
from telemfate.cli import app

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT.parent / "shared"
OF_THE_FATES = ("evidence", "fates", "test_real_studies.py")
pytest_plugins = ["browsers"]

# As the command line does. Idle BLAS threads spin, and importing makes many objects and no garbage.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if "PYTEST_XDIST_WORKER" in os.environ:  # the other cores have workers of their own
    os.environ.setdefault("NUMBA_NUM_THREADS", "1")
gc.set_threshold(100_000)

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["TELEMFATE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def chains(request, monkeypatch, tmp_path_factory):
    """The fates of reference studies are fitted as in a run, those of scripted ones with half the sweeps, and those in
    tests of other things with few. Each length has a cache of its own.
    """
    from telemfate.evidence.model.fit import Effort

    is_short = request.node.get_closest_marker("short_chains")
    is_short = is_short or request.path.relative_to(ROOT / "tests").parts[0] not in OF_THE_FATES
    is_whole = request.node.get_closest_marker("whole_chains") or "example_results" in request.fixturenames
    if not is_whole and (is_short or "shared" not in request.fixturenames):
        effort = Effort(climbing=9, settling=1, draws=5, thin=1) if is_short else Effort(21, 3, draws=16, thin=1)
        monkeypatch.setattr(Effort, "for_size", lambda *_: effort)
        monkeypatch.setenv("TELEMFATE_CACHE", str(tmp_path_factory.getbasetemp() / f"cache of {effort.draws}"))


@pytest.fixture(scope="session")
def shared():
    """Reference data that cannot be redistributed, kept beside the checkout."""
    if not REFERENCE.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the reference data are not beside the checkout")
    return REFERENCE


@pytest.fixture
def example(tmp_path):
    """A copy of the small simulated study."""
    return shutil.copytree(ROOT / "receivers", tmp_path / "study", ignore=shutil.ignore_patterns("results"))


@pytest.fixture(scope="session")
def example_results():
    return telemfate.run(ROOT / "receivers", write=False)


@pytest.fixture(scope="session")
def command():
    return lambda *words: CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
