"""Choosing the method for each independent part of a circuit. Nothing is simulated here."""

from __future__ import annotations

import cirq

from bornline.circuits.probabilities.base import OutputDistribution
from bornline.circuits.probabilities.blocks import (
    MAX_GATE_QUBITS,
    CircuitBlock,
    independent_blocks,
    line_numbers,
    small_gates,
)
from bornline.circuits.probabilities.stabiliser import StabiliserDistribution
from bornline.circuits.probabilities.state_vector import CirqDistribution, QsimDistribution
from bornline.runtime.errors import TooLargeError
from bornline.runtime.resources import memory_limit, size_text

_MAX_CIRQ_QUBITS = 16  # up to here, double precision costs no more than a fraction of a second
_BYTES_PER_PROBABILITY = 8


def _suits_cirq(qubits: int, memory: int) -> bool:
    return qubits <= _MAX_CIRQ_QUBITS and CirqDistribution.BYTES_PER_AMPLITUDE << qubits <= memory


def _distribution_of(block: CircuitBlock, memory: int) -> OutputDistribution:
    """Return the best method for a block that may use `memory` bytes."""
    qubits = len(block.qubits)
    if qubits == 1 or _suits_cirq(qubits, memory):
        return CirqDistribution(block.circuit(), block.measured, block.unmeasured)
    tableau_fits = StabiliserDistribution.BYTES_PER_QUBIT_PAIR * qubits**2 <= memory
    if tableau_fits and (stabiliser := StabiliserDistribution.if_clifford(block)):
        return stabiliser
    if QsimDistribution.BYTES_PER_AMPLITUDE << qubits <= memory:
        return QsimDistribution(block.circuit(), block.measured, block.unmeasured)

    from bornline.circuits.probabilities.contraction import ContractedDistribution  # cotengra is slow to import

    return ContractedDistribution(block)


def independent_distributions(circuit: cirq.Circuit, measured: set[int]) -> list[OutputDistribution]:
    """Return distributions whose product is that of the measured qubits. A qubit that is in none of them is always 0.

    Raises:
        TooLargeError: Only Cirq can apply one of the gates, and its state vector would pass the memory limit.
    """
    active = set(line_numbers(circuit.all_qubits()))  # idle qubits stay in |0⟩ and cost nothing
    memory = memory_limit()
    gates = None if _suits_cirq(len(active), memory) else small_gates(circuit)
    if gates is None:
        size = CirqDistribution.BYTES_PER_AMPLITUDE << len(active)
        if size > memory:
            raise TooLargeError(
                f"The circuit has a gate on more than {MAX_GATE_QUBITS} qubits that cannot be decomposed. So it takes "
                f"a state vector of {len(active):,} qubits, which needs {size_text(size)}; the limit is "
                f"{size_text(memory)}.\nUse smaller gates, or raise the limit with BORNLINE_MEMORY_GIB."
            )
        return [CirqDistribution(circuit, sorted(active & measured), sorted(active - measured))]

    distributions = []
    for block in independent_blocks(gates, measured):
        distributions.append(_distribution_of(block, memory))
        if isinstance(distributions[-1], CirqDistribution | QsimDistribution):  # its table stays in memory
            memory -= _BYTES_PER_PROBABILITY << len(block.measured)
    return distributions
