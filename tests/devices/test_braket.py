"""What is particular to Amazon Braket. Every request goes to the mock, on loopback."""

import datetime
import json
from collections import Counter
from dataclasses import replace

import cirq
import numpy as np
import openqasm3
import pytest
import sympy
from braket.ir.openqasm import ProgramSet

from bornline import IDQNN, Device, chip_graph, lattice, xeb
from bornline.circuits.chip import name_of
from bornline.devices.backend import (
    BackendJob,
    JobCancelledError,
    JobFailedError,
    JobLostError,
    RateLimitError,
    RefusedError,
    TransientError,
)
from bornline.devices.braket import connect, program
from bornline.devices.credentials import without_secrets
from bornline.devices.money.costs import NOTHING, Usage
from bornline.runtime.errors import DeviceError, InputError
from tests.support.services.base import EXPIRY_REASON, FAILURE_REASON, Fault, HttpReply
from tests.support.services.braket import MAX_ACTION_BYTES, MockBraket, model_errors, operation_model
from tests.support.services.braket_devices import PROGRAM_SET
from tests.support.services.braket_programs import parse, probabilities

GARNET = "arn:aws:braket:eu-north-1::device/qpu/iqm/Garnet"
DEFAULT_BUCKET = "amazon-braket-eu-north-1-111122223333"
Q = cirq.LineQubit.range(108)
Z = sympy.symbols("z:108")


@pytest.fixture(autouse=True)
def service(monkeypatch):
    with MockBraket(monkeypatch) as mock:
        yield mock


def gate(x=0, z=0, axis=0):
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)


def job_for(circuit, points, repetitions=100):
    readout = {
        cirq.measurement_key_name(operation): [name_of(qubit) for qubit in operation.qubits]
        for operation in circuit.all_operations()
        if cirq.is_measurement(operation)
    }
    return BackendJob(id="job-1", points=points, repetitions=repetitions, readout=readout)


def sent(backend, circuit, points, repetitions=100):
    job = job_for(circuit, points, repetitions)
    backend.validate(circuit, points)
    return replace(job, handle=backend.submit(job, circuit), account=backend.account)


# Each symbol flips its own qubit, so that a point says what every one of its shots must be.
FLIPS = cirq.Circuit(
    [gate(x=Z[index]).on(Q[qubit]) for index, qubit in enumerate([7, 2, 12])],
    cirq.measure(Q[7], Q[2], key="a"),
    cirq.measure(Q[12], key="b"),
)
POINTS = [{"z0": 1.0, "z1": 0.0, "z2": 0.0}, {"z0": 0.0, "z1": -1.0, "z2": 0.0}, {"z0": 1.0, "z1": 0.0, "z2": 1.0}]


def points_shown_by(results, repetitions=100):
    """The results' own points, after checking that their shots are those of FLIPS."""
    points = [dict(result.params.param_dict) for result in results]
    for result, point in zip(results, points, strict=True):
        bits = np.hstack([result.measurements["a"], result.measurements["b"]])
        assert bits.tolist() == [[abs(value) for value in point.values()]] * repetitions
    return points


def downloads(service):
    return Counter(request.path for request in service.requests if request.path.endswith(".json"))


def rewrite(service, ending, change):
    """Pass the JSON of each reply to a path with this ending through `change`."""
    service.tamper = lambda request, reply: (
        replace(reply, content=change(json.loads(json.dumps(reply.content))))
        if request.path.endswith(ending)
        else reply
    )


@pytest.mark.parametrize(
    ("target", "name", "qubits"),
    [
        ("GarNet", "garnet", 20),
        (GARNET, "garnet", 20),
        ("emerald", "emerald", 54),
        ("Cepheus-1-108Q", "cepheus-1-108q", 107),
        ("forte-1", "forte-1", 36),
        ("arn:aws:braket:us-east-1::device/qpu/ionq/Forte-Enterprise-1", "forte-enterprise-1", 36),
        ("dm1", "dm1", 17),
    ],
)
def test_a_device_has_one_name_and_is_asked_in_its_own_region(target, name, qubits, monkeypatch):
    monkeypatch.setenv("AWS_DEFAULT_REGION", "ap-south-1")
    backend = connect(target)
    assert (backend.name, len(backend.chip.qubits), backend.account) == (f"braket:{name}", qubits, "111122223333")
    assert not backend.chip.can_reset
    assert backend.why_closed is None


