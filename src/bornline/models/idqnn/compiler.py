"""Turn any circuit into an IDQNN (Huang et al. 2025, Corollary 2), and turn errors in its angles into errors of gates.

Each qubit of the circuit becomes a *wire*: a chain with one site in each layer of the model. Going from one layer to
the next applies H, and each site applies Rz by its angle.

A two-qubit gate needs at most three CZs, and the CZs are sorted into *rounds* that share no qubit. Between two rounds,
each wire has one one-qubit gate, which can be written as Rz(c)·H·Rz(b)·H·Rz(a). Rz commutes with CZ, so the c of one
gate and the a of the next can be added. So round k becomes layer 2k + 1, which has the CZs as its edges and the sums
c + a as its angles. The even layers have the angles b.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import cirq
import numpy as np

from bornline.circuits.program import Program
from bornline.core.graph import MAX_SITES, Graph
from bornline.models.idqnn.model import IDQNN
from bornline.models.idqnn.overlap import angle_errors
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, TooLargeError, quoted

_HADAMARD = np.array([[1, 1], [1, -1]]) / math.sqrt(2)
_MAX_MATRIX_QUBITS = 6  # the largest gate that is decomposed from its matrix
_ZERO_SINE = 1e-9  # a sine below this counts as 0


@dataclass(frozen=True)
class CompiledCircuit:
    """An IDQNN that runs a given circuit, as `compile_circuit` returns it.

    At x = 0, and given that the bits of y in all earlier layers are 0, the bits of the model's last layer have the
    circuit's distribution.

    Attributes:
        model: The IDQNN. Its sites are numbered layer by layer, with one site per wire in each layer.
        qubits: The circuit's qubit on each wire. The measured qubits come first, in the order of their bits.
        gates: For each entangling gate, its two wires and then the first and the last round of CZs that it uses.
    """

    model: IDQNN
    qubits: tuple[int, ...]
    gates: tuple[tuple[int, int, int, int], ...]

    def gate_infidelities(self, learned: IDQNN) -> Floats:
        """Compute how well each two-qubit gate of the circuit was learned.

        Args:
            learned: A model on the same graph as `model`, such as one that was fitted to its samples.

        Returns:
            1 − |tr(U†V)/4|² for each entry of `gates`. U and V are the true and the learned unitaries of the layers
            that make up the gate and the one-qubit gates before it.

        Raises:
            InputError: `learned` has another graph.
        """
        true_theta = self.model.theta.reshape(-1, len(self.qubits))  # (layers, wires)
        learned_theta = true_theta + angle_errors(learned, self.model).reshape(true_theta.shape)
        overlaps = [
            np.vdot(_gate_unitary(true_theta, *gate), _gate_unitary(learned_theta, *gate)) / 4 for gate in self.gates
        ]
        return np.asarray(1 - np.abs(overlaps) ** 2)


def _gate_unitary(theta: Floats, wire_a: int, wire_b: int, first_round: int, last_round: int) -> np.ndarray:
    """Return the 4×4 unitary that these rounds apply to two wires. `theta` has the shape (layers, wires)."""
    unitary = np.eye(4, dtype=np.complex128)
    for layer in range(2 * first_round, 2 * last_round + 2):
        angle_a = theta[layer, wire_a]
        angle_b = theta[layer, wire_b]
        phases = np.exp(1j * np.array([0, angle_b, angle_a, angle_a + angle_b]))
        if layer % 2 == 1:
            phases[3] *= -1  # the CZ
        unitary = phases[:, None] * (np.kron(_HADAMARD, _HADAMARD) @ unitary)
    return unitary


def _one_and_two_qubit_gates(circuit: cirq.Circuit) -> Iterator[cirq.Operation]:
    """Yield the circuit's gates, after decomposing those that act on more than two qubits."""

    def decompose_matrix(operation: cirq.Operation) -> cirq.OP_TREE:
        if len(operation.qubits) > _MAX_MATRIX_QUBITS:
            raise InputError(
                f"{quoted(str(operation))} acts on more than {_MAX_MATRIX_QUBITS} qubits, which is too many to "
                "decompose. Write it as smaller gates."
            )
        return list(cirq.quantum_shannon_decomposition(list(operation.qubits), cirq.unitary(operation)))

    for operation in circuit.all_operations():
        yield from cirq.decompose(
            operation, keep=lambda part: len(part.qubits) <= 2, fallback_decomposer=decompose_matrix
        )


def _decompose_into_czs(operation: cirq.Operation) -> list[cirq.Operation]:
    """Return CZs and one-qubit gates that together equal a gate on at most two qubits, up to an overall phase."""
    if not operation.qubits:
        return []
    if len(operation.qubits) == 1 or operation.gate == cirq.CZ:
        return [operation]
    a, b = operation.qubits
    return cirq.two_qubit_matrix_to_cz_operations(
        a, b, cirq.unitary(operation), allow_partial_czs=False, clean_operations=False
    )


def _euler_angles(unitary: np.ndarray) -> tuple[float, float, float]:
    """Return (a, b, c) such that the one-qubit gate is Rz(c)·H·Rz(b)·H·Rz(a), up to an overall phase."""
    a, b, c = cirq.deconstruct_single_qubit_matrix_into_angles(unitary)  # Cirq's middle rotation is about Y, not X
    return a - math.pi / 2, b, c + math.pi / 2


