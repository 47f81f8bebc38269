"""The kinds of gate in an OpenQASM file: standard ones, those that it defines, and those with a modifier.

A definition may use earlier definitions, so a few lines can stand for billions of gates. Each gate therefore records
its expanded size, which lets the parser refuse such a file before it builds any operation.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np
from scipy.linalg import schur

from bornline.formats.qasm.angles import AngleExpression, evaluate
from bornline.runtime.errors import InputError

_BRANCH_TOLERANCE = 1e-9  # an eigenvalue this near to −1 has the phase +π, on whichever side rounding has put it


class ExpansionCost(NamedTuple):
    """The work of expanding one use of a gate into standard gates.

    Attributes:
        gates: The number of gate uses on the way: this one, and all those inside definitions.
        tokens: The number of tokens in the definitions on the way, each counted as often as it is used.
        depth: The number of levels of definitions and modifiers. It is 0 for a standard gate.
    """

    gates: int
    tokens: int
    depth: int


class GateUse(NamedTuple):
    """How one use of a gate applies it.

    Attributes:
        angles: The values of its angles.
        qubits: The qubits that it acts on.
        controls: Each qubit that controls it, with the bit that the qubit must have.
        is_inverse: Whether its inverse is meant.
    """

    angles: Sequence[float]
    qubits: Sequence[int]
    controls: tuple[tuple[int, int], ...] = ()
    is_inverse: bool = False

    def operation(self, gate: cirq.Gate) -> cirq.Operation:
        """Return the operation that applies a Cirq gate in this way."""
        if not self.controls and not self.is_inverse:
            return gate.on(*map(cirq.LineQubit, self.qubits))
        _check_not_reset(gate)
        gate = cirq.inverse(gate) if self.is_inverse else gate
        controls = self.controls
        targets = self.qubits
        if controls and isinstance(gate, cirq.GlobalPhaseGate):  # this is a phase shift of the last control
            last_qubit, last_bit = controls[-1]
            gate = cirq.MatrixGate(np.diag([cirq.unitary(gate).item() if bit == last_bit else 1 for bit in (0, 1)]))
            controls = controls[:-1]
            targets = [last_qubit]
        if controls and not isinstance(gate, cirq.IdentityGate):
            gate = cirq.ControlledGate(gate, control_values=[bit for _, bit in controls])
            targets = [*(qubit for qubit, _ in controls), *targets]
        return gate.on(*map(cirq.LineQubit, targets))


def _check_not_reset(gate: cirq.Gate | None) -> None:
    if isinstance(gate, cirq.ResetChannel):
        raise InputError("a gate that resets a qubit has a modifier, which only a unitary gate can have. Remove it.")


class QasmGate(ABC):
    """A gate that a statement can apply.

    Attributes:
        n_angles: The number of angles that it takes.
        n_qubits: The number of qubits that it acts on.
        cost: The work of expanding one use of it.
        ignored_angles: The positions of the angles that have no effect.
    """

    def __init__(self, n_angles: int, n_qubits: int, cost: ExpansionCost) -> None:
        self.n_angles = n_angles
        self.n_qubits = n_qubits
        self.cost = cost
        self.ignored_angles: Collection[int] = ()

    @abstractmethod
    def expand(self, use: GateUse) -> Iterator[cirq.Operation]:
        """Yield the operations of one use. Raise ArithmeticError if an angle on the way is not a finite number."""


class StandardGate(QasmGate):
    """A gate that needs no definition. `to_cirq` takes its angles, and returns the Cirq gate."""

    def __init__(self, n_angles: int, n_qubits: int, to_cirq: Callable[..., cirq.Gate]) -> None:
        super().__init__(n_angles, n_qubits, ExpansionCost(gates=1, tokens=0, depth=0))
        self.to_cirq = to_cirq

    def expand(self, use: GateUse) -> Iterator[cirq.Operation]:
        """Yield the one operation."""
        try:
            gate = self.to_cirq(*use.angles)
        except ValueError:  # an angle is so large that the matrix overflows
            raise ArithmeticError from None
        yield use.operation(gate)


class BodyStatement(NamedTuple):
    """One use of a gate inside the definition of another.

    Attributes:
        gate: The gate that is used.
        angles: Its angles, as functions of the parameters of the gate that is being defined.
        qubit_positions: Its qubits, as positions in the list of qubits of the gate that is being defined.
    """

    gate: QasmGate
    angles: list[AngleExpression]
    qubit_positions: list[int]


class DefinedGate(QasmGate):
    """A gate that the file defines.

    Args:
        parameters: The names of its angles.
        n_qubits: The number of qubits that it acts on.
        body: The gates that it stands for, in order.
        n_tokens: The number of tokens in its definition.
    """

    def __init__(self, parameters: list[str], n_qubits: int, body: list[BodyStatement], n_tokens: int) -> None:
        costs = [statement.gate.cost for statement in body]
        cost = ExpansionCost(
            gates=1 + sum(cost.gates for cost in costs),
            tokens=n_tokens + sum(cost.tokens for cost in costs),
            depth=1 + max((cost.depth for cost in costs), default=0),
        )
        super().__init__(len(parameters), n_qubits, cost)
        self._parameters = parameters
        self._body = body

    def expand(self, use: GateUse) -> Iterator[cirq.Operation]:
        """Yield the operations of each gate in the body."""
        parameter_values = dict(zip(self._parameters, use.angles, strict=True))
        for statement in reversed(self._body) if use.is_inverse else self._body:
            angles = [evaluate(angle, parameter_values) for angle in statement.angles]
            qubits = [use.qubits[position] for position in statement.qubit_positions]
            yield from statement.gate.expand(use._replace(angles=angles, qubits=qubits))


class GateWithControls(QasmGate):
    """A gate with `ctrl` or `negctrl`. It acts if each of its first `n_controls` qubits has the value `bit`."""

    def __init__(self, inner: QasmGate, n_controls: int, bit: int) -> None:
        gates, tokens, depth = inner.cost
        cost = ExpansionCost(gates, tokens + gates * n_controls, depth + 1)  # every operation lists the controls
        super().__init__(inner.n_angles, n_controls + inner.n_qubits, cost)
        self._inner = inner
        self._n_controls = n_controls
        self._bit = bit

    def expand(self, use: GateUse) -> Iterator[cirq.Operation]:
        """Yield the operations of the inner gate, each with the controls."""
        controls = use.controls + tuple((qubit, self._bit) for qubit in use.qubits[: self._n_controls])
        return self._inner.expand(use._replace(qubits=use.qubits[self._n_controls :], controls=controls))


class RepeatedGate(QasmGate):
    """A gate that is applied `times` times. If that is negative, its inverse is, so `inv` is −1."""

    def __init__(self, inner: QasmGate, times: int) -> None:
        gates, tokens, depth = inner.cost
        copies = max(1, abs(times))
        super().__init__(inner.n_angles, inner.n_qubits, ExpansionCost(copies * gates, copies * tokens + 1, depth + 1))
        self._inner = inner
        self._times = times

    def expand(self, use: GateUse) -> Iterator[cirq.Operation]:
        """Yield the operations of the inner gate or of its inverse, again and again."""
        for _ in range(abs(self._times)):
            yield from self._inner.expand(use._replace(is_inverse=use.is_inverse != (self._times < 0)))


class RaisedGate(QasmGate):
    """A gate on a few qubits with `pow`. The exponent is its first angle, and those of the inner gate follow."""

    def __init__(self, inner: QasmGate) -> None:
        gates, tokens, depth = inner.cost
        super().__init__(1 + inner.n_angles, inner.n_qubits, ExpansionCost(gates + 1, tokens, depth + 1))
        self._inner = inner

    def expand(self, use: GateUse) -> Iterator[cirq.Operation]:
        """Yield the principal power, for which the phase of each eigenvalue is taken to lie in (−π, π]."""
        exponent, *angles = use.angles
        if not math.isfinite(2 * math.pi * exponent):
            raise ArithmeticError
        operations = list(self._inner.expand(GateUse(angles, range(self.n_qubits))))
        for operation in operations:
            _check_not_reset(operation.gate)
        matrix = cirq.Circuit(operations).unitary(cirq.LineQubit.range(self.n_qubits))
        diagonal, vectors = schur(matrix, output="complex")
        phases = np.angle(np.diag(diagonal))
        phases[phases < _BRANCH_TOLERANCE - math.pi] = math.pi
        power = vectors * np.exp(1j * exponent * phases) @ vectors.conj().T
        yield use.operation(cirq.MatrixGate(power) if self.n_qubits else cirq.GlobalPhaseGate(power.item()))
