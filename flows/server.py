"""The Prefect server that a flow reports to: the user's own, or one that runs for as long as it is needed."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from bornline.runtime.errors import StageError
from bornline.workspace.layout import Workspace
from bornline.workspace.processes import ChildProcesses, await_port, free_port, local_address

LOOPBACK = "127.0.0.1"


def configure(workspace: Workspace) -> None:
    """Call this before Prefect is imported, which is when it reads its settings."""
    os.environ.setdefault("PREFECT_HOME", str(workspace.local / "prefect"))
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")  # Prefect's database keeps its log


@contextmanager
def _whole_database(home: Path) -> Iterator[None]:
    """A server that is killed while it creates its database leaves half a schema, which the next one drops."""
    home.mkdir(parents=True, exist_ok=True)
    with FileLock(home / "bornline.lock"):
        creating = home / "bornline.creating"
        if creating.exists():
            for file in [*home.glob("prefect.db*"), *home.glob("memo_store.toml")]:
                file.unlink()
        if not (home / "prefect.db").exists():
            creating.touch()
        yield
        creating.unlink(missing_ok=True)


def _check_answers() -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise StageError(
                f"The Prefect server that PREFECT_API_URL names does not answer ({type(error).__name__}). "
                "Start it, or unset the variable."
            )


@contextmanager
def prefect_server(workspace: Workspace, address: tuple[str, int] | None = None) -> Iterator[str]:
    """Yields the API's URL, which Prefect uses within the block.

    With an `address`, a server of our own listens there, with its scheduler, automations and pages. Without, it is a
    bare one on any port of the loopback.
    """
    configure(workspace)
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    settings = get_current_settings()
    if settings.api.url:
        _check_answers()
        yield settings.api.url
        return
    host, port = address or (LOOPBACK, 0)
    port = free_port(host, port)
    url, log = f"http://{local_address(host)}:{port}/api", workspace.log("scheduler" if address else "prefect")
    command = [sys.executable, "-m", "uvicorn", "--factory", "prefect.server.api.server:create_app"]
    command += ["--host", host, "--port", str(port), "--log-level", "warning", "--lifespan", "on"]
    # Prefect copies its pages before it serves them, by default into its own folder, which may not be writable.
    full = {"PREFECT_API_URL": url, "PREFECT_UI_API_URL": "/api", "PREFECT_UI_STATIC_DIRECTORY": f"{settings.home}/ui"}
    bare = {"PREFECT_UI_ENABLED": "0", "PREFECT__SERVER_EPHEMERAL": "1"}
    environment = (full if address else bare) | {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING"}
    with log.open("w") as output, ChildProcesses() as children:
        with _whole_database(settings.home):
            server = children.start(command, workspace.local, environment | {"PREFECT__SERVER_FINAL": "1"}, output)
            await_port(server, host, port, "Prefect's server", log)
        with temporary_settings({PREFECT_API_URL: url}):
            try:
                yield url
            finally:
                _flush()


def _flush() -> None:
    """Prefect sends its logs and the tasks' states in the background, and would go on trying after the server stops."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
