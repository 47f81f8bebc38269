"""The loss of a circuit C on one qubit i, and its derivatives with respect to C's gates.

The loss is ‖C†X_iC − U†X_iU‖² + ‖C†Z_iC − U†Z_iU‖², where U is the target and ‖·‖² sums the squared Pauli coefficients.
Observables are stored as tensors with one axis (I, X, Y, Z) per qubit, after a first axis for X_i and Z_i.

The observable passes through C's gates from the last to the first, and its tensor grows as it does. The gates that act
first in C, here called "outer", would make it at least 16 times as large. So their inverses are applied to the target
instead, and derivatives are stored only for the smaller tensor that the "inner" gates give.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bornline.compression.ansatz import AdjustableGate, generators
from bornline.compression.evolve import axes_for_gate
from bornline.compression.geometry import GateSlot
from bornline.compression.observables import X_AND_Z, TargetObservables
from bornline.runtime.arrays import Floats

GateValues = Mapping[GateSlot, AdjustableGate]  # the gate in each place of a circuit


class _Step(NamedTuple):
    """How to apply one gate to a tensor.

    Attributes:
        slot: The gate's place in the circuit.
        axis_order: The transposition that puts the axes of the gate's qubits last.
        columns: The columns of the gate's transfer matrix that those axes stand for.
        new_support: The qubit of each axis afterwards.
        generators: The derivatives of a transfer matrix, restricted to the same columns.
    """

    slot: GateSlot
    axis_order: list[int]
    columns: list[int]
    new_support: tuple[int, ...]
    generators: Floats


def _plan_step(slot: GateSlot, support: Sequence[int]) -> _Step:
    """Return how to apply a gate to a tensor whose axes stand for the qubits `support`."""
    axis_order, columns, new_support = axes_for_gate(support, slot.qubits)
    return _Step(slot, axis_order, columns, new_support, generators(len(slot.qubits))[:, :, columns])


def _as_matrix(tensor: NDArray[Any], step: _Step) -> NDArray[Any]:
    """Reshape a tensor into a matrix whose columns are the axes of the step's qubits."""
    return tensor.transpose(step.axis_order).reshape(-1, len(step.columns))


class QuadraticModel(NamedTuple):
    """The loss near the current gates: it is about loss + 2·gradient·δ + δ·curvature·δ after a small change δ.

    δ joins the changes of the gates in `slots`, in that order. `curvature` is the Gauss-Newton matrix, or None.
    """

    loss: float
    slots: list[GateSlot]
    gradient: Floats
    curvature: Floats | None


def _gauss_newton_matrix(tensor: Floats, inner_derivatives: NDArray[np.float32], outer: Sequence[_Step]) -> Floats:
    """Return the overlaps between the derivatives of the observable: those of the inner gates, and then the outer ones.

    The part that an outer gate moves onto a new qubit overlaps only with what the same gate moves there. So each outer
    gate's overlaps with itself are computed in full, and all others within the inner tensor.
    """
    derivatives = [inner_derivatives]
    diagonal_blocks = []
    for step in outer:
        flat = _as_matrix(tensor, step)
        parameters = len(step.generators)
        inner_generators = step.generators[:, step.columns].transpose(0, 2, 1).astype(np.float32)
        within_tensor = (flat.astype(np.float32) @ inner_generators).reshape(parameters, *tensor.shape)
        original_order = [0, *(1 + np.argsort(step.axis_order))]
        derivatives.append(within_tensor.transpose(original_order).reshape(parameters, -1))
        weighted = (step.generators @ (flat.T @ flat)).reshape(parameters, -1)
        diagonal_blocks.append(weighted @ step.generators.reshape(parameters, -1).T)
    jacobian = np.concatenate(derivatives)
    matrix: Floats = (jacobian @ jacobian.T).astype(float)
    start = len(inner_derivatives)
    for block in diagonal_blocks:
        matrix[start : start + len(block), start : start + len(block)] = block
        start += len(block)
    return matrix


