"""The shape of an extended IQP circuit: its bipartite graph, and the qubits that the feature map acts on."""

from __future__ import annotations

import itertools
from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bornline.core.graph import Graph
from bornline.core.samples import as_bits
from bornline.core.z_strings import ZStrings
from bornline.models.iqp.circuit import PhaseCircuit, PhaseStep
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError, TooLargeError, quoted

MAX_QUBITS = 1000
MAX_VALUE_BITS = 48  # a value, and its half steps, must be exact in floating point


def complete_bipartite(n: int) -> Graph:
    """Every even qubit joined to every odd one."""
    _check_size(n)
    return Graph(n, itertools.product(range(0, n, 2), range(1, n, 2)))


def _check_size(n: int) -> None:
    if n > MAX_QUBITS:
        raise TooLargeError(f"An extended IQP circuit may have {MAX_QUBITS:,} qubits, and this has {n:,}.")


def two_sides(graph: Graph) -> NDArray[np.bool_]:
    """True for the qubits of side A. A graph with no two sides is refused, with an odd cycle."""
    (starts, neighbours), paths = graph.adjacency, dict[int, list[int]]()
    for root in (root for root in range(graph.n) if root not in paths):
        paths[root], queue = [root], deque([root])
        while queue:
            here = paths[site := queue.popleft()]
            for other in neighbours[starts[site] : starts[site + 1]].tolist():
                if other not in paths:
                    paths[other] = [*here, other]
                    queue.append(other)
                elif len(paths[other]) == len(here):
                    fork = sum(a == b for a, b in zip(here, paths[other], strict=True)) - 1
                    cycle = " – ".join(map(str, here[fork:] + paths[other][fork:][::-1]))
                    raise InputError(
                        f"The graph is not bipartite: {cycle} is a cycle of odd length. Remove one of its edges."
                    )
    return np.array([len(paths[site]) % 2 == 1 for site in range(graph.n)])


@dataclass(frozen=True)
class Ansatz:
    """Angles have the shape (2, n + edges): for each layer, Rz on every qubit and then Rzz on every edge.

    The last `features` qubits are read through the inverse Fourier transform, and the others through H.
    """

    graph: Graph
    features: int = 0

    def __post_init__(self) -> None:
        _check_size(self.n)
        if not isinstance(self.features, int | np.integer) or not 0 <= self.features <= min(self.n, MAX_VALUE_BITS):
            raise InputError(
                f"features is {quoted(self.features)}. It must be from 0 to {min(self.n, MAX_VALUE_BITS)}."
            )
        _ = self.side_a

    @property
    def n(self) -> int:
        return self.graph.n

    @property
    def plain(self) -> int:
        return self.n - self.features

    @property
    def shape(self) -> tuple[int, int]:
        return 2, self.n + len(self.graph.edges)

    @cached_property
    def side_a(self) -> NDArray[np.bool_]:
        return two_sides(self.graph)

    @cached_property
    def edges(self) -> Ints:
        return np.array(self.graph.edges, np.int64).reshape(-1, 2)

    @cached_property
    def gates(self) -> ZStrings:
        start = np.concatenate([np.arange(self.n), self.n + 2 * np.arange(len(self.edges) + 1)])
        return ZStrings(start, np.concatenate([np.arange(self.n), self.edges.ravel()]))

    def shifts(self, points: Points) -> Floats:
        """The amplitude at a point is ⟨+|·Π diag(1, e^(−i·shift))·U₂·H·U₁|+⟩: Eqs. 5 and 19 of the paper."""
        turns = points.values[:, None] / 2.0 ** np.arange(self.features, 0, -1) % 1
        return np.hstack([np.pi * points.plain, 2 * np.pi * turns])

    def circuit(self, angles: Floats) -> PhaseCircuit:
        """The inverse Fourier transform reads the last qubit first, as the lowest bit, and so needs no swaps."""
        n, plain = self.n, self.plain
        last = [*range(plain), *[n - 1] * (plain < n)]
        steps = [PhaseStep.of(self.gates, angles[0], range(n)), PhaseStep.of(self.gates, angles[1], last)]
        for qubit in range(n - 2, plain - 1, -1):
            # A controlled phase φ is Rz(φ/2) on the target and Rzz(−φ/2). Its Rz on the control is never seen.
            halves = -np.pi / 2.0 ** np.arange(2, n - qubit + 1)
            gates = ZStrings.of([[qubit], *([qubit, lower] for lower in range(qubit + 1, n))], n)
            steps.append(PhaseStep(gates, np.array([halves.sum(), *-halves]), [qubit]))
        return PhaseCircuit(n, steps)


@dataclass(frozen=True)
class Points:
    """Where amplitudes are wanted: the bits of the plain qubits, and the real number that the others encode."""

    plain: Bits
    values: Floats

    @classmethod
    def of(cls, points: NDArray[np.generic], ansatz: Ansatz) -> Points:
        """From numbers, or from rows of bits."""
        if points.ndim == 2:
            bits = as_bits(points, "points", ansatz.n)
            return cls(bits[:, : ansatz.plain], bits[:, ansatz.plain :] @ 2.0 ** np.arange(ansatz.features)[::-1])
        numbers, top = np.atleast_1d(points).astype(np.float64), 2.0 ** min(ansatz.n, MAX_VALUE_BITS)
        for value in numbers[~((numbers >= 0) & (numbers < top))][:1]:
            raise InputError(f"The point {value:g} is out of range. It must be from 0 to below {top:,.0f}.")
        for value in numbers[(numbers % 1 != 0) & (ansatz.features == 0)][:1]:
            raise InputError(f"The point {value:g} is not whole. Only a DQGM has amplitudes between its values.")
        high, values = np.divmod(numbers, 2.0**ansatz.features)
        return cls((high[:, None] // 2.0 ** np.arange(ansatz.plain)[::-1] % 2).astype(np.uint8), values)

    def __len__(self) -> int:
        return len(self.values)

    def take(self, chosen: Ints | slice) -> Points:
        return Points(self.plain[chosen], self.values[chosen])
