"""The ideal distribution of any circuit small enough for a state vector."""

from __future__ import annotations

import math
from functools import cached_property

import cirq
import numpy as np

from bornline.circuits.program import Program
from bornline.core.ideals import FixedIdeal, log2_of
from bornline.core.samples import Samples, as_bits
from bornline.core.walsh import check_state_vector_fits
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import TooLargeError
from bornline.runtime.resources import memory_limit, size_text

_BYTES_PER_AMPLITUDE = 64  # Cirq holds up to four copies of the state, in double precision


class CircuitIdeal(FixedIdeal):
    """The distribution of a circuit's final measurements, or of all its qubits if it has none."""

    def __init__(self, circuit: cirq.AbstractCircuit | Program) -> None:
        self._program = circuit if isinstance(circuit, Program) else Program.of(circuit)
        self._read = [cirq.LineQubit(qubit) for qubit in self._program.readout if qubit is not None]
        self.n = len(self._read)
        self._busy = sorted(self._program.gates.all_qubits())  # idle qubits stay in |0⟩ and cost nothing
        size = _BYTES_PER_AMPLITUDE << len(self._busy)
        if size > memory_limit():
            raise TooLargeError(
                f"The circuit acts on {len(self._busy)} qubits, whose state vector needs {size_text(size)}; the "
                f"limit is {size_text(memory_limit())}.\nScore against a model or a table of the measured strings' "
                "amplitudes, or raise the limit with BORNLINE_MEMORY_GIB."
            )

    @cached_property
    def _marginal(self) -> Floats:
        """Probabilities with an axis for each busy qubit that is read, in the order of the qubits."""
        state = self._program.gates.final_state_vector(qubit_order=self._busy, dtype=np.complex128)
        p = (state.real**2 + state.imag**2).reshape((2,) * len(self._busy))
        return np.asarray(p.sum(axis=tuple(k for k, qubit in enumerate(self._busy) if qubit not in self._read)))

    def distribution(self) -> Floats:
        """The probabilities of all the strings that the qubits read could give, in no stated order."""
        check_state_vector_fits(read := len(set(self._read)))
        return np.pad(self._marginal.ravel(), (0, (1 << read) - self._marginal.size))

    def aligned(self, samples: Samples) -> Samples:
        written = np.array([qubit is not None for qubit in self._program.readout])
        if samples.n == self.n or samples.n != len(written) or samples.y[:, ~written].any():
            return samples
        return Samples(samples.y[:, written], None, samples.count, group=samples.group)

    def log2_prob(self, samples: Samples) -> Floats:
        y = as_bits(samples.y, "y", self.n)
        index, possible = np.zeros(len(y), np.int64), np.ones(len(y), bool)
        for qubit in sorted(set(self._read)):
            bits = y[:, [k for k, read in enumerate(self._read) if read == qubit]]
            if qubit in self._busy:
                index = 2 * index + bits[:, 0]
            possible &= (bits == (bits[:, :1] if qubit in self._busy else 0)).all(axis=1)
        return log2_of(self._marginal.ravel()[index] * possible)

    def log2_collision(self) -> float:
        return math.log2(np.square(self._marginal).sum())
