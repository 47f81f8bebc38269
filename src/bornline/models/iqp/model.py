"""The IQP circuit for binary data."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bornline.core.estimate import Estimate, Estimates
from bornline.core.samples import Samples
from bornline.core.walsh import CHEAP_QUBITS, walsh_hadamard
from bornline.core.z_strings import ZStrings
from bornline.formats import blobs
from bornline.models.iqp.born_machine import BornMachine, checked_angles, checked_weights
from bornline.models.iqp.circuit import PhaseCircuit, PhaseStep
from bornline.models.iqp.dense import DenseState
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, TooLargeError, quoted

MAX_QUBITS, MAX_ORDER = 4096, 6
MAX_NARROW = 20  # gates on three qubits or more are trained through the state vector
_LISTED = 2000  # more angles than these are stored packed
_REPEATS = 8


def gate_count(n: int, order: int) -> int:
    for name, value, most in (("n", n, math.inf), ("order", order, MAX_ORDER)):
        if not isinstance(value, int | np.integer) or not 1 <= value <= most:
            raise InputError(
                f"{name} is {quoted(value)}. An IQP circuit has gates on 1 to {MAX_ORDER} of n ≥ 1 qubits."
            )
    if n > MAX_QUBITS:
        raise TooLargeError(f"An IQP model may have {MAX_QUBITS:,} qubits, and this needs {n:,}. Use fewer bits.")
    if order > 2 and n > MAX_NARROW:
        raise TooLargeError(f"Gates on {order} qubits need {MAX_NARROW} bits or fewer, not {n:,}. Use order 2.")
    return sum(math.comb(n, size) for size in range(1, order + 1))


def gates_of(n: int, order: int) -> ZStrings:
    """Every set of up to `order` qubits: the smaller first, and those of one size in lexicographic order."""
    sizes = np.arange(1, order + 1)
    sets = itertools.chain(*(itertools.combinations(range(n), size) for size in sizes.tolist()))
    weights = np.repeat(sizes, [math.comb(n, size) for size in sizes.tolist()])
    return ZStrings(
        np.concatenate([[0], np.cumsum(weights)]), np.fromiter(itertools.chain.from_iterable(sets), np.int64)
    )


def matrix_of(theta: NDArray[Any], n: int) -> NDArray[Any]:
    """The angles of one- and two-qubit gates as a symmetric matrix."""
    matrix = np.zeros((n, n), theta.dtype)
    if len(theta) > n:
        matrix[~np.tri(n, dtype=bool)] = theta[n:]
    matrix += matrix.T
    np.fill_diagonal(matrix, theta[:n])
    return matrix


def angles_of(matrix: NDArray[Any], order: int = 2) -> NDArray[Any]:
    """The inverse of `matrix_of`."""
    return np.concatenate([np.diagonal(matrix), matrix[~np.tri(len(matrix), dtype=bool)]][:order])


@dataclass(frozen=True, eq=False, init=False, repr=False)
class IQP(BornMachine):
    """The state H·exp(i Σ θ_g Z_g)·H|0⟩, with a gate g on every set of up to `order` qubits.

    Attributes:
        n: Qubits, and bits in a row.
        order: The most qubits that a gate acts on.
        theta: The angles: smaller gates first, and gates of one size in lexicographic order. 0 leaves a gate out.
        fit: How it was trained, if it was.
    """

    format_version: ClassVar[int] = 1

    n: int
    order: int
    theta: Floats
    fit: dict[str, Any] | None

    def __init__(self, n: int, order: int, theta: ArrayLike, fit: dict[str, Any] | None = None) -> None:
        theta = checked_angles(theta, "theta", (gate_count(n, order),))
        vars(self).update(n=int(n), order=int(order), theta=theta, fit=fit)

    def __repr__(self) -> str:
        return f"IQP({self.n} qubits, gates on up to {self.order})"

    def phase_circuit(self) -> PhaseCircuit:
        return PhaseCircuit(self.n, [PhaseStep.of(gates_of(self.n, self.order), -2 * self.theta, range(self.n))])

    def _state(self) -> DenseState:
        return DenseState(gates_of(self.n, self.order).masks(self.n), self.theta, self.n)

    def _distribution(self) -> Floats:
        return self._state().distribution

    @cached_property
    def _couplings(self) -> Any:
        from bornline.models.iqp.pairs import Couplings

        return Couplings(matrix_of(self.theta, self.n))

    def _dense_is_cheaper(self, strings: ZStrings) -> bool:
        patterns = float((2.0 ** strings.weights.clip(max=MAX_NARROW)).sum())
        return self.order > 2 or (self.n <= MAX_NARROW and 64 << self.n < self.n * patterns)

    def expectations(
        self, strings: Iterable[Sequence[int]] | ZStrings, rng: np.random.Generator | None = None, *, draws: int = 32
    ) -> Estimates:
        """⟨Z_a⟩ for each set a of qubits, at any width.

        A set of up to 5 + log2(draws) qubits is exact. A larger one is an unbiased mean of `draws` terms.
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
        """The derivative of Σ weights[a]·⟨Z_a⟩ by `theta`. It is exact wherever `expectations` is."""
        from bornline.models.iqp.pairs import EvaluatedTerms

        strings = ZStrings.of(strings, self.n)
        factors, source = checked_weights(weights, len(strings)), rng or np.random.default_rng(0)
        if self._dense_is_cheaper(strings):
            return Estimates.exact(self._state().gradient(np.bincount(strings.masks(self.n), factors, 1 << self.n)))

        def gradient(chosen: NDArray[np.bool_], draws: int) -> Floats:
            terms = EvaluatedTerms(self._couplings, strings.take(np.flatnonzero(chosen)), draws, source)
            return angles_of(terms.gradient((factors[chosen] / terms.counts)[terms.owner]), self.order)

        short = EvaluatedTerms.needed(strings) <= max(2, draws)
        exact = gradient(short, max(2, draws))
        if short.all():
            return Estimates.exact(exact)
        return Estimates.of_repeats(exact + gradient(~short, math.ceil(draws / _REPEATS)) for _ in range(_REPEATS))

    def mmd2_to(self, data: Samples, sigma: float, rng: np.random.Generator) -> Estimate:
        """Return the unbiased MMD² between the model and `data` at the bandwidth `sigma`, at any number of qubits."""
        from bornline.scoring.mmd import mmd2_of_parities

        if self.n <= CHEAP_QUBITS:
            return super().mmd2_to(data, sigma, rng)
        return mmd2_of_parities(lambda strings: self.expectations(strings, rng, draws=8), data, sigma, rng)

    def to_json(self) -> dict[str, Any]:
        """The content of the model's file."""
        theta = self.theta.tolist() if len(self.theta) <= _LISTED else blobs.encode(self.theta.astype("<f8").tobytes())
        content = {
            "kind": "iqp",
            "format_version": self.format_version,
            "n": self.n,
            "order": self.order,
            "theta": theta,
        }
        return content | ({"fit": self.fit} if self.fit else {})

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> IQP:
        """The inverse of `to_json`."""
        n, order, theta = content["n"], content["order"], content["theta"]
        if isinstance(theta, str):
            theta = np.frombuffer(blobs.decode(theta, 8 * gate_count(n, order)), "<f8")
        return cls(n, order, theta, content.get("fit"))
