"""Keep Python's warning filters intact when robmiss runs in several threads.

`warnings.catch_warnings` saves the process's filters and puts them back. If two threads overlap in
it, one puts back the other's temporary filters, which then stay for good. So robmiss never calls
it. But pandas does, many times in each fit, and one of its temporary filters ignores every
UserWarning, including ours.
"""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# What pandas sets for a moment, as (action, message, category, module, line).
_TEMPORARY = (
    ("ignore", None, UserWarning, None, 0),
    ("ignore", None, RuntimeWarning, None, 0),
    ("always", None, DeprecationWarning, None, 0),
)


class _Repair:
    """Tells the user's filters from leaked ones by looking when no call is running."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock, self._running = threading.Lock(), 0
        self._not_the_users: list[tuple] = []

    @contextmanager
    def __call__(self) -> Iterator[None]:
        """Before and after the block, remove any temporary filters that pandas has left behind."""
        with self._lock:
            if not self._running:
                self._not_the_users = [f for f in _TEMPORARY if f not in warnings.filters]
            self._running += 1
            self._remove_leaked()
        try:
            yield
        finally:
            with self._lock:
                self._running = max(self._running - 1, 0)  # a fork inside the block has reset it
                self._remove_leaked()

    def _remove_leaked(self) -> None:
        for leaked in self._not_the_users:
            with suppress(ValueError):
                warnings.filters.remove(leaked)  # type: ignore[attr-defined]


repairing_filters = _Repair()
if hasattr(os, "register_at_fork"):  # a child has none of the other threads
    os.register_at_fork(after_in_child=repairing_filters.reset)
