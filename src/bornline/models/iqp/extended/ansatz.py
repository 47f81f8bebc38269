"""The shape of an extended IQP circuit H·U₂·H·U₁·H: its bipartite graph, and how its qubits are measured.

The last qubits may be "feature" qubits. They are measured through the inverse Fourier transform, so the amplitude is a
smooth function of the number that they encode. The others are "plain", and are measured directly. Equation numbers are
those of Kasture, Kyriienko and Elfving (2023).
"""

from __future__ import annotations

import itertools
from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bornline.core.bits import as_bits
from bornline.core.graph import Graph
from bornline.core.z_strings import ZStrings
from bornline.models.iqp.circuit import PhaseCircuit, PhaseStep
from bornline.models.iqp.settings import MAX_VALUE_BITS
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError, TooLargeError, quoted

MAX_QUBITS = 1000


def complete_bipartite(n: int) -> Graph:
    """Return the graph that joins every even qubit to every odd one."""
    _check_size(n)
    return Graph(n, itertools.product(range(0, n, 2), range(1, n, 2)))


def _check_size(n: int) -> None:
    if n > MAX_QUBITS:
        raise TooLargeError(f"An extended IQP circuit may have {MAX_QUBITS:,} qubits, and this has {n:,}.")


def two_sides(graph: Graph) -> NDArray[np.bool_]:
    """Return True for the qubits of one side of a bipartite graph, or raise an InputError that names an odd cycle."""
    starts, neighbours = graph.adjacency
    paths: dict[int, list[int]] = {}  # a shortest path to each qubit, from the first qubit of its component
    for root in range(graph.n):
        if root in paths:
            continue
        paths[root] = [root]
        queue = deque([root])
        while queue:
            qubit = queue.popleft()
            path = paths[qubit]
            for other in neighbours[starts[qubit] : starts[qubit + 1]].tolist():
                if other not in paths:
                    paths[other] = [*path, other]
                    queue.append(other)
                elif len(paths[other]) == len(path):
                    fork = sum(a == b for a, b in zip(path, paths[other], strict=True)) - 1
                    cycle = " – ".join(map(str, path[fork:] + paths[other][fork:][::-1]))
                    raise InputError(
                        f"The graph is not bipartite: {cycle} is a cycle of odd length. Remove one of its edges."
                    )
    return np.array([len(paths[qubit]) % 2 == 1 for qubit in range(graph.n)])


@dataclass(frozen=True)
class Ansatz:
    """A circuit without its angles. Those have the shape (2, n + edges): for each layer, Rz per qubit and Rzz per edge.

    Attributes:
        graph: The qubits, and the pairs that Rzz gates join.
        features: The number of feature qubits, which come last.
    """

    graph: Graph
    features: int = 0

    def __post_init__(self) -> None:
        _check_size(self.n)
        if not isinstance(self.features, int | np.integer) or not 0 <= self.features <= min(self.n, MAX_VALUE_BITS):
            raise InputError(
                f"features is {quoted(self.features)}. It must be from 0 to {min(self.n, MAX_VALUE_BITS)}."
            )
        _ = self.side_a  # raises unless the graph is bipartite

    @property
    def n(self) -> int:
        return self.graph.n

    @property
    def plain(self) -> int:
        """The number of qubits that are measured directly."""
        return self.n - self.features

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the array of angles."""
        return 2, self.n + len(self.graph.edges)

    @cached_property
    def side_a(self) -> NDArray[np.bool_]:
        """For each qubit, whether it is on the first side of the bipartite graph."""
        return two_sides(self.graph)

    @property
    def edges(self) -> Ints:
        return self.graph.edge_array

    @cached_property
    def gates(self) -> ZStrings:
        """The qubits of each gate of one layer: every single qubit, and then every edge."""
        start = np.concatenate([np.arange(self.n), self.n + 2 * np.arange(len(self.edges) + 1)])
        return ZStrings(start, np.concatenate([np.arange(self.n), self.edges.ravel()]))

    def shifts(self, points: Points) -> Floats:
        """Return a phase φ for each point and qubit.

        The point's amplitude is then ⟨+|·Π diag(1, e^(−iφ))·U₂·H·U₁|+⟩ (Eqs. 5 and 19).
        """
        turns = points.values[:, None] / 2.0 ** np.arange(self.features, 0, -1) % 1
        return np.hstack([np.pi * points.plain, 2 * np.pi * turns])

    def circuit(self, angles: Floats) -> PhaseCircuit:
        """Return the circuit. Its inverse Fourier transform starts at the last qubit, and so needs no swaps."""
        n = self.n
        hadamard_qubits = list(range(self.plain))
        if self.features:
            hadamard_qubits.append(n - 1)  # the first gate of the inverse Fourier transform
        steps = [PhaseStep.of(self.gates, angles[0], range(n)), PhaseStep.of(self.gates, angles[1], hadamard_qubits)]
        for qubit in range(n - 2, self.plain - 1, -1):
            # A controlled phase φ is Rz(φ/2) on the target and Rzz(−φ/2). Its Rz on the control is never seen.
            halves = -np.pi / 2.0 ** np.arange(2, n - qubit + 1)
            gates = ZStrings.of([[qubit], *([qubit, lower] for lower in range(qubit + 1, n))], n)
            steps.append(PhaseStep(gates, np.array([halves.sum(), *-halves]), [qubit]))
        return PhaseCircuit(n, steps)


@dataclass(frozen=True)
class Points:
    """The points at which amplitudes are wanted.

    Attributes:
        plain: The bits of the plain qubits, with the shape (points, plain qubits).
        values: The number that the feature qubits encode at each point. It need not be a whole number.
    """

    plain: Bits
    values: Floats

    @classmethod
    def of(cls, points: NDArray[np.generic], ansatz: Ansatz) -> Points:
        """Convert numbers, or rows of bits, or raise InputError if one is not a point of this circuit."""
        if points.ndim == 2:
            bits = as_bits(points, "points", ansatz.n)
            return cls(bits[:, : ansatz.plain], bits[:, ansatz.plain :] @ 2.0 ** np.arange(ansatz.features)[::-1])
        numbers = np.atleast_1d(points).astype(np.float64)
        limit = 2.0 ** min(ansatz.n, MAX_VALUE_BITS)
        outside = numbers[~((numbers >= 0) & (numbers < limit))]
        if len(outside):
            raise InputError(f"The point {outside[0]:g} is out of range. It must be from 0 to below {limit:,.0f}.")
        fractional = numbers[numbers % 1 != 0]
        if len(fractional) and not ansatz.features:
            raise InputError(
                f"The point {fractional[0]:g} is not whole. Only a DQGM has amplitudes between its values."
            )
        plain_part, values = np.divmod(numbers, 2.0**ansatz.features)
        place_values = 2.0 ** np.arange(ansatz.plain)[::-1]
        return cls((plain_part[:, None] // place_values % 2).astype(np.uint8), values)

    def __len__(self) -> int:
        return len(self.values)

    def take(self, chosen: Ints | slice) -> Points:
        return Points(self.plain[chosen], self.values[chosen])
