"""The local terms of a circuit: Pauli operators on one output, carried back to the inputs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bornline.circuits.gates import Gate, inverse, merge_two_qubit_runs
from bornline.compression.evolve import arrange
from bornline.compression.observables import EvolvedPaulis, pauli_transfer_matrix, to_coefficients, to_matrices
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import TooLargeError
from bornline.tomography.moments import MAX_CONE
from bornline.tomography.sweep import reaching

X_Y_Z: Floats = np.eye(4)[1:]
ONLY_Z: Floats = np.eye(4)[3:]
_ROOM = MAX_CONE + 2  # qubits that a term may take on the way
_NEGLIGIBLE = 1e-7  # a weight


class Term(NamedTuple):
    """Coefficients of shape (Paulis, 4, …, 4), and the sum of the squares of those that were dropped."""

    output: int
    support: tuple[int, ...]
    coefficients: Floats
    dropped: float = 0.0

    def trimmed(self, most: int, spared: Sequence[int] = ()) -> Term:
        """Without the qubits that hold next to nothing, and without the lightest, until `most` are left."""
        term = self
        while True:
            weights = EvolvedPaulis(*term[:3]).weights
            lightest = min(
                (qubit for qubit in term.support if qubit not in spared), key=weights.__getitem__, default=None
            )
            if (
                lightest is None
                or len(term.support) == 1
                or (len(term.support) <= most and weights[lightest] > _NEGLIGIBLE)
            ):
                return term
            term = term.contracted(lightest, np.eye(4)[0])._replace(dropped=term.dropped + weights[lightest])

    def contracted(self, qubit: int, vector: Floats) -> Term:
        rest = tuple(other for other in self.support if other != qubit)
        return self._replace(
            support=rest, coefficients=np.tensordot(self.coefficients, vector, (1 + self.support.index(qubit), 0))
        )

    def through(self, gate: Gate) -> Term:
        """From O to G†OG."""
        term = self.trimmed(_ROOM - len(set(gate.qubits) - set(self.support)), gate.qubits)
        order, columns, support = arrange(term.support, gate.qubits)
        flat = term.coefficients.transpose(order).reshape(-1, len(columns))
        if len(gate.qubits) <= 2:
            flat = flat @ pauli_transfer_matrix(gate.matrix)[:, columns].T
        else:
            padded = np.zeros((len(flat), gate.matrix.size))
            padded[:, columns] = flat
            flat = to_coefficients(
                gate.matrix.conj().T @ to_matrices(padded.reshape(-1, *[4] * len(gate.qubits))) @ gate.matrix
            )
        return term._replace(support=support, coefficients=flat.reshape(-1, *[4] * len(support)))


def _term(gates: Sequence[Gate], output: int, n: int, paulis: Floats, allowance: float) -> Term:
    gates = reaching(gates, [output])
    first = {qubit: number for number, gate in reversed(list(enumerate(gates))) for qubit in gate.qubits}
    term = Term(output, (output,), paulis)
    for number, gate in reversed(list(enumerate(gates))):
        if not set(gate.qubits).isdisjoint(term.support):
            term = term.through(gate)
        for ancilla in (qubit for qubit in term.support if qubit >= n and first[qubit] == number):
            term = term.contracted(ancilla, np.array([1.0, 0, 0, 1]))  # ⟨0|P|0⟩
        if term.dropped > allowance:
            break
    if (term := term.trimmed(MAX_CONE)).dropped > allowance:
        raise TooLargeError(
            f"The light cone of qubit {output} in this circuit takes more than {MAX_CONE} qubits, so randomised "
            "measurements cannot check it. Use a shallower circuit."
        )
    return term if term.support else Term(output, (output,), np.outer(term.coefficients, np.eye(4)[0]), term.dropped)


def _blocks(gates: Sequence[Gate]) -> Sequence[Gate]:
    return gates if any(len(gate.qubits) > 2 for gate in gates) else merge_two_qubit_runs(gates)[0]


def process_terms(gates: Sequence[Gate], n: int, allowance: float) -> list[Term]:
    """For X, Y and Z on each of the first n qubits. Any others start in |0⟩, and are discarded.

    Raises:
        TooLargeError: If a term does not fit on a few qubits, even after dropping a weight of `allowance`.
    """
    blocks = _blocks(gates)
    return [_term(blocks, qubit, n, X_Y_Z, allowance) for qubit in range(n)]


def state_terms(gates: Sequence[Gate], qubits: Sequence[int], n: int, allowance: float) -> list[Term]:
    """CZ_iC† for some qubits i. Each is 1 on the state C|0…0⟩."""
    blocks = _blocks(inverse(gates))
    return [_term(blocks, qubit, n, ONLY_Z, allowance) for qubit in qubits]
