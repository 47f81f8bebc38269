"""IQP models on the noisy device, on simulators that take jobs, and on a service."""

import itertools

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from bornline import IQP, Device, ExtendedIQP, Graph, InputError, Noise
from bornline.circuits.chip import Chip
from bornline.circuits.native import native_circuit
from bornline.circuits.routing import routed_circuit
from bornline.core.walsh import histogram
from bornline.models.iqp.model import gate_count
from tests.support.services.ionq import MockIonQ


def models(rng):
    graph = Graph(4, [(0, 1), (0, 3), (1, 2), (2, 3)])
    return {
        "iqp": IQP(4, 3, rng.normal(0, 0.4, gate_count(4, 3))),
        "qcbm": ExtendedIQP(graph, rng.normal(size=(2, 8))),
        "dqgm": ExtendedIQP(graph, rng.normal(size=(2, 8)), 3),
    }


def fits(shots, p):
    return chisquare(histogram(shots) * shots.shots, p / p.sum() * shots.shots).pvalue > 1e-3


def density_matrix_distribution(model, one_qubit, two_qubit, readout):
    circuit, qubits = cirq.Circuit(), cirq.LineQubit.range(model.n)
    for operation in model.phase_circuit().operations():
        size = len(operation.qubits)
        circuit.append([operation, cirq.depolarize([one_qubit, two_qubit][size - 1], size).on(*operation.qubits)])
    circuit.append(cirq.bit_flip(readout).on_each(qubits))
    return np.diagonal(cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit).final_density_matrix).real


@pytest.mark.parametrize("name", ["iqp", "qcbm", "dqgm"])
def test_the_noisy_device_matches_a_density_matrix(name, rng, monkeypatch):
    model, device = models(rng)[name], Device("noisy", noise=Noise(0.01, 0.02, 0.03))
    shots = device.sample(model, 100_000, seed=1)
    assert fits(shots, density_matrix_distribution(model, 0.01, 0.02, 0.03))
    assert not fits(shots, density_matrix_distribution(model, 0.01, 0.01, 0.03))
    monkeypatch.setenv("BORNLINE_THREADS", "1")
    assert np.array_equal(device.sample(model, 100_000, seed=1).y, shots.y)


@pytest.mark.parametrize("target", ["exact", "qsim"])
def test_noiseless_devices_draw_the_distribution(target, rng):
    for model in models(rng).values():
        shots = Device(target).sample(model, 20_000)
        assert fits(shots, model.distribution)
        assert not fits(shots, model.distribution[::-1])


@given(st.integers(0, 99))
def test_native_gates_keep_the_unitary(seed):
    gates = {cirq.CNOT: 2, cirq.ISWAP**0.3: 2, cirq.SWAP: 2, cirq.TOFFOLI: 3, cirq.H: 1, cirq.Y**0.2: 1, cirq.CZ: 2}
    circuit = cirq.testing.random_circuit(cirq.LineQubit.range(3), 4, 0.9, gates, seed)
    native, qubits = native_circuit(circuit.all_operations()), cirq.LineQubit.range(3)
    assert all(op.gate == cirq.CZ or isinstance(op.gate, cirq.PhasedXZGate) for op in native.all_operations())
    assert cirq.allclose_up_to_global_phase(native.unitary(qubits), circuit.unitary(qubits), atol=1e-7)


def test_routing_keeps_the_distribution_and_the_couplers(rng):
    model, line = models(rng)["iqp"], cirq.GridQubit.rect(1, 6)
    couplers = frozenset(map(frozenset, itertools.pairwise(line)))
    swept = routed_circuit(model.phase_circuit().operations(), 4, Chip(tuple(line), couplers), "line")
    assert swept.form == "routed"
    assert {frozenset(op.qubits) for op in swept.circuit.all_operations() if op.gate == cirq.CZ} <= couplers
    circuit = cirq.resolve_parameters(swept.circuit, swept.exponents(np.zeros(4)))
    state = circuit[:-1].final_state_vector(qubit_order=circuit[-1].operations[0].qubits, dtype=np.complex128)
    assert np.abs(state) ** 2 == pytest.approx(model.distribution)


def test_a_virtual_device_and_a_service(rng, tmp_path, monkeypatch):
    model = models(rng)["dqgm"]
    virtual = Device("qvm:willow_pink")
    assert 0.5 < virtual.plan(model, 2000).predicted_fidelity < 1
    assert np.abs(histogram(virtual.sample(model, 2000)) - model.distribution).sum() / 2 < 0.15
    with MockIonQ(monkeypatch) as service:
        device = Device(service.device, jobs=tmp_path)
        shots = device.sample(model, 8000)
        assert fits(shots, model.distribution)
        assert np.array_equal(device.sample(model, 8000).y, shots.y)
        with pytest.raises(InputError, match="bornline export"):
            device.sample(IQP(60, 1, np.ones(60)), 10)
        assert service.shots_bought == 8000
