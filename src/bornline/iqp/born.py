"""What the IQP models share: a fixed circuit with no input, and exact sampling where its state fits in memory."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bornline.arrays import Bits, Floats
from bornline.errors import InputError
from bornline.iqp import walsh
from bornline.iqp.circuit import PhaseCircuit
from bornline.paulis import Hamiltonian
from bornline.samples import Samples, as_bits
from bornline.scoring.estimate import Estimate, Estimates
from bornline.scoring.ideals import log2_of

if TYPE_CHECKING:
    import cirq

CHEAP_QUBITS = 20  # up to here a state vector costs less than a Monte Carlo estimate of useful accuracy


class BornMachine(ABC):
    n: int
    fit: dict[str, Any] | None

    @abstractmethod
    def phase_circuit(self) -> PhaseCircuit: ...

    @abstractmethod
    def _distribution(self) -> Floats: ...

    @abstractmethod
    def to_json(self) -> dict[str, Any]: ...

    @abstractmethod
    def expectations(self, strings: Iterable[Sequence[int]], rng: np.random.Generator | None = None) -> Estimates: ...

    def energy(self, ising: Hamiltonian, rng: np.random.Generator | None = None) -> Estimate:
        """The mean of an Ising operator, a sum of Z strings, over the measured bits."""
        if ising.n > self.n:
            raise InputError(f"The operator names qubit {ising.n - 1}, and the model has only {self.n} qubits.")
        terms, weights = self.expectations(ising.z_strings(), rng), np.array(list(ising.terms.values()))
        return Estimate(float(weights @ terms.values), float(np.linalg.norm(weights * terms.stderr)))

    @cached_property
    def distribution(self) -> Floats:
        """The probability of every bitstring, in the order of their binary values."""
        walsh.check_fits(self.n)
        return self._distribution()

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self.distribution)

    def no_input(self, x: ArrayLike) -> Bits:
        """Check that x is all zeros."""
        x = as_bits(x, "x", self.n)
        if x.any():
            raise InputError("x has a 1, and an IQP model takes no input. Leave x out, or make it all zeros.")
        return x

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one y for each row of x, which must be all zeros."""
        points = rng.random(len(self.no_input(x))) * self._cumulative[-1]
        return Samples(walsh.bits_of(np.searchsorted(self._cumulative, points, "right"), self.n), independent=True)

    def log2_prob(self, samples: Samples) -> Floats:
        """log2 p(y) of each row."""
        y = as_bits(samples.y, "y", self.n)
        self.no_input(samples.x)
        return log2_of(self.distribution[walsh.indices_of(y)])

    def circuit(self) -> cirq.Circuit:
        """The circuit to sample, in H, Rz and CNOT. It measures y under the key "y"."""
        import cirq

        circuit = cirq.Circuit(self.phase_circuit().operations())
        circuit.append(cirq.Moment(cirq.measure(*cirq.LineQubit.range(self.n), key="y")))
        return circuit


def checked_angles(value: ArrayLike, name: str, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(value)
    if array.shape != shape or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite angles of shape {shape}, and it is {array.dtype} {array.shape}.")
    array = array.astype(np.float64)
    array.flags.writeable = False
    return array


def checked_weights(weights: ArrayLike | None, count: int) -> Floats:
    array = np.ones(count) if weights is None else np.asarray(weights, np.float64)
    if array.shape != (count,):
        raise InputError(f"weights has the shape {array.shape}. It needs {count:,} numbers, one for each quantity.")
    return array
