"""Spread ranges of path indices over threads, or over a user's executor.

Kernels are serial and release the GIL. numba's `prange` is avoided: under OpenMP it kills forked
children, and under workqueue it aborts when two threads call it.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from symbolic.errors import ModelError, shown, whole_number

Result = TypeVar("Result")

_TASKS_IN_FLIGHT = 256


def thread_count(threads: int | None) -> int:
    """The threads to use: as asked, or one for each core that this process may run on."""
    if threads is not None:
        return whole_number("threads", threads)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_ranges(
    task: Callable[[int, int], Result],
    count: int,
    size: int,
    *,
    threads: int | None = None,
    executor: Any = None,
) -> Iterator[Result]:
    """Yield `task(first, last)` for consecutive ranges of `size` that cover `range(count)`.

    Results come in order, so sums of them do not depend on who computed what, and few tasks are in
    flight, so memory is bounded. Keep a task well under a second: Ctrl-C is felt between tasks.
    With an `executor`, `task` and its result must pickle.
    """
    ranges = ((first, min(first + size, count)) for first in range(0, count, size))
    workers = thread_count(threads)
    if executor is not None:
        yield from _in_order(_as_executor(executor), task, ranges, _TASKS_IN_FLIGHT)
    elif workers == 1 or count <= size:
        yield from (task(first, last) for first, last in ranges)
    else:
        pool = ThreadPoolExecutor(workers, thread_name_prefix="rpcoupling")
        try:
            yield from _in_order(pool, task, ranges, 4 * workers)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def run_ranges(
    task: Callable[[int, int], object], count: int, size: int, *, threads: int | None = None
) -> None:
    """`map_ranges` on threads, for tasks that write into arrays which they share."""
    for _ in map_ranges(task, count, size, threads=threads):
        pass


def _as_executor(executor: Any) -> Any:
    if hasattr(executor, "get_executor"):  # a dask Client
        return executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise ModelError(
            f"executor is {shown(executor)}; expected a concurrent.futures executor or a "
            "dask.distributed.Client (which needs rpcoupling's `dask` extra)."
        )
    return executor


def _in_order(
    executor: Any,
    task: Callable[[int, int], Result],
    ranges: Iterator[tuple[int, int]],
    in_flight: int,
) -> Iterator[Result]:
    pending: deque[Any] = deque()
    try:
        for first, last in ranges:
            pending.append(executor.submit(task, first, last))
            if len(pending) >= in_flight:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
