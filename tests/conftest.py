import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import bornline.workspace  # noqa: F401  (switches off telemetry)
from bornline.cli import main
from bornline.workspace.processes import ChildProcesses, await_port, free_port

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A developer's own servers and limits must not reach the tests.
for name in list(os.environ):
    is_setting = name.startswith(("MLFLOW_TRACKING", "PREFECT_API", "PREFECT_HOME", "BORNLINE_"))
    if is_setting and name not in ("BORNLINE_REFERENCE_DATA", "BORNLINE_BROWSER"):
        del os.environ[name]


def pytest_collection_modifyitems(items):
    """The files that take minutes go first, so that the processes finish together."""
    slow = {item.path for item in items if item.get_closest_marker("pipeline")}
    items.sort(key=lambda item: item.path not in slow)


@pytest.fixture
def rng():
    return np.random.default_rng(2025)


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("BORNLINE_REFERENCE_DATA")
    if not folder:
        pytest.skip("BORNLINE_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """The URL of a real Prefect server, as a team would have. It spares each run the start of its own."""
    home, port = tmp_path_factory.mktemp("prefect"), free_port("127.0.0.1")
    command = [sys.executable, "-m", "prefect", "server", "start", "--no-ui", "--no-services", "--port", str(port)]
    with (home / "log").open("w") as log, ChildProcesses(grace=0) as children:
        server = children.start(command, home, {"PREFECT_HOME": str(home)}, log)
        await_port(server, "127.0.0.1", port, "Prefect's server", home / "log")
        yield f"http://127.0.0.1:{port}/api"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder. The result has `out`, `err` and, with --json, `json`."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if "--json" in words and out else None)

    return run
