"""Work on several cores. How it is cut never depends on their number, so neither does a result."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from itertools import pairwise
from operator import call
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Result = TypeVar("Result")

_MOST: ContextVar[int | None] = ContextVar("threads", default=None)
_ENDED: ContextVar[threading.Event | None] = ContextVar("ended", default=None)
_NAME = "rba-thread"
RANGE_EDGES, _MOST_RANGES = 2**18 + 2**17, 32


def thread_count() -> int:
    """The cores that this process may use, within any limit. Work that is on one of them already gets no more."""
    if threading.current_thread().name.startswith(_NAME):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return _MOST.get() or cores


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Use so many threads in this block; with None, as many as before."""
    token = _MOST.set(count or _MOST.get())
    try:
        yield
    finally:
        _MOST.reset(token)


def in_threads(function: Callable[[Any], Result], tasks: Iterable[Any], most: int | None = None) -> Iterator[Result]:
    """`function` of each task, in order, on at most so many threads. Only a few results wait for their turn."""
    count = min(thread_count(), most or thread_count())
    if count == 1:
        yield from map(function, tasks)
        return
    started: deque[Future[Result]] = deque()
    pool, ended = ThreadPoolExecutor(count, _NAME), threading.Event()

    def run(task: Any) -> Result:
        _ENDED.set(ended)
        return function(task)

    try:
        for task in tasks:
            started.append(pool.submit(copy_context().run, run, task))
            if len(started) >= 2 * count:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    finally:
        ended.set()
        pool.shutdown(cancel_futures=True)


def check_wanted() -> None:
    """In a long task of `in_threads`: give up if nobody waits for it, as after an error or Ctrl-C."""
    if (ended := _ENDED.get()) is not None and ended.is_set():
        raise CancelledError


def each(function: Callable[[Any], Result], tasks: list[Any]) -> list[Result]:
    """As `in_threads`, for short tasks whose results may all be held."""
    if len(tasks) < 2 or thread_count() == 1:
        return list(map(function, tasks))
    with ThreadPoolExecutor(min(thread_count(), len(tasks)), _NAME) as pool:
        return list(pool.map(function, tasks))


def type_ranges(starts: NDArray[np.int64]) -> list[tuple[int, int]]:
    """The first type and the end of each of some stretches with about equally many edges. Few edges make one."""
    count = min(int(starts[-1]) // RANGE_EDGES, _MOST_RANGES)
    if count < 2:
        return [(0, len(starts) - 1)]
    cuts = np.searchsorted(starts, np.arange(1, count := count + count % 2) * starts[-1] // count).tolist()
    return list(pairwise(sorted({0, *cuts, len(starts) - 1})))


def in_stretches(function: Callable[[slice], Result], length: int) -> list[Result]:
    """`function` of each of some slices that cover a long array, side by side. A short one is a single slice."""
    count = max(min(2 * length // RANGE_EDGES, _MOST_RANGES), 1)
    return each(function, [slice(length * at // count, length * (at + 1) // count) for at in range(count)])


def gathered(column: NDArray[Any], places: NDArray[Any]) -> NDArray[Any]:
    """`column[places]`, on all cores. Every place must be in range."""
    found = np.empty(len(places), column.dtype)
    in_stretches(lambda own: column.take(places[own], out=found[own], mode="clip"), len(places))
    return found


def side_by_side(size: int, *works: Callable[[], Any]) -> list[Any]:
    """The results of unlike works on arrays of about this size. Short ones are not worth a thread."""
    return each(call, list(works)) if size >= RANGE_EDGES else [work() for work in works]
