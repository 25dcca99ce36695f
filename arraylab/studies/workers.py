"""Run independent tasks, here or on a Dask cluster, with progress."""

from __future__ import annotations

import contextlib
import importlib.util
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from arraylab.basics import checks
from arraylab.basics.reporting import InputError, track

T = TypeVar("T")


@contextlib.contextmanager
def cluster(client: Any, workers: int | None) -> Iterator[Any]:
    """The caller's client, or that of `workers` new processes on this machine, or None for neither."""
    if workers is None:
        if client is not None and not hasattr(client, "scheduler_info"):
            raise InputError(f"client must be a distributed.Client; got {type(client).__name__}")
        yield client
        return
    if client is not None:
        raise InputError("give client or workers, not both")
    count = checks.count("workers", workers)
    if importlib.util.find_spec("distributed") is None:
        raise InputError('workers needs Dask; install it with pip install "dask[array,distributed]"')
    import dask.config
    from distributed import Client

    # By default Dask has glibc return freed memory at once, and page faults then take most of the time.
    with dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}):
        own = Client(n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with own:
        yield own


def run_all(work: Callable[[Any], T], tasks: Sequence[Any], client: Any, progress: bool) -> list[T]:
    """`work` of each task, in order. An error or an interrupt cancels the tasks that have not started."""
    if client is None:
        return [work(task) for task in track(tasks, "Study", show=progress)]
    from distributed import as_completed

    futures = client.map(work, tasks, pure=False)
    try:
        finished = as_completed(futures)
        for _ in track(futures, "Study", show=progress):
            if (future := next(finished)).status != "finished":
                future.result()  # Raises the task's error, or waits for a task that a lost worker took with it.
        return client.gather(futures)
    finally:
        client.cancel(futures)