def test_a_device_without_a_short_name_keeps_its_arn(service):
    service.devices["garnet"].arn = arn = GARNET.replace("Garnet", "Ruby")
    assert connect(arn).name == f"braket:{arn}"


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("granet", "Did you mean 'garnet'"),
        ("arn:aws:s3:::bucket", "is not a Braket device's ARN"),
        (GARNET.replace("eu-north-1", "us-east-1"), "Braket has no device"),
    ],
)
def test_a_wrong_name_is_bad_input(target, message):
    with pytest.raises(InputError, match=message):
        connect(target)


@pytest.mark.parametrize(
    ("variables", "message"),
    [({}, "none were found"), ({"AWS_PROFILE": "lab"}, "lab"), ({"AWS_ACCESS_KEY_ID": "half"}, "Partial")],
)
def test_missing_credentials_name_the_fix(service, monkeypatch, variables, message):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"):
        monkeypatch.delenv(name)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=f"{message}.*aws configure"):
        connect("garnet")
    assert service.requests == []


def test_saved_credentials_are_used_and_hidden(service, monkeypatch, tmp_path):
    service.secrets = ["saved-aws-key-id", "saved-aws-secret"]
    (tmp_path / "keys").write_text("[lab]\naws_access_key_id={}\naws_secret_access_key={}\n".format(*service.secrets))
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "keys"))
    monkeypatch.setenv("AWS_PROFILE", "lab")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    service.expired = True
    with pytest.raises(RefusedError, match=rf"{EXPIRY_REASON}: \[hidden\] \[hidden\]$"):
        connect("garnet")
    assert "saved-aws-key-id" in service.requests[0].headers["Authorization"]
    assert without_secrets("saved-aws-secret") == "[hidden]"


def test_a_calibration_of_version_1_gives_pauli_errors_and_dead_parts(service):
    calibration = service.devices["garnet"].calibration
    _, _, simultaneous, readout = calibration["oneQubitProperties"]["1"]["oneQubitFidelity"]
    simultaneous["fidelity"], readout["fidelity"] = 0.998, 0.97
    calibration["twoQubitProperties"]["1-2"]["twoQubitGateFidelity"][1]["fidelity"] = 0.992
    calibration["twoQubitProperties"]["2-3"]["twoQubitGateFidelity"][1]["fidelity"] = 0.0
    del calibration["twoQubitProperties"]["3-4"], calibration["oneQubitProperties"]["20"]
    backend = connect("garnet")
    chip = backend.chip
    assert chip.qubits == tuple(Q[1:20])
    assert (chip.errors.one_qubit[Q[1]], chip.errors.readout[Q[1]]) == pytest.approx((0.003, 0.03))
    assert chip.errors.two_qubit[frozenset(Q[1:3])] == pytest.approx(0.01)
    assert [sorted(qubit.x for qubit in pair) for pair in chip.dead_couplers] == [[2, 3], [3, 4], [15, 20], [19, 20]]
    assert chip.decouples
    with pytest.raises(InputError, match="no working coupler between qubits 2 and 3"):
        backend.validate(cirq.Circuit(cirq.CZ(Q[3], Q[2]), cirq.measure(Q[2])), [{}])


def test_a_calibration_of_version_3_holds_for_all_pairs():
    chip = connect("forte-1").chip
    assert (chip.couplers, chip.decouples, chip.qubits) == (None, False, tuple(Q[:36]))
    assert (chip.errors.one_qubit[Q[0]], chip.errors.one_qubit[Q[3]]) == pytest.approx((0.0003, 0.0015))
    assert chip.errors.two_qubit[frozenset([Q[0], Q[35]])] == pytest.approx(0.01)
    assert chip.errors.readout[Q[35]] == pytest.approx(0.006)


def test_a_chip_without_a_calibration_keeps_all_its_parts(service):
    service.devices["garnet"].calibration = None
    chip = connect("garnet").chip
    assert (chip.errors, len(chip.qubits), len(chip.couplers)) == (None, 20, 31)


