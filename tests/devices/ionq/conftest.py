import pytest

from bornline import save_model
from bornline.devices.ionq import IonQBackend
from tests.devices.ionq.examples import FORTE
from tests.support.purchases import MODEL
from tests.support.services.ionq import (
    MockIonQ,
)


@pytest.fixture
def service(monkeypatch):
    with MockIonQ(monkeypatch) as mock:
        yield mock


@pytest.fixture
def backend(service):
    return IonQBackend(FORTE)


@pytest.fixture
def sample(cli, service):
    """Run `bornline sample` for 3,000 shots in 12 circuits."""
    save_model("m.json", MODEL)

    def run(*flags, target=FORTE, status=0):
        words = ["--device", f"ionq:{target}", "--shots", 3000, "--circuits", 12, "-o", "s.parquet"]
        return cli("sample", "m.json", *words, *flags, status=status)

    return run
