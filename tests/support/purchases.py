"""A small request to a mock of a service, and the checks that it was bought once and is counted once."""

import importlib
import json
from pathlib import Path

import numpy as np
from scipy.stats import chi2

from bornline import IDQNN, Samples, lattice, read_samples
from tests.support.oracles import as_integers, every_string

MODEL = IDQNN(lattice(1, 2, 3), [0.4, -1.2, 2.0, 0.9, -2.5, 1.4])
SHOTS = 1205  # in 12 circuits. They do not divide evenly, so every vendor gets two jobs: 5 × 101 and 7 × 100.
FIRST_JOB_SHOTS = 505
_MOCKS = {"ibm": "MockIBM", "braket": "MockBraket", "ionq": "MockIonQ", "google": "MockGoogle"}
VENDORS = list(_MOCKS)


def mock_of(vendor, monkeypatch):
    return getattr(importlib.import_module(f"tests.support.services.{vendor}"), _MOCKS[vendor])(monkeypatch)


def sample_words(service, *more):
    """The command that samples m.json into s.parquet."""
    words = ["sample", "m.json", "--device", service.device, "--shots", SHOTS, "--circuits", 12, "-o", "s.parquet"]
    return [str(word) for word in (*words, *more)]


def new_jobs_are(service, *states, field="state"):
    """Give the coming jobs these states, or with field="reply", these replies. Later jobs are left as they are."""
    first = len(service.jobs)

    def on_job(job):
        if job.number - first < len(states):
            setattr(job, field, states[job.number - first])

    service.on_job = on_job


def finish_all(service):
    for job in service.jobs:
        if job.state == "queued":
            job.state = "done"


def attempts_on_record():
    """Each job's attempts, as the ledger's files have them."""
    return [json.loads(path.read_text())["attempts"] for path in sorted(Path("jobs").rglob("job-*.json"))]


def assert_no_secret_in(service, *texts):
    files = [path.read_bytes() for path in Path().rglob("*") if path.is_file()]
    assert service.secrets
    for secret in service.secrets:
        assert not any(secret in text for text in texts)
        assert not any(secret.encode() in content for content in files)


def p_value_within_circuits(rows, model):
    """A chi-squared test of the two measured bits, given the four coin bits of each shot's circuit."""
    p = np.exp2(model.log2_prob(Samples(every_string(6)))).reshape(16, 4)
    counts = np.bincount(as_integers(rows.y), minlength=64).reshape(16, 4)
    used = counts.any(axis=1)
    expected = (p / p.sum(axis=1, keepdims=True) * counts.sum(axis=1, keepdims=True))[used]
    return chi2.sf(((counts[used] - expected) ** 2 / expected).sum(), 3 * used.sum())


def assert_whole(service, also_bought=0):
    """s.parquet has each circuit's shots once, and the service was asked for no others but `also_bought`."""
    rows = read_samples("s.parquet")
    assert np.bincount(rows.group).tolist() == [101] * 5 + [100] * 7
    assert service.shots_bought == SHOTS + also_bought
    assert p_value_within_circuits(rows, MODEL) > 1e-4
    assert p_value_within_circuits(rows, IDQNN(MODEL.graph, MODEL.theta + 0.2)) < 1e-6
    assert_no_secret_in(service)
