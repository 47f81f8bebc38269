"""The distribution that a perfect device would give for a circuit."""

from __future__ import annotations

from functools import cached_property

import cirq
import numpy as np

from bornline.circuits.probabilities.base import OutputDistribution
from bornline.circuits.probabilities.choice import independent_distributions
from bornline.circuits.program import Program
from bornline.core.bits import as_bits
from bornline.core.ideals import FixedIdeal
from bornline.core.samples import Samples, SamplesLike, as_samples
from bornline.core.walsh import check_state_vector_fits
from bornline.runtime.arrays import Floats


class CircuitIdeal(FixedIdeal):
    """The exact output distribution of a circuit, to score samples against.

    The bits are those of the circuit's final measurements. If it has none, they are all of its qubits.

    Nothing is simulated until a probability is asked for. Up to 16 qubits, Cirq then computes the state vector in
    double precision. A larger circuit is split into independent parts. Each goes to Stim if it has only Clifford gates,
    to qsim (in single precision) if its state vector fits in memory, and is otherwise contracted as a tensor network,
    once for each different string.

    Args:
        circuit: A Cirq circuit of unitary gates, with measurements only at the end.

    Attributes:
        n: The number of bits in an output.

    Raises:
        InputError: The circuit is empty, has free parameters, or has an operation that is not unitary.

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
        self._qubit_of_bit = [qubit for qubit in self._program.readout if qubit is not None]
        self._bit_of_qubit = {qubit: bit for bit, qubit in enumerate(self._qubit_of_bit)}
        self.n = len(self._qubit_of_bit)
        self.registers = self._program.registers
        self.readout = self._program.readout

    @cached_property
    def _parts(self) -> list[OutputDistribution]:
        return independent_distributions(self._program.gates, set(self._qubit_of_bit))

    @cached_property
    def method(self) -> str:  # type: ignore[override]
        """How the probabilities are computed, such as "state vector (qsim)"."""
        return " and ".join(sorted({part.method for part in self._parts})) or "no simulation"

    @cached_property
    def is_costly(self) -> bool:  # type: ignore[override]
        """Whether each new bitstring's probability takes real work, as it does by contraction."""
        return any(part.is_costly for part in self._parts)

    def _bits_of(self, qubits: list[int]) -> list[int]:
        """Return the position of one bit that each of these qubits is measured into."""
        return [self._bit_of_qubit[qubit] for qubit in qubits]

    def distribution(self) -> Floats:
        """List the probabilities of all the outcomes.

        Returns:
            2^m probabilities, where m is the number of measured qubits. Their order is not specified.

        Raises:
            TooLargeError: They would pass the memory limit.
        """
        measured = len(self._bit_of_qubit)
        check_state_vector_fits(measured)
        p = np.ones(1)
        for part in self._parts:
            p = np.outer(p, part.probabilities()).ravel()
        return np.pad(p, (0, (1 << measured) - len(p)))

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
            log2 p(y) for each row. It is −inf for an outcome that the circuit never gives. Only contraction may
            leave such an outcome a tiny probability, from rounding.

        Raises:
            TooLargeError: Contraction would take longer than BORNLINE_CONTRACTION_HOURS, which is 1 by default.
        """
        y = as_bits(as_samples(samples).y, "y", self.n)
        simulated_qubits = {qubit for part in self._parts for qubit in part.measured}
        idle_bits = self._bits_of(sorted(self._bit_of_qubit.keys() - simulated_qubits))
        repeats_agree = (y == y[:, self._bits_of(self._qubit_of_bit)]).all(axis=1)  # a qubit may fill several bits
        log2_p = np.where(repeats_agree & ~y[:, idle_bits].any(axis=1), 0.0, -np.inf)
        for part in self._parts:
            log2_p += part.log2_prob(y[:, self._bits_of(part.measured)])
        return log2_p

    def log2_collision(self) -> float | None:
        """Compute the probability that two shots give the same outcome.

        Returns:
            log2 of Σ p(y)². It is None if the circuit is too wide for a state vector, and contracting this sum would
            take more than some seconds.
        """
        total = 0.0
        for part in self._parts:
            log2_collision = part.log2_collision()
            if log2_collision is None:
                return None
            total += log2_collision
        return total