def test_limits_come_from_the_capabilities(service):
    forte = service.devices["forte-1"]
    forte.max_executables, forte.max_total_shots, forte.min_total_shots = 40, 30_000, 2_500
    limits = connect("forte-1").limits
    assert (limits.circuits, limits.shots, limits.min_sweep_shots) == (40, 30_000, 2_500)
    assert (limits.min_shots, limits.min_repetitions, limits.max_repetitions) == (100, 100, 5_000)
    service.takes_program_sets = False
    limits = connect("forte-1").limits
    assert (limits.circuits, limits.shots) == (1, 5_000)


def test_the_price_is_the_fee_and_the_devices_own_price_of_a_shot(service):
    service.devices["garnet"].cost["price"] = 0.002
    before = datetime.date.today().isoformat()
    price = connect("garnet").price
    assert price.complete(Usage(shots=1000)).dollars == 2.30
    assert "$0.30 a task" in price.source
    assert "$0.002 a shot" in price.source
    assert price.date >= before
    for cost in ({"price": 7000.0, "unit": "hour"}, None):
        service.devices["garnet"].cost = cost
        assert connect("garnet").price is None


def test_a_simulator_is_simulated_but_not_free():
    backend = connect("sv1")
    assert (backend.simulated, backend.remote, backend.local, backend.price) == (True, True, False, None)
    assert backend.estimate(FLIPS, 3, 100).dollars is None
    job = sent(backend, FLIPS + cirq.Circuit(cirq.X(Q[0])), POINTS)
    assert points_shown_by(connect("sv1").collect(job)) == POINTS
    assert backend.charge(job).dollars is None


@pytest.mark.parametrize("status", ["RETIRED", "OFFLINE"])
def test_a_closed_device_still_gives_its_old_results(service, status):
    job = sent(connect("garnet"), FLIPS, POINTS)
    service.devices["garnet"].status = status
    rewrite(service, "Garnet", lambda reply: reply | {"deviceCapabilities": "{}"})
    backend = connect("garnet")
    assert status.lower() in backend.why_closed
    assert points_shown_by(backend.collect(job)) == POINTS


def test_a_paused_device_takes_jobs_and_one_with_other_gates_does_not(service):
    service.devices["garnet"].status = "PAUSED"
    backend = connect("garnet")
    assert backend.why_closed is None
    assert "paused" in backend.chip.notes[0]
    service.devices["aria-1"].status = "ONLINE"
    assert "(gpi, gpi2, ms)" in connect(service.devices["aria-1"].arn).why_closed


def varied_circuit(rng):
    """Every kind of gate, with symbols in each exponent, on four qubits in a line."""
    line = Q[1:5]
    kinds = [
        lambda: gate(*rng.uniform(-3, 3, 3)),
        lambda: gate(0.5, Z[0], -0.5),
        lambda: gate(Z[1], Z[2]),
        lambda: gate(-0.5 * Z[10], 0.3, 0.5 * Z[2]),
        lambda: gate(-0.5, 2 * (Z[0] - Z[1]) + sympy.Rational(1, 3), Z[10] / 4 + 0.2),
        lambda: gate(-1, 0.1, 0.7),
        lambda: gate(0, Z[1]),
        lambda: cirq.X,
        lambda: cirq.H,
        lambda: cirq.MatrixGate(cirq.testing.random_unitary(2, random_state=1)),
    ]
    circuit = cirq.Circuit()
    for layer, choices in enumerate(rng.permutation(2 * len(kinds)).reshape(-1, 4) % len(kinds)):
        circuit.append(kinds[kind]().on(qubit) for kind, qubit in zip(choices, line, strict=True))
        circuit.append(cirq.CZ(line[b], line[a]) for a, b in ([(1, 2)] if layer % 2 else [(0, 1), (3, 2)]))
    return circuit + cirq.Circuit(gate(0.4, 0, 0.1).on_each(line))


