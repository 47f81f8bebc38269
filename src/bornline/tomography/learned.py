"""What a fit to measurements returns."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import cirq

from bornline.circuits.gates import CircuitSize, Gate
from bornline.circuits.program import Program
from bornline.circuits.synthesis import circuit_of, gates_of, is_idle, synthesise
from bornline.tomography.verify import Verification

_HOW = {
    "direct": "one fit of all its gates",
    "sewn": "sewing local inversions",
    "paulis": "sewing the measured Pauli operators",
    "wide": "rounding the measured operators to many-qubit gates",
    "finite": "choosing gates from the set",
    "cover": "reconstruction from a cover of local inversions",
    "strips": "disentangling strips",
}


@dataclass(frozen=True, eq=False)
class LearnedCircuit:
    """A circuit that reproduces a process or prepares a state, and how well.

    Attributes:
        method: "direct", "sewn", "paulis", "wide", "finite", "cover" or "strips".
        n: The qubits of the data. They come first in the circuit; any others are ancillas that start in |0⟩.
        verification: On rows that the fit never saw. None if a black box was queried, and tested each answer itself.
        queries: The calls of a black box.
        notes: Caveats, as sentences.
    """

    method: str
    n: int
    gates: Sequence[Gate] = field(repr=False)  # not yet synthesised
    verification: Verification | None = None
    queries: int = 0
    notes: tuple[str, ...] = ()
    named: cirq.Circuit | None = field(default=None, repr=False)  # the same, in the gates of a finite set

    @property
    def ancillas(self) -> int:
        """Their number."""
        return max([0, *(max(gate.qubits) + 1 - self.n for gate in self.gates)])

    @functools.cached_property
    def program(self) -> Program:
        width = self.n + self.ancillas
        if self.named is not None:
            return Program(self.named, width, tuple(range(width)))
        return Program(circuit_of(g for g in synthesise(self.gates) if not is_idle(g)), width, tuple(range(width)))

    @property
    def circuit(self) -> cirq.Circuit:
        """On line qubits, with no measurements: CZ and one-qubit gates, or those of the finite set."""
        return self.program.circuit()

    @functools.cached_property
    def size(self) -> CircuitSize:
        """The circuit's qubits, depth, two_qubit_depth, gates and two_qubit_gates."""
        return CircuitSize.of(gates_of(self.program.gates.all_operations()), self.program.qubits)

    @property
    def complexity(self) -> Literal["low", "high", "undecided"]:
        """The test of Landau and Liu's Theorem 5: whether a shallow circuit was found that the held-out rows accept."""
        verdict = self.verification.verdict if self.verification is not None else "PASS"
        return "low" if verdict == "PASS" else "high" if verdict == "FAIL" else "undecided"

    def to_json(self) -> dict[str, Any]:
        checked = {} if self.verification is None else self.verification.to_json()
        made = {"method": self.method, "n": self.n, "ancillas": self.ancillas, "size": asdict(self.size)}
        return made | checked | {"complexity": self.complexity} | ({"queries": self.queries} if self.queries else {})

    def __str__(self) -> str:
        size = self.size
        lines = [
            f"Learned a circuit by {_HOW[self.method]}.",
            f"Qubits: {self.n:,}. Ancillas: {self.ancillas:,}. Two-qubit gates: {size.two_qubit_gates:,}, "
            f"at a depth of {size.two_qubit_depth:,}.",
        ]
        if self.verification is not None:
            lines.append(f"On {self.verification.rows:,} held-out rows, {self.verification}")
        return "\n".join(lines + [f"It took {self.queries:,} queries."] * bool(self.queries))


Learned = LearnedCircuit  # an older name, which stays valid