class LightCone:
    """The gates of a circuit that affect one qubit's output, and the target that they should match there.

    Args:
        target: What the observables `paulis` on that qubit should become.
        slots: The places of the gates in the qubit's light cone, the last gate first.
        paulis: The one-qubit observables, each as its coefficients of I, X, Y and Z.

    Attributes:
        noise_allowance: How much of the loss may be due to noise in the target.
    """

    _has_outer_gates = True  # if False, every gate is treated as an inner one

    def __init__(self, target: TargetObservables, slots: Sequence[GateSlot], paulis: Floats = X_AND_Z) -> None:
        self.qubit = target.qubit
        self.slots = slots
        self._paulis = paulis
        self._squared_norms = target.weight + len(paulis)  # the loss is this, minus twice the overlap
        first_gate = {qubit: slot for slot in slots for qubit in slot.qubits}
        outer_slots = []
        self._inner: list[_Step] = []
        self._support: tuple[int, ...] = (target.qubit,)  # the axes of the inner tensor
        for slot in slots:
            if self._has_outer_gates and all(first_gate[qubit] == slot for qubit in slot.qubits):
                outer_slots.append(slot)
            else:
                self._inner.append(_plan_step(slot, self._support))
                self._support = self._inner[-1].new_support
        self._outer = [_plan_step(slot, self._support) for slot in outer_slots]
        self._target_qubits = [qubit for slot in outer_slots for qubit in slot.qubits]
        self._target_qubits += [qubit for qubit in self._support if qubit not in self._target_qubits]
        self._target = np.ascontiguousarray(target.on(self._target_qubits))
        self.noise_allowance = target.noise_allowance(self._target_qubits)

    def work(self, active: Collection[GateSlot]) -> float:
        """Estimate the seconds that `quadratic_model` takes. Using this, and not a clock, keeps a search repeatable."""
        parameters = 15 * sum(slot in active for slot in self.slots)
        entries = len(self._paulis) * 4 ** len(self._support)
        operations = parameters * entries * (parameters / 100 + 1.3 * len(self._inner) + 2)
        return float(2e-4 * len(self.slots) + 1e-9 * operations + 3e-8 * self._target.size)

    def _undo_outer_gates(self, gates: GateValues) -> Floats:
        """Return the target's tensor with the inverses of the outer gates applied to it."""
        tensor = self._target
        leading_size = len(self._paulis)  # of the axes before those of the next gate
        for step in self._outer:
            transfer = gates[step.slot].transfer
            if leading_size * len(transfer) == tensor.size:
                tensor = tensor.reshape(leading_size, -1) @ transfer
            else:
                tensor = transfer.T @ tensor.reshape(leading_size, len(transfer), -1)
            leading_size *= len(transfer)
        return tensor.reshape(self._target.shape)

    def _restrict(self, target: Floats, qubits: Sequence[int]) -> Floats:
        """Return the part of a target's tensor that acts only on `qubits`, with its axes in their order."""
        kept = [qubit for qubit in self._target_qubits if qubit in qubits]
        part = target[:, *(slice(None) if qubit in qubits else 0 for qubit in self._target_qubits)]
        return part.transpose(0, *(1 + kept.index(qubit) for qubit in qubits))

    def _apply_inner_gates(self, gates: GateValues, active: Collection[GateSlot]) -> tuple[Floats, NDArray[np.float32]]:
        """Return the inner tensor, and its derivative with respect to each parameter of the active inner gates.

        The derivatives have the shape (parameters, entries). Single precision is enough for them.
        """
        observables = len(self._paulis)
        tensor = self._paulis
        derivatives = np.empty((0, 4), np.float32)  # one tensor per parameter, stacked along the first axis
        for step in self._inner:
            transfer = gates[step.slot].transfer
            flat = _as_matrix(tensor, step)
            shape = [4] * len(step.new_support)
            tensor = (flat @ transfer[:, step.columns].T).reshape(observables, *shape)
            old_parameters = len(derivatives) // observables
            new_parameters = len(step.generators) if step.slot in active else 0
            if old_parameters or new_parameters:
                extended = np.empty((old_parameters + new_parameters, len(flat), len(transfer)), np.float32)
                old, new = np.split(extended, [old_parameters])
                if old_parameters:
                    transfer_32 = transfer[:, step.columns].T.astype(np.float32)
                    np.matmul(_as_matrix(derivatives, step), transfer_32, out=old.reshape(-1, len(transfer)))
                new[:] = flat @ (transfer @ step.generators[:new_parameters]).transpose(0, 2, 1)
                derivatives = extended.reshape(-1, *shape)
        return tensor, derivatives.reshape(len(derivatives) // observables, tensor.size)

    def loss(self, gates: GateValues) -> float:
        """Return the loss of these gates on this qubit."""
        tensor, _ = self._apply_inner_gates(gates, active=())
        inner_target = self._restrict(self._undo_outer_gates(gates), self._support)
        return self._squared_norms - 2 * float(np.vdot(tensor, inner_target))

    def quadratic_model(
        self, gates: GateValues, active: Collection[GateSlot], *, with_curvature: bool
    ) -> QuadraticModel:
        """Return the loss and its derivatives with respect to the `active` gates."""
        tensor, derivatives = self._apply_inner_gates(gates, active)
        target = self._undo_outer_gates(gates)
        inner_target = self._restrict(target, self._support)
        outer = [step for step in self._outer if step.slot in active]
        gradients = [derivatives @ (tensor - inner_target).ravel().astype(np.float32)]
        for step in outer:
            flat = _as_matrix(tensor, step)
            overlap = self._restrict(target, step.new_support).reshape(len(flat), -1).T @ flat
            gradients.append(-step.generators.reshape(len(step.generators), -1) @ overlap.ravel())
        return QuadraticModel(
            loss=self._squared_norms - 2 * float(np.vdot(tensor, inner_target)),
            slots=[step.slot for step in (*self._inner, *outer) if step.slot in active],
            gradient=np.concatenate(gradients, dtype=float),
            curvature=_gauss_newton_matrix(tensor, derivatives, outer) if with_curvature else None,
        )