@pytest.mark.parametrize(
    ("target", "gates"),
    [
        ("garnet", {"prx", "cz"}),
        ("cepheus-1-108q", {"rx", "rz", "cz"}),
        ("forte-1", {"gpi", "gpi2", "zz"}),
        ("sv1", {"rx", "rz", "cz"}),
    ],
)
def test_native_gates_give_the_probabilities_that_cirq_does(service, target, gates, rng):
    circuit = varied_circuit(rng)
    points = [dict(zip(["z0", "z1", "z2", "z10"], row, strict=True)) for row in rng.uniform(-1, 1, (3, 4)).tolist()]
    sent(connect(target), circuit + cirq.Circuit(cirq.measure(*Q[1:5], key="m")), points)
    (received,) = json.loads(service.jobs[0].request["action"])["programs"]
    parsed = parse(received["source"])
    assert {name for name, _, _ in parsed.gates} == gates
    assert parsed.measured == ([0, 1, 2, 3] if target == "sv1" else [1, 2, 3, 4])
    expected = [np.abs(cirq.unitary(cirq.resolve_parameters(circuit, point))[:, 0]) ** 2 for point in points]
    np.testing.assert_allclose(probabilities(parsed.gates, parsed.measured, received["inputs"]), expected, atol=2e-6)


def test_the_reference_parser_reads_a_program_as_the_mock_does(service):
    circuit = cirq.Circuit(gate(0.3, Z[0], -1e-7).on(Q[1]), cirq.CZ(Q[2], Q[1]), cirq.X(Q[1]), cirq.measure(Q[2]))
    sent(connect("garnet"), circuit, [{"z0": 0.25}])
    source = json.loads(service.jobs[0].request["action"])["source"]
    _, _, pragma, box, *measurements = openqasm3.parse(source).statements
    assert pragma.command == "braket verbatim"
    read = [
        (each.name.name, list(map(openqasm3.dumps, each.arguments)), [int(qubit.name[1:]) for qubit in each.qubits])
        for each in box.body
    ]
    assert read == [(name, list(map(str, arguments)), qubits) for name, arguments, qubits in parse(source).gates]
    assert [each.measure.qubit.name for each in measurements] == ["$2", "$1"]


@pytest.mark.parametrize(
    ("operations", "message"),
    [
        ([cirq.measure(Q[1], key="early"), cirq.X(Q[1])], "used after it is measured"),
        ([cirq.reset(Q[1])], "cannot be reset"),
        ([cirq.ISWAP(Q[1], Q[2])], "cannot be written"),
        ([gate(x=Z[0] ** 2).on(Q[1])], "not linear"),
        ([cirq.X(Q[36])], "no working qubit 36"),
        ([cirq.X(Q[1])] * 2001, "2,001 native gates, and the limit is 2,000"),
    ],
)
def test_what_the_device_would_refuse_is_bad_input(operations, message):
    with pytest.raises(InputError, match=message):
        connect("forte-1").validate(cirq.Circuit(operations, cirq.measure(Q[1], key="m")), [{"z0": 0.0}])


def test_a_refused_set_gives_the_reason_of_its_program(service):
    backend = connect("garnet")
    service.devices["garnet"].native_gates = ["cz"]
    with pytest.raises(RefusedError, match=r"not valid\. prx is not a native gate"):
        sent(backend, FLIPS, POINTS)


@pytest.mark.parametrize("gives_paths", [True, False])
@pytest.mark.parametrize("only_probabilities", [True, False])
@pytest.mark.parametrize("count", [1, 3])
def test_each_form_of_result_gives_each_point_its_own_bits(service, gives_paths, only_probabilities, count):
    service.gives_paths, service.gives_only_probabilities = gives_paths, only_probabilities
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS[:count])
    assert (PROGRAM_SET in service.jobs[0].request["action"]) == (count > 1)
    assert points_shown_by(backend.collect(job)) == POINTS[:count]
    assert backend.charge(job) == Usage(shots=100 * count)
    assert sorted(downloads(service).values()) == [1] * (2 + count if gives_paths and count > 1 else 1)


