"""What the tests of the circuit readers share."""

import cirq
import numpy as np

from bornline.formats.qasm.parser import parse_qasm
from bornline.runtime.notices import collecting_notices


def parsed(text, notice=None, *, starts_in_zero=True):
    """Parse OpenQASM, and check that it gives one notice that has the text `notice`, or else none."""
    with collecting_notices() as notices:
        program = parse_qasm(text, "c.qasm", starts_in_zero=starts_in_zero)
    assert [notice in found and found.startswith("c.qasm: ") for found in notices] == ([True] if notice else [])
    return program


def matrix_of(program):
    return program.gates.unitary(cirq.LineQubit.range(program.qubits))


def probabilities_of(program):
    """Return the probability of each string of output bits, with the first bit as the most significant."""
    read = [cirq.LineQubit(qubit) for qubit in program.readout]
    state = program.gates.final_state_vector(qubit_order=read + sorted(program.gates.all_qubits() - set(read)))
    return (np.abs(state) ** 2).reshape(2 ** len(read), -1).sum(axis=1)
