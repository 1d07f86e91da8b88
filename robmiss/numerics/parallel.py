"""Share work among the cores. No result depends on how many there are."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")
Progress = Callable[[Iterable[Any], int, str], Iterable[Any]]  # steps, their number, and a title
_MOST_CELLS = 100_000_000  # of model matrices, in all the workers together
_worker = threading.local()  # has a `function` in a forked worker, whose siblings have the cores


def processors() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def cores() -> int:
    """Those that this process may use, or OMP_NUM_THREADS, which Snakemake sets for its jobs."""
    if hasattr(_worker, "function"):
        return 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(int(asked), processors()), 1) if asked.isdecimal() else processors()


def workers_for(cells: int) -> int:
    """As many as there are cores, or memory for copies of a model matrix of this size."""
    return min(cores(), max(_MOST_CELLS // cells, 1))


def unseen(steps: Iterable[T], total: int, title: str) -> Iterable[T]:
    return steps


def one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS would split a long sum by the number of cores, and so change its last digits."""
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def can_fork() -> bool:
    return sys.platform == "linux" and not multiprocessing.current_process().daemon


def in_threads(function: Callable[[T], R], items: Sequence[T], workers: int) -> Iterator[R]:
    """As `map`, for work that is mostly in compiled code."""
    if min(workers, len(items)) < 2:
        return map(function, items)
    context = copy_context()
    pool = ThreadPoolExecutor(workers)
    return _results(pool, pool.map(lambda item: context.copy().run(function, item), items))


def in_processes(function: Callable[[T], R], items: Sequence[T], workers: int) -> Iterator[R]:
    """As `map`, in forked copies of this process, which need nothing sent; or else in threads."""
    if (workers := min(workers, len(items))) < 2 or not can_fork():
        return in_threads(function, items, workers)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _begin, (function,))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of threads, which workers ignore
        return _results(pool, pool.map(_call, items, chunksize=1 + len(items) // (64 * workers)))


def _results(pool: Executor, results: Iterator[R]) -> Iterator[R]:
    try:
        yield from results
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(function: Callable[[Any], Any]) -> None:
    _worker.function = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and ends the pool
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _call(item: Any) -> Any:
    return _worker.function(item)
