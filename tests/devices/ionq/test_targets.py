"""IonQ's credentials, targets, calibrations and costs."""

import numpy as np
import pytest

from bornline import InputError
from bornline.devices.backend import (
    RefusedError,
)
from bornline.devices.ionq import IonQBackend
from bornline.devices.money.costs import NOTHING, Usage
from tests.devices.ionq.examples import COUNTER, ENTANGLER, ENTANGLING, FORTE, Q, reply_to, send
from tests.support.services.base import HttpReply
from tests.support.services.ionq import (
    JOB_MINIMUM,
)


@pytest.mark.parametrize("older", [False, True])
def test_the_estimate_is_the_services_own_and_agrees_with_its_charge(backend, service, older):
    service.older_estimates = older
    estimate = backend.estimate(ENTANGLER, 4, 5000)
    job = send(backend, ENTANGLING, ENTANGLER)
    assert estimate.dollars == backend.charge(job).dollars == service.dollars_charged(service.jobs[0]) == 73.82
    assert estimate.seconds == pytest.approx(163.4, abs=0.01)
    assert backend.charge(job).seconds == pytest.approx(163.4, abs=0.01)
    assert backend.estimate(ENTANGLER, 4, 100).dollars == JOB_MINIMUM
    requests = len(service.requests)
    assert (backend.estimate(ENTANGLER.copy(), 4, 5000), len(service.requests)) == (estimate, requests)


def test_an_estimate_of_too_many_shots_is_asked_for_as_one_long_circuit(backend, service):
    reply_to(
        service, "estimate", lambda reply: reply if service.requests[-1].query["shots"] == ["5000"] else HttpReply(400)
    )
    assert backend.estimate(ENTANGLER, 4, 5000).dollars == 73.82


def test_credits_and_missing_routes_leave_the_dollars_unknown(backend, service):
    service.unit = "credit"
    job = send(backend)
    for usage in (backend.estimate(COUNTER, 8, 100), backend.charge(job)):
        assert usage.dollars is None
        assert usage.seconds > 0
    service.unit = "usd"
    service.missing = {"estimate", "cost"}
    assert (backend.estimate(COUNTER, 8, 200), backend.charge(job).dollars) == (Usage(), None)


def test_the_simulator_is_free_and_need_not_be_listed(service):
    service.missing = {"backends", "whoami"}
    simulator = IonQBackend("simulator")
    job = send(simulator, ENTANGLING, ENTANGLER)
    assert simulator.price.complete(simulator.estimate(ENTANGLER, 4, 5000)) == Usage(dollars=0, seconds=0)
    assert simulator.charge(job) == NOTHING
    assert (simulator.why_closed, simulator.debiased, len(simulator.chip.qubits)) == (None, None, 29)
    first, second, *_ = (result.measurements["m"] for result in simulator.collect(job))
    assert first.mean(axis=0) == pytest.approx([np.sin(0.15 * np.pi) ** 2, 0.5], abs=0.03)
    assert not np.array_equal(first, second)


def test_the_calibration_is_read_from_its_medians(backend, service):
    errors = backend.chip.errors
    assert (len(backend.chip.qubits), len(errors.two_qubit)) == (36, 630)
    rates = errors.one_qubit[Q[35]], errors.two_qubit[frozenset([Q[0], Q[35]])], errors.readout[Q[0]]
    assert rates == pytest.approx((0.0003, 0.005, 0.005))
    assert backend.calibration_when_run(send(backend)).errors == errors
    assert "end" in service.requests[-1].query
    for fidelity in (None, {"spam": {"median": 0.99}}):
        service.targets[FORTE].fidelity = fidelity
        assert IonQBackend(FORTE).chip.errors is None


def test_an_unavailable_or_degraded_target_takes_jobs_with_a_warning(service):
    service.targets[FORTE].status = "unavailable"
    service.targets[FORTE].degraded = True
    backend = IonQBackend(FORTE)
    unavailable, degraded = backend.chip.notes
    assert ("unavailable" in unavailable, "degraded" in degraded, backend.why_closed) == (True, True, None)


@pytest.mark.parametrize(
    ("target", "message"),
    [("qpu.aria-1", "retired"), ("qpu", "no target 'qpu'"), ("forte-1", "did you mean 'qpu.forte-1'")],
)
def test_a_retired_or_unknown_target_takes_no_jobs(sample, service, target, message):
    assert message in sample(target=target, status=3).err
    assert service.submissions == 0


def test_the_key_and_the_host_come_from_either_variable(service, monkeypatch, tmp_path):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login someone password other\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("IONQ_API_KEY", "wrong")
    with pytest.raises(RefusedError, match="401: Invalid key"):
        IonQBackend(FORTE)
    monkeypatch.setenv("CIRQ_IONQ_API_KEY", f"{service.key}\n")
    monkeypatch.setenv("IONQ_REMOTE_HOST", "no address")
    assert IonQBackend(FORTE).account == service.project
    monkeypatch.delenv("CIRQ_IONQ_REMOTE_HOST")
    with pytest.raises(InputError, match="IONQ_REMOTE_HOST must be an address"):
        IonQBackend(FORTE)
    monkeypatch.setenv("IONQ_REMOTE_HOST", f"{service.url}/v0.3/")
    assert IonQBackend(FORTE).account == service.project
    monkeypatch.setenv("CIRQ_IONQ_API_KEY", "two\nlines")
    with pytest.raises(InputError, match="CIRQ_IONQ_API_KEY holds a character"):
        IonQBackend(FORTE)


def test_credentials_are_checked_first(sample, monkeypatch):
    monkeypatch.setenv("IONQ_API_KEY", "wrong")
    assert "Check the name and the credentials" in sample(status=3).err
    monkeypatch.delenv("IONQ_API_KEY")
    assert "IONQ_API_KEY" in sample(status=2).err
