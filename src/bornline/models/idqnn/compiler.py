"""Any circuit as an IDQNN (Huang et al. 2025, Corollary 2), and an IDQNN's errors back as the circuit's.

A two-qubit gate is at most three CZs, and a one-qubit gate is Rz(c)·H·Rz(b)·H·Rz(a). The outer rotations
commute with CZ and merge. So round k of CZs is layer 2k + 1, with the angles c + a of the gates around it, and
the layers between hold the angles b.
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
from bornline.models.idqnn.model import IDQNN, angle_errors
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, TooLargeError, quoted

_HADAMARD = np.array([[1, 1], [1, -1]]) / math.sqrt(2)


@dataclass(frozen=True)
class CompiledCircuit:
    """A circuit's model. At x = 0, with every earlier bit of y 0, its last layer has the circuit's distribution.

    Attributes:
        model: Its sites are ordered by layer.
        qubits: The circuit's qubit on each wire: first those that are read, in the order of their bits.
        gates: For each entangling gate, its two wires and its first and last round of CZs.
    """

    model: IDQNN
    qubits: tuple[int, ...]
    gates: tuple[tuple[int, int, int, int], ...]

    def gate_infidelities(self, learned: IDQNN) -> Floats:
        """For each two-qubit gate, with the one-qubit gates before it, 1 − |tr(U†V)/4|² between the two models."""
        true = self.model.theta.reshape(-1, len(self.qubits))
        found = true + angle_errors(learned, self.model).reshape(true.shape)
        overlaps = [np.vdot(_block(true, *gate), _block(found, *gate)) / 4 for gate in self.gates]
        return np.asarray(1 - np.abs(overlaps) ** 2)


def _block(theta: Floats, a: int, b: int, first: int, last: int) -> np.ndarray:
    unitary = np.eye(4, dtype=np.complex128)
    for layer in range(2 * first, 2 * last + 2):
        phases = np.exp(1j * np.array([0, theta[layer, b], theta[layer, a], theta[layer, a] + theta[layer, b]]))
        phases[3] *= -1 if layer % 2 else 1
        unitary = phases[:, None] * (np.kron(_HADAMARD, _HADAMARD) @ unitary)
    return unitary


def _small_gates(circuit: cirq.Circuit) -> Iterator[cirq.Operation]:
    def by_matrix(operation: cirq.Operation) -> cirq.OP_TREE:
        if len(operation.qubits) > 6:
            raise InputError(f"{quoted(str(operation))} is too wide to break up. Write it as smaller gates.")
        return list(cirq.quantum_shannon_decomposition(list(operation.qubits), cirq.unitary(operation)))

    for operation in circuit.all_operations():
        yield from cirq.decompose(operation, keep=lambda part: len(part.qubits) <= 2, fallback_decomposer=by_matrix)


def _as_czs(operation: cirq.Operation) -> list[cirq.Operation]:
    if len(operation.qubits) < 2 or operation.gate == cirq.CZ:
        return [operation] if operation.qubits else []
    a, b = operation.qubits
    return cirq.two_qubit_matrix_to_cz_operations(a, b, cirq.unitary(operation), False, clean_operations=False)


def _euler(unitary: np.ndarray) -> tuple[float, float, float, float]:
    """(a, b, c, slide): the gate is Rz(c + slide·s)·Rx(b)·Rz(a + s) for every s, or, if slide is 0, for s = 0."""
    a, b, c = cirq.deconstruct_single_qubit_matrix_into_angles(unitary)
    slide = -round(math.cos(b)) if abs(math.sin(b)) < 1e-9 else 0
    return a - math.pi / 2, b, c + math.pi / 2, slide


def _wire_angles(gates: list[np.ndarray]) -> list[float]:
    angles: list[float] = []
    carried = 0.0
    for index, unitary in enumerate(gates):
        a, b, c, slide = _euler(unitary)
        # Where there is a choice, take π/2: signs can be learned only along sites whose sine is not 0.
        shift = math.pi / 2 - carried - a if slide else 0.0
        angles += [carried + a + shift, b] if index else [b]  # before the first gate, Rz meets |0⟩
        carried = c + slide * shift
    return angles


def compile_circuit(circuit: cirq.AbstractCircuit | Program) -> CompiledCircuit:
    """Map a circuit that starts in |0…0⟩ to an IDQNN of 2·(rounds of CZ) + 1 layers."""
    program = circuit if isinstance(circuit, Program) else Program.of(circuit)
    read = [qubit for qubit in program.readout if qubit is not None]
    busy = sorted(qubit.x for qubit in program.gates.all_qubits() if isinstance(qubit, cirq.LineQubit))
    qubits = tuple(dict.fromkeys([*read, *busy]))
    wire_of: dict[cirq.Qid, int] = {cirq.LineQubit(qubit): wire for wire, qubit in enumerate(qubits)}
    m, reached = len(qubits), [0] * len(qubits)  # the next free round on each wire
    before: dict[tuple[int, int], np.ndarray] = defaultdict(lambda: np.eye(2))  # the gate before (round, wire)
    edges, gates = [], []
    for operation in _small_gates(program.gates):
        rounds = []
        for part in _as_czs(operation):
            wires = [wire_of[qubit] for qubit in part.qubits]
            k = max(reached[wire] for wire in wires)
            if len(wires) == 1:
                before[k, wires[0]] = cirq.unitary(part) @ before[k, wires[0]]
                continue
            if (2 * k + 3) * m > MAX_SITES:
                raise TooLargeError(f"The circuit needs more than the limit of {MAX_SITES:,} sites.")
            edges.append([(2 * k + 1) * m + wire for wire in wires])
            reached[wires[0]] = reached[wires[1]] = k + 1
            rounds.append(k)
        if rounds:
            gates.append((wire_of[operation.qubits[0]], wire_of[operation.qubits[1]], rounds[0], rounds[-1]))
    depth = max(1, *reached)
    n = (2 * depth + 1) * m
    graph = Graph(n, [*edges, *([site, site + m] for site in range(n - m))])
    theta = np.transpose([_wire_angles([before[k, wire] for k in range(depth + 1)]) for wire in range(m)])
    return CompiledCircuit(IDQNN(graph, np.angle(np.exp(1j * theta.ravel()))), qubits, tuple(gates))


def random_circuit(qubits: int, cycles: int, rng: np.random.Generator) -> cirq.Circuit:
    """A Sycamore-style circuit on a near-square grid: random √X, √Y and √W gates between layers of fSim(π/2, π/6)."""
    columns = math.ceil(math.sqrt(qubits))
    return cirq.experiments.random_rotations_between_grid_interaction_layers_circuit(
        [cirq.GridQubit(*divmod(index, columns)) for index in range(qubits)],
        cycles,
        two_qubit_op_factory=lambda a, b, _: cirq.FSimGate(math.pi / 2, math.pi / 6).on(a, b),
        seed=int(rng.integers(2**32)),
    )


Compiled = CompiledCircuit  # an older name, which stays valid
