"""Share work among the cores. No result depends on how many there are."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context
from functools import cache
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")
Progress = Callable[[Iterable[Any], int, str], Iterable[Any]]  # steps, their number, and a title
_MOST_ENTRIES = 100_000_000  # of model matrices, in all the workers together: 800 MB
_CHUNKS = 64  # for each process: enough to balance the load, and few enough to cost nothing
_FORKING = threading.RLock()
_worker = threading.local()  # `busy` is set in a worker, whose siblings have the other cores


def processors() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def cores() -> int:
    """Those that this process may use, or OMP_NUM_THREADS, which Snakemake sets for its jobs."""
    if hasattr(_worker, "busy"):
        return 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(int(asked), processors()), 1) if asked.isdecimal() else processors()


def workers_for(entries: int) -> int:
    """As many as there are cores, or memory for copies of a model matrix of this size."""
    return min(cores(), max(_MOST_ENTRIES // entries, 1))


def no_progress(steps: Iterable[T], total: int, title: str) -> Iterable[T]:
    return steps


class _BlasLimit:
    """The limit holds for the whole process, so the last thread to leave is the one to lift it."""

    lock, users, undo = threading.Lock(), 0, ExitStack()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS would split a long sum by the number of cores, and so change its last digits."""
    with _BlasLimit.lock:
        if not _BlasLimit.users:
            _BlasLimit.undo.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _BlasLimit.users += 1
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.users -= 1
            if not _BlasLimit.users:
                _BlasLimit.undo.close()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def can_fork() -> bool:
    return sys.platform == "linux" and not multiprocessing.current_process().daemon


@contextmanager
def forking() -> Iterator[None]:
    """Fork inside this: one thread at a time, as libraries' fork handlers expect.

    Python warns of forking beside other threads, such as those of BLAS or of a notebook, which our
    children never use. The filter is taken out again by hand, since `catch_warnings` would put back
    all filters, and so undo what other threads did meanwhile.
    """
    with _FORKING:
        warnings.filterwarnings("ignore", "This process .* is multi-threaded", DeprecationWarning)
        ours = warnings.filters[0]
        try:
            yield
        finally:
            with suppress(ValueError):
                warnings.filters.remove(ours)  # type: ignore[attr-defined]


def in_threads(
    function: Callable[[T], R], items: Sequence[T], workers: int
) -> Generator[R, None, None]:
    """As `map`, for work that is mostly in NumPy."""
    if min(workers, len(items)) < 2:
        yield from map(function, items)
        return
    context = copy_context()
    pool = ThreadPoolExecutor(workers, initializer=setattr, initargs=(_worker, "busy", True))
    try:
        yield from pool.map(lambda item: context.copy().run(function, item), items)
    finally:
        pool.shutdown(cancel_futures=True)


def in_processes(
    function: Callable[[T], R], items: Sequence[T], workers: int
) -> Generator[R, None, None]:
    """As `map`, in forked copies of this process, which need nothing sent; or else in threads.

    An error or Ctrl-C ends the workers at once. Only the main thread forks, since a caller in any
    other thread has siblings whose locks the copies would inherit.
    """
    workers = min(workers, len(items))
    if workers < 2 or not can_fork() or threading.current_thread() is not threading.main_thread():
        yield from in_threads(function, items, workers)
        return
    context = multiprocessing.get_context("fork")
    stopped, stop = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _begin, (function, stopped))
    try:
        with forking():
            results = pool.map(_call, items, chunksize=1 + len(items) // (_CHUNKS * workers))
        yield from results
    finally:
        with stop, stopped:
            stop.send(None)
            pool.shutdown(cancel_futures=True)


def _begin(function: Callable[[Any], Any], stopped: Connection) -> None:
    _worker.busy, _worker.function, _worker.between_calls = True, function, threading.Lock()
    _worker.between_calls.acquire()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and stops the workers
    threading.Thread(target=_end_with_parent, daemon=True).start()
    threading.Thread(
        target=_end_when_stopped, args=(stopped, _worker.between_calls), daemon=True
    ).start()


def _call(item: Any) -> Any:
    _worker.between_calls.release()
    try:
        return _worker.function(item)
    finally:
        _worker.between_calls.acquire()


def _end_when_stopped(stopped: Connection, between_calls: Any) -> None:
    """Not between calls, when a result may be half sent and the parent would wait for the rest."""
    wait([stopped])
    between_calls.acquire()
    os._exit(1)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
