"""What is particular to Google: its Quantum Engine, through the real client, and its virtual devices."""

import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import cirq
import numpy as np
import pytest
import sympy
from cirq_google.api import v2
from grpc import StatusCode

from bornline import IDQNN, Device, DeviceError, InputError, lattice, read_samples, save_model, xeb
from bornline.devices.backend import (
    BackendJob,
    JobCancelledError,
    JobFailedError,
    JobLostError,
    RateLimitError,
    RefusedError,
    TransientError,
)
from bornline.devices.google import google_device
from bornline.devices.money.costs import NOTHING, Usage
from tests.support.services.base import EXPIRY_REASON, FAILURE_REASON, Fault
from tests.support.services.google import OTHER_PROJECT, PROCESSOR, PROJECT, Layout, MockGoogle, packed

MODEL = IDQNN(lattice(1, 2, 3), [0.4, -1.2, 2.0, 0.9, -2.5, 1.4])
A, B, C = (cirq.GridQubit(3, column) for column in (8, 9, 10))
CORNER = cirq.GridQubit.rect(2, 2, top=5, left=10)
Z = sympy.symbols("z:11")


def rotation(x=0, z=0, axis=0):
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)


CIRCUIT = cirq.Circuit(rotation(Z[0]).on(A), cirq.measure(B, A, key="m"))
JOB = BackendJob(id="job-1", points=[{"z0": 1.0}, {"z0": 0.0}], repetitions=5, readout={"m": ["3_9", "3_8"]})
BITS = [[[0, 1]] * 5, [[0, 0]] * 5]


@pytest.fixture
def service(monkeypatch):
    with MockGoogle(monkeypatch) as mock:
        yield mock
    assert mock.calls_without_time_limit == []


@pytest.fixture
def backend(service):
    return google_device(PROCESSOR)


def send(backend, job=JOB, circuit=CIRCUIT):
    job = replace(job, account=backend.account)
    return replace(job, handle=backend.submit(job, circuit))


def bits_of(results):
    return [result.measurements["m"].astype(int).tolist() for result in results]


def test_symbols_in_every_exponent_and_other_gates_give_cirqs_distribution(backend, rng):
    gates = [
        [rotation(0.5 * Z[0], Z[10], 0.3).on(A), rotation(0.4, 0, 0.5 * Z[2] + 0.25).on(B), cirq.H(C)],
        [cirq.CZ(A, B), cirq.MatrixGate(cirq.testing.random_unitary(2, random_state=1)).on(C)],
        [cirq.CZ(B, C), cirq.X(A)],
        [rotation(0.3, 0, -Z[2]).on(A), rotation(Z[10]).on(B), rotation(0.5).on(C)],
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
    circuit = cirq.Circuit(rotation(Z[0]).on(B), cirq.measure(A, B, key="m"))
    job = replace(send(backend, circuit=circuit), handle=JOB.id, account=None, readout={})
    assert bits_of(backend.collect(job)) == BITS
    monkeypatch.setenv("GOOGLE_CLOUD_PROJECT", OTHER_PROJECT)
    with pytest.raises(JobLostError, match=f"'{OTHER_PROJECT}' has no such job.*set GOOGLE_CLOUD_PROJECT"):
        google_device(PROCESSOR).collect(job)


@pytest.mark.parametrize(
    ("variables", "config"),
    [
        ({"RUN": "monday", "CONFIG": "corner"}, ("monday", "corner")),
        ({"CONFIG": "corner"}, ("current", "corner")),
        ({"RUN": "monday"}, ("monday", "default")),
        ({}, ("current", "default")),
    ],
)
def test_a_configuration_has_its_own_chip_and_runs_the_job(service, monkeypatch, variables, config):
    service.configs[config] = Layout(CORNER, cz_error=0.02)
    for name, value in variables.items():
        monkeypatch.setenv(f"BORNLINE_GOOGLE_{name}", value)
    backend = google_device(PROCESSOR)
    assert (backend.name, list(backend.chip.qubits)) == (service.device, CORNER)
    assert set(backend.chip.errors.two_qubit.values()) == {0.02}
    with pytest.raises(InputError, match="not on device"):
        backend.validate(CIRCUIT, JOB.points)
    send(backend, circuit=CIRCUIT.transform_qubits({A: CORNER[0], B: CORNER[1]}))
    selector = service.jobs[0].request.job.scheduling_config.processor_selector.device_config_selector
    assert (selector.run_name, selector.config_alias) == config


@pytest.mark.parametrize("default", [None, ("current", "withdrawn")])
def test_without_a_configuration_the_chip_is_the_whole_processor(service, default):
    service.default_config = default
    backend = google_device(PROCESSOR)
    assert (len(backend.chip.qubits), len(backend.chip.couplers), backend.price) == (16, 24, None)
    assert backend.chip.errors.readout[A] == pytest.approx(0.005)
    assert bits_of(backend.collect(send(backend))) == BITS


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"BORNLINE_GOOGLE_CONFIG": "cornre"}, "no configuration 'cornre' in the run 'current'. Did you mean 'corner'"),
        ({"BORNLINE_GOOGLE_RUN": "never"}, "run 'never'. That run is unknown"),
        ({"GOOGLE_CLOUD_PROJECT": ""}, "need GOOGLE_CLOUD_PROJECT"),
        ({"GOOGLE_CLOUD_PROJECT": f"projects/{PROJECT}"}, "a project's id"),
        ({"BORNLINE_GOOGLE_ENDPOINT": "http://127.0.0.1"}, "HOST:PORT"),
    ],
)
def test_a_wrong_setting_is_named(service, monkeypatch, variables, message):
    service.page_size = 1
    service.configs["current", "corner"] = Layout(CORNER)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=message):
        google_device(PROCESSOR)


