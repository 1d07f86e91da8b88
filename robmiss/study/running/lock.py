"""Keep a second run out of a folder, with a lock that ends with its run and needs no `flock`.

The lock is a lease: a file that its holder keeps touching. One that a dead process of this machine
left is taken at once, and one from another machine once it has lain still for its whole term.
"""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import SoftFileLease, Timeout

from robmiss.errors import CacheError

_TERM, _BEAT = 75, 1  # seconds; NFS may show a file's old date for 60


@contextmanager
def locked(path: Path) -> Iterator[None]:
    lease = SoftFileLease(path, lease_duration=_TERM, heartbeat_interval=_BEAT, on_compromise=_lost)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _acquire(lease, path)
    except OSError as error:
        raise CacheError(f"Cannot lock {path}: {error.strerror}. Can you write there?") from None
    try:
        yield
    finally:
        lease.release()


def _acquire(lease: SoftFileLease, path: Path) -> None:
    before = _date(path)
    for wait in (2 * _BEAT, _TERM + 2 * _BEAT):
        with suppress(Timeout):
            lease.acquire(timeout=wait)
            return
        if _date(path) != before:
            break
        if wait < _TERM:
            message = f"robmiss: waiting {_TERM} s to see whether an earlier run is still alive."
            print(message, file=sys.stderr)
    raise CacheError("another run is using this folder. Wait for it, or stop it.")


def _date(path: Path) -> int | None:
    with suppress(FileNotFoundError):
        return path.stat().st_mtime_ns
    return None


def _lost(_: object) -> None:
    print("robmiss: this run has lost its lock on the folder, and stops.", file=sys.stderr)
    os.kill(os.getpid(), signal.SIGINT)
