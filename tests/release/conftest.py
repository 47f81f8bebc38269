import shutil
from contextlib import contextmanager

import pytest

from tests.support.services.ionq import MockIonQ, Target, medians


@pytest.fixture
def files(release, tmp_path):
    """A copy of the release's stored files, in the folder where the fixture `cli` runs commands."""
    shutil.copytree(release / "files", tmp_path, dirs_exist_ok=True)
    return tmp_path


@contextmanager
def service_of_the_records(monkeypatch):
    """The mock of IonQ's service, with the target "qpu" on which the recorded shots are bought."""
    with MockIonQ(monkeypatch) as mock:
        mock.targets["qpu"] = Target(11, fidelity=medians(one_qubit=0.9995, two_qubit=0.99, spam=1.0))
        yield mock


@pytest.fixture
def service(monkeypatch):
    """That service, with no jobs yet."""
    with service_of_the_records(monkeypatch) as mock:
        yield mock
