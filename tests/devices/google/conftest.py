import pytest

from bornline.devices.google import google_device
from tests.support.services.google import PROCESSOR, MockGoogle


@pytest.fixture
def service(monkeypatch):
    with MockGoogle(monkeypatch) as mock:
        yield mock
    assert mock.calls_without_time_limit == []


@pytest.fixture
def backend(service):
    return google_device(PROCESSOR)
