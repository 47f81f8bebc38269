"""The tensor networks whose values are a circuit's amplitudes, probabilities and collision probability."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bornline.circuits.gates import Gate
from bornline.circuits.probabilities.blocks import CircuitBlock
from bornline.runtime.arrays import Complex

_RANK_TOLERANCE = 1e-13
_ZERO_STATE: Complex = np.array([1, 0], complex)


class CircuitTensor(NamedTuple):
    """One tensor of a network. Every index has the size 2, and is summed over.

    Attributes:
        array: Its entries, or None for the basis vector of the bit that `qubit` has in an outcome.
        indices: The number of each axis's index.
        qubit: The qubit on whose line it lies.
    """

    array: Complex | None
    indices: tuple[int, ...]
    qubit: int


class _NetworkBuilder:
    """Collects tensors. Those of each qubit follow each other along its line, from the measurement backwards."""

    def __init__(self) -> None:
        self.tensors: list[CircuitTensor] = []
        self._unused_indices = itertools.count()

    def new_indices(self, qubits: Iterable[int]) -> dict[int, int]:
        """Return an unused index for each qubit."""
        return {qubit: next(self._unused_indices) for qubit in qubits}

    def add_outcome(self, qubits: list[int]) -> dict[int, int]:
        """Add the basis vector of each of these qubits, and return their indices."""
        indices = self.new_indices(qubits)
        self.tensors += [CircuitTensor(None, (index,), qubit) for qubit, index in indices.items()]
        return indices

    def add_state(self, gates: list[Gate], final_indices: dict[int, int]) -> None:
        """Add the state that the gates make from |0…0⟩. `final_indices` has the index of each of its qubits."""
        wires = dict(final_indices)
        for gate in reversed(gates):
            after = [wires[qubit] for qubit in gate.qubits]
            wires |= self.new_indices(gate.qubits)
            self._add_gate(gate, after, [wires[qubit] for qubit in gate.qubits])
        self.tensors += [CircuitTensor(_ZERO_STATE, (index,), qubit) for qubit, index in wires.items()]

    def _add_gate(self, gate: Gate, after: list[int], before: list[int]) -> None:
        """Add a gate. One like CZ becomes a tensor on each qubit, so that one index joins the qubits and not two."""
        array = gate.matrix.reshape((2,) * 2 * len(gate.qubits))
        if len(gate.qubits) == 2:
            left, weights, right = np.linalg.svd(array.transpose(0, 2, 1, 3).reshape(4, 4))
            if weights[2] < _RANK_TOLERANCE:
                bond = next(self._unused_indices)
                halves = [(left * weights).T[:2], right[:2]]
                for half, qubit, *wires in zip(halves, gate.qubits, after, before, strict=True):
                    self.tensors.append(CircuitTensor(half.reshape(2, 2, 2), (bond, *wires), qubit))
                return
        self.tensors.append(CircuitTensor(array, (*after, *before), min(gate.qubits)))


def _conjugates(gates: list[Gate]) -> list[Gate]:
    return [Gate(gate.qubits, gate.matrix.conj()) for gate in gates]


def outcome_network(block: CircuitBlock) -> list[CircuitTensor]:
    """Return the network of an outcome's amplitude or, if the block has unmeasured qubits, of its probability.

    The probability takes the state and its conjugate, which share the indices of the unmeasured qubits.
    """
    builder = _NetworkBuilder()
    unmeasured = builder.new_indices(block.unmeasured)
    builder.add_state(block.gates, builder.add_outcome(block.measured) | unmeasured)
    if unmeasured:
        builder.add_state(_conjugates(block.gates), builder.add_outcome(block.measured) | unmeasured)
    return builder.tensors


def collision_network(block: CircuitBlock) -> list[CircuitTensor]:
    """Return the network of Σ p(y)²: two states and their conjugates, which all share the measured qubits' indices."""
    builder = _NetworkBuilder()
    measured = builder.new_indices(block.measured)
    for _ in range(2):
        final_indices = measured | builder.new_indices(block.unmeasured)
        builder.add_state(block.gates, final_indices)
        builder.add_state(_conjugates(block.gates), final_indices)
    return builder.tensors
