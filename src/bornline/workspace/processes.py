"""Starting child processes that never outlive their parent, waiting for servers, and explaining a child's failure.

All children join one process group, whose leader is a small shell script: the watchdog. The watchdog waits on a pipe
from the parent. That pipe closes however the parent ends, even by SIGKILL, and the watchdog then kills the whole group.
"""

from __future__ import annotations

import contextlib
import os
import signal
import socket
import subprocess
import sysconfig
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Self

import psutil

from bornline.runtime.errors import InputError, StageError

# Ignore SIGTERM, wait until standard input closes, and then kill the process group.
_WATCHDOG_SCRIPT = "trap '' TERM; read -r line; kill -s KILL 0"
_SERVER_START_TIMEOUT_SECONDS = 300
_MIN_FREE_BYTES = 1 << 20  # a disk with less space counts as full
_LOG_LINES_SHOWN = 8


class ChildProcesses:
    """A context manager that starts child processes, and stops them all when its block ends.

    The children and all their descendants first get SIGTERM. Any that are left after `grace` seconds get SIGKILL.
    Several threads may start children at once.
    """

    def __init__(self, grace: float = 5) -> None:
        self._grace_seconds = grace
        self._lock = threading.Lock()
        self._is_stopping = False
        self._children: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        self._watchdog = subprocess.Popen(["/bin/sh", "-c", _WATCHDOG_SCRIPT], stdin=subprocess.PIPE, process_group=0)
        return self

    def start(
        self, command: Sequence[str], cwd: Path, environment: Mapping[str, str], output: IO[str] | None = None
    ) -> subprocess.Popen[bytes]:
        """Start a command in the folder `cwd`, and return at once.

        The variables in `environment` are added to those of this process. Standard output and standard error both go
        to `output`, if it is given.
        """
        # This environment's scripts come first, so that the `bornline` that dvc.yaml calls is the one that is running.
        search_path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
        with self._lock:
            if self._is_stopping:
                raise StageError("The run is stopping.")
            child = subprocess.Popen(
                command,
                cwd=cwd,
                env={**os.environ, "PATH": search_path, **environment},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                process_group=self._watchdog.pid,
            )
            self._children.append(child)
        return child

    def _signal_group(self, signal_number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):  # no process is left in the group
            os.killpg(self._watchdog.pid, signal_number)

    def _is_any_running(self) -> bool:
        """Whether any process of the group is still running, apart from the watchdog."""
        group_id = self._watchdog.pid
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                is_descendant = process.pid != self._watchdog.pid and os.getpgid(process.pid) == group_id
                if is_descendant and process.status() != psutil.STATUS_ZOMBIE:
                    return True
        return False

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._is_stopping = True
        try:
            self._signal_group(signal.SIGTERM)
            deadline = time.monotonic() + self._grace_seconds
            while self._is_any_running() and time.monotonic() < deadline:
                time.sleep(0.05)
        finally:
            self._signal_group(signal.SIGKILL)
            self._watchdog.communicate()
            for child in self._children:
                child.wait()


def free_port(host: str, port: int = 0) -> int:
    """Return `port` if a server could listen there, and otherwise raise InputError. For 0, return any free port."""
    try:
        with socket.create_server((host, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        # A failure to look up the host's name has a negative error number, for which there is no text.
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise InputError(f"Cannot listen on {host}:{port} ({reason}). Choose another --port or --host.") from None


def local_address(host: str) -> str:
    """Return the address by which this machine reaches a server that listens on `host`."""
    return "127.0.0.1" if host == "0.0.0.0" else host


def await_port(server: subprocess.Popen[bytes], host: str, port: int, name: str, log: Path) -> None:
    """Wait until a server accepts connections. If it ends or takes too long, raise an error with its name and log."""
    deadline = time.monotonic() + _SERVER_START_TIMEOUT_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), socket.create_connection((local_address(host), port), timeout=1):
            return
        time.sleep(0.1)
    raise child_error(f"{name} did not start", log)


def full_disk_error(summary: str, root: Path, error_text: str) -> InputError | None:
    """Return the error to raise if the disk that holds `root` is full, and otherwise None.

    `summary` says what failed, as in "train failed", and `error_text` is what the failing program reported. The free
    space is measured too, because on a full disk a program may not even be able to write its own error message.
    """
    is_nearly_full = psutil.disk_usage(str(root)).free < _MIN_FREE_BYTES
    was_reported_full = "No space left" in error_text or "disk is full" in error_text
    if not (is_nearly_full or was_reported_full):
        return None
    return InputError(
        f"{summary}: the disk that holds {root} is full. Free some space (`dvc gc --workspace` drops the results of "
        f"earlier settings), and run again. Finished stages are kept.\n{error_text}".strip()
    )


def child_error(summary: str, log: Path) -> Exception:
    """Return the error to raise for a child that failed: `summary`, followed by the last lines of the child's log."""
    lines = log.read_text(errors="replace").strip().splitlines()
    last_lines = "\n".join(lines[-_LOG_LINES_SHOWN:])
    workspace_root = log.parents[2]  # logs are in .bornline/logs/
    disk_error = full_disk_error(summary, workspace_root, last_lines)
    return disk_error or StageError(f"{summary}. Its log, {log}, ends:\n{last_lines}")
