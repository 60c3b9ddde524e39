"""A cached kernel is used while it is sound and current, and compiled again when it is not."""

import errno
import importlib
import os
import subprocess
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from telemfate.runtime import abreast
from telemfate.runtime.kernel_sources import fingerprint

HELPERS = """
from typing import NamedTuple
import numpy as np
from telemfate.runtime.compiled import arithmetic

IMPORTED, ATTRIBUTE, DEEP, UNUSED = 1, 10, 100, 5
TABLE = np.array([1000])

class Pair(NamedTuple):
    first: int
    second: int

@arithmetic
def helper(x):
    return x + DEEP
"""
KERNELS = """
import numba
import cache_helpers
from cache_helpers import IMPORTED, TABLE, Pair, helper
from telemfate.runtime.compiled import callback, kernel

@kernel
def total(pair: Pair):
    return helper(pair.first) + IMPORTED + cache_helpers.ATTRIBUTE + TABLE[0]

def _by_address(x):
    return helper(x)

def by_address():
    return callback(_by_address, numba.int64(numba.int64))
"""
MODULES = ("cache_helpers", "cache_kernels")


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the kernels afresh, as a new process would."""
    (tmp_path / "cache_helpers.py").write_text(HELPERS)
    (tmp_path / "cache_kernels.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def forget():
        for name in MODULES:
            sys.modules.pop(name, None)

    yield lambda: forget() or importlib.import_module("cache_kernels")
    forget()


def answer(kernels):
    """With whether it came from the cache."""
    return kernels.total(kernels.Pair(0, 7)), bool(kernels.total.stats.cache_hits)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("= 1, 10, 100,", "= 2, 10, 100,", 1112),
        ("= 1, 10, 100,", "= 1, 20, 100,", 1121),
        ("= 1, 10, 100,", "= 1, 10, 200,", 1211),
        ("[1000]", "[2000]", 2111),
        ("x + DEEP", "x - DEEP", 911),
        ("first: int\n    second: int", "second: int\n    first: int", 1118),
    ],
)
def test_a_change_in_another_file_is_compiled_in(start, tmp_path, old, new, expected):
    assert answer(start()) == (1111, False)
    edit(tmp_path / "cache_helpers.py", old, new)
    assert answer(start()) == (expected, False)


def test_a_change_that_no_kernel_uses_costs_nothing(start, tmp_path):
    assert start().by_address().cache_hits == 0
    edit(tmp_path / "cache_helpers.py", "100, 5", "100, 6\n# Every later line moves down.")
    assert start().by_address().cache_hits == 1
    edit(tmp_path / "cache_helpers.py", "100, 6", "300, 6")
    assert start().by_address().ctypes(1) == 301


def flipped(content):
    middle = content.index(b"ELF") + 80 if b"ELF" in content else len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 0xFF]) + content[middle + 1 :]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda content: b"", lambda content: content[:-20], flipped])
def test_a_damaged_file_is_rebuilt(start, tmp_path, ending, damage):
    answer(start())
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(damage(path.read_bytes()))
    assert answer(start()) == (1111, False)
    assert start().total(sys.modules["cache_helpers"].Pair(0, 7)) == 1111
    assert sys.modules["cache_kernels"].total.stats.cache_hits


def test_a_cache_that_cannot_be_written_does_not_stop_the_work(start, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert answer(start()) == (1111, False)


FINGERPRINTS = """
from telemfate.runtime.kernel_sources import fingerprint
from telemfate.models.engine import _density
from telemfate.models.engine import _sampler
from telemfate.models.telemetry import multistate
print(fingerprint(multistate.log_likelihood, {}), fingerprint(vars(_sampler)["_warped_density"], {}))
_density.CAP += 1
print(fingerprint(multistate.log_likelihood, {}), fingerprint(vars(_sampler)["_warped_density"], {}))
"""


def test_our_own_fingerprints_are_alike_in_every_process_and_follow_the_density():
    first, second = (
        subprocess.check_output([sys.executable, "-c", FINGERPRINTS], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    likelihood, sampler, later_likelihood, later_sampler = first.split()
    assert first == second and likelihood == later_likelihood and sampler != later_sampler


@pytest.mark.parametrize("name", ["_guard_against_spurious_io_errors", "__init__"])
def test_kernels_run_uncached_if_numba_drops_a_private_name(start, monkeypatch, name):
    monkeypatch.delattr(numba.core.caching.Cache, name)
    assert [answer(start()), answer(start())] == [(1111, False)] * 2


def test_kernels_are_not_loaded_from_a_folder_that_anyone_can_write_to(start, tmp_path):
    assert [answer(start()), answer(start())] == [(1111, False), (1111, True)]
    next((tmp_path / "cache").iterdir()).chmod(0o777)
    assert answer(start()) == (1111, False)


def test_a_kernel_from_the_cache_can_be_compiled_into_another(start, tmp_path):
    """In a process of its own, which has none of the code that this one compiled."""
    expected = answer(start())[0]
    script = (
        "import numba, cache_kernels as k; total, pair = k.total, k.Pair(0, 7); total(pair); "
        "print(numba.njit(lambda pair: total(pair) + 1)(pair), len(total.stats.cache_hits))"
    )
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = subprocess.check_output([sys.executable, "-B", "-c", script], env=variables, text=True)
    assert printed.split() == [str(expected + 1), "1"]


def test_the_methods_of_a_class_that_writes_code_are_in_the_fingerprint(monkeypatch):
    before = fingerprint(abreast.to_lanes, {})
    monkeypatch.setattr(abreast._Rows, "from_place", lambda self, place: None)
    assert fingerprint(abreast.to_lanes, {}) != before