def test_half_a_configurations_name_needs_a_default_and_a_misspelt_processor_gets_a_suggestion(service, monkeypatch):
    service.default_config = None
    monkeypatch.setenv("BORNLINE_GOOGLE_CONFIG", "default")
    with pytest.raises(InputError, match="Set both"):
        google_device(PROCESSOR)
    with pytest.raises(InputError, match="Did you mean 'aspen'"):
        google_device("aspne")


@pytest.mark.parametrize("content", [None, "{", "[]", '{"type": "service_account"}'])
def test_a_missing_or_malformed_key_names_the_fix(service, content):
    service.key_file.unlink()
    if content:
        service.key_file.write_text(content)
    with pytest.raises(InputError, match="gcloud auth application-default login"):
        google_device(PROCESSOR)


@pytest.mark.parametrize(("status", "error_class"), [(None, RefusedError), (503, TransientError)])
def test_a_failed_sign_in_is_tried_once_and_shows_no_secret(service, capfd, caplog, status, error_class):
    service.expired = True
    service.sign_in_status = status
    with pytest.raises(error_class, match=str(status or EXPIRY_REASON)) as caught:
        google_device(PROCESSOR)
    shown = f"{caught.value} {capfd.readouterr()} {caplog.text}"
    assert not [secret for secret in service.secrets if secret[:20] in shown]
    assert (len(service.requests), service.calls) == (1, [])


def test_no_token_goes_to_an_endpoint_without_tls(service, monkeypatch):
    monkeypatch.setenv("BORNLINE_GOOGLE_ENDPOINT", f"127.0.0.1:{service.add_plain_port()}")
    with pytest.raises(TransientError, match=r"(?i)handshake"):
        google_device(PROCESSOR)
    assert service.calls == []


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
    circuit = cirq.Circuit(rotation(0.1, 0.3 * Z[0] + 0.7, 0.2).on(C)) + CIRCUIT  # single precision changes these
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


