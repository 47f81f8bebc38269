"""Finding the diagonal gates of a circuit, even where they are written as CNOTs around an Rz.

A gate "changes" a qubit if it is not diagonal on it in the computational basis.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from functools import lru_cache

import cirq
import numpy as np

Action = tuple[list[int], list[int]]  # the qubits of a gate, and those on which it is not diagonal


@lru_cache(maxsize=4096)
def _changed_positions(gate: cirq.Gate) -> list[int]:
    """Return the positions, among the gate's own qubits, of those that it changes."""
    k = cirq.num_qubits(gate)
    rows, columns = np.nonzero(np.abs(cirq.unitary(gate)) > 1e-12)
    differing = int(np.bitwise_or.reduce(rows ^ columns))
    return [position for position in range(k) if (differing >> (k - 1 - position)) & 1]


def diagonal_runs(operations: Iterable[cirq.Operation]) -> Iterator[Action]:
    """Yield each gate's qubits, and those of them that it changes.

    Files write a rotation about Z⊗…⊗Z as CNOTs around an Rz. So each CNOT is held back, in case the same one follows
    and cancels it. A diagonal gate on the target of held CNOTs then counts as a diagonal gate on their controls too.
    """
    held_controls: dict[int, set[int]] = {}  # for each target, the controls of its held CNOTs
    held_targets: dict[int, set[int]] = {}  # for each control, the targets of its held CNOTs

    def release(target: int) -> Iterator[Action]:
        """Yield the held CNOTs onto this qubit, which can no longer cancel."""
        for control in sorted(held_controls.pop(target, ())):
            held_targets[control].remove(target)
            yield [control, target], [target]

    def before_changing(qubit: int) -> Iterator[Action]:
        for target in sorted(held_targets.get(qubit, ())):
            yield from release(target)

    for operation in operations:
        qubits = [qubit.x for qubit in operation.qubits if isinstance(qubit, cirq.LineQubit)]
        if operation.gate == cirq.CNOT:
            control, target = qubits
            yield from release(control)
            yield from before_changing(target)
            held_controls[target] = held_controls.get(target, set()) ^ {control}
            held_targets.setdefault(control, set()).symmetric_difference_update({target})
            continue
        gate = operation.gate or cirq.MatrixGate(cirq.unitary(operation))
        positions = _changed_positions(gate) if isinstance(gate, Hashable) else _changed_positions.__wrapped__(gate)
        changed = [qubits[position] for position in positions]
        if changed:
            for qubit in qubits:
                yield from release(qubit)
        for qubit in changed:
            yield from before_changing(qubit)
        yield sorted({*qubits, *(control for qubit in qubits for control in held_controls.get(qubit, ()))}), changed
    for target in sorted(held_controls):
        yield from release(target)
