"""The observables by which a known circuit is compared with measurements.

For a process C, they are C†X_iC, C†Y_iC and C†Z_iC for each output i. For a state C|0…0⟩, they are CZ_iC†. In a shallow
circuit each acts on only a few qubits, its "support". The "weight" of some terms is the sum of their squared Pauli
coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bornline.circuits.gates import Gate, gates_in_light_cone, inverse, merged_if_possible
from bornline.compression.evolve import axes_for_gate
from bornline.compression.observables import EvolvedPaulis, pauli_transfer_matrix, to_coefficients, to_matrices
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import TooLargeError
from bornline.tomography.moments import MAX_CONE_QUBITS

# One-qubit observables, each as its coefficients of I, X, Y and Z.
X_Y_Z: Floats = np.eye(4)[1:]
ONLY_Z: Floats = np.eye(4)[3:]
_MAX_WORKING_QUBITS = MAX_CONE_QUBITS + 2  # an observable may be this large on the way through the gates
_NEGLIGIBLE_WEIGHT = 1e-7


class LocalObservable(NamedTuple):
    """What some Pauli operators on one qubit become after they have passed through a circuit.

    Attributes:
        output: The qubit that they started on.
        support: The qubit that each axis of the coefficients stands for.
        coefficients: Their Pauli coefficients, with the shape (operators, 4, …, 4).
        dropped: The weight of the terms that were dropped to keep the support small.
    """

    output: int
    support: tuple[int, ...]
    coefficients: Floats
    dropped: float = 0.0

    def trimmed(self, max_qubits: int, keep: Sequence[int] = ()) -> LocalObservable:
        """Drop the qubits of negligible weight, and then the lightest until `max_qubits` remain, but none of `keep`."""
        observable = self
        while len(observable.support) != 1:
            removable = [qubit for qubit in observable.support if qubit not in keep]
            if not removable:
                break
            weights = EvolvedPaulis(observable.output, observable.support, observable.coefficients).weights
            lightest = min(removable, key=weights.__getitem__)
            if len(observable.support) <= max_qubits and weights[lightest] > _NEGLIGIBLE_WEIGHT:
                break
            dropped = observable.dropped + weights[lightest]
            observable = observable.contracted(lightest, np.eye(4)[0])._replace(dropped=dropped)
        return observable

    def contracted(self, qubit: int, vector: Floats) -> LocalObservable:
        """Remove a qubit, by replacing its I, X, Y and Z with the four numbers in `vector`."""
        rest = tuple(other for other in self.support if other != qubit)
        return self._replace(
            support=rest, coefficients=np.tensordot(self.coefficients, vector, (1 + self.support.index(qubit), 0))
        )

    def conjugated(self, gate: Gate) -> LocalObservable:
        """Return G†OG for each operator O, where G is the gate."""
        observable = self.trimmed(_MAX_WORKING_QUBITS - len(set(gate.qubits) - set(self.support)), gate.qubits)
        axis_order, columns, support = axes_for_gate(observable.support, gate.qubits)
        flat = observable.coefficients.transpose(axis_order).reshape(-1, len(columns))
        if len(gate.qubits) <= 2:
            flat = flat @ pauli_transfer_matrix(gate.matrix)[:, columns].T
        else:
            padded = np.zeros((len(flat), gate.matrix.size))
            padded[:, columns] = flat
            flat = to_coefficients(
                gate.matrix.conj().T @ to_matrices(padded.reshape(-1, *[4] * len(gate.qubits))) @ gate.matrix
            )
        return observable._replace(support=support, coefficients=flat.reshape(-1, *[4] * len(support)))


def _evolve_back(gates: Sequence[Gate], output: int, n: int, paulis: Floats, max_dropped: float) -> LocalObservable:
    """Pass Pauli operators on one output back through the gates. Qubits from n on are ancillas that start in |0⟩."""
    gates = gates_in_light_cone(gates, [output])
    first_gate = {qubit: index for index, gate in reversed(list(enumerate(gates))) for qubit in gate.qubits}
    observable = LocalObservable(output, (output,), paulis)
    for index, gate in reversed(list(enumerate(gates))):
        if not set(gate.qubits).isdisjoint(observable.support):
            observable = observable.conjugated(gate)
        for ancilla in (qubit for qubit in observable.support if qubit >= n and first_gate[qubit] == index):
            observable = observable.contracted(ancilla, np.array([1.0, 0, 0, 1]))  # ⟨0|P|0⟩
        if observable.dropped > max_dropped:
            break
    observable = observable.trimmed(MAX_CONE_QUBITS)
    if observable.dropped > max_dropped:
        raise TooLargeError(
            f"The light cone of qubit {output} in this circuit takes more than {MAX_CONE_QUBITS} qubits, so randomised "
            "measurements cannot check it. Use a shallower circuit."
        )
    if observable.support:
        return observable
    # It became a multiple of the identity. Give it one axis, since the estimates need at least one qubit.
    return LocalObservable(output, (output,), np.outer(observable.coefficients, np.eye(4)[0]), observable.dropped)


def process_observables(gates: Sequence[Gate], n: int, max_dropped: float) -> list[LocalObservable]:
    """Return C†X_iC, C†Y_iC and C†Z_iC for each of the first n qubits. Any others start in |0⟩, and are discarded.

    Raises:
        TooLargeError: One of them does not fit on a few qubits, even after dropping terms of the weight `max_dropped`.
    """
    merged = merged_if_possible(gates)
    return [_evolve_back(merged, qubit, n, X_Y_Z, max_dropped) for qubit in range(n)]


def state_observables(
    gates: Sequence[Gate], qubits: Sequence[int], n: int, max_dropped: float
) -> list[LocalObservable]:
    """Return CZ_iC† for each of the `qubits`, where C is the circuit on n qubits. Each is 1 on the state C|0…0⟩."""
    merged = merged_if_possible(inverse(gates))
    return [_evolve_back(merged, qubit, n, ONLY_Z, max_dropped) for qubit in qubits]