def test_probabilities_become_the_shots_that_were_counted_in_a_random_order(service):
    backend = connect("garnet")
    job = sent(backend, cirq.Circuit(cirq.H.on_each(Q[1:4]), cirq.measure(*Q[1:4], key="m")), [{}], 999)
    service.jobs[0].reply = "short"
    (counted,) = backend.collect(job)
    service.gives_only_probabilities = True
    (rebuilt,) = backend.collect(job)
    assert rebuilt.histogram(key="m") == counted.histogram(key="m")
    assert np.count_nonzero(np.diff(rebuilt.measurements["m"][:, 0])) > 400
    assert backend.collect(job) == [rebuilt]


def test_a_sweep_whose_symbols_change_nothing_still_runs_each_point():
    backend = connect("cepheus-1-108q")
    circuit = cirq.Circuit(cirq.X(Q[1]), gate(z=Z[0]).on(Q[1]), cirq.measure(Q[1], Q[0], key="m"))
    results = backend.collect(sent(backend, circuit, [{"z0": 0.1}, {"z0": 0.2}], 10))
    assert [(result.params["z0"], result.histogram(key="m")) for result in results] == [(0.1, {2: 10}), (0.2, {2: 10})]


def test_more_than_64_bits_keep_their_order(service, rng):
    service.gives_only_probabilities = True
    backend = connect("cepheus-1-108q")
    qubits = [Q[number] for number in rng.permutation(range(10, 100))]
    bits = rng.integers(2, size=len(qubits)).tolist()
    flips = [gate(x=symbol).on(qubit) for symbol, qubit in zip(Z, qubits, strict=False)]
    point = {f"z{index}": float(bit) for index, bit in enumerate(bits)}
    (result,) = backend.collect(sent(backend, cirq.Circuit(flips, cirq.measure(*qubits, key="m")), [point], 10))
    assert result.measurements["m"].tolist() == [bits] * 10


@pytest.mark.parametrize("state", ["done", "failed", "cancelled"])
def test_a_set_that_ran_in_part_gives_and_is_charged_for_that_part(service, state):
    service.failed_circuits = {1}
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS)
    service.jobs[0].state = state
    assert points_shown_by(backend.collect(job)) == [POINTS[0], POINTS[2]]
    assert backend.price.complete(backend.charge(job)).dollars == pytest.approx(0.30 + 200 * 0.00145)


def test_a_set_whose_circuits_all_failed_gives_their_reason(service):
    service.failed_circuits = {0, 1, 2}
    backend = connect("garnet")
    with pytest.raises(JobFailedError, match=FAILURE_REASON) as raised:
        backend.collect(sent(backend, FLIPS, POINTS))
    assert raised.type is JobFailedError


def test_an_interrupted_download_fetches_only_what_is_missing(service):
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS)
    slow_down = HttpReply(503, b"<Error><Code>SlowDown</Code><Message>Reduce your rate</Message></Error>")
    service.tamper = lambda request, reply: slow_down if request.path.endswith("/1.json") else reply
    with pytest.raises(RateLimitError, match="Reduce your rate"):
        backend.collect(job)
    service.tamper = lambda request, reply: reply
    assert points_shown_by(backend.collect(job)) == POINTS
    assert [path.rpartition("/")[2] for path, count in downloads(service).items() if count > 1] == ["1.json"]


def test_results_that_were_removed_from_s3_are_lost_until_they_return(service):
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS)
    owner = service.buckets.pop(DEFAULT_BUCKET)
    with pytest.raises(JobLostError, match=f"s3://{DEFAULT_BUCKET}/tasks/"):
        backend.collect(job)
    service.buckets[DEFAULT_BUCKET] = owner
    assert points_shown_by(backend.collect(job)) == POINTS


def test_the_states_of_a_task(service):
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS)
    for status in ("CREATED", "QUEUED", "RUNNING", "CANCELLING"):
        rewrite(service, job.handle[-12:], lambda task, status=status: task | {"status": status})
        assert (backend.collect(job), backend.charge(job)) == (None, None)
    service.tamper = lambda request, reply: reply
    service.jobs[0].state = "queued"
    for _ in range(2):
        backend.cancel(job)
        assert service.jobs[0].state == "cancelled"
    for state, error, charge in [
        ("cancelled", JobCancelledError, NOTHING),
        ("failed", JobFailedError, NOTHING),
        ("deleted", JobLostError, None),
    ]:
        service.jobs[0].state = state
        with pytest.raises(JobFailedError) as raised:
            backend.collect(job)
        assert (raised.type, backend.charge(job)) == (error, charge)
    backend.cancel(job)
    assert not downloads(service)


