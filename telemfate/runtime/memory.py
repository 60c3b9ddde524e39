"""Hands freed memory back to the system between the stages of a large study."""

from __future__ import annotations

import ctypes
import sys

import pyarrow

LARGE_KB = 1_000_000
"""Half of the 2 GB that the largest studies should fit in. A smaller process would only have to ask for it again."""


def give_back() -> None:
    """Allocators keep what was freed for reuse, and with glibc that comes to a quarter of a large study's memory."""
    if sys.platform == "linux":
        import resource

        if resource.getrusage(resource.RUSAGE_SELF).ru_maxrss > LARGE_KB:
            pyarrow.default_memory_pool().release_unused()
            if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
                trim(0)
