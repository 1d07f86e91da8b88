"""Run a library's reader so that no file can crash this process or take all the memory.

A damaged file can make a compiled reader abort, and a few bytes can claim a billion cells. On Linux
the reader therefore runs in a process of its own, which is watched. Elsewhere only its errors are
caught.
"""

import gc
import os
import pickle
import select
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from robmiss.errors import DataError, RobmissError
from robmiss.io import limits
from robmiss.io.table import Table
from robmiss.numerics.parallel import forking

Child = tuple[int, BinaryIO]  # a process, and the pipe that it answers on
# A read may take this long, plus its size at this rate, which is far slower than any sound read.
_SECONDS, _BYTES_A_SECOND = 60, 10_000
_POLL_MILLISECONDS = 20  # between checks of the children's memory
_REASON_LENGTH = 200  # characters of a library's message to pass on
_PIPE_BYTES = 2**20  # a large table passes faster through a wide pipe


def attempt(read: Callable[[], Table], kind: str) -> Table:
    """Read in this process. Any error from the reader's library means a damaged file."""
    try:
        return read()
    except (RobmissError, KeyboardInterrupt, SystemExit):
        raise
    except RecursionError:
        raise DataError("It is nested too deeply to be a table. Save the table alone.") from None
    except BaseException as error:  # a panic in Rust is not an Exception
        reason = " ".join(str(error).split())[:_REASON_LENGTH]
        raise _damaged(kind, reason or type(error).__name__) from None


def guarded(reads: Sequence[Callable[[], Table]], kind: str, size: int) -> list[Table]:
    """Run the reads in parallel, each in a watched process. The file has `size` bytes."""
    if sys.platform != "linux":
        return [attempt(read, kind) for read in reads]
    with ExitStack() as stack:
        children = [stack.enter_context(_forked(read, kind)) for read in reads]
        _watch(children, kind, size)
        return [_answer(pipe, kind) for _, pipe in children]


@contextmanager
def _forked(read: Callable[[], Table], kind: str) -> Iterator[Child]:
    import fcntl

    source, sink = os.pipe()
    with suppress(OSError):
        fcntl.fcntl(sink, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    with forking():  # `_watch` ends a child that hangs on another thread's lock
        child = os.fork()
    if not child:
        _serve(read, kind, sink)
    os.close(sink)
    try:
        with os.fdopen(source, "rb") as pipe:
            yield child, pipe
    finally:
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _answer(pipe: BinaryIO, kind: str) -> Table:
    try:
        reply = pickle.load(pipe)  # safe, since our child process wrote this pickle
    except (EOFError, pickle.UnpicklingError):
        raise _damaged(kind, "it is damaged, or claims to be too large to read") from None
    if isinstance(reply, RobmissError):
        raise reply
    return reply


def _serve(read: Callable[[], Table], kind: str, sink: int) -> None:
    import faulthandler

    try:
        faulthandler.disable()
        gc.disable()  # which would touch, and so copy, all of the parent's objects
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        warnings.simplefilter("ignore")
        try:
            reply: Table | RobmissError = attempt(read, kind)
        except RobmissError as error:
            reply = error
        with os.fdopen(sink, "wb") as pipe:
            pickle.dump(reply, pipe, protocol=5)
    finally:
        os._exit(0)


def _watch(children: list[Child], kind: str, size: int) -> None:
    """Wait until each child has an answer, or has ended."""
    memory_limit = (
        len(children) * _resident(os.getpid()) + limits.FREE_BYTES + limits.MAX_GROWTH * size
    )
    deadline, pipes = time.monotonic() + _SECONDS + size / _BYTES_A_SECOND, select.poll()
    waiting = {pipe.fileno() for _, pipe in children}
    for source in waiting:
        pipes.register(source, select.POLLIN)
    while True:
        for source, _ in pipes.poll(_POLL_MILLISECONDS):
            pipes.unregister(source)
            waiting.remove(source)
        if not waiting:
            return
        if sum(_resident(child) for child, _ in children) > memory_limit:
            raise DataError(limits.TOO_PACKED)
        if time.monotonic() > deadline:
            raise _damaged(kind, "reading it does not end")


def _resident(process: int) -> int:
    """The bytes of memory that a process occupies."""
    with suppress(OSError):
        return int(Path(f"/proc/{process}/statm").read_text().split()[1]) * os.sysconf(
            "SC_PAGESIZE"
        )
    return 0


def _damaged(kind: str, reason: str) -> DataError:
    return DataError(
        f"It is not a whole {kind} file ({reason}). Save it again, or export it as CSV."
    )
