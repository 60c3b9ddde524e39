"""Runs independent tasks here, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from telemfate.errors import InputError, Problem
from telemfate.runtime.threads import in_threads

In = TypeVar("In")
Out = TypeVar("Out")
CONNECT_SECONDS = 10
WORKER_SECONDS = 60


class Cluster:
    """With no scheduler, tasks run on this machine's cores. Workers need telemfate, but not the files."""

    def __init__(self, scheduler: str | None) -> None:
        self._client: Any = None
        self.tasks = 1
        """How many tasks it takes to keep the workers busy."""
        if scheduler is None:
            return
        try:
            from distributed import Client
        except ImportError:
            remedy = "Install telemfate with its dask extra, or leave out the scheduler."
            raise InputError(Problem("a cluster needs dask.distributed", remedy)) from None
        try:
            self._client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
            self._client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except (OSError, ValueError) as error:
            self.__exit__()
            remedy = "Check the address, and that the scheduler is running and has a worker."
            raise InputError(Problem(f"is not a working Dask cluster ({error})", remedy, value=scheduler)) from None
        self.tasks = 2 * sum(self._client.nthreads().values())

    @property
    def is_remote(self) -> bool:
        return self._client is not None

    def __enter__(self) -> Cluster:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client is not None:
            self._client.close()

    def map(self, work: Callable[[In], Out], items: Iterable[In]) -> Iterator[Out]:
        """Results in order. Each task carries its own input, so the scheduler can rerun it if a worker is lost."""
        if self._client is None:
            yield from in_threads(work, items)
            return
        tasks = (self._client.submit(_Task(work, item), pure=False) for item in items)
        running = list(islice(tasks, self.tasks))
        while running:
            yield running.pop(0).result()
            running += islice(tasks, 1)


HERE = Cluster(None)


class _Task:
    """Keeps Dask from looking into the input, which it would take for a graph."""

    def __init__(self, work: Callable[[Any], Any], item: Any) -> None:
        self.work, self.item = work, item

    def __call__(self) -> Any:
        return self.work(self.item)
