"""Settings for Python's garbage collector and for malloc, in the command and the workflow only."""

import atexit
import gc

_FULL_COLLECTION_THRESHOLD = 1000  # collections of younger objects; Python's default is 10
_LARGEST_KEPT = 31 * 2**20  # bytes; glibc's limit is 32 MiB


def collect_seldom() -> None:
    """Avoid full collections during imports and at exit, which scan every library's objects."""
    gc.set_threshold(*gc.get_threshold()[:2], _FULL_COLLECTION_THRESHOLD)
    atexit.register(gc.freeze)


def keep_freed_memory() -> None:
    """Have glibc reuse the memory of temporary arrays, and not hand each back to the system.

    That saves a quarter of the time of a stack of replicates. Its thresholds rise to the size of
    the largest block that has been freed (see mallopt(3)), so freeing one large block is enough.
    """
    bytes(_LARGEST_KEPT)
