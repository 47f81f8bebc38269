"""The result of learning a circuit from measurements or from a black box."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import cirq

from bornline.circuits.gates import CircuitSize, Gate
from bornline.circuits.program import Program
from bornline.circuits.synthesis import circuit_of, gates_of, is_idle, synthesise
from bornline.tomography.verify import Verification

if TYPE_CHECKING:
    import pandas as pd

_METHOD_DESCRIPTIONS = {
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
    """A circuit that reproduces a process or prepares a state, and how well it does. `print` gives a summary.

    Attributes:
        method: How it was learned: "direct", "sewn", "paulis", "wide", "finite", "cover" or "strips".
        n: The number of qubits in the data. They come first in the circuit, and any others are ancillas that start in
            |0⟩.
        gates: The gates as matrices, before they are decomposed. `circuit` gives them as a Cirq circuit.
        verification: The test on rows that the fit never saw. None for a black box, where each answer was already
            tested.
        queries: The number of calls of the black box, if there was one.
        notes: Warnings, as sentences.
        named: The circuit in the gates of a finite gate set, if one was used.
    """

    method: str
    n: int
    gates: Sequence[Gate] = field(repr=False)
    verification: Verification | None = None
    queries: int = 0
    notes: tuple[str, ...] = ()
    named: cirq.Circuit | None = field(default=None, repr=False)

    @property
    def ancillas(self) -> int:
        """The number of qubits beyond the data's n."""
        return max([0, *(max(gate.qubits) + 1 - self.n for gate in self.gates)])

    @functools.cached_property
    def program(self) -> Program:
        """The circuit in bornline's own form, which is what gets written to a file."""
        qubits = self.n + self.ancillas
        if self.named is not None:
            return Program(self.named, qubits, tuple(range(qubits)))
        return Program(
            circuit_of(gate for gate in synthesise(self.gates) if not is_idle(gate)), qubits, tuple(range(qubits))
        )

    @property
    def circuit(self) -> cirq.Circuit:
        """The circuit on line qubits, without measurements. It has CZ and one-qubit gates, or those of the gate set."""
        return self.program.circuit()

    @functools.cached_property
    def size(self) -> CircuitSize:
        """The circuit's `qubits`, `depth`, `two_qubit_depth`, `gates` and `two_qubit_gates`, as attributes."""
        return CircuitSize.of(gates_of(self.program.gates.all_operations()), self.program.qubits)

    @property
    def complexity(self) -> Literal["low", "high", "undecided"]:
        """Whether a shallow circuit explains the data: "low" if so, and "high" if not (Landau and Liu, Theorem 5)."""
        if self.verification is None or self.verification.verdict == "PASS":
            return "low"
        return "high" if self.verification.verdict == "FAIL" else "undecided"

    def to_json(self) -> dict[str, Any]:
        """Describe the result as `bornline fit circuit --json` does.

        Returns:
            The method, the size and the verification, as JSON values. The gates are left out.
        """
        content = {"method": self.method, "n": self.n, "ancillas": self.ancillas, "size": asdict(self.size)}
        if self.verification is not None:
            content |= self.verification.to_json()
        content["complexity"] = self.complexity
        if self.queries:
            content["queries"] = self.queries
        return content

    def to_dataframe(self) -> pd.DataFrame:
        """Convert the summary to a pandas DataFrame.

        Returns:
            One row, with a column for each value of `to_json`. The size has columns such as `size.depth`.
        """
        import pandas as pd

        return pd.json_normalize(self.to_json())

    def __str__(self) -> str:
        size = self.size
        lines = [
            f"Learned a circuit by {_METHOD_DESCRIPTIONS[self.method]}.",
            f"Qubits: {self.n:,}. Ancillas: {self.ancillas:,}. Two-qubit gates: {size.two_qubit_gates:,}, "
            f"at a depth of {size.two_qubit_depth:,}.",
        ]
        if self.verification is not None:
            lines.append(f"On {self.verification.rows:,} held-out rows, {self.verification}")
        if self.queries:
            lines.append(f"It took {self.queries:,} queries.")
        return "\n".join(lines)


Learned = LearnedCircuit  # an older name, which stays valid
