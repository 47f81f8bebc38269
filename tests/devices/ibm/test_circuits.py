"""The circuits that are sent to IBM, in its gates and on its qubits."""

from dataclasses import replace

import cirq
import numpy as np
import pytest
import sympy
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.utils import validate_isa_circuits

from bornline import IDQNN, Device, InputError, chip_graph, lattice, xeb
from bornline.devices.backend import (
    BackendJob,
)
from bornline.devices.ibm import connect
from bornline.devices.ibm.translation import Translation
from tests.devices.ibm.examples import JOB, ORDER, Q, Z, sent
from tests.support.services.ibm import MockIBM
from tests.support.unitaries import phased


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
