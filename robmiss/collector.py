"""Python's garbage collector, in the processes that are robmiss's own."""

import atexit
import gc


def collect_seldom() -> None:
    """Spare it searching all the libraries' objects, as it would in importing them and at exit."""
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    atexit.register(gc.freeze)