def test_a_cancellation_that_is_refused_is_an_error(service):
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS)
    rewrite(service, job.handle[-12:], lambda task: task | {"status": "RUNNING"})
    with pytest.raises(RefusedError, match="cannot be cancelled"):
        backend.cancel(job)


def test_malformed_replies_are_refusals(service):
    backend = connect("garnet")
    job = sent(backend, FLIPS, POINTS)
    task = job.handle[-12:]
    for ending, fields in [
        (task, {"status": "MELTED"}),
        (task, {"numSuccessfulShots": 10**12}),
        (task, {"outputS3Bucket": None}),
        (task, {"createdAt": "some day"}),
        (f"{task}/results.json", {"programResults": 7}),
        (f"{task}/results.json", {"programResults": ["programs/0/results.json"] * 2}),
        ("/1.json", {"inputsIndex": 0}),
        ("/1.json", {"inputsIndex": -1}),
        ("/1.json", {"measurements": [[0, 1, 2]]}),
        ("/1.json", {"measurements": [[0, 1, 1], [0]]}),
        ("/1.json", {"measurements": [[0, 1, 1, 0]]}),
        ("/1.json", {"measuredQubits": [2, 7, 13]}),
        ("/1.json", {"measurements": None, "measurementProbabilities": {"010": 0.5}}),
    ]:
        rewrite(service, ending, lambda content, fields=fields: content | fields)
        with pytest.raises(RefusedError):
            backend.collect(job)
    for content in (b"<html>", [], {"deviceCapabilities": "[]"}):
        service.tamper = lambda request, reply, content=content: HttpReply(200, content)
        for request in (backend.collect, backend.find, backend.charge, lambda _: connect("garnet")):
            with pytest.raises(RefusedError, match="cannot be read"):
                request(job)


def test_an_unreadable_reply_to_a_submission_may_mean_a_task(service):
    rewrite(service, "/quantum-task", lambda _: {})
    with pytest.raises(TransientError):
        sent(connect("garnet"), FLIPS, POINTS)
    assert len(service.jobs) == 1


def test_botocore_repeats_nothing_and_our_own_repeat_makes_no_second_task(service, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "5")
    backend = connect("garnet")
    service.faults = [Fault.RATE_LIMIT, Fault.SERVER_ERROR_AFTER_ACCEPTING, Fault.LOST_REPLY]
    for submissions, error in enumerate([RateLimitError, TransientError, TransientError], 1):
        with pytest.raises(TransientError) as raised:
            sent(backend, FLIPS, POINTS)
        assert (raised.type, service.submissions) == (error, submissions)
    assert [sent(backend, FLIPS, POINTS).handle] == [job.handle for job in service.jobs]


def test_a_job_is_found_by_its_tag_on_any_page(service):
    service.add_other_jobs(7)
    service.page_size = 3
    backend = connect("garnet")
    assert backend.find(job_for(FLIPS, POINTS)) is None
    job = sent(backend, FLIPS, POINTS)
    assert backend.find(replace(job, handle="")) == job.handle
    rewrite(service, "/quantum-tasks", lambda page: page | {"nextToken": "3"})
    with pytest.raises(RefusedError, match="pages repeat"):
        backend.find(job)


def test_another_accounts_credentials_do_not_make_a_job_seem_lost(service):
    job = sent(connect("garnet"), FLIPS, POINTS)
    service.account = "444455556666"
    backend = connect("garnet")
    for request in (backend.find, backend.collect, backend.cancel, backend.charge):
        with pytest.raises(RefusedError, match="sent from the AWS account 111122223333"):
            request(job)


