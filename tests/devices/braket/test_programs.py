"""The programs that are sent to Braket, in each chip's native gates."""

import json

import cirq
import numpy as np
import openqasm3
import pytest
import sympy
from braket.ir.openqasm import ProgramSet

from bornline import IDQNN, Device, chip_graph, lattice, xeb
from bornline.devices.backend import (
    RefusedError,
)
from bornline.devices.braket import connect, program
from bornline.runtime.errors import DeviceError, InputError
from tests.devices.braket.examples import FLIPS, POINTS, Q, Z, sent
from tests.support.services.base import FAILURE_REASON
from tests.support.services.braket import MAX_ACTION_BYTES, model_errors, operation_model
from tests.support.services.braket_programs import parse, probabilities
from tests.support.unitaries import phased


def varied_circuit(rng):
    """Every kind of gate, with symbols in each exponent, on four qubits in a line."""
    line = Q[1:5]
    kinds = [
        lambda: phased(*rng.uniform(-3, 3, 3)),
        lambda: phased(0.5, Z[0], -0.5),
        lambda: phased(Z[1], Z[2]),
        lambda: phased(-0.5 * Z[10], 0.3, 0.5 * Z[2]),
        lambda: phased(-0.5, 2 * (Z[0] - Z[1]) + sympy.Rational(1, 3), Z[10] / 4 + 0.2),
        lambda: phased(-1, 0.1, 0.7),
        lambda: phased(0, Z[1]),
        lambda: cirq.X,
        lambda: cirq.H,
        lambda: cirq.MatrixGate(cirq.testing.random_unitary(2, random_state=1)),
    ]
    circuit = cirq.Circuit()
    for layer, choices in enumerate(rng.permutation(2 * len(kinds)).reshape(-1, 4) % len(kinds)):
        circuit.append(kinds[kind]().on(qubit) for kind, qubit in zip(choices, line, strict=True))
        circuit.append(cirq.CZ(line[b], line[a]) for a, b in ([(1, 2)] if layer % 2 else [(0, 1), (3, 2)]))
    return circuit + cirq.Circuit(phased(0.4, 0, 0.1).on_each(line))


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
    circuit = cirq.Circuit(phased(0.3, Z[0], -1e-7).on(Q[1]), cirq.CZ(Q[2], Q[1]), cirq.X(Q[1]), cirq.measure(Q[2]))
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
        ([phased(x=Z[0] ** 2).on(Q[1])], "not linear"),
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
