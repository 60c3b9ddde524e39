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
def short_chains(request, monkeypatch, tmp_path_factory):
    """For tests of what is done with the fates, and not of whether they are right. They have a cache of their own."""
    is_of_fates = request.path.relative_to(ROOT / "tests").parts[0] in OF_THE_FATES
    is_asked = request.node.get_closest_marker("short_chains")
    if request.node.get_closest_marker("whole_chains") or "example_results" in request.fixturenames:
        return
    if is_asked or not is_of_fates:
        from telemfate.evidence.model.fit import Effort

        monkeypatch.setattr(Effort, "for_size", lambda *_: Effort(climbing=9, settling=1, draws=5, thin=1))
        monkeypatch.setenv("TELEMFATE_CACHE", str(tmp_path_factory.getbasetemp() / "short chains"))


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
