import shutil

import pytest

from tests.support.ionq_mock import MockIonQ


@pytest.fixture
def files(release, tmp_path):
    """A copy of the release's stored files, in the folder where the fixture `cli` runs commands."""
    shutil.copytree(release / "files", tmp_path, dirs_exist_ok=True)
    return tmp_path


@pytest.fixture
def service(monkeypatch):
    """The mock of IonQ's service, with no jobs yet."""
    with MockIonQ(monkeypatch) as mock:
        yield mock
