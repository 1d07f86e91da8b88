"""A process that has imported the stages once, and forks a copy of itself for each local job.

Importing takes longer than most jobs' work. Only on Linux, where these libraries survive a fork.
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

_ADDRESS = "ROBMISS_WARM"
_LONGEST_ADDRESS = 100  # bytes, for a socket's path
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def serving(stages: Iterable[str]) -> Iterator[None]:
    """Inside this, `launch.py` finds the process. Its socket is in a folder of this user's own.

    It imports the `stages` while it has nothing else to do, so that their jobs need not wait.
    """
    with tempfile.TemporaryDirectory(prefix="robmiss-") as folder:
        address = str(Path(folder, "warm"))
        if sys.platform != "linux" or len(os.fsencode(address)) > _LONGEST_ADDRESS:
            yield
            return
        with socket.socket(socket.AF_UNIX) as door:
            door.bind(address)
            door.listen(socket.SOMAXCONN)
            server = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(door.fileno()), *stages],
                stdin=subprocess.PIPE,  # whose end tells it that the run is over, however it ended
                pass_fds=[door.fileno()],
                env=os.environ | _ONE_THREAD,
            )
        os.environ[_ADDRESS] = address
        try:
            yield
        finally:
            del os.environ[_ADDRESS]
            server.kill()
            server.communicate()


def _serve(door: socket.socket, stages: list[str]) -> None:
    from robmiss.study.running.work import imported, prepare

    lull = 0.0  # seconds without a job, after which it is safe to spend time on imports
    while sys.stdin not in (
        ready := select([sys.stdin, door], [], [], lull if stages else None)[0]
    ):
        if not ready:
            with suppress(Exception):
                imported(stages.pop(0))
            continue
        lull = 1.0
        with door.accept()[0] as line, line.makefile("rb") as sent:
            streams = socket.recv_fds(line, 1, 2)[1]
            words = list(map(os.fsdecode, sent.read(int.from_bytes(sent.read(4))).split(b"\0")))
            environment, arguments = words[: words.index("")], words[words.index("") + 1 :]
            with suppress(Exception):  # the job meets it again, and reports it
                prepare(arguments[0])
            gc.freeze()  # so that a collection in the job does not copy these objects' pages
            if child := os.fork():
                threading.Thread(target=os.waitpid, args=(child, 0), daemon=True).start()
            else:
                door.close()
                _be_job(line, streams, environment, arguments)
            for stream in streams:
                os.close(stream)


def _be_job(
    line: socket.socket, streams: list[int], environment: list[str], arguments: list[str]
) -> NoReturn:
    """With the output and the environment of `launch.py`, and no longer a life than it has."""
    from robmiss.study.running.work import work

    def end_with_launcher() -> None:
        with suppress(OSError):
            line.recv(1)
        os._exit(1)

    try:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        for number, stream in enumerate(streams, 1):
            os.dup2(stream, number)
        os.environ.update(pair.partition("=")[::2] for pair in environment)
        threading.Thread(target=end_with_launcher, daemon=True).start()
        line.send(bytes([work(arguments)]))
    finally:
        os._exit(0)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    collect_seldom()
    _serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2:])
