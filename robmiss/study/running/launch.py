"""The command of every rule: launch.py JOB ROLE=FILE... LOG

It hands the job to the run's warm process if there is one, and otherwise does the job itself. It is
run as a file, so that an environment needs only robmiss's dependencies.
"""

import os
import socket
import sys


def _hand_over(address: str) -> int | None:
    """The job's exit status, or None if nothing listens."""
    with socket.socket(socket.AF_UNIX) as line:
        try:
            line.connect(address)
        except OSError:
            return None
        socket.send_fds(line, [b"\0"], [1, 2])
        environment = [f"{name}={value}" for name, value in os.environ.items()]
        message = b"\0".join(map(os.fsencode, [*environment, "", *sys.argv[1:]]))
        line.sendall(len(message).to_bytes(4) + message)
        if status := line.recv(1):
            return status[0]
    print(f"robmiss: {sys.argv[1]} was killed, perhaps for lack of memory.", file=sys.stderr)
    return 1


if __name__ == "__main__":
    address = os.environ.get("ROBMISS_WARM")
    if address and (status := _hand_over(address)) is not None:
        sys.exit(status)
    from pathlib import Path

    sys.path.append(str(Path(__file__).parents[3]))
    from robmiss.study.running.work import work

    os._exit(work(sys.argv[1:]))  # tearing numba down would take a fifth of a short job's time
