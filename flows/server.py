"""The Prefect server that a flow reports to.

If the user has named a server, with PREFECT_API_URL, that one is used. Otherwise, or if it cannot be used, a server is
started as a child process, and stopped when it is no longer needed. By default its database lies in the workspace's
.bornline/prefect/.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock

from bornline.flows.settings import LOOPBACK
from bornline.flows.team_server import named_url, server_fault, sign_in_settings
from bornline.runtime.errors import StageError
from bornline.workspace.current_folder import make_variables_absolute
from bornline.workspace.layout import Workspace
from bornline.workspace.processes import ChildProcesses, await_port, free_port, local_address

_FLUSH_TIMEOUT_SECONDS = 10


def configure_prefect(workspace: Workspace) -> None:
    """Point Prefect at the workspace. Call this before Prefect is imported, which is when it reads its settings."""
    make_variables_absolute(workspace)  # the server and the scheduled nights run in other folders
    os.environ.setdefault("PREFECT_HOME", str(workspace.local / "prefect"))
    # The terminal stays quiet. The log is still kept in Prefect's database.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")


@contextmanager
def _guard_database_creation(prefect_home: Path) -> Iterator[None]:
    """Delete a database that an earlier server left half made. Start the new server inside this block.

    A marker file exists for as long as a server is creating its database. If the marker is still there at the next
    start, that server was killed, and the database may lack some of its tables.
    """
    prefect_home.mkdir(parents=True, exist_ok=True)
    with FileLock(prefect_home / "bornline.lock"):
        marker = prefect_home / "bornline.creating"
        if marker.exists():
            for file in [*prefect_home.glob("prefect.db*"), *prefect_home.glob("memo_store.toml")]:
                file.unlink()
        if not (prefect_home / "prefect.db").exists():
            marker.touch()
        yield
        marker.unlink(missing_ok=True)


def _server_command(host: str, port: int) -> list[str]:
    program = [sys.executable, "-m", "uvicorn", "--factory", "prefect.server.api.server:create_app"]
    return [*program, "--host", host, "--port", str(port), "--log-level", "warning", "--lifespan", "on"]


def _server_environment(api_url: str, prefect_home: Path, *, with_scheduler: bool) -> dict[str, str]:
    """Return the environment variables of a server with its scheduler and web pages, or of one with only the API."""
    if with_scheduler:
        environment = {
            "PREFECT_UI_API_URL": "/api",
            # Prefect copies its pages before it serves them, by default into its own folder, which may be read-only.
            "PREFECT_UI_STATIC_DIRECTORY": f"{prefect_home}/ui",
        }
    else:
        environment = {"PREFECT_UI_ENABLED": "0", "PREFECT__SERVER_EPHEMERAL": "1"}
    return environment | {
        "PREFECT_API_URL": api_url,
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        "PREFECT__SERVER_FINAL": "1",
    }


def _flush_logs_and_events() -> None:
    """Send what Prefect has queued in the background. Otherwise it would go on trying after the server has stopped."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=_FLUSH_TIMEOUT_SECONDS)
    EventsWorker.drain_all(timeout=_FLUSH_TIMEOUT_SECONDS)


def is_inside_flow() -> bool:
    """Whether the caller is part of a running flow, which has a server already."""
    from prefect.context import FlowRunContext

    return FlowRunContext.get() is not None


@contextmanager
def own_server(workspace: Workspace, address: tuple[str, int] | None = None) -> Iterator[str]:
    """Do what `prefect_server` does with a server of the workspace's own, even if the user has named another."""
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, get_current_settings, temporary_settings

    prefect_settings = get_current_settings()
    with_scheduler = address is not None
    host, port = address or (LOOPBACK, 0)
    port = free_port(host, port)
    api_url = f"http://{local_address(host)}:{port}/api"
    environment = _server_environment(api_url, prefect_settings.home, with_scheduler=with_scheduler)
    log_file = workspace.log_file("scheduler" if with_scheduler else "prefect")
    with log_file.open("w") as output, ChildProcesses() as children:
        with _guard_database_creation(prefect_settings.home):
            server = children.start(_server_command(host, port), workspace.local, environment, output)
            try:
                await_port(server, host, port, "Prefect's server", log_file)
            except StageError as error:
                database = prefect_settings.home / "prefect.db"
                raise StageError(f"{error}\nIf {database} is damaged, delete it. It holds no results.") from None
        client_settings: dict[Any, str] = {PREFECT_API_URL: api_url}
        if password := prefect_settings.server.api.auth_string:  # the server then asks for it
            client_settings[PREFECT_API_AUTH_STRING] = password.get_secret_value()
        with temporary_settings(client_settings):
            try:
                yield api_url
            finally:
                _flush_logs_and_events()


@contextmanager
def prefect_server(workspace: Workspace, address: tuple[str, int] | None = None) -> Iterator[str]:
    """Provide a Prefect server during the block, and yield the URL of its API. Flows in the block report to it.

    Args:
        workspace: The workspace that holds the server's log and database.
        address: The host and port for a full server, with its scheduler, automations and web pages. If it is None, the
            server has only the API, on any free port of this machine. It is ignored if the user has named a server.

    Raises:
        StageError: The server that the user has named cannot be used, and `address` is given. A schedule belongs on
            that server. A single run only gets a warning, and a temporary server.
    """
    configure_prefect(workspace)
    from prefect.settings import temporary_settings

    if url := named_url():
        with temporary_settings(sign_in_settings(url)):
            fault = None if is_inside_flow() else server_fault()
            if not fault:
                yield url
                return
        if address:
            raise StageError(f"{fault} Or unset PREFECT_API_URL, for a server on this machine.")
        print(f"warning: {fault} This run uses a temporary server, and will not show there.", file=sys.stderr)
    with own_server(workspace, address) as url:
        yield url
