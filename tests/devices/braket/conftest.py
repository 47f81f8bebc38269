import pytest

from tests.support.services.braket import MockBraket


@pytest.fixture(autouse=True)
def service(monkeypatch):
    with MockBraket(monkeypatch) as mock:
        yield mock
