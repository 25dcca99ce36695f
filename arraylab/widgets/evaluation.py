"""Run the calls of a plan: reuse what has not changed, gather the warnings, and give up when the work is stale."""

from __future__ import annotations

import contextlib
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from arraylab.basics.reporting import InputError, listening
from arraylab.widgets.calls import Call, resolve

#: Finished calls by key: the call (which keeps its arguments alive), its value and its warnings.
Memo = dict[Any, tuple[Call, Any, list[str]]]

_QUIET_SECONDS = 0.3


def in_words(error: Exception) -> str:
    """What to show of an error. Our own need no class name."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


class Stale(BaseException):
    """The controls have moved on. Not an Exception, so that no handler in the computation swallows it."""


class Evaluation:
    """One pass over a plan.

    Work shorter than `patience` seconds is finished even when `stale` says yes, so that the plots follow a drag.
    """

    def __init__(self, known: Memo, stale: Callable[[], bool], report: Callable[[str], None], patience: float) -> None:
        self.memo: Memo = {}
        self.warnings: list[str] = []
        self._known, self._stale, self._report, self._patience = known, stale, report, patience
        self._started = self._reported = time.monotonic()

    def run(self, call: Call) -> Any:
        """The value of a call. One that the last pass finished is not run again, but its warnings are repeated."""
        key = call.key
        if key in self.memo:
            return self.memo[key][1]
        args, kwargs = resolve((call.args, call.kwargs), self.run)
        if key in self._known:
            self.memo[key] = self._known[key]
            self.warnings += self.memo[key][2]
        else:
            self._check()
            before = len(self.warnings)
            value = call.function(*args, **kwargs)
            self.memo[key] = call, value, self.warnings[before:]
        return self.memo[key][1]

    def warning(self, message: str) -> None:
        """Keep a warning for the screen."""
        self.warnings.append(message)

    def progress(self, description: str, done: int, total: int) -> None:
        """Pass on the progress of a long loop, a few times a second."""
        self._check()
        if time.monotonic() - self._reported > _QUIET_SECONDS:
            self._reported = time.monotonic()
            self._report(f"{description}: {done / total:.0%}")

    def _check(self) -> None:
        if self._stale() and time.monotonic() - self._started >= self._patience:
            raise Stale

    @contextlib.contextmanager
    def capturing(self) -> Iterator[None]:
        """Take this thread's warnings and progress, whether from arraylab or from a user's function."""
        threads, usual = {threading.get_ident()}, warnings.showwarning

        def route(message: Any, category: type[Warning], *rest: Any, **options: Any) -> None:
            if threading.get_ident() not in threads:
                usual(message, category, *rest, **options)
            elif not issubclass(category, DeprecationWarning | PendingDeprecationWarning | ResourceWarning):
                self.warning(str(message))

        with listening(self), warnings.catch_warnings(action="always"):
            warnings.showwarning = route
            try:
                yield
            finally:
                threads.clear()  # Another thread's catch_warnings may put `route` back; it must then pass all on.
