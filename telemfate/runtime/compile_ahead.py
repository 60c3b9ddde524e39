"""On a first run, a second process compiles the sampler while this one compiles the stages before it.

numba compiles on one thread at a time. The two processes share only the cache on disk, so if the helper fails, this
process compiles the sampler itself.
"""

from __future__ import annotations

import contextlib
import subprocess
import sys

from telemfate.runtime.threads import thread_count

REHEARSAL = "import sys; sys.path[:] = sys.argv[1:]; from telemfate.models.engine.rehearsal import rehearse; rehearse()"
_helpers: list[subprocess.Popen[bytes]] = []


def start() -> None:
    if thread_count() > 1:
        with contextlib.suppress(OSError):
            command, nowhere = [sys.executable, "-c", REHEARSAL, *map(str, sys.path)], subprocess.DEVNULL
            _helpers.append(subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere))


def wait() -> None:
    """Until any helper has put its work in the cache."""
    for helper in _helpers:
        helper.wait()


def stop() -> None:
    while _helpers:
        helper = _helpers.pop()
        helper.kill()
        helper.wait()
