"""A processor's qubits, the couplers between them, and their error rates."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import cirq
import numpy as np

from bornline.core.graph import Edge
from bornline.core.noise import GateErrors, Noise

Pair = frozenset[cirq.Qid]

UNCONSTRAINED_QUBITS = 1000  # the size given to a device that states no limit


_NUMBER = "(0|[1-9][0-9]{0,8})"


def qubit_named(name: str) -> cirq.Qid:
    """Return the qubit that files call by this name: "7" is on a line, and "4_5" is in row 4 and column 5 of a grid."""
    if re.fullmatch(_NUMBER, name):
        return cirq.LineQubit(int(name))
    if grid := re.fullmatch(f"{_NUMBER}_{_NUMBER}", name):
        return cirq.GridQubit(int(grid[1]), int(grid[2]))
    return cirq.NamedQubit(name)


def name_of(qubit: cirq.Qid) -> str:
    """Return what files and messages call a qubit. This is the inverse of `qubit_named`."""
    if isinstance(qubit, cirq.LineQubit):
        return str(qubit.x)
    if isinstance(qubit, cirq.GridQubit):
        return f"{qubit.row}_{qubit.col}"
    return str(qubit)


def pauli_error(infidelity: float, qubits: int) -> float:
    """Return the chance of a Pauli error in a gate on this many qubits, from the average infidelity that vendors give.

    On d states it is (d + 1)/d times as large: 3/2 for one qubit, and 5/4 for two.
    """
    return min(1.0, (1 + 0.5**qubits) * infidelity)


@dataclass(frozen=True)
class Calibration:
    """A chip's error rates.

    Attributes:
        one_qubit: For each qubit, the probability of a Pauli error in a one-qubit gate.
        two_qubit: For each coupled pair, the probability of a Pauli error in a CZ gate.
        readout: For each qubit, the probability that a measurement gives the wrong bit.
    """

    one_qubit: Mapping[cirq.Qid, float]
    two_qubit: Mapping[Pair, float]
    readout: Mapping[cirq.Qid, float]

    def of(self, operation: cirq.Operation) -> list[float]:
        """Return the probability of each error that the operation can have: one per gate, or one per measured qubit."""
        if cirq.is_measurement(operation):
            return [self.readout[qubit] for qubit in operation.qubits]
        if len(operation.qubits) == 2:
            return [self.two_qubit[frozenset(operation.qubits)]]
        return [self.one_qubit[operation.qubits[0]]]

    def fidelity(self, circuit: cirq.Circuit) -> float:
        """Return the probability of no error at all. Idling and crosstalk are left out, so it tends to be too high."""
        return math.prod(1 - error for operation in circuit.all_operations() for error in self.of(operation))

    def on(self, qubits: Sequence[cirq.Qid], pairs: Iterable[Edge]) -> GateErrors:
        """Return the rates of a circuit whose qubit i runs on `qubits[i]`, and that has two-qubit gates on `pairs`."""
        return GateErrors(
            one_qubit=np.array([self.one_qubit[qubit] for qubit in qubits], np.float64),
            two_qubit={(min(a, b), max(a, b)): self.two_qubit[frozenset([qubits[a], qubits[b]])] for a, b in pairs},
            readout=np.array([self.readout[qubit] for qubit in qubits], np.float64),
        )


@dataclass(frozen=True)
class Chip:
    """What must be known about a processor in order to place a circuit on it.

    Attributes:
        qubits: The usable qubits.
        couplers: The usable pairs of qubits on which a CZ can run, or None if it can run on every pair.
        can_reset: Whether a qubit can be measured, reset and used again.
        decouples: Whether X pulses on idle qubits reach the hardware. A vendor's compiler may remove them.
        errors: The error rates, if they are known. They also list the dead parts, which have an error of 1.
        device: The Cirq device that finished circuits are checked against, if there is one.
        notes: Warnings to show whenever the chip is used.
        positions: Where to draw the qubits, as (x, y) with y going down, if their names do not say.
    """

    qubits: tuple[cirq.Qid, ...]
    couplers: frozenset[Pair] | None = None
    can_reset: bool = True
    decouples: bool = True
    errors: Calibration | None = None
    device: cirq.Device | None = None
    notes: tuple[str, ...] = ()
    positions: Mapping[cirq.Qid, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def calibrated(cls, errors: Calibration, *, can_reset: bool = True) -> Chip:
        """Return the chip that has the qubits and couplers of a calibration."""
        return cls((), can_reset=can_reset).with_errors(errors)

    def with_errors(self, errors: Calibration) -> Chip:
        """Return the chip with these error rates, and with only those of their qubits and couplers that work."""
        alive = {qubit for qubit in errors.readout if errors.readout[qubit] < 1 and errors.one_qubit[qubit] < 1}
        couplers = frozenset(pair for pair, error in errors.two_qubit.items() if error < 1 and pair <= alive)
        return replace(self, qubits=tuple(sorted(alive)), couplers=couplers, errors=errors)

    @property
    def dead_qubits(self) -> list[cirq.Qid]:
        return sorted(set(self.errors.readout) - set(self.qubits)) if self.errors else []

    @property
    def dead_couplers(self) -> list[Pair]:
        """The couplers that do not work, or that lead to a dead qubit."""
        if self.errors is None or self.couplers is None:
            return []
        return sorted(set(self.errors.two_qubit) - self.couplers, key=sorted)

    @classmethod
    def square_grid(cls, qubits: int, noise: Noise | None) -> Chip:
        """Return a grid that is as square as it can be, with the same error rates everywhere.

        Its last row may be short.
        """
        columns = math.isqrt(qubits - 1) + 1
        grid = {cirq.GridQubit(*divmod(index, columns)) for index in range(qubits)}
        couplers = frozenset(Pair([qubit, other]) for qubit in grid for other in qubit.neighbors(grid))
        if noise is None:
            return cls(tuple(sorted(grid)), couplers)
        one_qubit: dict[cirq.Qid, float] = dict.fromkeys(grid, noise.one_qubit)
        readout: dict[cirq.Qid, float] = dict.fromkeys(grid, noise.readout)
        errors = Calibration(one_qubit, dict.fromkeys(couplers, noise.two_qubit), readout)
        return cls(tuple(sorted(grid)), couplers, errors=errors)

    @classmethod
    def of(cls, device: cirq.Device) -> Chip:
        """Return the chip that a Cirq device describes. It has no error rates."""
        metadata = device.metadata
        if metadata is None:
            return cls(tuple(cirq.LineQubit.range(UNCONSTRAINED_QUBITS)), device=device)
        qubits = tuple(sorted(metadata.qubit_set))
        try:
            device.validate_operation(cirq.reset(qubits[0]))
            can_reset = True
        except ValueError:
            can_reset = False
        return cls(qubits, frozenset(map(frozenset, metadata.nx_graph.edges)), can_reset, device=device)