def _wire_angles(unitaries: list[np.ndarray]) -> list[float]:
    """Return the angles of one wire's sites, given the wire's one-qubit gates before, between and after the rounds."""
    angles: list[float] = []
    previous_c = 0.0
    for index, unitary in enumerate(unitaries):
        a, b, c = _euler_angles(unitary)
        shift = 0.0
        if abs(math.sin(b)) < _ZERO_SINE:
            # Only a + c (if b = 0) or a − c (if b = π) matters, so a can be chosen freely. Choose it to give its site
            # the angle π/2, because the signs of the angles can be learned only from sites whose sine is not 0.
            shift = math.pi / 2 - previous_c - a
            c -= round(math.cos(b)) * shift
        if index > 0:  # the first gate's Rz(a) acts on |0⟩, and so needs no site
            angles.append(previous_c + a + shift)
        angles.append(b)
        previous_c = c
    return angles


class _RoundSchedule:
    """Collects a circuit's gates, and puts each CZ in the earliest round after the earlier gates on its two wires.

    Attributes:
        wires: The number of wires.
        next_round: For each wire, the first round in which it is free.
        unitary_before: For each (round, wire), the product of the one-qubit gates just before that round.
        cz_edges: The edges of the model's graph that stand for CZs.
    """

    def __init__(self, wires: int) -> None:
        self.wires = wires
        self.next_round = [0] * wires
        self.unitary_before: dict[tuple[int, int], np.ndarray] = defaultdict(lambda: np.eye(2))
        self.cz_edges: list[list[int]] = []

    def add_one_qubit_gate(self, wire: int, unitary: np.ndarray) -> None:
        position = (self.next_round[wire], wire)
        self.unitary_before[position] = unitary @ self.unitary_before[position]

    def add_cz(self, wire_a: int, wire_b: int) -> int:
        """Schedule a CZ, and return its round."""
        cz_round = max(self.next_round[wire_a], self.next_round[wire_b])
        layer = 2 * cz_round + 1
        if (layer + 2) * self.wires > MAX_SITES:  # the model needs one more layer after this one
            raise TooLargeError(f"The circuit needs more than the limit of {MAX_SITES:,} sites.")
        self.cz_edges.append([layer * self.wires + wire_a, layer * self.wires + wire_b])
        self.next_round[wire_a] = self.next_round[wire_b] = cz_round + 1
        return cz_round

    def to_model(self) -> IDQNN:
        """Return the IDQNN that applies all the gates that were added."""
        rounds = max(1, *self.next_round)
        n = (2 * rounds + 1) * self.wires
        wire_edges = [[site, site + self.wires] for site in range(n - self.wires)]
        angles_by_wire = [
            _wire_angles([self.unitary_before[cz_round, wire] for cz_round in range(rounds + 1)])
            for wire in range(self.wires)
        ]
        theta = np.transpose(angles_by_wire).ravel()  # layer by layer
        wrapped_theta = np.angle(np.exp(1j * theta))
        return IDQNN(Graph(n, self.cz_edges + wire_edges), wrapped_theta)


def compile_circuit(circuit: cirq.AbstractCircuit | Program) -> CompiledCircuit:
    """Turn a circuit that starts in |0…0⟩ into an IDQNN.

    The circuit is rewritten as one-qubit gates and rounds of CZs. The model has 2·(rounds) + 1 layers, and at least 3.
    At x = 0, and given that the bits of y in all earlier layers are 0, its last layer has the circuit's distribution.

    Args:
        circuit: A circuit of unitary gates, which may end with measurements.

    Returns:
        The model, with the positions of the circuit's qubits and gates in it.

    Raises:
        InputError: The circuit is empty, has free parameters or is not unitary, or a gate cannot be decomposed.
        TooLargeError: The model would have more sites than a graph may have.

    Examples:
        >>> import cirq
        >>> from bornline import compile_circuit
        >>> a, b = cirq.LineQubit.range(2)
        >>> compile_circuit(cirq.Circuit(cirq.H(a), cirq.H(b), cirq.CZ(a, b))).model.n
        6
    """
    program = circuit if isinstance(circuit, Program) else Program.of(circuit)
    measured = [qubit for qubit in program.readout if qubit is not None]
    with_gates = sorted(qubit.x for qubit in program.gates.all_qubits() if isinstance(qubit, cirq.LineQubit))
    qubits = tuple(dict.fromkeys(measured + with_gates))  # each once, in this order
    wire_of: dict[cirq.Qid, int] = {cirq.LineQubit(qubit): wire for wire, qubit in enumerate(qubits)}

    schedule = _RoundSchedule(len(qubits))
    entangling_gates = []
    for operation in _one_and_two_qubit_gates(program.gates):
        rounds = []
        for part in _decompose_into_czs(operation):
            wires = [wire_of[qubit] for qubit in part.qubits]
            if len(wires) == 1:
                schedule.add_one_qubit_gate(wires[0], cirq.unitary(part))
            else:
                rounds.append(schedule.add_cz(*wires))
        if rounds:
            qubit_a, qubit_b = operation.qubits
            entangling_gates.append((wire_of[qubit_a], wire_of[qubit_b], rounds[0], rounds[-1]))
    return CompiledCircuit(schedule.to_model(), qubits, tuple(entangling_gates))


def random_circuit(qubits: int, cycles: int, rng: np.random.Generator) -> cirq.Circuit:
    """Return a random circuit like those of Google's Sycamore experiment, on a nearly square grid of qubits.

    Each cycle has random √X, √Y and √W gates, and then a layer of fSim(π/2, π/6) gates.
    """
    columns = math.ceil(math.sqrt(qubits))
    return cirq.experiments.random_rotations_between_grid_interaction_layers_circuit(
        [cirq.GridQubit(*divmod(index, columns)) for index in range(qubits)],
        cycles,
        two_qubit_op_factory=lambda a, b, _: cirq.FSimGate(math.pi / 2, math.pi / 6).on(a, b),
        seed=int(rng.integers(2**32)),
    )


Compiled = CompiledCircuit  # an older name, which stays valid
