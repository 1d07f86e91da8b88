"""A process that imports the stages once, and forks a copy of itself for each local job.

Importing takes longer than most jobs' work. It is used only on Linux, where these libraries
survive a fork. Its client is `launch.py`, which describes what the two send each other.
"""

import gc
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from select import select
from typing import NoReturn

from robmiss.collector import collect_seldom
from robmiss.study.running.launch import ADDRESS_VARIABLE, LENGTH_BYTES, STREAMS

_MAX_ADDRESS_BYTES = 100  # Linux allows a socket's path 107
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Jobs arrive in bursts. After this long without one, an import is unlikely to keep one waiting.
_IDLE_SECONDS = 1.0


@contextmanager
def serving(functions: Iterable[str]) -> Iterator[None]:
    """Inside this block `launch.py` finds the server, at a socket that only this user can reach.

    The server imports the stages' `functions` while it is idle, so that their jobs need not wait.
    """
    with tempfile.TemporaryDirectory(prefix="robmiss-") as folder:
        address = str(Path(folder, "fork"))
        if sys.platform != "linux" or len(os.fsencode(address)) > _MAX_ADDRESS_BYTES:
            yield
            return
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address)
            listener.listen(socket.SOMAXCONN)
            server = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(listener.fileno()), *functions],
                stdin=subprocess.PIPE,  # it closes even if the run is killed, and the server ends
                pass_fds=[listener.fileno()],
                env=os.environ | _ONE_THREAD,
            )
        os.environ[ADDRESS_VARIABLE] = address
        try:
            yield
        finally:
            del os.environ[ADDRESS_VARIABLE]
            server.kill()
            server.communicate()


def _serve(listener: socket.socket, to_import: list[str]) -> None:
    from robmiss.study.running.work import import_stage, parse_command, prepare

    timeout = 0.0  # until the first job, import without a pause
    while True:
        ready = select([sys.stdin, listener], [], [], timeout if to_import else None)[0]
        if sys.stdin in ready:
            return
        if not ready:
            with suppress(Exception):  # the job will meet the same error, and report it
                import_stage(to_import.pop(0))
            continue
        timeout = _IDLE_SECONDS
        with listener.accept()[0] as connection:
            streams, environment, arguments = _receive(connection)
            with suppress(Exception):  # likewise
                prepare(parse_command(arguments))
            gc.freeze()  # so that a collection in the job does not copy these objects' pages
            if child := os.fork():
                threading.Thread(target=os.waitpid, args=(child, 0), daemon=True).start()
            else:
                listener.close()
                _run_as_job(connection, streams, environment, arguments)
            for stream in streams:
                os.close(stream)


def _receive(connection: socket.socket) -> tuple[list[int], list[str], list[str]]:
    """The launcher's output streams, environment and arguments."""
    streams = socket.recv_fds(connection, 1, len(STREAMS))[1]
    with connection.makefile("rb") as received:
        message = received.read(int.from_bytes(received.read(LENGTH_BYTES)))
    words = list(map(os.fsdecode, message.split(b"\0")))
    separator = words.index("")
    return streams, words[:separator], words[separator + 1 :]


def _run_as_job(
    connection: socket.socket, streams: list[int], environment: list[str], arguments: list[str]
) -> NoReturn:
    """The job takes the launcher's output and environment, and ends if the launcher does."""
    from robmiss.study.running.work import work

    def end_with_launcher() -> None:
        with suppress(OSError):
            connection.recv(1)
        os._exit(1)

    try:
        os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
        for stream, descriptor in zip(streams, STREAMS, strict=True):
            os.dup2(stream, descriptor)
        os.environ.update(pair.partition("=")[::2] for pair in environment)
        threading.Thread(target=end_with_launcher, daemon=True).start()
        connection.send(bytes([work(arguments)]))
    finally:
        os._exit(0)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    collect_seldom()
    _serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2:])
