"""What a compression returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import cirq

from bornline.circuits.gates import CircuitSize
from bornline.circuits.program import Program


@dataclass(frozen=True)
class Compression:
    """A shallow circuit, and how close it is to what it stands for.

    Attributes:
        method: "direct" (no ancillas), "sewn", or "unchanged" if the input was already shallow.
        before: The input's qubits, depth, two_qubit_depth, gates and two_qubit_gates. None for a Hamiltonian.
        after: The same for the result.
        error_bound: For any input, also one entangled with other qubits, the trace distance of the output from the
            true one is at most this. None if the result was learned from shots.
        infidelity_bound: On the average infidelity: the square of that or, from shots, an echo test's upper limit.
        rounds: Of local inversions in a sewn circuit, and otherwise 0.
        trotter_step: For a Hamiltonian, the size of one first-order Trotter step.
        device: The name of the device whose shots were used, if any were.
        simulated: Whether that device is a simulator.
        notes: Caveats, as sentences.
    """

    program: Program = field(repr=False)
    method: str
    before: CircuitSize | None
    after: CircuitSize
    error_bound: float | None
    infidelity_bound: float
    rounds: int = 0
    trotter_step: CircuitSize | None = None
    device: str | None = None
    simulated: bool | None = None
    notes: tuple[str, ...] = ()

    @property
    def circuit(self) -> cirq.Circuit:
        """On line qubits, any ancillas last, with the input's final measurements."""
        return self.program.circuit()

    def to_json(self) -> dict[str, Any]:
        shown = {name: value for name, value in vars(self).items() if name != "program"}
        return {name: asdict(value) if isinstance(value, CircuitSize) else value for name, value in shown.items()}

    def __str__(self) -> str:
        from tabulate import tabulate

        verdict = {
            "direct": "Found a shallow circuit with no ancillas.",
            "sewn": f"Found a shallow circuit by sewing {self.rounds} round{'s' * (self.rounds > 1)} of inversions.",
            "unchanged": "The circuit is already shallow: nothing cheaper was found, so it is unchanged.",
        }
        sizes = {"before": self.before, "one Trotter step": self.trotter_step, "after": self.after}
        rows = [[name, *(f"{value:,}" for value in vars(size).values())] for name, size in sizes.items() if size]
        header = ["", "qubits", "depth", "two-qubit depth", "gates", "two-qubit gates"]
        table = tabulate(rows, header, "plain", disable_numparse=True, colalign=["left", *["right"] * 5])
        lines = [verdict[self.method], table]
        if self.error_bound is None:
            where = f"{self.device}{' (simulated)' * bool(self.simulated)}"
            lines.append(f"The average infidelity is at most {self.infidelity_bound:.2g}, by an echo test on {where}.")
        elif self.method != "unchanged":
            lines.append(f"The error is at most {self.error_bound:.2g}, in trace distance, for any input.")
        return "\n".join(lines)
