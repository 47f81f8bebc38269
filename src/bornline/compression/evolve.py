"""Heisenberg evolution through a circuit, within each qubit's light cone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bornline.circuits.gates import Gate, layers_of
from bornline.compression.observables import X_AND_Z, EvolvedPaulis, pauli_transfer_matrix
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import NoShallowFormError

MAX_CONE = 10
_WORKING_ROOM = 2  # qubits that a cone may take on the way, beyond those that it may keep


def arrange(support: Sequence[int], qubits: Sequence[int]) -> tuple[list[int], list[int], tuple[int, ...]]:
    """How a gate on `qubits` meets a tensor over `support`, which has no axis for a qubit that holds I.

    Returns the transposition that puts the gate's axes last, the columns of its transfer matrix that those axes
    stand for, and the support afterwards.
    """
    rest = [qubit for qubit in support if qubit not in qubits]
    order = [0, *(1 + support.index(qubit) for qubit in (*rest, *qubits) if qubit in support)]
    numbers = np.arange(4 ** len(qubits)).reshape([4] * len(qubits))
    columns = numbers[tuple(slice(None) if qubit in support else 0 for qubit in qubits)]
    return order, columns.ravel().tolist(), (*rest, *qubits)


class Layers:
    """A circuit, arranged for following light cones from its end back to its start."""

    def __init__(self, gates: Sequence[Gate]) -> None:
        self._layers = [{qubit: gate for gate in layer for qubit in gate.qubits} for layer in layers_of(gates)]
        self._transfers: dict[tuple[int, tuple[int, ...]], Floats] = {}

    def _through(self, found: EvolvedPaulis, number: int, gate: Gate, negligible: float) -> EvolvedPaulis:
        if (number, gate.qubits) not in self._transfers:
            self._transfers[number, gate.qubits] = pauli_transfer_matrix(gate.matrix)
        order, columns, support = arrange(found.support, gate.qubits)
        flat = found.coefficients.transpose(order).reshape(-1, len(columns))
        flat = flat @ self._transfers[number, gate.qubits][:, columns].T
        found = EvolvedPaulis(found.qubit, support, flat.reshape(2, *[4] * len(support)), found.error)
        if len(gate.qubits) == 2:
            squares = np.einsum("rc,rc->c", flat, flat).reshape(4, 4)
            for qubit, weight in zip(gate.qubits, (squares[1:].sum(), squares[:, 1:].sum()), strict=True):
                if weight <= negligible**2 and (smaller := found.without(qubit)).error <= found.error + negligible:
                    found = smaller
        return found

    def evolved(self, qubit: int, most: int, allowance: float) -> EvolvedPaulis:
        """U†X_iU and U†Z_iU on at most `most` qubits, less terms whose norms add up to at most the allowance.

        Raises:
            NoShallowFormError: As soon as the cone cannot be held to that.
        """
        found, room = EvolvedPaulis(qubit, (qubit,), X_AND_Z), min(most + _WORKING_ROOM, MAX_CONE + 1)
        negligible = allowance / (32 * len(self._layers) + 1)
        for number, layer in reversed(list(enumerate(self._layers))):
            gates = {layer[other].qubits: layer[other] for other in found.support if other in layer}
            outside = {qubits: len(set(qubits) - set(found.support)) for qubits in gates}
            for qubits in sorted(gates, key=outside.__getitem__):  # those that may shrink the cone go first
                found = self._through(found, number, gates[qubits], negligible)
                if len(found.support) > room and (found := found.without_lightest()).error > allowance:
                    raise NoShallowFormError.grown(qubit, room, f"within {len(self._layers) - number:,} layers")
        if (kept := found.trimmed(most, allowance / 16)).error > allowance:
            raise NoShallowFormError.grown(qubit, most, f"to {len(found.support)}")
        return kept
