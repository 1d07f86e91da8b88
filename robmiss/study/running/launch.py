"""The command of every rule: launch.py JOB ROLE=FILE... function=MODULE:FUNCTION log=FILE

It hands the job to the run's fork server if there is one, and otherwise does the job itself. It is
run as a file, so that a conda environment needs only robmiss's dependencies. There are hundreds
of jobs, so it starts without `site`, and imports little.

The server is sent our output streams, the length of a message, and the message: the environment,
an empty word and the arguments, separated by null bytes. It replies with the job's exit status.
"""

import _socket  # `socket` takes longer to import than all else that this does
import os
import sys

ADDRESS_VARIABLE = "ROBMISS_FORK_SERVER"
STREAMS = (1, 2)  # standard output and standard error
LENGTH_BYTES = 4
_DESCRIPTOR_BYTES = 4  # of a C int
_INTERRUPTED = 130  # the shell's exit status for Ctrl-C


def _hand_over(address: str) -> int | None:
    """The job's exit status, or None if nothing listens."""
    connection = _socket.socket(_socket.AF_UNIX)
    try:
        connection.connect(address)
    except OSError:
        return None
    streams = b"".join(each.to_bytes(_DESCRIPTOR_BYTES, sys.byteorder) for each in STREAMS)
    connection.sendmsg([b"\0"], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
    environment = [f"{name}={value}" for name, value in os.environ.items()]
    message = b"\0".join(map(os.fsencode, [*environment, "", *sys.argv[1:]]))
    connection.sendall(len(message).to_bytes(LENGTH_BYTES) + message)
    if status := connection.recv(1):
        return status[0]
    print(f"robmiss: {sys.argv[1]} was killed, perhaps for lack of memory.", file=sys.stderr)
    return 1


def _work_here() -> int:
    import site
    from pathlib import Path

    site.main()
    sys.path.append(str(Path(__file__).parents[3]))  # the folder that holds robmiss/
    from robmiss.study.running.work import work

    return work(sys.argv[1:])


if __name__ == "__main__":
    try:
        address = os.environ.get(ADDRESS_VARIABLE)
        status = _hand_over(address) if address else None
        # Tearing numba down would take a fifth of a short job's time.
        os._exit(_work_here() if status is None else status)
    except KeyboardInterrupt:
        os._exit(_INTERRUPTED)
