"""The gates that are sent to IonQ."""

from dataclasses import replace

import cirq
import numpy as np
import pytest

from bornline import InputError
from bornline.devices.backend import (
    RefusedError,
)
from bornline.devices.ionq.program import IonQProgram
from tests.devices.ionq.examples import ENTANGLER, ENTANGLING, Q, Z, send
from tests.support.services.ionq import (
    probabilities,
)
from tests.support.unitaries import phased


def random_circuit(rng):
    """A circuit on qubits 0, 2 and 3, with fixed gates and with symbols in each of the three exponents."""
    qubits = [Q[0], Q[2], Q[3]]

    def exponent():
        symbol = Z[rng.integers(4)]
        return [0, 0, 0.5, 1, rng.normal(), symbol, -0.5 * symbol, symbol + 0.5 * Z[0] - 0.25][rng.integers(8)]

    operations = []
    for _ in range(25):
        first, second, _ = rng.permutation(qubits)
        fixed = [cirq.X, cirq.H, cirq.T, cirq.I, cirq.MatrixGate(cirq.testing.random_unitary(2, random_state=1))]
        gate = phased(exponent(), exponent(), exponent()) if rng.random() < 0.7 else fixed[rng.integers(5)]
        operations.append(cirq.CZ(first, second) if rng.random() < 0.35 else gate(first))
    return cirq.Circuit(operations)


@pytest.mark.parametrize("seed", range(12))
def test_the_gates_give_cirqs_probabilities_and_never_pass_their_count(seed):
    rng = np.random.default_rng(seed)
    circuit = random_circuit(rng)
    program = IonQProgram(circuit + cirq.measure(Q[3], Q[0], Q[2], key="m"))
    values = [rng.uniform(-1, 1, 4), *rng.choice([-1, -0.5, 0, 0.5, 1], (100, 4))]
    points = [{f"z{index}": value for index, value in enumerate(row)} for row in values]
    gate_lists = program.gate_lists(points)
    assert max(map(len, gate_lists)) == len(gate_lists[0]) == sum(program.counts)
    for point, gates in zip(points[:4], gate_lists, strict=False):
        state = cirq.resolve_parameters(circuit, point).final_state_vector(qubit_order=Q[3::-1], dtype=np.complex128)
        assert np.bincount(*probabilities(gates), minlength=16) == pytest.approx(np.abs(state) ** 2, abs=1e-9)


def test_no_needless_gate_is_sent():
    circuit = cirq.Circuit(
        [cirq.T(Q[0]), cirq.H(Q[0]), cirq.X(Q[1]), cirq.X(Q[1]), cirq.CZ(Q[0], Q[1])],
        [cirq.S(Q[0]), cirq.H(Q[1]), cirq.measure(Q[0], key="m")],
    )
    assert [gate["gate"] for gate in IonQProgram(circuit).gate_lists([{}])[0]] == ["rx", "z"]


@pytest.mark.parametrize(
    ("operations", "message"),
    [
        ([cirq.measure(Q[0], key="m0"), cirq.H(Q[0])], "again after measuring"),
        ([cirq.reset(Q[0])], "no gate for reset"),
        ([cirq.ISWAP(Q[0], Q[1])], "no gate for ISWAP"),
        ([cirq.X(cirq.GridQubit(0, 0))], "numbered from 0"),
        ([phased(Z[0] ** 2)(Q[0])], "not linear"),
        ([cirq.X(Q[36])], "needs 37 qubits, and ionq:qpu.forte-1 has 36"),
    ],
)
def test_what_the_service_lacks_is_refused_before_it_is_sent(backend, operations, message):
    with pytest.raises(InputError, match=message):
        backend.validate(cirq.Circuit(operations, cirq.measure(Q[0], key="m")), [{"z0": 0.5}])


def test_a_job_holds_as_many_circuits_as_its_gates_allow(backend):
    limits = backend.limits_for(ENTANGLER)
    assert (limits.circuits, limits.min_repetitions, limits.max_repetitions, limits.min_shots) == (5000, 100, 5000, 1)
    long = ENTANGLER[:-1] + cirq.Circuit([cirq.CZ(Q[0], Q[1])] * 95) + ENTANGLER[-1:]
    assert backend.limits_for(long).circuits == 1500
    with pytest.raises(RefusedError, match="too many"):
        send(backend, replace(ENTANGLING, points=[{"z0": 0.3}] * 1501), long)
