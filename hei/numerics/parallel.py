"""Independent pieces of work on several cores.

Callers cut their work in the same way on any machine, so no result depends on the number of cores.
"""

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_THREADS = 4
_threads: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def limited_to(threads: int | None) -> Iterator[None]:
    """None leaves the limit as it is."""
    token = _threads.set(threads or _threads.get())
    try:
        yield
    finally:
        _threads.reset(token)


def side_by_side(
    work: Callable[[Item], Result], items: Iterable[Item], *, worthwhile: bool = True
) -> list[Result]:
    """`work` on each item. Small arrays are not `worthwhile`: threads would only take turns."""
    return list(in_turn(work, items) if worthwhile else map(work, items))


def in_turn(work: Callable[[Item], Result], items: Iterable[Item]) -> Generator[Result, None, None]:
    """The results, or the first error, in order. Closing it drops the work that has not begun.

    The caller waits only for work that is under way, and otherwise helps, so calls may nest.
    """
    items, helpers = list(items), (_threads.get() or _cores()) - 1
    if not helpers or len(items) < 2:
        yield from map(work, items)
        return
    pool = _pool(helpers, os.getpid())
    # The context carries NumPy's handling of errors. Helpers start from the far end.
    futures = [pool.submit(copy_context().run, work, item) for item in items[:0:-1]][::-1]
    try:
        yield work(items[0])
        for item in items[1:]:
            future: Future[Result] = futures.pop(0)
            yield work(item) if future.cancel() else future.result()
    finally:
        for future in futures:
            future.cancel()


@cache
def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)


@cache
def _pool(helpers: int, _process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork has none of its parent's threads."""
    return ThreadPoolExecutor(helpers, thread_name_prefix="hei")
