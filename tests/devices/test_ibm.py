"""What is particular to IBM: its gates, its Sampler, its accounts and instances, and its bills in seconds."""

import math
import subprocess
import sys
from dataclasses import replace

import cirq
import numpy as np
import pytest
import sympy
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target
from qiskit_ibm_runtime import QiskitRuntimeService, fake_provider
from qiskit_ibm_runtime.utils import validate_isa_circuits

from bornline import IDQNN, Device, InputError, chip_graph, lattice, save_model, xeb
from bornline.devices.backend import (
    BackendJob,
    JobCancelledError,
    JobFailedError,
    JobLostError,
    RateLimitError,
    RefusedError,
    TransientError,
)
from bornline.devices.credentials import without_secrets
from bornline.devices.ibm import connect
from bornline.devices.ibm.translation import Translation
from bornline.devices.money.costs import NOTHING, Usage
from tests.support.services.base import EXPIRY_REASON, FAILURE_REASON, Fault, HttpReply
from tests.support.services.ibm import API_KEY, CRN, MockIBM, error_reply

Q = cirq.LineQubit.range(156)
Z = sympy.symbols("z:12")
SECOND_CRN = CRN.replace("first", "second")


def phased(x, z=0, axis=0):
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)


# Each measured bit is the value of one symbol. By name, z10 and z11 sort before z2, and the key "if" before "m".
ORDER = [9, 2, 14, 0, 5, 11, 3, 15, 7, 1, 12, 6]
ECHO = cirq.Circuit.from_moments(
    [phased(symbol)(Q[qubit]) for symbol, qubit in zip(Z, ORDER, strict=True)],
    [cirq.measure([Q[q] for q in ORDER[:9]], key="m"), cirq.measure([Q[q] for q in ORDER[9:]], key="if")],
)
JOB = BackendJob(
    id="bornline-echo",
    points=[{f"z{site}": float(site == one) for site in range(12)} for one in range(12)],
    repetitions=5,
    readout={"m": list(map(str, ORDER[:9])), "if": list(map(str, ORDER[9:]))},
)


@pytest.fixture
def service(monkeypatch):
    with MockIBM(monkeypatch) as mock:
        yield mock


@pytest.fixture
def backend(service):
    return connect("lagoon")


def sent(backend, job=JOB, circuit=ECHO):
    return replace(job, handle=backend.submit(job, circuit), account=backend.account)


@pytest.mark.parametrize(
    ("gate", "pulses"),
    [
        (phased(0, Z[0], 0.3), 0),
        (phased(0.5, Z[0], -0.5), 1),
        (phased(-0.5, 0.2, Z[1]), 1),
        (phased(3, Z[0], Z[1] / 4), 1),
        (phased(Z[0]), 2),
        (phased(Z[0] / 2 - 0.1, 1 - Z[1], (Z[1] + Z[10]) * 3 / sympy.pi), 2),
        (phased(0.37, -0.8, 0.21), 2),
        (cirq.X, 1),
        (cirq.H, 1),
        (cirq.I, 0),
        (cirq.MatrixGate(cirq.testing.random_unitary(2, random_state=1)), 2),
    ],
)
def test_a_gate_keeps_its_matrix_and_takes_the_fewest_pulses(gate, pulses):
    target = Target.from_configuration(["rz", "sx", "x"], num_qubits=1)
    translation = Translation(cirq.Circuit(gate(Q[0])), target)
    points = [{"z0": 0.31, "z1": -0.77, "z10": 0.58}, {"z0": 1.0, "z1": 0.0, "z10": -1.0}]
    for point, values in zip(points, translation.values(points), strict=True):
        expected = cirq.unitary(cirq.resolve_parameters(gate, point))
        assert Operator(translation.circuit.assign_parameters(values)).equiv(expected)
    assert sum(step.name != "rz" for step in translation.circuit.data) == pulses


def test_columns_bits_and_keys_keep_their_order_in_another_process(service, backend):
    job = sent(backend)
    results = connect("ibm_lagoon").collect(replace(job, readout=dict(reversed(job.readout.items()))))
    assert [result.params.param_dict for result in results] == JOB.points
    bits = np.array([np.hstack([result.measurements["m"], result.measurements["if"]]) for result in results])
    assert np.array_equal(bits, np.eye(12)[:, None].repeat(5, axis=1))
    measured = [qubits[0] for step, qubits in service.jobs[0].program.steps() if step.name == "measure"]
    assert sorted(measured) == sorted(ORDER)


