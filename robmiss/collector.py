"""Settings for Python's garbage collector, in the command and the workflow only."""

import atexit
import gc

_FULL_COLLECTION_THRESHOLD = 1000  # collections of younger objects; Python's default is 10


def collect_seldom() -> None:
    """Avoid full collections during imports and at exit, which scan every library's objects."""
    gc.set_threshold(*gc.get_threshold()[:2], _FULL_COLLECTION_THRESHOLD)
    atexit.register(gc.freeze)
