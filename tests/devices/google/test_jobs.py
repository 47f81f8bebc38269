"""Sending jobs to the Quantum Engine, and finding, collecting and cancelling them."""

from dataclasses import replace

import cirq
import numpy as np
import pytest
from cirq_google.api import v2
from grpc import StatusCode

from bornline.devices.backend import (
    JobCancelledError,
    JobFailedError,
    JobLostError,
    RateLimitError,
    RefusedError,
    TransientError,
)
from bornline.devices.google import google_device
from bornline.devices.money.costs import NOTHING, Usage
from tests.devices.google.examples import BITS, CIRCUIT, CORNER, JOB, A, B, C, Z, bits_of, send
from tests.support.services.base import FAILURE_REASON, Fault
from tests.support.services.google import OTHER_PROJECT, PROCESSOR, PROJECT
from tests.support.services.google_chips import Layout, packed
from tests.support.unitaries import phased


def test_symbols_in_every_exponent_and_other_gates_give_cirqs_distribution(backend, rng):
    gates = [
        [phased(0.5 * Z[0], Z[10], 0.3).on(A), phased(0.4, 0, 0.5 * Z[2] + 0.25).on(B), cirq.H(C)],
        [cirq.CZ(A, B), cirq.MatrixGate(cirq.testing.random_unitary(2, random_state=1)).on(C)],
        [cirq.CZ(B, C), cirq.X(A)],
        [phased(0.3, 0, -Z[2]).on(A), phased(Z[10]).on(B), phased(0.5).on(C)],
    ]
    circuit = cirq.Circuit(gates, cirq.measure(C, A, B, key="m"))
    points = [dict(zip(("z0", "z2", "z10"), rng.uniform(-1, 1, 3).tolist(), strict=True)) for _ in range(3)]
    backend.validate(circuit, points)
    job = send(backend, replace(JOB, points=points, repetitions=20_000, readout={"m": ["3_10", "3_8", "3_9"]}), circuit)
    for point, result in zip(points, backend.collect(job), strict=True):
        state = cirq.final_state_vector(cirq.Circuit(gates), param_resolver=point, qubit_order=[C, A, B])
        found = np.bincount(result.measurements["m"] @ [4, 2, 1], minlength=8) / 20_000
        assert found == pytest.approx(abs(state) ** 2, abs=0.015)
        assert result.params.param_dict == pytest.approx(point, abs=1e-6)


def test_each_key_of_a_circuit_with_resets_and_no_symbols_comes_back_for_each_point(backend):
    steps = [cirq.X(A), cirq.measure(C, A, key="m0"), cirq.reset(A), cirq.X(B), cirq.measure(B, A, key="m")]
    job = replace(JOB, points=[{}] * 3, readout={"m0": ["3_10", "3_8"], "m": ["3_9", "3_8"]})
    results = backend.collect(send(backend, job, cirq.Circuit(map(cirq.Moment, steps))))
    assert bits_of(results) == [[[1, 0]] * 5] * 3
    assert results[2].measurements["m0"].tolist() == [[0, 1]] * 5


def test_a_job_stays_in_the_project_that_it_was_sent_to(service, backend, monkeypatch):
    job = send(backend)
    assert (backend.account, job.handle) == (PROJECT, f"projects/{PROJECT}/programs/job-1/jobs/job-1")
    monkeypatch.setenv("GOOGLE_CLOUD_PROJECT", OTHER_PROJECT)
    later = google_device(PROCESSOR)
    assert later.account == OTHER_PROJECT
    assert later.find(replace(job, handle="")) == job.handle
    assert later.submit(replace(job, handle=""), CIRCUIT) == job.handle
    assert bits_of(later.collect(job)) == bits_of(later.collect(replace(job, account=None))) == BITS
    assert later.charge(job).seconds == 0.01
    service.jobs[0].state = "queued"
    later.cancel(job)
    assert [job.state for job in service.jobs] == ["cancelled"]


def test_a_job_of_an_old_ledger_is_looked_for_in_todays_project(backend, monkeypatch):
    circuit = cirq.Circuit(phased(Z[0]).on(B), cirq.measure(A, B, key="m"))
    job = replace(send(backend, circuit=circuit), handle=JOB.id, account=None, readout={})
    assert bits_of(backend.collect(job)) == BITS
    monkeypatch.setenv("GOOGLE_CLOUD_PROJECT", OTHER_PROJECT)
    with pytest.raises(JobLostError, match=f"'{OTHER_PROJECT}' has no such job.*set GOOGLE_CLOUD_PROJECT"):
        google_device(PROCESSOR).collect(job)


