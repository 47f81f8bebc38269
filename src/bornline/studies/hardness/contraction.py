"""The cost of one amplitude by tensor network contraction.

A wire keeps one index for as long as its gates are diagonal, as a simulator of IQP circuits would have it.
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

_SEARCHED_TENSORS = 1500  # cotengra's search is for networks up to this size
_TRIALS = 16


@dataclass(frozen=True)
class ContractionCost:
    log2_operations: float
    width: int  # log2 of the largest tensor


class TensorNetwork:
    """The tensors of ⟨y|circuit|0⟩, as sets of indices. A wire's first and last indices are fixed, and drop out."""

    def __init__(self) -> None:
        self._now: dict[int, int] = {}
        self._tensors: set[frozenset[int]] = set()
        self._count = 0

    def add(self, qubits: Sequence[int], changed: Iterable[int] = ()) -> None:
        """A gate, which is diagonal on all its qubits but those `changed`."""
        indices = {self._now[qubit] for qubit in qubits if qubit in self._now}
        for qubit in changed:
            self._now[qubit], self._count = self._count, self._count + 1
            indices.add(self._now[qubit])
        self._tensors.add(frozenset(indices))

    @classmethod
    def of_phases(cls, circuit: PhaseCircuit) -> TensorNetwork:
        network = cls()
        for qubit in range(circuit.n):
            network.add([qubit], [qubit])
        for step in circuit.steps:
            for qubits in step.gates.lists():
                network.add(qubits)
            for qubit in step.turned:
                network.add([qubit], [qubit])
        return network

    @classmethod
    def of_operations(cls, operations: Iterable[cirq.Operation]) -> TensorNetwork:
        """For gates on line qubits. A CNOT, an Rz on its target and the same CNOT again count as one diagonal gate."""
        from bornline.studies.hardness.diagonals import diagonal_runs

        network = cls()
        for qubits, changed in diagonal_runs(operations):
            network.add(qubits, changed)
        return network

    def tensors(self) -> list[list[int]]:
        fixed = frozenset(self._now.values())
        return sorted(map(sorted, {tensor - fixed for tensor in self._tensors} - {frozenset()}))


def _by_elimination(tensors: list[list[int]]) -> ContractionCost:
    """Sum out the index with the fewest neighbours, again and again. Sets are Python integers, as bit masks."""
    near: dict[int, int] = {}
    for tensor in tensors:
        mask = sum(1 << index for index in tensor)
        for index in tensor:
            near[index] = near.get(index, 0) | mask
    queue, sizes = [(mask.bit_count(), index) for index, mask in near.items()], list[int]()
    heapq.heapify(queue)
    while queue:
        size, index = heapq.heappop(queue)
        if index not in near or near[index].bit_count() != size:
            continue
        if size == len(near):  # every index left is a neighbour
            sizes += range(size, 0, -1)
            break
        sizes.append(size)
        rest = others = near.pop(index) ^ 1 << index
        while rest:
            rest ^= 1 << (other := rest.bit_length() - 1)
            near[other] = (near[other] | others) ^ 1 << index
            heapq.heappush(queue, (near[other].bit_count(), other))
    return ContractionCost(float(np.logaddexp2.reduce(sizes)), max(sizes) - 1)


def _by_cotengra(tensors: list[list[int]]) -> ContractionCost:
    import cotengra

    inputs = [[cotengra.get_symbol(index) for index in tensor] for tensor in tensors]
    sizes = {symbol: 2 for tensor in inputs for symbol in tensor}
    tree = cotengra.RandomGreedyOptimizer(_TRIALS, seed=0, parallel=False, accel=False).search(inputs, (), sizes)
    return ContractionCost(math.log2(max(1, tree.contraction_cost())), round(tree.contraction_width()))


def contraction_cost(network: TensorNetwork) -> ContractionCost:
    """The cheapest order found, so an upper bound: by cotengra's greedy search, or by eliminating indices."""
    tensors = network.tensors()
    if not tensors:
        return ContractionCost(0.0, 0)
    costs = [_by_elimination(tensors), *([_by_cotengra(tensors)] if 2 < len(tensors) <= _SEARCHED_TENSORS else [])]
    return min(costs, key=lambda cost: cost.log2_operations)
