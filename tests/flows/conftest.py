import pytest

from tests.support.tracking import TrackedCopy
from tests.support.workspaces import TINY, staged


@pytest.fixture(scope="session")
def scored(tmp_path_factory):
    """The root of a workspace with the scores of TINY. Tests change only copies of it."""
    staged(root := tmp_path_factory.mktemp("scored"), TINY, "1x2x2")
    return root


@pytest.fixture
def lab(scored, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    return TrackedCopy(scored, tmp_path / "our lab", capsys)
