"""A real Prefect server on loopback, which several tests can use."""

import socket
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from bornline.workspace.processes import ChildProcesses, free_port


@contextmanager
def prefect_server():
    """Start the server, and yield its port at once. It takes some seconds more to become ready."""
    port = free_port("127.0.0.1")
    command = [sys.executable, "-m", "prefect", "server", "start", "--no-ui", "--no-services", "--port", str(port)]
    with tempfile.TemporaryDirectory() as home, Path(home, "log").open("w") as log, ChildProcesses(grace=0) as children:
        children.start(command, Path(home), {"PREFECT_HOME": home}, log)
        yield port


def wait_until_ready(port, seconds=300):
    """Return the server's URL, once it accepts connections."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
            return f"http://127.0.0.1:{port}/api"
        time.sleep(0.1)
    raise TimeoutError(f"Prefect's server did not start on port {port}.")
