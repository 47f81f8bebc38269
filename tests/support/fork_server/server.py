"""A fork server's program. Its arguments are its name, and the file descriptor of the socket for commands."""

import atexit
import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import sys
import threading
import traceback
from contextlib import suppress

# Prefect is not among them, because it reads its settings from the environment when it is imported.
PRELOADED = {
    "dvc": [
        *("dulwich.porcelain", "dvc.cli.parser", "dvc.repo.checkout", "dvc.repo.init", "dvc.repo.reproduce"),
        *("dvc.repo.status", "dvc.parsing", "dvc.stage.cache", "dvc_data.index", "ruamel.yaml", "scmrepo.git"),
    ],
    "others": [
        *("cirq_google", "fastapi", "filelock", "httpx", "jinja2", "matplotlib.backends.backend_agg"),
        *("matplotlib.backends.backend_svg", "matplotlib.figure", "mlflow.store.tracking.sqlalchemy_store", "numba"),
        *("pyarrow.parquet", "pydantic", "qsimcirq", "ruamel.yaml", "scipy.optimize", "scipy.stats"),
        *("sklearn.datasets", "stim", "torch._dynamo", "uvicorn", "xgboost"),
    ],
}


def preload(modules):
    gc.disable()
    for name in modules:
        importlib.import_module(name)
    if "numba" in modules:
        sys.modules["numba"].njit(lambda x: x + 1)(1)  # numba sets itself up at its first compilation
    gc.freeze()  # a collection would otherwise make each fork copy the memory that it searches
    gc.set_threshold(100_000)
    gc.enable()


def die_with_client(connection):
    with suppress(OSError):
        connection.recv(1)
    os.kill(os.getpid(), signal.SIGKILL)


def take_clients_place(connection):
    """Take on the client's files, folder, environment and process group, and return its command."""
    for target, descriptor in enumerate(socket.recv_fds(connection, 1, 3)[1]):
        os.dup2(descriptor, target)
        os.close(descriptor)
    request = json.loads(connection.makefile().readline())
    # Python's stream objects remember what kind of file the server had, so the client's files need new ones.
    options = {"encoding": request["encoding"], "closefd": False}
    sys.stdin = sys.__stdin__ = os.fdopen(0, **options)
    sys.stdout = sys.__stdout__ = os.fdopen(1, "w", buffering=1 if request["unbuffered"] else -1, **options)
    sys.stderr = sys.__stderr__ = os.fdopen(2, "w", buffering=1, errors="backslashreplace", **options)
    os.chdir(request["cwd"])
    os.environ.clear()
    os.environ.update(request["environment"])
    os.setpgid(0, request["group"])
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    connection.sendall(b"%d\n" % os.getpid())
    threading.Thread(target=die_with_client, args=[connection], daemon=True).start()
    return request["command"]


def run(command):
    """Do what `python -m` does, including its work at exit, and return the exit status."""
    sys.argv = command
    if command[0].startswith("tests."):
        sys.path.insert(0, os.getcwd())  # noqa: PTH109
    try:
        runpy.run_module(command[0], run_name="__main__", alter_sys=True)
        status = 0
    except SystemExit as stop:
        status = stop.code or 0
    except BaseException:  # noqa: BLE001
        traceback.print_exc()
        status = 1
    threading._shutdown()
    atexit._run_exitfuncs()
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    return status


def serve(listener):
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that finished forks leave no zombies
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        connection, _ = listener.accept()
        if os.fork() == 0:
            try:
                listener.close()
                status = run(take_clients_place(connection))
                os.chdir("/")  # the tests look for processes that are left in a workspace
                connection.sendall(b"%d\n" % status)
            finally:
                os._exit(0)
        connection.close()
    os._exit(0)


if __name__ == "__main__":
    server_name, descriptor = sys.argv[1:]
    preload(PRELOADED[server_name])
    serve(socket.socket(fileno=int(descriptor)))
