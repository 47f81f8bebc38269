"""Results that have a column for each qubit, where a circuit's output has one for each classical bit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bornline.formats.limits import check_memory
from bornline.formats.results.parts import ResultFile
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import short_list


def measured_by_circuit(file: ResultFile) -> list[int]:
    """Return the qubits that the ideal's circuit measures, in the order of its bits. There are none without one."""
    return [qubit for qubit in file.reading.circuit_qubits if qubit is not None]


def as_circuit_measures(bits: Bits, qubits: Sequence[int], file: ResultFile) -> Bits:
    """Return the output bits of the ideal's circuit, given each column's qubit. With no circuit, sort by qubit."""
    column_of = {qubit: column for column, qubit in enumerate(qubits)}
    measured = sorted(set(measured_by_circuit(file)))
    if not measured:
        return bits[:, np.argsort(qubits)]
    if not column_of.keys() >= set(measured):
        mismatch = f"it has the qubits {short_list(sorted(qubits))}, and the circuit measures {short_list(measured)}."
        if len(measured) != len(qubits):
            file.notify(f"{mismatch} They cannot be matched, so its bits were sorted by qubit.")
            return bits[:, np.argsort(qubits)]
        file.notify(f"{mismatch} They were matched in ascending order.")
        column_of = dict(zip(measured, np.argsort(qubits).tolist(), strict=True))
    elif left_out := sorted(column_of.keys() - set(measured)):
        file.notify(f"the circuit does not measure the qubits {short_list(left_out)}, so those did not count.")
    columns = [None if qubit is None else column_of[qubit] for qubit in file.reading.circuit_qubits]
    return take_columns(bits, columns, file)


def take_columns(bits: Bits, columns: Sequence[int | None], file: ResultFile) -> Bits:
    """Return these columns. None stands for a bit that nothing writes, which is 0."""
    check_memory(len(bits) * len(columns), file.path)
    return np.pad(bits, ((0, 0), (0, 1)))[:, [bits.shape[1] if column is None else column for column in columns]]
