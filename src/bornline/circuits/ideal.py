"""The distribution that a perfect device would give for a circuit, computed from its state vector."""

from __future__ import annotations

import math
from functools import cached_property

import cirq
import numpy as np

from bornline.circuits.program import Program
from bornline.core.bits import as_bits
from bornline.core.ideals import FixedIdeal, log2_of
from bornline.core.samples import Samples, SamplesLike, as_samples
from bornline.core.walsh import check_state_vector_fits
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import TooLargeError
from bornline.runtime.resources import memory_limit, size_text

_BYTES_PER_AMPLITUDE = 64  # Cirq holds up to four copies of the state, in double precision


class CircuitIdeal(FixedIdeal):
    """The exact output distribution of a circuit, to score samples against.

    The bits are those of the circuit's final measurements. If it has none, they are all of its qubits.

    Args:
        circuit: A Cirq circuit of unitary gates, with measurements only at the end.

    Attributes:
        n: The number of bits in an output.

    Raises:
        InputError: The circuit is empty, has free parameters, or has an operation that is not unitary.
        TooLargeError: Its state vector would pass the memory limit.

    Examples:
        >>> import cirq
        >>> from bornline import CircuitIdeal, Samples
        >>> a, b = cirq.LineQubit.range(2)
        >>> bell = CircuitIdeal(cirq.Circuit(cirq.H(a), cirq.CNOT(a, b)))
        >>> bell.log2_prob(Samples([[0, 0], [0, 1]])).round(6).tolist()
        [-1.0, -inf]
    """

    def __init__(self, circuit: cirq.AbstractCircuit | Program) -> None:
        self._program = circuit if isinstance(circuit, Program) else Program.of(circuit)
        self._measured_qubits = [cirq.LineQubit(qubit) for qubit in self._program.readout if qubit is not None]
        self.n = len(self._measured_qubits)
        self.registers = self._program.registers
        self._active_qubits = sorted(self._program.gates.all_qubits())  # idle qubits stay in |0⟩ and cost nothing
        size = _BYTES_PER_AMPLITUDE << len(self._active_qubits)
        if size > memory_limit():
            raise TooLargeError(
                f"The circuit acts on {len(self._active_qubits)} qubits, whose state vector needs {size_text(size)}; "
                f"the limit is {size_text(memory_limit())}.\nScore against a model or a table of the measured strings' "
                "amplitudes, or raise the limit with BORNLINE_MEMORY_GIB."
            )

    @cached_property
    def _marginal(self) -> Floats:
        """The probabilities, with one axis for each qubit that has gates and is measured, in the qubits' order."""
        state = self._program.gates.final_state_vector(qubit_order=self._active_qubits, dtype=np.complex128)
        p = (state.real**2 + state.imag**2).reshape((2,) * len(self._active_qubits))
        unmeasured_axes = [axis for axis, qubit in enumerate(self._active_qubits) if qubit not in self._measured_qubits]
        return np.asarray(p.sum(axis=tuple(unmeasured_axes)))

    def distribution(self) -> Floats:
        """List the probabilities of all the outcomes.

        Returns:
            2^m probabilities, where m is the number of measured qubits. Their order is not specified.

        Raises:
            TooLargeError: They would pass the memory limit.
        """
        measured = len(set(self._measured_qubits))
        check_state_vector_fits(measured)
        return np.pad(self._marginal.ravel(), (0, (1 << measured) - self._marginal.size))

    def aligned(self, samples: SamplesLike) -> Samples:
        """Drop the bits that stand for classical bits which the circuit declares and never writes.

        Args:
            samples: The measured rows, as `Samples`, a DataFrame or an array.

        Returns:
            The rows without those bits. They are unchanged unless they have one bit for each declared bit, with only
            0s in the unwritten ones.
        """
        samples = as_samples(samples)
        is_written = np.array([qubit is not None for qubit in self._program.readout])
        if samples.n == self.n or samples.n != len(is_written) or samples.y[:, ~is_written].any():
            return samples
        return Samples(samples.y[:, is_written], None, samples.count, group=samples.group)

    def log2_prob(self, samples: SamplesLike) -> Floats:
        """Compute how probable each row is.

        Args:
            samples: The measured rows, as `Samples`, a DataFrame or an array.

        Returns:
            log2 p(y) for each row. It is −inf for an outcome that the circuit never gives.
        """
        y = as_bits(as_samples(samples).y, "y", self.n)
        index = np.zeros(len(y), np.int64)
        is_possible = np.ones(len(y), bool)
        for qubit in sorted(set(self._measured_qubits)):
            # A qubit may be measured into several bits, and those must then agree.
            bits = y[:, [column for column, measured in enumerate(self._measured_qubits) if measured == qubit]]
            if qubit in self._active_qubits:
                index = 2 * index + bits[:, 0]
                is_possible &= (bits == bits[:, :1]).all(axis=1)
            else:
                is_possible &= (bits == 0).all(axis=1)
        return log2_of(self._marginal.ravel()[index] * is_possible)

    def log2_collision(self) -> float:
        """Compute the probability that two shots give the same outcome.

        Returns:
            log2 of Σ p(y)².
        """
        return math.log2(np.square(self._marginal).sum())
