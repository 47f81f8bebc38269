"""A real Prefect server on loopback, which several tests can use."""

import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from bornline.workspace.processes import ChildProcesses, await_port, free_port


@contextmanager
def prefect_server(port=0, services=False, **environment):
    """Start the server, and yield its URL once it accepts connections. Its `services` include the scheduler."""
    port = free_port("127.0.0.1", port)
    command = [sys.executable, "-m", "prefect", "server", "start", "--no-ui", "--port", str(port)]
    if not services:
        command.append("--no-services")
    with tempfile.TemporaryDirectory() as home, Path(home, "log").open("w") as log, ChildProcesses(grace=0) as children:
        server = children.start(command, Path(home), {"PREFECT_HOME": home} | environment, log)
        await_port(server, "127.0.0.1", port, "Prefect's server", Path(log.name))
        yield f"http://127.0.0.1:{port}/api"
