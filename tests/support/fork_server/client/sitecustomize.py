"""Hands a command, such as `bornline` or `dvc`, to a fork server. Python imports a module of this name when it starts.

This process then only stands in for the fork: it passes signals on, and exits with the fork's status.
"""

import os
import sys

_PROGRAMS = ("bornline", "dvc", "mlflow", "prefect.engine", "uvicorn", "tests.workspace.imports_of_stages")


def _command():
    """Return the program and its arguments if this is `python -m PROGRAM` or the program's script, or else None."""
    words = sys.orig_argv[1:]
    if words[:1] == ["-m"]:
        words = words[1:]
    elif words and not words[0].endswith(tuple(f"/bin/{program}" for program in _PROGRAMS)):
        return None
    program = words[0].rpartition("/")[2] if words else None
    return [program, *words[1:]] if program in _PROGRAMS else None


def _run_in_fork(command):
    import json
    import signal
    import socket

    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(os.environ["FORK_SERVER_SOCKETS"] + ("/dvc" if command[0] == "dvc" else "/others"))
        socket.send_fds(connection, [b"."], [0, 1, 2])
        request = {"command": command, "cwd": os.getcwd(), "environment": dict(os.environ), "group": os.getpgrp()}  # noqa: PTH109
        request |= {"encoding": sys.stdout.encoding, "unbuffered": sys.stdout.write_through}
        connection.sendall(json.dumps(request).encode() + b"\n")
        replies = connection.makefile()
        fork = int(replies.readline())
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda number, _: os.kill(fork, number))
        status = replies.readline()
    if not status:  # the fork was killed
        os.kill(os.getpid(), signal.SIGKILL)
    os._exit(int(status))


if _command() and "FORK_SERVER_SOCKETS" in os.environ:
    _run_in_fork(_command())
