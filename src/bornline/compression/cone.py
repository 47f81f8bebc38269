"""One qubit's misfit ‖C†X_iC − U†X_iU‖² + ‖C†Z_iC − U†Z_iU‖², in Pauli coefficients, with its derivatives.

The gates that act first are the last to meet the observable, and make its tensor 16 times as large or more. They
are applied to the target instead, backwards. The Jacobian then lives on the smaller, inner tensor.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bornline.compression.ansatz import AdjustableGate, generators
from bornline.compression.evolve import arrange
from bornline.compression.geometry import GateSlot
from bornline.compression.observables import X_AND_Z, TargetObservables
from bornline.runtime.arrays import Floats

Point = Mapping[GateSlot, AdjustableGate]


class _Step(NamedTuple):
    slot: GateSlot
    order: list[int]
    columns: list[int]
    after: tuple[int, ...]
    generators: Floats  # only those columns


def _step(slot: GateSlot, support: Sequence[int]) -> _Step:
    order, columns, after = arrange(support, slot.qubits)
    return _Step(slot, order, columns, after, generators(len(slot.qubits))[:, :, columns])


def _gathered(tensor: NDArray[Any], step: _Step) -> NDArray[Any]:
    """With the axes of the step's qubits as the columns of a matrix."""
    return tensor.transpose(step.order).reshape(-1, len(step.columns))


class Expansion(NamedTuple):
    """The misfit at δ is about loss + 2·gradient·δ + δ·gram·δ, for the δ of `slots` in a row."""

    loss: float
    slots: list[GateSlot]
    gradient: Floats
    gram: Floats | None


class LightCone:
    _pulls_back = True  # whether the outer gates go to the target

    def __init__(self, target: TargetObservables, slots: Sequence[GateSlot], paulis: Floats = X_AND_Z) -> None:
        """`slots` are those that reach the target's qubit, the last first. The target is that of `paulis` there."""
        self.qubit, self.slots, self._paulis, self._weight = target.qubit, slots, paulis, target.weight + len(paulis)
        first = {qubit: slot for slot in slots for qubit in slot.qubits}
        outer = [slot for slot in slots if self._pulls_back and all(first[qubit] == slot for qubit in slot.qubits)]
        self._inner: list[_Step] = []
        self._support: tuple[int, ...] = (target.qubit,)
        for slot in (slot for slot in slots if slot not in outer):
            self._inner.append(_step(slot, self._support))
            self._support = self._inner[-1].after
        self._outer = [_step(slot, self._support) for slot in outer]
        self._qubits = [qubit for slot in outer for qubit in slot.qubits]
        self._qubits += [qubit for qubit in self._support if qubit not in self._qubits]
        self._target = np.ascontiguousarray(target.on(self._qubits))
        self.slack = target.slack(self._qubits)

    def work(self, active: Collection[GateSlot]) -> float:
        """Roughly the seconds that `expansion` takes on one core. Counting them keeps a search repeatable."""
        columns, entries = 15 * sum(slot in active for slot in self.slots), len(self._paulis) * 4 ** len(self._support)
        passes = columns * entries * (columns / 100 + 1.3 * len(self._inner) + 2)
        return float(2e-4 * len(self.slots) + 1e-9 * passes + 3e-8 * self._target.size)

    def _pulled(self, point: Point) -> Floats:
        """The target, with the outer gates undone."""
        tensor, before = self._target, len(self._paulis)
        for step in self._outer:
            matrix = point[step.slot].transfer
            if before * len(matrix) == tensor.size:
                tensor = tensor.reshape(before, -1) @ matrix
            else:
                tensor = matrix.T @ tensor.reshape(before, len(matrix), -1)
            before *= len(matrix)
        return tensor.reshape(self._target.shape)

    def _part(self, pulled: Floats, qubits: Sequence[int]) -> Floats:
        kept = [qubit for qubit in self._qubits if qubit in qubits]
        part = pulled[:, *(slice(None) if qubit in qubits else 0 for qubit in self._qubits)]
        return part.transpose(0, *(1 + kept.index(qubit) for qubit in qubits))

    def _carried(self, point: Point, active: Collection[GateSlot]) -> tuple[Floats, NDArray[np.float32]]:
        """The inner tensor, and its derivatives by the active inner gates. Single precision is enough for those."""
        tensor, tangents, count = self._paulis, np.empty((0, 4), np.float32), len(self._paulis)
        for step in self._inner:
            matrix, flat = point[step.slot].transfer, _gathered(tensor, step)
            shape, new = [4] * len(step.after), len(step.generators) * (step.slot in active)
            tensor = (flat @ matrix[:, step.columns].T).reshape(count, *shape)
            if len(tangents) or new:
                grown = np.empty((len(tangents) // count + new, len(flat), len(matrix)), np.float32)
                old, fresh = np.split(grown, [len(tangents) // count])
                if len(tangents):
                    single = matrix[:, step.columns].T.astype(np.float32)
                    np.matmul(_gathered(tangents, step), single, out=old.reshape(-1, len(matrix)))
                fresh[:] = flat @ (matrix @ step.generators[:new]).transpose(0, 2, 1)
                tangents = grown.reshape(-1, *shape)
        return tensor, tangents.reshape(len(tangents) // count, tensor.size)

    def loss(self, point: Point) -> float:
        tensor, _ = self._carried(point, ())
        return self._weight - 2 * float(np.vdot(tensor, self._part(self._pulled(point), self._support)))

    def expansion(self, point: Point, active: Collection[GateSlot], *, curved: bool) -> Expansion:
        (tensor, tangents), pulled = self._carried(point, active), self._pulled(point)
        wanted = self._part(pulled, self._support)
        outer = [step for step in self._outer if step.slot in active]
        gradient, rows, own = [tangents @ (tensor - wanted).ravel().astype(np.float32)], [tangents], []
        for step in outer:
            flat, count = _gathered(tensor, step), len(step.generators)
            overlap = self._part(pulled, step.after).reshape(len(flat), -1).T @ flat
            gradient.append(-step.generators.reshape(count, -1) @ overlap.ravel())
            if curved:  # what a gate moves onto a new qubit overlaps only with what the same gate moves there
                within = flat.astype(np.float32) @ step.generators[:, step.columns].transpose(0, 2, 1).astype(
                    np.float32
                )
                back = [0, *(1 + np.argsort(step.order))]
                rows.append(within.reshape(count, *tensor.shape).transpose(back).reshape(count, -1))
                own.append(
                    (step.generators @ (flat.T @ flat)).reshape(count, -1) @ step.generators.reshape(count, -1).T
                )
        gram = None
        if curved:
            jacobian, start = np.concatenate(rows), len(tangents)
            gram = (jacobian @ jacobian.T).astype(float)
            for block in own:
                gram[start : start + len(block), start : start + len(block)] = block
                start += len(block)
        slots = [step.slot for step in (*self._inner, *outer) if step.slot in active]
        loss = self._weight - 2 * float(np.vdot(tensor, wanted))
        return Expansion(loss, slots, np.concatenate(gradient, dtype=float), gram)