def test_a_circuit_without_symbols_runs_for_every_point(backend):
    job = BackendJob(id="fixed", points=[{}] * 3, repetitions=2, readout={"m": ["4", "0"]})
    circuit = cirq.Circuit(cirq.X(Q[4]), cirq.CZ(Q[0], Q[4]), cirq.measure(Q[4], Q[0], key="m"))
    results = backend.collect(sent(backend, job, circuit))
    assert [result.measurements["m"].tolist() for result in results] == [[[1, 0], [1, 0]]] * 3


def test_a_circuit_that_the_chip_cannot_run_is_refused_before_it_is_sent(service):
    service.properties["qubits"][3].append(
        {"date": "2026-01-01T00:00:00Z", "name": "operational", "unit": "", "value": 0}
    )
    service.configuration["supported_instructions"].remove("reset")
    backend = connect("lagoon")
    assert (backend.chip.dead_qubits, backend.chip.can_reset) == ([Q[3]], False)
    for operation, reason in [
        (cirq.CZ(Q[0], Q[5]), "no working cz"),
        (cirq.X(Q[3]), "no working x on qubit 3"),
        (cirq.reset(Q[0]), "no working reset"),
        (cirq.X(Q[16]), "no qubit"),
        (cirq.SWAP(Q[0], Q[1]), "no gate for"),
        (phased(Z[0] * Z[1])(Q[0]), "not linear"),
    ]:
        with pytest.raises(InputError, match=f"ibm:ibm_lagoon does not accept the circuit: .*{reason}"):
            backend.validate(cirq.Circuit(operation), [{}])


@pytest.mark.parametrize(("chip", "stored"), [("ibm_boston", "FakeBoston"), ("ibm_miami", "FakeMiami")])
def test_68_qubits_at_depth_12_pass_ibms_validation(chip, stored, monkeypatch, tmp_path, rng):
    with MockIBM(monkeypatch, chip) as service:  # it reads each request by IBM's schema
        service.on_job = lambda job: setattr(job, "state", "queued")
        device = Device(service.device, jobs=tmp_path, circuits=20)
        model = IDQNN.random(chip_graph(device, 68, 12), rng)
        for rounded in (False, True):
            device.submit(model, 2000, rounded=rounded)
    plain, rounded = (job.program for job in service.jobs)
    target = getattr(fake_provider, stored)().target
    for program in (plain, rounded):
        validate_isa_circuits([program.circuit], target)
        assert (program.arguments.shape, program.shots) == ((20, 816), 100)
        with_pulses = {str(qubits[0]) for step, qubits in program.steps() if step.name in ("sx", "x")}
        assert with_pulses == set(model.graph.qubits)
    assert np.allclose(np.sin(2 * rounded.arguments), 0)
    assert not np.allclose(np.sin(2 * plain.arguments), 0)


def test_an_input_that_needs_measurement_and_reset_on_the_way_gets_an_xeb_of_1(service, tmp_path, rng):
    model = IDQNN.random(lattice(2, 2, 4), rng)
    x = np.isin(np.arange(16), [5, 10]).astype(np.uint8)
    shots = Device(service.device, jobs=tmp_path, circuits=40).sample(model, 4000, x=x)
    score = xeb(shots, ideal=model)
    assert abs(score.value - 1) < 4 * score.stderr < 0.4
    circuit = service.jobs[0].program.circuit
    assert (circuit.count_ops()["reset"], len(circuit.cregs)) == (2, 3)


@pytest.mark.parametrize("decouple", [True, False])
def test_a_qubit_gets_evenly_spaced_pulses_while_another_is_measured(decouple, service, backend):
    circuit = cirq.Circuit.from_moments(
        cirq.H.on_each(Q[:2]),
        cirq.CZ(*Q[:2]),
        cirq.measure(Q[0], key="early"),
        cirq.reset(Q[0]),
        cirq.CZ(*Q[:2]),
        cirq.H(Q[1]),
        cirq.measure(Q[1], key="m"),
    )
    sent(backend, BackendJob(id="idle", points=[{}], repetitions=1, readout={}, decouple=decouple), circuit)
    steps = list(service.jobs[0].program.steps())
    pulses = [qubits[0] for step, qubits in steps if step.name == "x"]
    assert (pulses.count(1), set(pulses) - {0, 1}) == (2 if decouple else 0, set())
    delays = [step.params[0] * 4 for step, qubits in steps if step.name == "delay" and qubits == (1,)]
    idle = 2200 + 2232 - 2 * 32  # in nanoseconds: a measurement and a reset, less two pulses
    assert delays == pytest.approx([idle / 4, idle / 2, idle / 4] if decouple else [], abs=8)
    assert not backend.chip.decouples


