"""The cost of computing one amplitude of a circuit by contracting a tensor network.

A qubit keeps the same index for as long as its gates are diagonal. That makes the network much smaller, and any good
simulator of IQP circuits would do the same.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bornline.models.iqp.circuit import PhaseCircuit

if TYPE_CHECKING:
    import cirq

_MAX_TENSORS_FOR_COTENGRA = 1500  # its search is too slow for larger networks
_TRIALS = 16


@dataclass(frozen=True)
class ContractionCost:
    """The log2 of the number of operations, and the log2 of the size of the largest tensor."""

    log2_operations: float
    width: int


class TensorNetwork:
    """The tensors of ⟨y|circuit|0…0⟩, each as a set of indices.

    A qubit's first and last index are fixed, and drop out.
    """

    def __init__(self) -> None:
        self._current_index: dict[int, int] = {}
        self._tensors: set[frozenset[int]] = set()
        self._index_count = 0

    def add(self, qubits: Sequence[int], changed: Iterable[int] = ()) -> None:
        """Add a gate on these qubits. It is diagonal on all of them, except those in `changed`."""
        indices = {self._current_index[qubit] for qubit in qubits if qubit in self._current_index}
        for qubit in changed:
            self._current_index[qubit] = self._index_count
            self._index_count += 1
            indices.add(self._current_index[qubit])
        self._tensors.add(frozenset(indices))

    @classmethod
    def of_phases(cls, circuit: PhaseCircuit) -> TensorNetwork:
        """Return the network of an IQP circuit."""
        network = cls()
        for qubit in range(circuit.n):
            network.add([qubit], [qubit])
        for step in circuit.steps:
            for qubits in step.gates.lists():
                network.add(qubits)
            for qubit in step.hadamard_qubits:
                network.add([qubit], [qubit])
        return network

    @classmethod
    def of_operations(cls, operations: Iterable[cirq.Operation]) -> TensorNetwork:
        """Return the network of gates on line qubits. An Rz between two equal CNOTs counts as one diagonal gate."""
        from bornline.studies.hardness.diagonals import diagonal_runs

        network = cls()
        for qubits, changed in diagonal_runs(operations):
            network.add(qubits, changed)
        return network

    def tensors(self) -> list[list[int]]:
        """Return the free indices of each distinct tensor that has any."""
        fixed = frozenset(self._current_index.values())
        return sorted(map(sorted, {tensor - fixed for tensor in self._tensors} - {frozenset()}))


def _cost_by_elimination(tensors: list[list[int]]) -> ContractionCost:
    """Repeatedly sum over the index that shares tensors with the fewest others. Sets of indices are bit masks."""
    neighbours: dict[int, int] = {}  # each index counts as one of its own
    for tensor in tensors:
        mask = sum(1 << index for index in tensor)
        for index in tensor:
            neighbours[index] = neighbours.get(index, 0) | mask
    sizes: list[int] = []  # the log2 of each step's number of operations
    queue = [(mask.bit_count(), index) for index, mask in neighbours.items()]
    heapq.heapify(queue)
    while queue:
        size, index = heapq.heappop(queue)
        if index not in neighbours or neighbours[index].bit_count() != size:  # this entry is out of date
            continue
        if size == len(neighbours):  # every index left is a neighbour
            sizes += range(size, 0, -1)
            break
        sizes.append(size)
        others = neighbours.pop(index) ^ (1 << index)  # these now all share one tensor
        unvisited = others
        while unvisited:
            other = unvisited.bit_length() - 1
            unvisited ^= 1 << other
            neighbours[other] = (neighbours[other] | others) ^ (1 << index)
            heapq.heappush(queue, (neighbours[other].bit_count(), other))
    return ContractionCost(float(np.logaddexp2.reduce(sizes)), max(sizes) - 1)


def _cost_by_cotengra(tensors: list[list[int]]) -> ContractionCost:
    import cotengra

    inputs = [[cotengra.get_symbol(index) for index in tensor] for tensor in tensors]
    sizes = {symbol: 2 for tensor in inputs for symbol in tensor}
    tree = cotengra.RandomGreedyOptimizer(_TRIALS, seed=0, parallel=False, accel=False).search(inputs, (), sizes)
    return ContractionCost(math.log2(max(1, tree.contraction_cost())), round(tree.contraction_width()))


def contraction_cost(network: TensorNetwork) -> ContractionCost:
    """Return the cost of the cheapest order of contraction that was found. A better order may exist."""
    tensors = network.tensors()
    if not tensors:
        return ContractionCost(0.0, 0)
    costs = [_cost_by_elimination(tensors)]
    if 2 < len(tensors) <= _MAX_TENSORS_FOR_COTENGRA:
        costs.append(_cost_by_cotengra(tensors))
    return min(costs, key=lambda cost: cost.log2_operations)
