"""The command of every rule: launch.py JOB ROLE=FILE... function=MODULE:FUNCTION log=FILE

It hands the job to the run's fork server if there is one, and otherwise does the job itself. It is
run as a file, so that a conda environment needs only robmiss's dependencies.

The server is sent our output streams, the length of a message, and the message: the environment,
an empty word and the arguments, separated by null bytes. It replies with the job's exit status.
"""

import os
import signal
import socket
import sys

ADDRESS_VARIABLE = "ROBMISS_FORK_SERVER"
STREAMS = (1, 2)  # standard output and standard error
LENGTH_BYTES = 4


def _hand_over(address: str) -> int | None:
    """The job's exit status, or None if nothing listens."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(address)
        except OSError:
            return None
        socket.send_fds(connection, [b"\0"], STREAMS)
        environment = [f"{name}={value}" for name, value in os.environ.items()]
        message = b"\0".join(map(os.fsencode, [*environment, "", *sys.argv[1:]]))
        connection.sendall(len(message).to_bytes(LENGTH_BYTES) + message)
        if status := connection.recv(1):
            return status[0]
    print(f"robmiss: {sys.argv[1]} was killed, perhaps for lack of memory.", file=sys.stderr)
    return 1


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C is no reason for a traceback
    address = os.environ.get(ADDRESS_VARIABLE)
    if address and (status := _hand_over(address)) is not None:
        sys.exit(status)
    from pathlib import Path

    sys.path.append(str(Path(__file__).parents[3]))  # the folder that holds robmiss/
    from robmiss.study.running.work import work

    os._exit(work(sys.argv[1:]))  # tearing numba down would take a fifth of a short job's time