def test_the_estimate_is_ibms_formula_in_whole_seconds(backend):
    shot = 250e-6 + 2 * 32e-9 + 2200e-9
    assert backend.estimate(ECHO, 1, 1) == Usage(seconds=3)
    assert backend.estimate(ECHO, 1000, 1000) == Usage(seconds=math.ceil(2 + 1e6 * shot))
    assert backend.estimate(ECHO, 100, 200) == backend.estimate(ECHO, 1, 20_000) == Usage(seconds=8)


def test_the_limits_keep_a_request_small_and_a_job_within_three_hours(service):
    service.configuration["default_rep_delay"] = 20_000.0
    backend = connect("lagoon")
    assert backend.limits_for(ECHO).circuits == 2000
    assert backend.estimate(ECHO, 1, backend.limits_for(ECHO).shots).seconds < 3 * 3600
    moment = cirq.Moment(phased(0, Z[0]).on_each(Q[:16]))
    assert backend.limits_for(cirq.Circuit([moment] * 125)).circuits == 1000


@pytest.mark.parametrize(("seconds", "cost"), [(None, None), (7.9, 7), (0.2, 1), (math.inf, 10_800)])
def test_a_cap_reaches_the_service_in_whole_seconds(seconds, cost, service, backend):
    job = sent(backend, replace(JOB, max_seconds=seconds))
    assert service.jobs[0].request.get("cost") == cost
    if cost == 1:
        with pytest.raises(JobFailedError, match="limit of time") as stopped:
            backend.collect(job)
        assert not isinstance(stopped.value, JobCancelledError)
        assert backend.charge(job) == Usage(seconds=1)


def test_a_pending_charge_is_not_zero_and_a_cancelled_job_is_free(service, backend):
    done, queued = sent(backend), sent(backend)
    service.jobs[0].is_usage_pending = True
    service.jobs[1].state = "queued"
    assert (backend.charge(done), backend.charge(queued), backend.collect(queued)) == (None, None, None)
    service.jobs[0].is_usage_pending = False
    for job in (done, queued, replace(JOB, handle="unknown")):
        backend.cancel(job)
    assert (backend.charge(done), backend.charge(queued)) == (Usage(seconds=3), NOTHING)
    assert backend.charge(replace(JOB, handle="unknown")) is None


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        (Fault.RATE_LIMIT, RateLimitError),
        (Fault.SERVER_ERROR, TransientError),
        (Fault.SERVER_ERROR_AFTER_ACCEPTING, TransientError),
        (Fault.LOST_REPLY, TransientError),
        (Fault.REFUSAL, RefusedError),
    ],
)
def test_the_client_never_repeats_a_submission(fault, error, service, backend):
    service.faults = [fault]
    with pytest.raises(error) as raised:
        backend.submit(JOB, ECHO)
    assert isinstance(raised.value, RateLimitError) == (fault is Fault.RATE_LIMIT)
    assert service.submissions == 1
    assert (backend.find(JOB) is not None) == fault.makes_job


def test_a_submission_with_an_unreadable_reply_may_have_bought_a_job(service, backend):
    for content in (b"<html>", {}, {"id": "../other", "backend": "ibm_lagoon"}):
        service.overrides = {("POST", "/jobs"): HttpReply(200, content)}
        with pytest.raises(TransientError, match="cannot be read"):
            backend.submit(JOB, ECHO)


def test_a_job_is_found_by_its_tag_on_any_page_and_a_doubtful_list_is_not_believed(service, backend):
    job = sent(backend)
    service.add_other_jobs(5)
    service.page_size = 2
    for service.filters_by_tags in (True, False):
        assert (backend.find(JOB), backend.find(replace(JOB, id="never-sent"))) == (job.handle, None)
    for content in ({"jobs": [], "count": 1}, {"jobs": []}, {"jobs": [{"id": "a"}], "count": 1}, {"jobs": {}}):
        service.overrides = {("GET", "/jobs"): HttpReply(200, content)}
        with pytest.raises((TransientError, RefusedError)):
            backend.find(JOB)


