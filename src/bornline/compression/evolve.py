"""Computing the evolved observables U†X_iU and U†Z_iU of a circuit U, by passing X_i and Z_i through its gates.

The qubits that an observable acts on are its "support", or the "light cone" of qubit i. The observable is stored as a
tensor of Pauli coefficients with one axis per qubit of its support, so the cost does not depend on the circuit's size.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bornline.circuits.gates import Gate, layers_of
from bornline.compression.observables import X_AND_Z, EvolvedPaulis, pauli_transfer_matrix
from bornline.compression.settings import MAX_CONE_QUBITS
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import NoShallowFormError

_SPARE_QUBITS = 2  # on the way, a light cone may be this much larger than it may be at the end


def axes_for_gate(support: Sequence[int], qubits: Sequence[int]) -> tuple[list[int], list[int], tuple[int, ...]]:
    """Work out how to apply a gate on `qubits` to a tensor that has a batch axis, and then one per qubit of `support`.

    Returns:
        The transposition that puts the axes of the gate's qubits last; the columns of the gate's transfer matrix that
        those axes stand for, given that the tensor has I on every other qubit; and the support afterwards.
    """
    others = [qubit for qubit in support if qubit not in qubits]
    axis_order = [0, *(1 + support.index(qubit) for qubit in (*others, *qubits) if qubit in support)]
    all_columns = np.arange(4 ** len(qubits)).reshape([4] * len(qubits))
    columns = all_columns[tuple(slice(None) if qubit in support else 0 for qubit in qubits)]
    return axis_order, columns.ravel().tolist(), (*others, *qubits)


class LayeredCircuit:
    """A circuit of one- and two-qubit gates, arranged for following light cones from its end back to its start."""

    def __init__(self, gates: Sequence[Gate]) -> None:
        self._layers = [{qubit: gate for gate in layer for qubit in gate.qubits} for layer in layers_of(gates)]
        self._transfer_matrices: dict[tuple[int, tuple[int, ...]], Floats] = {}  # by layer and qubits

    def _apply_gate(self, paulis: EvolvedPaulis, layer_index: int, gate: Gate, negligible: float) -> EvolvedPaulis:
        """Return G†OG for the observables O. A qubit leaves their support if that adds a negligible error."""
        key = (layer_index, gate.qubits)
        if key not in self._transfer_matrices:
            self._transfer_matrices[key] = pauli_transfer_matrix(gate.matrix)
        axis_order, columns, support = axes_for_gate(paulis.support, gate.qubits)
        flat = paulis.coefficients.transpose(axis_order).reshape(-1, len(columns))
        flat = flat @ self._transfer_matrices[key][:, columns].T
        paulis = EvolvedPaulis(paulis.qubit, support, flat.reshape(2, *[4] * len(support)), paulis.error)
        if len(gate.qubits) == 2:
            squares = np.einsum("rc,rc->c", flat, flat).reshape(4, 4)  # by the letters on the gate's two qubits
            for qubit, weight in zip(gate.qubits, (squares[1:].sum(), squares[:, 1:].sum()), strict=True):
                if weight <= negligible**2:
                    smaller = paulis.without(qubit)
                    if smaller.error <= paulis.error + negligible:
                        paulis = smaller
        return paulis

    def evolved(self, qubit: int, max_qubits: int, max_error: float) -> EvolvedPaulis:
        """Return U†X_iU and U†Z_iU on at most `max_qubits` qubits. The dropped terms' norms sum to at most `max_error`.

        Raises:
            NoShallowFormError: As soon as it is clear that both limits cannot be met.
        """
        paulis = EvolvedPaulis(qubit, (qubit,), X_AND_Z)
        working_qubits = min(max_qubits + _SPARE_QUBITS, MAX_CONE_QUBITS + 1)
        negligible = max_error / (32 * len(self._layers) + 1)
        for index, layer in reversed(list(enumerate(self._layers))):
            gates = {layer[other].qubits: layer[other] for other in paulis.support if other in layer}
            new_qubits = {qubits: len(set(qubits) - set(paulis.support)) for qubits in gates}
            for qubits in sorted(gates, key=new_qubits.__getitem__):  # gates that may shrink the light cone go first
                paulis = self._apply_gate(paulis, index, gates[qubits], negligible)
                if len(paulis.support) > working_qubits:
                    paulis = paulis.without_lightest()
                    if paulis.error > max_error:
                        layers_done = len(self._layers) - index
                        raise NoShallowFormError.grown(qubit, working_qubits, f"within {layers_done:,} layers")
        trimmed = paulis.trimmed(max_qubits, max_error / 16)
        if trimmed.error > max_error:
            raise NoShallowFormError.grown(qubit, max_qubits, f"to {len(paulis.support)}")
        return trimmed
