"""Tells whoever is listening how far a long stage has got. The library itself never prints."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[], None]
Listener = Callable[[str, int | None], AbstractContextManager[Advance]]

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def stage(name: str, steps: int | None = None) -> Iterator[Advance]:
    """Mark a stage. Call the yielded function after each of its steps."""
    show = listener.get()
    if show is None:
        yield lambda: None
    else:
        with show(name, steps) as advance:
            yield advance
