"""Spread ranges of path indices over threads, or over a user's executor.

Kernels are serial and release the GIL. numba's `prange` is avoided: under OpenMP it kills forked
children, and under workqueue it aborts when two threads call it.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, TimeoutError
from contextlib import suppress
from itertools import chain, islice, starmap
from typing import Any, TypeVar

from rpcoupling.arguments.machine import cores
from symbolic.errors import ModelError, shown, whole_number

Result = TypeVar("Result")

_REMOTE_CALLS_IN_FLIGHT = 128
_LARGEST_BUNDLE = 32
_MOST_THREADS = 1024
_MOST_PATHS = 10**15
_worker = threading.local()


def checkpoint() -> None:
    """End the calling task if its run was abandoned. Long tasks call this between kernels."""
    if getattr(_worker, "abandoned", None) and _worker.abandoned.is_set():
        raise CancelledError


def thread_count(threads: int | None) -> int:
    """The threads to use: as asked, or one for each core that this process may keep busy."""
    return cores() if threads is None else min(whole_number("threads", threads), _MOST_THREADS)


def map_ranges(
    task: Callable[..., Result],
    count: int,
    size: int,
    *,
    threads: int | None = None,
    executor: Any = None,
    arguments: Callable[[int, int], tuple[Any, ...]] = lambda first, last: (first, last),
) -> Iterator[Result]:
    """Yield `task(*arguments(first, last))` for consecutive ranges of `size` in `range(count)`.

    Results come in order, so sums of them do not depend on who computed what, and few tasks are in
    flight, so memory is bounded. Ctrl-C is felt between kernels, so keep each well under a second.
    With an `executor`, `task`, its arguments and its result must pickle.
    """
    if count > _MOST_PATHS:
        raise ModelError(f"The run would never end; expected at most {_MOST_PATHS:.0e} paths.")
    calls = (arguments(first, min(first + size, count)) for first in range(0, count, size))
    workers = thread_count(threads)
    if executor is not None:
        # A remote call costs milliseconds, so a large run sends its tasks in bundles.
        bundle = min(max(count // size // _REMOTE_CALLS_IN_FLIGHT, 1), _LARGEST_BUNDLE)
        bundles = ((task, list(chain([call], islice(calls, bundle - 1)))) for call in calls)
        for results in _in_order(
            _as_executor(executor), _run_all, bundles, _REMOTE_CALLS_IN_FLIGHT
        ):
            yield from results
    elif workers == 1 or count <= size:
        yield from starmap(task, calls)
    else:
        abandoned = threading.Event()
        pool = ThreadPoolExecutor(workers, "rpcoupling", setattr, (_worker, "abandoned", abandoned))
        try:
            yield from _in_order(pool, task, calls, 4 * workers)
        finally:
            abandoned.set()
            pool.shutdown(wait=False, cancel_futures=True)


def run_ranges(
    task: Callable[[int, int], object], count: int, size: int, *, threads: int | None = None
) -> None:
    """`map_ranges` on threads, for tasks that write into arrays which they share."""
    for _ in map_ranges(task, count, size, threads=threads):
        pass


def _as_executor(executor: Any) -> Any:
    if hasattr(executor, "get_executor") and not isinstance(executor, type):  # a dask Client
        return executor.get_executor(pure=False)
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise ModelError(
            f"executor is {shown(executor)}; expected a concurrent.futures executor or a "
            "dask.distributed.Client (which needs rpcoupling's `dask` extra)."
        )
    return executor


def _run_all(task: Callable[..., Result], calls: list[tuple[Any, ...]]) -> list[Result]:
    return list(starmap(task, calls))


def _in_order(
    executor: Any,
    task: Callable[..., Result],
    calls: Iterator[tuple[Any, ...]],
    in_flight: int,
) -> Iterator[Result]:
    pending: deque[Any] = deque()
    is_lost = _watch(executor)
    try:
        for call in calls:
            _require_scheduler(is_lost)
            pending.append(executor.submit(task, *call))
            if len(pending) >= in_flight:
                yield _first_result(pending, is_lost)
        while pending:
            yield _first_result(pending, is_lost)
    finally:
        while pending and not is_lost():
            pending.popleft().cancel()


def _first_result(pending: deque[Any], is_lost: Callable[[], bool]) -> Any:
    # On Windows and in some notebooks, Ctrl-C cannot end a wait that has no timeout.
    while not pending[0].done() and not is_lost():
        with suppress(TimeoutError, CancelledError):
            pending[0].exception(timeout=0.1)
    _require_scheduler(is_lost)
    return pending.popleft().result()


def _watch(executor: Any) -> Callable[[], bool]:
    """Tells whether Dask has lost its scheduler since now. Its futures then never end."""
    client: Any = getattr(executor, "_client", None)
    if not hasattr(client, "scheduler_comm"):
        return lambda: False
    connection = client.scheduler_comm
    return lambda: client.status != "running" or client.scheduler_comm is not connection


def _require_scheduler(is_lost: Callable[[], bool]) -> None:
    if is_lost():
        raise ConnectionError(
            "The Dask client is closed or has lost its scheduler, so the run cannot finish. "
            "Connect a new Client, and run again."
        )
