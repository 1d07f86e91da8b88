"""Keep a second run out of a folder, with a lock that ends with its run and needs no `flock`.

The lock is a lease: a file whose holder renews its date at every heartbeat. A lock left by a dead
process of this machine is taken at once, and one from another machine when its lease has expired.
"""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import SoftFileLease, Timeout

from robmiss.errors import CacheError

_LEASE_SECONDS = 75  # NFS may show a file's old date for 60
_HEARTBEAT_SECONDS = 1


@contextmanager
def locked(path: Path) -> Iterator[None]:
    lease = SoftFileLease(
        path,
        lease_duration=_LEASE_SECONDS,
        heartbeat_interval=_HEARTBEAT_SECONDS,
        on_compromise=_lost,
    )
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
    """Wait two heartbeats for a sign that the holder is alive; with none, wait out its lease."""
    before = _date(path)
    for wait in (2 * _HEARTBEAT_SECONDS, _LEASE_SECONDS + 2 * _HEARTBEAT_SECONDS):
        with suppress(Timeout):
            lease.acquire(timeout=wait)
            return
        if _date(path) != before:
            break
        if wait < _LEASE_SECONDS:
            message = f"waiting {_LEASE_SECONDS} s to see whether an earlier run is still alive."
            print(f"robmiss: {message}", file=sys.stderr)
    raise CacheError("another run is using this folder. Wait for it, or stop it.")


def _date(path: Path) -> int | None:
    with suppress(FileNotFoundError):
        return path.stat().st_mtime_ns
    return None


def _lost(_: object) -> None:
    print("robmiss: this run has lost its lock on the folder, and stops.", file=sys.stderr)
    os.kill(os.getpid(), signal.SIGINT)
