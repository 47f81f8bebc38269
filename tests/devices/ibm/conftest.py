import pytest

from bornline.devices.ibm import connect
from tests.support.services.ibm import MockIBM


@pytest.fixture
def service(monkeypatch):
    with MockIBM(monkeypatch) as mock:
        yield mock


@pytest.fixture
def backend(service):
    return connect("lagoon")
