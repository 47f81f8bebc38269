"""Servers that spare the tests' child processes their imports. `make test` uses them, through --shared-servers.

The tests start hundreds of `bornline` and `dvc` commands, and each would spend seconds on importing NumPy, DVC, MLflow
and so on. A server imports those packages once, and then runs each command in a fork of itself. The commands are still
the real ones, each in its own process, and bornline's own modules are imported afresh every time. DVC has a server of
its own, because a small process is quicker to fork.

The tests need not know of this: Python runs `client/sitecustomize.py` at start-up, and that hands the command over. A
test that sets its own PYTHONPATH gets ordinary processes.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path
from socket import AF_UNIX, socket

_FOLDER = Path(__file__).parent


@contextmanager
def fork_servers():
    """Run the servers, and have the commands that start during the block use them."""
    with tempfile.TemporaryDirectory() as sockets, ExitStack() as servers:
        for name in ("dvc", "others"):
            with socket(AF_UNIX) as listener:
                listener.bind(f"{sockets}/{name}")
                listener.listen(64)  # commands wait here until the server has finished its imports
                command = [sys.executable, "-P", _FOLDER / "server.py", name, str(listener.fileno())]
                # A server stops when its standard input closes, and so it cannot outlive this process.
                servers.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()]))
        search_path = [str(_FOLDER / "client"), *filter(None, [os.environ.get("PYTHONPATH")])]
        os.environ.update(FORK_SERVER_SOCKETS=sockets, PYTHONPATH=os.pathsep.join(search_path))
        try:
            yield
        finally:
            del os.environ["FORK_SERVER_SOCKETS"]