def test_states_are_read_in_any_case_and_bad_results_are_not_taken_for_shots(service, backend):
    job = sent(backend)
    with pytest.raises(RefusedError, match="does not have the circuits"):
        backend.collect(replace(job, points=job.points[1:]))
    for ending, reply, error, reason in [
        (
            job.handle,
            HttpReply(200, {"state": {"status": "FAILED", "reason": FAILURE_REASON}}),
            JobFailedError,
            "fridge",
        ),
        (job.handle, HttpReply(200, {"state": {"status": "cancelled"}}), JobCancelledError, "cancelled"),
        (job.handle, HttpReply(200, {"state": None}), RefusedError, "cannot be read"),
        ("/results", HttpReply(204, b""), JobLostError, "no shots"),
        ("/results", error_reply(404, "It was removed."), JobLostError, "It was removed"),
        ("/results", HttpReply(200, {"schema_version": "v2.0"}), RefusedError, "cannot be read"),
        ("/results", None, TransientError, "no reply"),
    ]:
        service.overrides = {("GET", ending): reply}
        with pytest.raises(error, match=reason):
            backend.collect(job)
    service.overrides = {("GET", job.handle): HttpReply(200, {"state": {"status": "Running"}})}
    assert backend.collect(job) is None


def test_a_job_has_the_calibration_of_the_time_when_it_ran(service, backend):
    job = sent(backend)
    service.properties["gates"][0]["parameters"][0]["value"] = 0.04
    assert backend.calibration_when_run(job).errors.two_qubit[frozenset(Q[:2])] == pytest.approx(0.05)
    assert backend.chip.errors.two_qubit[frozenset(Q[:2])] == pytest.approx(0.0025)
    assert service.requests[-1].query["updated_before"][0].startswith("2026-02-03T04:05:06")


@pytest.mark.parametrize(("plan", "per_second"), [("pay-as-you-go", 1.6), ("open", 0), ("premium", None)])
def test_the_price_is_that_of_the_instances_plan(plan, per_second, service):
    service.plans[CRN] = plan
    backend = connect("Lagoon")
    assert (backend.name, backend.account) == ("ibm:ibm_lagoon", CRN)
    assert (backend.price and backend.price.per_second) == per_second


def test_a_free_instance_comes_first_and_a_job_is_sought_in_its_own_instance(service, backend, monkeypatch):
    job = sent(backend)
    service.plans[SECOND_CRN] = "open"
    free = connect("lagoon")
    assert (free.account, free.find(job), len(free.collect(job))) == (SECOND_CRN, job.handle, 12)
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", CRN)
    assert connect("lagoon").account == CRN
    del service.plans[CRN]
    with pytest.raises(InputError, match="QISKIT_IBM_INSTANCE"):
        connect("lagoon")
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    with pytest.raises(RefusedError, match="do not reach the instance"):
        connect("lagoon").find(job)


@pytest.mark.parametrize("ending", ["/token", "/search", "/backends", "/configuration", "/properties"])
def test_a_passing_fault_while_connecting_is_not_taken_for_a_wrong_name_or_key(ending, service):
    service.overrides = {(method, ending): error_reply(502, "Bad gateway.") for method in ("GET", "POST")}
    with pytest.raises(TransientError, match="Bad gateway"):
        connect("lagoon")
    assert sum(request.path.endswith(ending) for request in service.requests) == 1


def test_a_saved_account_is_used_and_its_key_stays_secret(service, monkeypatch, capfd):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    with pytest.raises(InputError, match=r"no credentials.*QISKIT_IBM_TOKEN"):
        connect("lagoon")
    service.accounts_file.write_text("{")
    with pytest.raises(InputError, match="cannot be read"):
        connect("lagoon")
    service.accounts_file.unlink()
    monkeypatch.setattr("bornline.devices.credentials._remembered", set())
    QiskitRuntimeService.save_account(token=API_KEY, instance=CRN)
    backend = connect("lagoon")
    assert without_secrets(" ".join(service.secrets)) == "[hidden] [hidden]"

    service.expired = True
    for request in (lambda: connect("lagoon"), lambda: backend.submit(JOB, ECHO)):
        with pytest.raises(RefusedError, match=EXPIRY_REASON) as raised:
            request()
        assert not any(secret in str(raised.value) for secret in service.secrets)
    assert capfd.readouterr().err == ""