def test_dead_missing_and_meaningless_error_rates(service):
    one_qubit = service.whole.metrics["single_qubit_rb_pauli_error_per_gate"]
    one_qubit.update({(A,): [math.nan], (B,): [0.03], (C,): [-1e-5]})
    service.whole.metrics["two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"][A, B] = [1.2]
    chip = google_device(PROCESSOR).chip
    assert [chip.errors.one_qubit[qubit] for qubit in (A, B, C)] == [0.03, 0.03, 0]
    assert chip.dead_couplers == [{A, B}]
    one_qubit.clear()
    assert google_device(PROCESSOR).chip.errors is None


def test_an_inactive_processor_is_closed_but_its_jobs_are_collected(service, backend):
    job = send(backend)
    service.health = "DOWN"
    assert google_device(PROCESSOR).why_closed is None
    service.health = "INACTIVE"
    service.edits["GetQuantumProcessor"] = lambda reply: setattr(reply, "device_spec", None)
    closed = google_device(PROCESSOR)
    assert (closed.why_closed, bits_of(closed.collect(job))) == ("it is inactive", BITS)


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


@pytest.mark.soak
def test_a_child_process_needs_only_the_environment_and_ends_quietly(service, tmp_path):
    save_model(tmp_path / "m.json", MODEL)
    words = ["sample", "m.json", "--device", service.device, "--shots", "400", "--jobs", "jobs", "-o", "s.parquet"]
    done = subprocess.run([sys.executable, "-m", "bornline", *words], cwd=tmp_path, capture_output=True, timeout=300)
    assert (done.returncode, service.shots_bought) == (0, 400), done.stderr
    assert b"grpc" not in done.stderr.lower()


class Faulty(cirq.Sampler):
    """Counts the shots that it is asked for. `faults` has an exception, or a change to the reply, for each job."""

    def __init__(self):
        self.shots, self.faults, self._simulator = 0, [], cirq.Simulator(seed=0)

    def run_sweep(self, program, params, repetitions=1):
        self.shots += len(params) * repetitions
        fault = (self.faults.pop(0) if self.faults else None) or list
        if isinstance(fault, BaseException):
            raise fault
        return fault(self._simulator.run_sweep(program, params, repetitions))


def test_a_plain_sampler_needs_a_record_and_is_not_silently_run_twice(tmp_path):
    sampler = Faulty()
    with pytest.raises(InputError, match="may charge"):
        Device(sampler).sample(MODEL, 100)
    sampler.faults, device = [None, KeyboardInterrupt()], Device(sampler, circuits=75, jobs=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        device.sample(MODEL, 750)
    with pytest.raises(DeviceError, match="cannot say whether it ran"):
        replace(device).sample(MODEL, 750)
    assert sampler.shots == 500
    assert replace(device).sample(MODEL, 750).shots == 750
    assert sampler.shots == 1000


@pytest.mark.parametrize(("x", "form"), [("000000", "deep"), ("001000", "deep with reset")])
def test_willow_from_the_command_line(cli, x, form):
    save_model("m.json", MODEL)
    words = [
        "sample",
        "m.json",
        "--device",
        "qvm:willow_pink",
        "--x",
        x,
        "--shots",
        4000,
        "--circuits",
        32,
        "--seed",
        1,
    ]
    result = cli(*words, "-o", "s.parquet", "--json").json
    score = xeb(read_samples("s.parquet"), MODEL)
    assert (result["forms"], result["simulated"]) == ([form], True)
    assert abs(score.value - result["predicted_fidelity"]) < 3 * score.stderr + 0.03 < 0.6
    assert {path.name for path in Path().iterdir()} == {"m.json", "s.parquet"}


def test_a_chip_without_reset_takes_the_shallow_circuit_or_says_why_not(rng):
    assert Device("qvm:rainbow").plan(MODEL, 10, "001000").forms == ("shallow",)
    with pytest.raises(InputError, match=r"mid-circuit measurement and reset.*needs 47 qubits, and it has 23"):
        Device("qvm:rainbow").plan(IDQNN.random(lattice(2, 2, 12), rng), 10, np.arange(48) == 5)
