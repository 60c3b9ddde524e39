"""The one way work is spread over cores.

Kernels release the GIL and run on a plain thread pool. Unlike numba's own threading layers, that is safe after a fork
and inside a cluster worker, and idle threads burn no CPU.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from itertools import islice
from typing import TypeVar

In = TypeVar("In")
Out = TypeVar("Out")
PREFIX = "telemfate"
SMALL_ARRAY = 40_000
_TURN = threading.RLock()


def thread_count() -> int:
    """``NUMBA_NUM_THREADS`` if set, else the cores this process may use."""
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    if asked.isdigit() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def free_threads() -> int:
    """For new work: one, if this is itself a task of `in_threads` and so the cores are busy."""
    return 1 if threading.current_thread().name.startswith(PREFIX) else thread_count()


def one_at_a_time(array_size: int) -> AbstractContextManager[object]:
    """Around many numpy calls on arrays of about this size.

    Each call hands Python to the other threads. If the calls are short, waiting for it again takes longer than they do.
    """
    return _TURN if array_size < SMALL_ARRAY else nullcontext()


def in_threads(work: Callable[[In], Out], items: Iterable[In], threads: int | None = None) -> Iterator[Out]:
    """``map`` on so many cores, or on all that are free. It keeps the order, and holds few finished results."""
    if (threads := threads or free_threads()) == 1:
        yield from map(work, items)
        return
    items = iter(items)
    with ThreadPoolExecutor(threads, PREFIX) as pool:
        running = [pool.submit(work, item) for item in islice(items, threads + 1)]
        while running:
            yield running.pop(0).result()
            running += [pool.submit(work, item) for item in islice(items, 1)]
