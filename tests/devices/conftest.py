import pytest

from bornline.devices.jobs import retry, runner


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    """A mock answers at once, so the pauses that suit a real service would only slow the tests."""
    monkeypatch.setattr(retry, "_FIRST_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(runner, "_LISTING_DELAY_SECONDS", 0.05)