@pytest.mark.parametrize(("target", "region"), [("garnet", "eu-north-1"), ("forte-1", "us-east-1")])
def test_the_default_bucket_is_created_with_the_first_task(service, target, region):
    backend = connect(target)
    assert service.buckets == {}
    for each in (backend, backend, connect(target)):
        sent(each, FLIPS, POINTS)
    assert list(service.buckets) == [f"amazon-braket-{region}-111122223333"]
    assert [request.method for request in service.requests].count("PUT") == 2


def test_a_default_bucket_that_is_someone_elses_is_not_used(service):
    service.buckets[DEFAULT_BUCKET] = "444455556666"
    with pytest.raises(RefusedError, match="AMZN_BRAKET_OUT_S3_BUCKET"):
        sent(connect("garnet"), FLIPS, POINTS)
    assert service.submissions == 0


@pytest.mark.parametrize(
    ("variable", "value", "prefix"),
    [
        ("AMZN_BRAKET_OUT_S3_BUCKET", "amazon-braket-lab", "tasks"),
        ("AMZN_BRAKET_TASK_RESULTS_S3_URI", "s3://amazon-braket-lab/our/runs/", "our/runs"),
    ],
)
def test_the_environment_can_choose_the_folder(service, monkeypatch, variable, value, prefix):
    service.buckets["amazon-braket-lab"] = service.account
    monkeypatch.setenv(variable, value)
    job = sent(connect("garnet"), FLIPS, POINTS)
    assert (list(service.buckets), service.jobs[0].request["outputS3KeyPrefix"]) == (["amazon-braket-lab"], prefix)
    monkeypatch.setenv(variable, "not/valid")
    with pytest.raises(InputError, match=variable):
        connect("garnet")
    monkeypatch.delenv(variable)
    assert points_shown_by(connect("garnet").collect(job)) == POINTS


@pytest.mark.parametrize("circuit", [FLIPS, cirq.Circuit(cirq.X(Q[1]), cirq.measure(Q[1]))], ids=["inputs", "copies"])
def test_a_job_has_only_as_many_points_as_fit_in_a_request(service, monkeypatch, circuit, rng):
    monkeypatch.setattr(program, "MAX_ACTION_BYTES", 3000)
    program.program_for.cache_clear()
    backend = connect("garnet")
    count = backend.limits_for(circuit).circuits
    program.program_for.cache_clear()
    sent(backend, circuit, [{name: rng.uniform(-1, 0) for name in POINTS[0]} for _ in range(count)])
    assert 1500 < len(json.dumps(service.jobs[0].request["action"])) <= 3000


@pytest.mark.parametrize(("target", "takes_sets"), [("cepheus-1-108q", True), ("forte-1", False), ("sv1", True)])
def test_a_model_is_sampled_in_each_gate_set(service, target, takes_sets, rng, tmp_path):
    service.takes_program_sets = takes_sets
    model = IDQNN.random(lattice(1, 3, depth=2), rng)
    score = xeb(Device(f"braket:{target}", circuits=16, jobs=tmp_path).sample(model, 4800), model)
    assert abs(score.value - 1) < 4 * score.stderr < 0.7
    assert [job.circuits for job in service.jobs] == ([16] if takes_sets else [1] * 16)


@pytest.mark.parametrize("rounded", [False, True])
def test_requests_for_68_qubits_at_depth_12_are_valid(service, rounded, rng, tmp_path):
    service.on_job = lambda job: setattr(job, "state", "failed")  # it is far too large to simulate
    device = Device("braket:cepheus-1-108q", jobs=tmp_path)
    graph = chip_graph(device, 68, 12)
    with pytest.raises(DeviceError, match=FAILURE_REASON):
        device.sample(IDQNN.random(graph, rng), 20_000, rounded=rounded)
    (request,) = [request for request in service.requests if request.path == "/quantum-task"]
    assert model_errors(request.json, operation_model("CreateQuantumTask").input_shape) == ""
    assert len(request.body) < MAX_ACTION_BYTES
    action = ProgramSet.parse_raw(request.json["action"])
    assert (action.num_executables, request.json["shots"]) == (100, 20_000)
    parsed = parse(action.programs[0].source)
    assert sorted(parsed.measured) == sorted(map(int, graph.qubits))
    assert sum(name == "cz" for name, _, _ in parsed.gates) == len(graph.edges) - 68 * 11
