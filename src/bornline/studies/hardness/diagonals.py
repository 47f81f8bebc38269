"""Which qubits each gate of a circuit changes in the computational basis."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from functools import lru_cache

import cirq
import numpy as np

Action = tuple[list[int], list[int]]  # the qubits of a gate, and those on which it is not diagonal


@lru_cache(maxsize=4096)
def _changed(gate: cirq.Gate) -> list[int]:
    k = cirq.num_qubits(gate)
    rows, columns = np.nonzero(np.abs(cirq.unitary(gate)) > 1e-12)
    differing = int(np.bitwise_or.reduce(rows ^ columns))
    return [place for place in range(k) if differing >> k - 1 - place & 1]


def diagonal_runs(operations: Iterable[cirq.Operation]) -> Iterator[Action]:
    """Files spell a rotation about Z⊗…⊗Z as CNOTs around an Rz. Those CNOTs are held back, and cancel if they can."""
    held: dict[int, set[int]] = {}  # for a target, the controls whose parity it has gathered
    readers: dict[int, set[int]] = {}  # for a control, those targets

    def release(target: int) -> Iterator[Action]:
        if controls := held.pop(target, None):
            for control in sorted(controls):
                readers[control].remove(target)
                yield [control, target], [target]

    def before_changing(qubit: int) -> Iterator[Action]:
        for target in sorted(readers.get(qubit, ())):
            yield from release(target)

    for operation in operations:
        qubits = [qubit.x for qubit in operation.qubits if isinstance(qubit, cirq.LineQubit)]
        if operation.gate == cirq.CNOT:
            control, target = qubits
            yield from release(control)
            yield from before_changing(target)
            held[target] = held.get(target, set()) ^ {control}
            readers.setdefault(control, set()).symmetric_difference_update({target})
            continue
        gate = operation.gate or cirq.MatrixGate(cirq.unitary(operation))
        places = _changed(gate) if isinstance(gate, Hashable) else _changed.__wrapped__(gate)
        changed = [qubits[place] for place in places]
        for qubit in qubits if changed else ():
            yield from release(qubit)
        for qubit in changed:
            yield from before_changing(qubit)
        yield sorted({*qubits, *(control for qubit in qubits for control in held.get(qubit, ()))}), changed
    for target in sorted(held):
        yield from release(target)