@pytest.mark.parametrize("method", ["CreateQuantumProgram", "CreateQuantumJob"])
@pytest.mark.parametrize(
    ("status", "error_class"),
    [
        (StatusCode.ABORTED, TransientError),
        (StatusCode.UNAVAILABLE, TransientError),
        (StatusCode.CANCELLED, TransientError),
        (StatusCode.DEADLINE_EXCEEDED, TransientError),
        (StatusCode.UNKNOWN, TransientError),
        (StatusCode.RESOURCE_EXHAUSTED, RateLimitError),
        (StatusCode.PERMISSION_DENIED, RefusedError),
    ],
)
def test_a_fault_in_either_call_is_reported_once_and_ends_with_one_job(service, backend, method, status, error_class):
    service.errors[method] = [status]
    with pytest.raises(error_class, match=f"^{method} went wrong") as caught:
        send(backend)
    assert (type(caught.value), service.calls.count(method)) == (error_class, 1)
    restarted = google_device(PROCESSOR)
    assert restarted.find(JOB) is None
    assert bits_of(restarted.collect(send(restarted))) == BITS
    assert (len(service.programs), len(service.jobs)) == (1, 1)


def test_a_job_that_already_exists_is_the_one_that_was_sent(service, backend):
    service.faults = [Fault.LOST_REPLY]
    circuit = cirq.Circuit(phased(0.1, 0.3 * Z[0] + 0.7, 0.2).on(C)) + CIRCUIT  # single precision changes these
    with pytest.raises(TransientError):
        send(backend, circuit=circuit)
    assert service.submissions == 1
    assert [send(backend, circuit=circuit).handle] == [job.handle for job in service.jobs]


def test_a_program_without_a_job_is_replaced_if_the_circuit_has_moved(service, backend):
    service.faults = [Fault.SERVER_ERROR]
    with pytest.raises(TransientError):
        send(backend, circuit=CIRCUIT.transform_qubits({A: C, B: B}))
    job = send(backend)
    assert bits_of(backend.collect(job)) == BITS
    with pytest.raises(RefusedError, match="has jobs"):
        send(backend, circuit=CIRCUIT.transform_qubits({A: C, B: B}))
    assert backend.find(job) == job.handle


@pytest.mark.parametrize("state", ["queued", "running", "cancelling"])
def test_an_unfinished_job_is_asked_for_once(service, backend, state):
    job = send(backend)
    service.jobs[0].state = state
    service.calls.clear()
    assert backend.collect(job) is None
    assert service.calls == ["GetQuantumJob"]
    assert (backend.find(job), backend.charge(job)) == (job.handle, None)


@pytest.mark.parametrize(
    ("state", "error_class", "cause", "charge"),
    [
        ("failed", JobFailedError, f"SYSTEM_ERROR: {FAILURE_REASON}", NOTHING),
        ("cancelled", JobCancelledError, "cancelled", NOTHING),
        ("deleted", JobLostError, "no such job$", None),
    ],
)
def test_jobs_without_results_are_told_apart(service, backend, state, error_class, cause, charge):
    job = send(backend)
    service.jobs[0].state = state
    backend.cancel(job)
    with pytest.raises(error_class, match=cause) as caught:
        backend.collect(job)
    assert (type(caught.value), backend.charge(job)) == (error_class, charge)


def test_only_a_refusal_to_cancel_a_live_job_is_an_error(service, backend):
    job = send(backend)
    service.jobs[0].state = "running"
    service.errors["CancelQuantumJob"] = [StatusCode.PERMISSION_DENIED]
    with pytest.raises(RefusedError, match="PERMISSION_DENIED"):
        backend.cancel(job)
    backend.cancel(job)
    backend.cancel(job)
    assert service.jobs[0].state == "cancelling"


def test_a_finished_job_has_its_time_and_the_calibration_of_that_time(service, backend):
    job = send(backend)
    service.configs["current", "default"] = Layout(CORNER, cz_error=0.02)
    later = google_device(PROCESSOR)
    assert later.calibration_when_run(job).errors == backend.chip.errors != later.chip.errors
    assert later.charge(job) == Usage(seconds=0.01)
    service.calibrations.clear()
    service.edits["GetQuantumJob"] = lambda reply: setattr(reply.execution_status, "timing", None)
    assert (later.calibration_when_run(job), later.charge(job)) == (None, Usage())


def cut_short(result):
    result.sweep_results[0].repetitions = 50


def lose_a_qubit(result):
    del result.sweep_results[0].parameterized_results[1].measurement_results[0].qubit_measurement_results[0]


def misname_a_qubit(result):
    result.sweep_results[0].parameterized_results[0].measurement_results[0].qubit_measurement_results[0].qubit.id = "?"


@pytest.mark.parametrize("damage", [cut_short, lose_a_qubit, misname_a_qubit])
def test_malformed_results_are_refused(service, backend, damage):
    def edit(reply):
        result = v2.result_pb2.Result.FromString(reply.result.value)
        damage(result)
        reply.result = packed(result)

    service.edits["GetQuantumResult"] = edit
    with pytest.raises(RefusedError):
        backend.collect(send(backend))
