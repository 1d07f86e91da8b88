"""A progress bar on a terminal or in a notebook. Elsewhere, or in another bar, it is silent."""

import sys
import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_SHOWING = threading.Lock()  # a process that is forked under a bar inherits it, and so shows none


def bar(steps: Iterable[T], total: int, title: str) -> Iterator[T]:
    from rich.console import Console
    from rich.progress import track

    console = Console(file=sys.stderr)
    if not ((console.is_terminal or console.is_jupyter) and _SHOWING.acquire(blocking=False)):
        yield from steps
        return
    try:
        yield from track(steps, title, total, console=console, transient=True)
    finally:
        _SHOWING.release()
