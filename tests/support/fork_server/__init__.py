"""A server that spares the tests' child processes their imports. `make test` uses it, through --shared-servers.

The tests start hundreds of `bornline` and `dvc` commands, and each would spend seconds on importing NumPy, DVC, MLflow
and so on. This server imports those packages once, and then runs each command in a fork of itself. The commands are
still the real ones, each in its own process, and bornline's own modules are imported afresh every time.

The tests need not know of it: Python runs `client/sitecustomize.py` at start-up, and that hands the command over. A
test that sets its own PYTHONPATH gets ordinary processes.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from socket import AF_UNIX, socket

_FOLDER = Path(__file__).parent


@contextmanager
def fork_server():
    """Run the server, and have the commands that start during the block use it."""
    with tempfile.TemporaryDirectory() as folder, socket(AF_UNIX) as listener:
        listener.bind(address := f"{folder}/socket")
        listener.listen(64)  # commands wait here until the server has finished its imports
        command = [sys.executable, "-P", _FOLDER / "server.py", str(listener.fileno())]
        # The server stops when its standard input closes, and so it cannot outlive this process.
        with subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()]):
            listener.close()
            search_path = [str(_FOLDER / "client"), *filter(None, [os.environ.get("PYTHONPATH")])]
            os.environ.update(FORK_SERVER_ADDRESS=address, PYTHONPATH=os.pathsep.join(search_path))
            try:
                yield
            finally:
                del os.environ["FORK_SERVER_ADDRESS"]
