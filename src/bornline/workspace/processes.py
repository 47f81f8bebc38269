"""Child processes that never outlive their parent, even if it is killed outright."""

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

# The leader of the children's process group. Its input is a pipe from the parent, which closes however that ends.
_WARDEN = "trap '' TERM; read -r line; kill -s KILL 0"


class ChildProcesses:
    """On leaving the block, children and all their descendants get SIGTERM, and after `grace` seconds SIGKILL."""

    def __init__(self, grace: float = 5) -> None:
        self._grace, self._lock, self.stopped = grace, threading.Lock(), False
        self._started: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        self._warden = subprocess.Popen(["/bin/sh", "-c", _WARDEN], stdin=subprocess.PIPE, process_group=0)
        return self

    def start(
        self, command: Sequence[str], cwd: Path, environment: Mapping[str, str], output: IO[str] | None = None
    ) -> subprocess.Popen[bytes]:
        """`environment` adds to ours. The path starts at our own scripts, since dvc.yaml calls `bornline`."""
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
        with self._lock:
            if self.stopped:
                raise StageError("The run is stopping.")
            child = subprocess.Popen(
                command,
                cwd=cwd,
                env={**os.environ, "PATH": path, **environment},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                process_group=self._warden.pid,
            )
            self._started.append(child)
        return child

    def _signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):  # none is left
            os.killpg(self._warden.pid, number)

    def _any_alive(self) -> bool:
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                is_ours = process.pid != self._warden.pid == os.getpgid(process.pid)
                if is_ours and process.status() != psutil.STATUS_ZOMBIE:
                    return True
        return False

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self.stopped = True
        try:
            self._signal(signal.SIGTERM)
            deadline = time.monotonic() + self._grace
            while self._any_alive() and time.monotonic() < deadline:
                time.sleep(0.05)
        finally:
            self._signal(signal.SIGKILL)
            self._warden.communicate()
            for child in self._started:
                child.wait()


def free_port(host: str, port: int = 0) -> int:
    """`port` if a server could listen there; for 0, any such port."""
    try:
        with socket.create_server((host, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise InputError(f"Cannot listen on {host}:{port} ({reason}). Choose another --port or --host.") from None


def local_address(host: str) -> str:
    """The address by which this machine reaches a server that listens on `host`."""
    return "127.0.0.1" if host == "0.0.0.0" else host


def await_port(server: subprocess.Popen[bytes], host: str, port: int, name: str, log: Path) -> None:
    deadline = time.monotonic() + 300
    while server.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), socket.create_connection((local_address(host), port), 1):
            return
        time.sleep(0.1)
    raise child_error(f"{name} did not start", log)


def full_disk_error(what: str, root: Path, said: str) -> InputError | None:
    """The error to give if the workspace's disk is full, which whatever failed may not have been able to say."""
    if psutil.disk_usage(str(root)).free >= 1 << 20 and "No space left" not in said and "disk is full" not in said:
        return None
    return InputError(
        f"{what}: the disk that holds {root} is full. Free some space (`dvc gc --workspace` drops the results of "
        f"earlier settings), and run again. Finished stages are kept.\n{said}".strip()
    )


def child_error(what: str, log: Path) -> Exception:
    """The error for a child that failed."""
    text = log.read_text(errors="replace").strip()
    ending = "\n".join(text.splitlines()[-8:])
    if error := full_disk_error(what, log.parents[2], ending):
        return error
    return StageError(f"{what}. Its log, {log}, ends:\n{ending}")
