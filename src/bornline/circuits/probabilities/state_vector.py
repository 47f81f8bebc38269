"""A circuit's probabilities from its state vector: by Cirq in double precision, or by qsim in single precision."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray

from bornline.core.ideals import log2_of
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.resources import batch_slices, thread_count, thread_map

_MAX_FUSED_QUBITS = 3  # qsim multiplies neighbouring gates into matrices on so many qubits; 2 and 4 are slower
_CHUNK = 1 << 16  # so many probabilities are summed at a time, which keeps their copies in the processor's cache
_MIN_ROUNDINGS = 64  # even a circuit of a few gates is allowed the error of so many


class _WeightTotals(NamedTuple):
    """The sum of all the outcomes' weights, the sum of their squares, and the largest weight."""

    total: float
    squares: float
    largest: float


class StateVectorDistribution(ABC):
    """A table of the probabilities of all outcomes, from a simulation of the circuit.

    Rounding gives an impossible outcome a tiny probability, whose logarithm would mean nothing. So a probability counts
    as 0 if it is below ε² × the number of gates × the largest probability, where ε is the precision of the amplitudes.

    Args:
        circuit: Unitary gates on line qubits.
        measured: The qubits that are read out.
        unmeasured: The circuit's other qubits.
    """

    method: str
    is_costly = False
    BYTES_PER_AMPLITUDE: ClassVar[int]
    _PRECISION: ClassVar[float]

    def __init__(self, circuit: cirq.Circuit, measured: list[int], unmeasured: list[int]) -> None:
        self.measured = measured
        self._circuit = circuit
        self._qubit_order = [cirq.LineQubit(qubit) for qubit in unmeasured + measured]

    @abstractmethod
    def _final_state(self) -> NDArray[Any]:
        """Return the amplitudes. The first qubit of `_qubit_order` is the highest bit of their index."""

    @cached_property
    def _values(self) -> NDArray[Any]:
        """Each outcome's amplitude if every qubit is measured, and otherwise its probability."""
        state = self._final_state()
        if len(self.measured) == len(self._qubit_order):
            return state
        weights = np.abs(state)
        np.square(weights, out=weights)
        return np.asarray(weights.reshape(-1, 1 << len(self.measured)).sum(axis=0, dtype=np.float64))

    def _weights(self, outcomes: slice | Ints) -> NDArray[Any]:
        """Return some outcomes' probabilities as they were simulated. Rounding leaves the sum of all slightly off 1."""
        values = self._values[outcomes]
        return np.square(values.real) + np.square(values.imag) if np.iscomplexobj(values) else values

    @cached_property
    def _totals(self) -> _WeightTotals:
        def totals_of(span: slice) -> tuple[float, float, float]:
            weights = self._weights(span)
            return weights.sum(), np.square(weights).sum(), weights.max()

        chunks = thread_map(totals_of, batch_slices(len(self._values), _CHUNK))
        sums, squares, largest = np.array(chunks, np.float64).T
        return _WeightTotals(float(sums.sum()), float(squares.sum()), float(largest.max()))

    @cached_property
    def _rounding_weight(self) -> float:
        """The largest weight that rounding alone may have given to an outcome."""
        roundings = max(sum(map(len, self._circuit)), _MIN_ROUNDINGS)
        return self._PRECISION**2 * roundings * self._totals.largest

    def _normalised(self, weights: NDArray[Any]) -> Floats:
        return np.where(weights > self._rounding_weight, weights.astype(np.float64) / self._totals.total, 0.0)

    def log2_prob(self, y: Bits) -> Floats:
        """Return log2 p(y) for each row of `y`."""
        index = np.zeros(len(y), np.int64)
        for bits in y.T:
            index = 2 * index + bits
        return log2_of(self._normalised(self._weights(index)))

    def log2_collision(self) -> float:
        """Return log2 of Σ p(y)²."""
        return math.log2(self._totals.squares / self._totals.total**2)

    def probabilities(self) -> Floats:
        """List the probabilities of all outcomes."""
        return self._normalised(self._weights(slice(None)))


class CirqDistribution(StateVectorDistribution):
    """Cirq's simulation, which is precise and takes any gate, but is slow for many qubits."""

    method = "state vector (Cirq)"
    BYTES_PER_AMPLITUDE = 64  # Cirq holds up to four copies of the state
    _PRECISION = float(np.finfo(np.float64).eps)

    def _final_state(self) -> NDArray[Any]:
        return self._circuit.final_state_vector(qubit_order=self._qubit_order, dtype=np.complex128)


class QsimDistribution(StateVectorDistribution):
    """qsim's simulation. Every gate must be a matrix on at most six qubits, and every qubit must have a gate."""

    method = "state vector (qsim)"
    BYTES_PER_AMPLITUDE = 16  # 8 for the state, and the rest for the probabilities
    _PRECISION = float(np.finfo(np.float32).eps)

    def _final_state(self) -> NDArray[Any]:
        import qsimcirq

        options = qsimcirq.QSimOptions(max_fused_gate_size=_MAX_FUSED_QUBITS, cpu_threads=thread_count())
        simulator = qsimcirq.QSimSimulator(options, seed=0)  # without a seed, it would draw from NumPy's global state
        _, state, _ = simulator.simulate_into_1d_array(self._circuit, qubit_order=self._qubit_order)
        return np.asarray(state)
