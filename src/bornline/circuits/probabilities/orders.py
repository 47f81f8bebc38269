"""The search for a cheap order in which to contract a network, and the estimate of an order's time and memory.

Orders are cotengra's contraction trees. Sweeps across the qubits are found at once, and suit chains and grids. A search
by cotengra takes seconds, and suits the rest.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import cotengra
import networkx as nx

from bornline.circuits.gates import Gate
from bornline.circuits.probabilities.networks import CircuitTensor

ContractionTree = Any  # cotengra has no type annotations

_BATCH_INDEX = "batch"
_RUN_LENGTHS = (2, 3, 6)  # a sweep takes in so many tensors of a qubit's line at a time
_MAX_SEARCHED_TENSORS = 2000  # for a larger network, even one greedy trial takes cotengra long
_GLANCE_BUDGET = 1000
_SEARCH_BUDGET = 8000
_MAX_SUBTREES = 400
_SUBTREE_LEAVES = 6  # cotengra improves a tree by finding the best order within subtrees of this size

# The speed of one core of an ordinary computer. It is not measured, so that every computer chooses the same order.
_MULTIPLICATIONS_PER_SECOND = 3 * 10**9
_ENTRIES_PER_SECOND = 10**8  # of the intermediate tensors, each of which is written, transposed and read
_STEPS_PER_SECOND = 10**5
_BYTES_PER_ENTRY = 32  # for a complex number, and its transposed copy
_MAX_COUNT = 10**300  # an integer beyond this would overflow a float


class ContractionEffort(NamedTuple):
    """The estimated time on one core, and the memory in bytes, of contracting a network once."""

    seconds: float
    memory: int

    @classmethod
    def of(cls, tree: ContractionTree) -> ContractionEffort:
        """Estimate the effort of all the slices of a tree, if they are contracted one after another."""
        counts = tree.contract_stats()
        work = [
            (counts["flops"], _MULTIPLICATIONS_PER_SECOND),
            (counts["write"], _ENTRIES_PER_SECOND),
            (tree.N * tree.nslices, _STEPS_PER_SECOND),
        ]
        return cls(sum(min(count, _MAX_COUNT) / speed for count, speed in work), _BYTES_PER_ENTRY * tree.peak_size())


def _seconds_of(tree: ContractionTree) -> float:
    return ContractionEffort.of(tree).seconds


def _tree_of(tensors: list[CircuitTensor], steps: Iterable[tuple[int, int]], batch_size: int = 0) -> ContractionTree:
    """Return the tree with these steps. With a `batch_size`, an outcome's vectors get a first axis of that length.

    Each step names two tensors. The results of the steps are numbered after the network's own tensors.
    """
    batch = (_BATCH_INDEX,) if batch_size else ()
    inputs = [(batch if tensor.array is None else ()) + tuple(map(str, tensor.indices)) for tensor in tensors]
    symbols = cotengra.get_symbol_map(inputs)
    sizes = {symbol: batch_size if index == _BATCH_INDEX else 2 for index, symbol in symbols.items()}
    return cotengra.ContractionTree.from_path(
        [[symbols[index] for index in indices] for indices in inputs],
        [symbols[index] for index in batch],
        sizes,
        ssa_path=steps,
    )


def _sweep(tensors: list[CircuitTensor], rank: Mapping[int, int], run_length: int) -> list[tuple[int, int]]:
    """Return the steps that take in one qubit's line after another, in the order of the qubits' ranks."""
    steps = []

    def join(first: int, second: int) -> int:
        steps.append((first, second))
        return len(tensors) + len(steps) - 1

    def rank_of(position: int) -> int:
        return rank[tensors[position].qubit]

    runs = []
    for _, positions in itertools.groupby(sorted(range(len(tensors)), key=rank_of), key=rank_of):
        line = list(positions)
        runs += [functools.reduce(join, line[start : start + run_length]) for start in range(0, len(line), run_length)]
    functools.reduce(join, runs)
    return steps


def best_sweep(tensors: list[CircuitTensor], gates: list[Gate]) -> ContractionTree:
    """Return the best of some sweeps: by the qubits' numbers, and in an order that keeps coupled qubits close."""
    couplings = nx.Graph(pair for gate in gates for pair in itertools.pairwise(gate.qubits))
    qubit_orders = dict.fromkeys([tuple(sorted(couplings)), tuple(nx.utils.reverse_cuthill_mckee_ordering(couplings))])
    ranks = [{qubit: rank for rank, qubit in enumerate(order)} for order in qubit_orders]
    trees = (_tree_of(tensors, _sweep(tensors, rank, length)) for rank in ranks for length in _RUN_LENGTHS)
    return min(trees, key=_seconds_of)


def _greedy(tree: ContractionTree, budget: int) -> ContractionTree:
    """Return the best greedy tree of the same network. The trials together handle about `budget` tensors."""
    optimizer = cotengra.RandomGreedyOptimizer(max(1, budget // tree.N), seed=0, parallel=False, accel=False)
    return optimizer.search(tree.inputs, tree.output, tree.size_dict)


def glanced(tree: ContractionTree) -> ContractionTree:
    """Return the better of this tree and a quickly found greedy one, which suits circuits that branch like a tree."""
    if tree.N > _MAX_SEARCHED_TENSORS:
        return tree
    return min(tree, _greedy(tree, _GLANCE_BUDGET), key=_seconds_of)


def searched(tree: ContractionTree) -> ContractionTree:
    """Return the best of this tree and many greedy ones, as cotengra improves them. This takes some seconds."""
    if tree.N > _MAX_SEARCHED_TENSORS:
        return tree
    improved = [
        start.subtree_reconfigure(_SUBTREE_LEAVES, maxiter=_MAX_SUBTREES, minimize="combo", seed=0)
        for start in (tree, _greedy(tree, _SEARCH_BUDGET))
    ]
    return min([tree, *improved], key=_seconds_of)


def batched(tree: ContractionTree, tensors: list[CircuitTensor], batch_size: int) -> ContractionTree:
    """Return a tree with the same order, which contracts the network for `batch_size` outcomes at once."""
    return _tree_of(tensors, tree.get_ssa_path(), batch_size)


def sliced(tree: ContractionTree, memory: int, max_seconds: float) -> ContractionTree:
    """Fix one index after another, until a slice fits into `memory` bytes, or the slices together take too long."""
    while (effort := ContractionEffort.of(tree)).memory > memory and effort.seconds <= max_seconds:
        if tree.max_size() < tree.N:  # most of the memory is that of the gates, which slicing would not shrink
            break
        tree = tree.slice(target_slices=2, allow_outer=False, seed=0)
    return tree
