"""The IQP model for rows of bits: one layer of commuting gates between two layers of Hadamards."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bornline.core.colouring import colour_edges
from bornline.core.estimate import Estimate, Estimates
from bornline.core.graph import Graph, graph_from_json, graph_to_json
from bornline.core.samples import Samples
from bornline.core.walsh import CHEAP_QUBITS, walsh_hadamard
from bornline.core.z_strings import ZStrings
from bornline.formats import blobs
from bornline.models.iqp.born_machine import BornMachine, checked_angles, checked_weights
from bornline.models.iqp.circuit import PhaseCircuit, PhaseStep
from bornline.models.iqp.dense import DenseState
from bornline.models.iqp.settings import MAX_ORDER, MAX_STATE_VECTOR_QUBITS
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, TooLargeError, quoted

if TYPE_CHECKING:
    from bornline.models.iqp.frontier import FrontierSimulator

MAX_QUBITS = 4096
_SPARSE_VERSION = 2  # of the file of a model with a graph; any other model has version 1
_MAX_PAIRS_PER_QUBIT = 32  # a graph of frontier width w has at most w edges per qubit, so a denser one is too wide
_MAX_LISTED_ANGLES = 2000  # a file stores more angles than this as compressed bytes, and not as a list
_REPEATS = 8  # independent estimates of a gradient, whose spread gives its error


def gate_count(n: int, order: int) -> int:
    """Return the number of gates on up to `order` of n qubits, or raise InputError if such a model is not supported."""
    for name, value, maximum in (("n", n, math.inf), ("order", order, MAX_ORDER)):
        if not isinstance(value, int | np.integer) or not 1 <= value <= maximum:
            raise InputError(
                f"{name} is {quoted(value)}. An IQP circuit has gates on 1 to {MAX_ORDER} of n ≥ 1 qubits."
            )
    if n > MAX_QUBITS:
        raise TooLargeError(f"An IQP model may have {MAX_QUBITS:,} qubits, and this needs {n:,}. Use fewer bits.")
    if order > 2 and n > MAX_STATE_VECTOR_QUBITS:
        raise TooLargeError(
            f"Gates on {order} qubits need {MAX_STATE_VECTOR_QUBITS} bits or fewer, not {n:,}. Use order 2."
        )
    return sum(math.comb(n, size) for size in range(1, order + 1))


def gates_of(n: int, order: int) -> ZStrings:
    """Return every set of up to `order` of the n qubits: by size, and those of one size in lexicographic order."""
    sizes = np.arange(1, order + 1)
    sets = itertools.chain(*(itertools.combinations(range(n), size) for size in sizes.tolist()))
    weights = np.repeat(sizes, [math.comb(n, size) for size in sizes.tolist()])
    return ZStrings(
        np.concatenate([[0], np.cumsum(weights)]), np.fromiter(itertools.chain.from_iterable(sets), np.int64)
    )


def matrix_of(theta: NDArray[Any], n: int) -> NDArray[Any]:
    """Return the angles of the one- and two-qubit gates as a symmetric matrix, with the former on its diagonal."""
    matrix = np.zeros((n, n), theta.dtype)
    if len(theta) > n:
        matrix[~np.tri(n, dtype=bool)] = theta[n:]
    matrix += matrix.T
    np.fill_diagonal(matrix, theta[:n])
    return matrix


def angles_of(matrix: NDArray[Any], order: int = 2) -> NDArray[Any]:
    """Return the diagonal of a symmetric matrix of angles and, unless the order is 1, the entries above it."""
    parts = [np.diagonal(matrix), matrix[~np.tri(len(matrix), dtype=bool)]]
    return np.concatenate(parts[:order])


def gates_on(graph: Graph) -> ZStrings:
    """Return the gates of a sparse model: one on each qubit, and then one on each edge."""
    return ZStrings.of([*([qubit] for qubit in range(graph.n)), *graph.edges], graph.n)


def sparse_matrix_of(theta: NDArray[Any], graph: Graph) -> NDArray[Any]:
    """Do what `matrix_of` does, for the angles of a sparse model."""
    matrix = np.diag(theta[: graph.n])
    a, b = graph.edge_array.T
    matrix[a, b] = matrix[b, a] = theta[graph.n :]
    return matrix


def sparse_angles_of(matrix: NDArray[Any], graph: Graph) -> NDArray[Any]:
    """Return the diagonal of a symmetric matrix of angles, and then its entry for each edge."""
    a, b = graph.edge_array.T
    return np.concatenate([np.diagonal(matrix), matrix[a, b]])


@dataclass(frozen=True, eq=False, init=False, repr=False)
class IQP(BornMachine):
    """An instantaneous quantum polynomial-time (IQP) model: it measures the state H·exp(i Σ θ_g Z_g)·H|0…0⟩.

    There is a gate g on every set of up to `order` qubits, and Z_g is the product of Z over that set. A sparse model
    has a graph, and has two-qubit gates only on its edges. Train a model with `fit_iqp`.

    Attributes:
        n: The number of qubits, which is also the number of bits in a row.
        order: The maximum number of qubits that a gate acts on.
        theta: The angle of each gate. Gates are sorted by size, and those of one size lexicographically. An angle of 0
            leaves its gate out.
        fit: For a trained model, details of the training, such as its loss curves. Otherwise None.
        graph: For a sparse model, the pairs of qubits that have a gate, and any chip's qubits that it was made for. Its
            order is 2, and `theta` has an angle for each qubit and then for each of `graph.edges`. Otherwise None.

    Raises:
        InputError: The number of angles is wrong, or the order is above 6.
        TooLargeError: There are more than 4,096 qubits, or more than 20 with an order above 2.
    """

    format_version: ClassVar[int] = _SPARSE_VERSION

    n: int
    order: int
    theta: Floats
    fit: dict[str, Any] | None
    graph: Graph | None

    def __init__(
        self, n: int, order: int, theta: ArrayLike, fit: dict[str, Any] | None = None, *, graph: Graph | None = None
    ) -> None:
        gates = gate_count(n, order)
        if graph is not None:
            if order != 2 or graph.n != n or len(graph.qubits or range(n)) != n:
                raise InputError(
                    f"A sparse model of {n:,} qubits needs the order 2, and a graph on all of those qubits."
                )
            gates = n + len(graph.edges)
        theta = checked_angles(theta, "theta", (gates,))
        vars(self).update(n=int(n), order=int(order), theta=theta, fit=fit, graph=graph)  # the dataclass is frozen

    def __repr__(self) -> str:
        if self.graph:
            return f"IQP({self.n} qubits, gates on {len(self.graph.edges)} pairs)"
        return f"IQP({self.n} qubits, gates on up to {self.order})"

    def _gates(self) -> ZStrings:
        return gates_on(self.graph) if self.graph else gates_of(self.n, self.order)

    @property
    def _chip_qubits(self) -> tuple[str, ...] | None:
        return self.graph.qubits if self.graph else None

    @cached_property
    def _frontier(self) -> FrontierSimulator | None:
        is_sparse = self.order <= 2 and np.count_nonzero(self.theta[self.n :]) <= _MAX_PAIRS_PER_QUBIT * self.n
        if not (self.graph or (is_sparse and self.n > CHEAP_QUBITS)):
            return None
        from bornline.models.iqp.frontier import FrontierSimulator

        simulator = FrontierSimulator(self.n, self.phase_circuit().steps[0])
        return simulator if self.graph or simulator.width < self.n - 2 else None

    @property
    def frontier_width(self) -> int | None:
        """The number of qubits that the exact simulator holds at once, or None if it needs the whole state vector."""
        return self._frontier.width if self._frontier else None

    def phase_circuit(self) -> PhaseCircuit:
        gates, theta = self._gates(), self.theta
        if self.graph:  # gates of one colour share no qubit, so the depth is a few layers at any size
            gate_of = {edge: self.n + index for index, edge in enumerate(self.graph.edges)}
            by_colour = [gate_of[edge] for edges in colour_edges(self.graph.edges) for edge in edges]
            order = np.array([*range(self.n), *by_colour])
            gates, theta = gates.take(order), theta[order]
        return PhaseCircuit(self.n, [PhaseStep.of(gates, -2 * theta, range(self.n))], keeps_order=bool(self.graph))

    def _state(self) -> DenseState:
        return DenseState(self._gates().masks(self.n), self.theta, self.n)

    def _distribution(self) -> Floats:
        return self._state().distribution

    @cached_property
    def _couplings(self) -> Any:
        from bornline.models.iqp.pairs import Couplings

        return Couplings(sparse_matrix_of(self.theta, self.graph) if self.graph else matrix_of(self.theta, self.n))

    def _dense_is_cheaper(self, strings: ZStrings) -> bool:
        """Whether these Z strings need the state vector, or are faster to compute with it than without."""
        sign_patterns = float((2.0 ** strings.weights.clip(max=MAX_STATE_VECTOR_QUBITS)).sum())
        return self.order > 2 or (self.n <= MAX_STATE_VECTOR_QUBITS and 64 << self.n < self.n * sign_patterns)

    def expectations(
        self, strings: Iterable[Sequence[int]] | ZStrings, rng: np.random.Generator | None = None, *, draws: int = 32
    ) -> Estimates:
        """Compute expectation values ⟨Z_a⟩, where Z_a is the product of Z over a set a.

        It works for any number of qubits.

        Args:
            strings: The sets a, each as a list of qubits.
            rng: The source of randomness for large sets. By default it is seeded with 0.
            draws: A set of up to 5 + log2(draws) qubits is exact. A larger one is estimated from this many random
                terms.

        Returns:
            An unbiased value for each set, and its standard error.
        """
        from bornline.models.iqp.pairs import EvaluatedTerms

        strings = ZStrings.of(strings, self.n)
        if self._dense_is_cheaper(strings):
            return Estimates.exact(walsh_hadamard(self.distribution)[strings.masks(self.n)])
        return EvaluatedTerms(self._couplings, strings, max(2, draws), rng or np.random.default_rng(0)).estimates()

    def expectation_gradient(
        self,
        strings: Iterable[Sequence[int]] | ZStrings,
        weights: ArrayLike | None = None,
        rng: np.random.Generator | None = None,
        *,
        draws: int = 32,
    ) -> Estimates:
        """Compute the gradient of a weighted sum of expectation values ⟨Z_a⟩ with respect to `theta`.

        Args:
            strings: The sets a, each as a list of qubits.
            weights: The weight of each set in the sum. By default they are all 1.
            rng: The source of randomness for large sets. By default it is seeded with 0.
            draws: A set of up to 5 + log2(draws) qubits is exact. A larger one is estimated from this many random
                terms.

        Returns:
            An unbiased derivative for each angle, and its standard error.
        """
        from bornline.models.iqp.pairs import EvaluatedTerms

        strings = ZStrings.of(strings, self.n)
        factors = checked_weights(weights, len(strings))
        generator = rng or np.random.default_rng(0)
        if self._dense_is_cheaper(strings):
            return Estimates.exact(self._state().gradient(np.bincount(strings.masks(self.n), factors, 1 << self.n)))

        def gradient(chosen: NDArray[np.bool_], draws: int) -> Floats:
            terms = EvaluatedTerms(self._couplings, strings.take(np.flatnonzero(chosen)), draws, generator)
            matrix = terms.gradient((factors[chosen] / terms.counts)[terms.string_of])
            return sparse_angles_of(matrix, self.graph) if self.graph else angles_of(matrix, self.order)

        is_exact = EvaluatedTerms.terms_needed(strings) <= max(2, draws)
        exact = gradient(is_exact, max(2, draws))
        if is_exact.all():
            return Estimates.exact(exact)
        return Estimates.of_repeats(exact + gradient(~is_exact, math.ceil(draws / _REPEATS)) for _ in range(_REPEATS))

    def mmd2_to(self, data: Samples, sigma: float, rng: np.random.Generator) -> Estimate:
        """Return the unbiased MMD² between the model and `data` at the bandwidth `sigma`, at any number of qubits."""
        from bornline.scoring.mmd import mmd2_of_parities

        if self.n <= CHEAP_QUBITS:
            return super().mmd2_to(data, sigma, rng)
        return mmd2_of_parities(lambda strings: self.expectations(strings, rng, draws=8), data, sigma, rng)

    def to_json(self) -> dict[str, Any]:
        """Return the content of the model's file, as JSON values."""
        is_listed = bool(self.graph) or len(self.theta) <= _MAX_LISTED_ANGLES
        content = {
            "kind": "iqp",
            "format_version": _SPARSE_VERSION if self.graph else 1,
            **(graph_to_json(self.graph) if self.graph else {"n": self.n}),
            "order": self.order,
            "theta": self.theta.tolist() if is_listed else blobs.encode(self.theta.astype("<f8").tobytes()),
        }
        return content | ({"fit": self.fit} if self.fit else {})

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> IQP:
        """Make a model from what `to_json` returned, or raise InputError if the content is not valid."""
        n, order, theta = content["n"], content["order"], content["theta"]
        if content.get("format_version") == _SPARSE_VERSION and "edges" in content:
            graph = graph_from_json(content)
            if list(map(tuple, content["edges"])) != list(graph.edges):  # or else the angles would go to other edges
                raise InputError("edges must list each pair once, in sorted order, with its lower qubit first.")
            return cls(n, order, theta, content.get("fit"), graph=graph)
        if isinstance(theta, str):
            theta = np.frombuffer(blobs.decode(theta, 8 * gate_count(n, order)), "<f8")
        return cls(n, order, theta, content.get("fit"))
