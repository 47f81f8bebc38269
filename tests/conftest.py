import gc
import json
import os
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import bornline.workspace  # noqa: F401  (switches off telemetry)
from bornline.cli import main
from tests.support.fork_server import fork_servers
from tests.support.prefect_server import prefect_server

gc.set_threshold(100_000)  # collect garbage far less often than by default

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A developer's own servers and limits must not reach the tests.
for name in list(os.environ):
    is_setting = name.startswith(("MLFLOW_TRACKING", "PREFECT_API", "PREFECT_HOME", "BORNLINE_"))
    if is_setting and name not in ("BORNLINE_REFERENCE_DATA", "BORNLINE_BROWSER"):
        del os.environ[name]


def pytest_addoption(parser):
    help = "start one Prefect server for all tests, and run their commands in forks that need no imports"
    parser.addoption("--shared-servers", action="store_true", help=help)


def pytest_configure(config):
    """Set up what all of pytest's processes share. They inherit the environment of the main one."""
    if hasattr(config, "workerinput"):
        return
    cleanup = ExitStack()
    config.add_cleanup(cleanup.close)
    if config.getoption("--shared-servers"):
        if sys.platform == "linux":  # elsewhere, forking a process that has loaded system libraries is unsafe
            cleanup.enter_context(fork_servers())
        os.environ["TESTS_PREFECT_URL"] = cleanup.enter_context(prefect_server())


def pytest_collection_modifyitems(items):
    """The files that take minutes go early, so that the processes finish together.

    Only one goes first, though. It compiles the kernels, which the others would otherwise compile at the same time.
    """
    slow = {item.path for item in items if item.get_closest_marker("pipeline")}

    def turn(item):
        if item.path.name == "test_service.py":
            return 0
        if item.path.parent.name in ("compression", "tomography"):
            return 1
        return 2 if item.path in slow else 3

    items.sort(key=turn)


def pytest_collection_finish():
    """The libraries have made millions of objects by now. Keep the garbage collector from searching them again."""
    gc.freeze()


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
def prefect_api():
    """The URL of a real Prefect server, as a team would have. It spares each run the start of its own."""
    with ExitStack() as cleanup:
        yield os.environ.get("TESTS_PREFECT_URL") or cleanup.enter_context(prefect_server())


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
