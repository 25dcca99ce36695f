"""How arraylab talks to its caller: errors, warnings and progress."""

from __future__ import annotations

import contextlib
import sys
import warnings
from collections.abc import Collection, Iterator
from contextvars import ContextVar
from types import FrameType
from typing import Protocol, TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """An argument or a file cannot be used. The message names it, the cause and the cure."""


class ArraylabWarning(UserWarning):
    """The input is legal, but the result may not be what the caller expects."""


class Listener(Protocol):
    """Takes the warnings and the progress of a computation, in place of the console."""

    def warning(self, message: str) -> None:
        """Receive one warning."""

    def progress(self, description: str, done: int, total: int) -> None:
        """Receive one step of a long loop. An exception raised here abandons the computation."""


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send this thread's warnings and progress to `listener`; `warnings.catch_warnings` is not thread-safe."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class _Collector(list[str]):
    def warning(self, message: str) -> None:
        self.append(message)

    def progress(self, description: str, done: int, total: int) -> None:
        """A part of a larger job shows no progress of its own."""


@contextlib.contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather the block's warnings in a list instead of issuing them, and hide its progress."""
    collector = _Collector()
    with listening(collector):
        yield collector


def warn(message: str) -> None:
    """Issue an `ArraylabWarning` that points at the first caller outside arraylab."""
    if (listener := _listener.get()) is not None:
        listener.warning(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("arraylab."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ArraylabWarning, stacklevel=level)


def track(items: Collection[T], description: str, *, show: bool = True) -> Iterator[T]:
    """Iterate over `items`, with a progress bar that appears once the loop has run for a second.

    An explorer shows the progress itself and abandons stale work between items, so keep an item under about 0.2 s.
    """
    if (listener := _listener.get()) is not None:
        for done, item in enumerate(items):
            listener.progress(description, done, len(items))
            yield item
    elif show and len(items) > 1:
        from tqdm import tqdm  # A text bar: a closed widget would reopen as "model not found".

        stream = sys.stdout if "ipykernel" in sys.modules else None  # A notebook shows stderr in red.
        yield from tqdm(items, desc=description, delay=1, leave=False, file=stream)
    else:
        yield from items