def test_a_failed_renewal_of_the_access_token_is_reported_and_can_be_repeated(service, backend, monkeypatch):
    monkeypatch.setattr("ibm_cloud_sdk_core.token_managers.token_manager.time.sleep", pytest.fail)
    backend._service.client(CRN)._session.auth._handler.tm.expire_time = 0
    service.overrides = {("POST", "/token"): HttpReply(500, {"errorMessage": "Come back later."})}
    with pytest.raises(TransientError, match="Come back later"):
        backend.find(JOB)
    service.overrides = {}
    assert backend.find(JOB) is None


def test_a_misspelt_name_is_an_input_error_and_a_retired_chip_still_gives_its_jobs(service, backend):
    with pytest.raises(InputError, match="Did you mean 'ibm_lagoon'"):
        connect("lagon")
    job = sent(backend)
    service.retired = True
    retired = connect("lagoon")
    assert (retired.name, len(retired.collect(job)), backend.why_closed) == (backend.name, 12, None)
    assert "retired" in retired.why_closed


def test_what_will_hold_a_job_in_the_queue_is_noted(service, backend):
    service.status, service.is_out_of_time = "maintenance", True
    paused, used_up = connect("lagoon").chip.notes
    assert ("maintenance" in paused, "all of its time" in used_up, backend.chip.notes) == (True, True, ())


@pytest.fixture(scope="module")
def rehearsal():
    return connect("fake_torino")


def test_a_fake_chip_is_seeded_and_has_the_real_ones_errors(rehearsal):
    errors = rehearsal.chip.errors
    circuit = cirq.Circuit(phased(Z[0])(Q[1]), [cirq.CZ(Q[0], Q[1])] * 30, cirq.measure(Q[1], Q[0], key="m"))
    job = BackendJob(id="fake", points=[{"z0": 1.0}], repetitions=3000, readout={"m": ["1", "0"]}, seed=2**63)
    first, again, other = (
        rehearsal.collect(sent(rehearsal, replace(job, seed=seed), circuit))[0].measurements["m"]
        for seed in (job.seed, job.seed, 1)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    kept = (1 - 16 / 15 * errors.two_qubit[frozenset(Q[:2])]) ** 30
    expected = [(1 + sign * kept * (1 - 2 * errors.readout[qubit])) / 2 for sign, qubit in ((1, Q[1]), (-1, Q[0]))]
    for half in np.split(first, 2):  # the halves would differ if the shots were sorted by their errors
        assert half.mean(axis=0) == pytest.approx(expected, abs=0.04)
    assert rehearsal.charge(job) == NOTHING


def test_a_fake_chip_needs_no_account_and_shows_the_real_ones_cost(cli, rng):
    save_model("model.json", IDQNN.random(lattice(1, 3, 2), rng))
    plan = cli("sample", "model.json", "--device", "ibm:fake_miami", "--shots", 20_000, "--dry-run", "--json").json
    assert (plan["simulated"], plan["seconds"], plan["cost"]) == (True, 83, pytest.approx(83 * 1.6))


def test_fake_chips_that_cannot_be_simulated_are_refused(rehearsal):
    with pytest.raises(InputError, match=r"no CZ gate.*calibrated:ibm_manila"):
        connect("fake_manila")
    with pytest.raises(InputError, match="Did you mean 'fake_boston'"):
        connect("fake_bostn")
    with pytest.raises(InputError, match=r"at most 20 qubits.*calibrated:ibm_torino"):
        rehearsal.submit(JOB, cirq.Circuit(cirq.X.on_each(Q[:21])))


@pytest.mark.soak
def test_a_fake_chip_agrees_with_our_own_simulation_of_its_calibration(rng):
    model = IDQNN.random(chip_graph("ibm_torino", 12, 4), rng)
    fake = xeb(Device("ibm:fake_torino", decouple=False).sample(model, 20_000), ideal=model)
    own = xeb(Device("calibrated:ibm_torino").sample(model, 200_000), ideal=model)
    assert abs(fake.value - own.value) < 4 * math.hypot(fake.stderr, own.stderr) < 1 - own.value


_ON_SHORT_THREADS = """
from concurrent.futures import ThreadPoolExecutor

def use_qiskit(number):
    import bornline.devices.ibm
    from qiskit import QuantumCircuit

    QuantumCircuit(5).measure_all()

for number in range(20):
    with ThreadPoolExecutor(1 + number % 3) as threads:
        list(threads.map(use_qiskit, range(1 + number % 3)))
"""


@pytest.mark.soak
def test_qiskit_survives_the_end_of_the_thread_that_first_needed_it():
    assert subprocess.run([sys.executable, "-c", _ON_SHORT_THREADS], check=False).returncode == 0
