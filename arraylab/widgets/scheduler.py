"""Latest wins: run work for the newest setting of the controls, and drop the settings that a drag passed through."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator

#: Starts the work for the present settings. It is given a test for staleness; each ``next`` does one stage, from
#: the quickest to the most exact, and yields whether another follows.
Job = Callable[[Callable[[], bool]], Iterator[bool]]

_REST_SECONDS = 0.25


class Scheduler:
    """Runs a job's stages one at a time, on a thread that lives only while there is work."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._state = threading.Condition()
        self._busy = threading.RLock()
        self._wanted = self._started = 0
        self._stages: Iterator[bool] | None = None
        self._working = False

    def request(self, *, now: bool) -> None:
        """Ask for a new run. With `now`, its first stage is finished when this returns."""
        with self._state:
            self._wanted += 1
            self._state.notify_all()
        if now:
            with self._busy:
                if self._outdated():
                    self._advance()
        with self._state:
            if self._pending() and not self._working:
                self._working = True
                threading.Thread(target=self._work, name="arraylab explorer", daemon=True).start()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until nothing is left to do; False if `timeout` seconds ran out first."""
        with self._state:
            return self._state.wait_for(lambda: not self._working, timeout)

    def _outdated(self) -> bool:
        return self._started != self._wanted

    def _pending(self) -> bool:
        return self._outdated() or self._stages is not None

    def _advance(self) -> None:
        if self._outdated():
            ticket = self._started = self._wanted
            self._stages = self._job(lambda: ticket != self._wanted)
        if self._stages is not None and not next(self._stages, False):
            self._stages = None

    def _work(self) -> None:
        while True:
            with self._state:
                if not self._pending():
                    self._working = False
                    self._state.notify_all()
                    return
                self._state.wait_for(self._outdated, _REST_SECONDS)  # Refine only once the hand has come to rest.
            with self._busy:
                self._advance()
