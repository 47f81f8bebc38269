"""What a compression returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import cirq

from bornline.circuits.gates import CircuitSize
from bornline.circuits.program import Program

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Compression:
    """A shallow circuit, and how close it is to the circuit or the evolution that it replaces.

    `print` gives a summary. Each size has the attributes `qubits`, `depth`, `two_qubit_depth`, `gates` and
    `two_qubit_gates`.

    Attributes:
        program: The result in bornline's own form. `circuit` gives it as a Cirq circuit.
        method: "direct" if it has no ancillas, "sewn" if it has, or "unchanged" if the input was already shallow.
        before: The size of the input. None for a Hamiltonian.
        after: The size of the result.
        error_bound: An upper bound on the trace distance between the result's output and the true one. It holds for
            every input, also one that is entangled with other qubits. None if the result was learned from shots.
        infidelity_bound: An upper bound on the average infidelity. It is the square of `error_bound` or, if the result
            was learned from shots, the limit that a test on the device gave.
        rounds: For a sewn circuit, the number of rounds in which its local circuits run. Otherwise 0.
        trotter_step: For a Hamiltonian, the size of one first-order Trotter step, for comparison.
        device: The name of the device whose shots were used, if any were.
        simulated: Whether that device is a simulator.
        notes: Warnings, as sentences.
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
        """The result on line qubits, with any ancillas last, and with the input's final measurements."""
        return self.program.circuit()

    def to_json(self) -> dict[str, Any]:
        """Describe the result as `bornline compress --json` does.

        Returns:
            Every attribute except the circuit, as JSON values.
        """
        shown = {name: value for name, value in vars(self).items() if name != "program"}
        return {name: asdict(value) if isinstance(value, CircuitSize) else value for name, value in shown.items()}

    def _sizes(self) -> dict[str, CircuitSize]:
        sizes = {"before": self.before, "one Trotter step": self.trotter_step, "after": self.after}
        return {name: size for name, size in sizes.items() if size}

    def to_dataframe(self) -> pd.DataFrame:
        """Convert the circuits' sizes to a pandas DataFrame.

        Returns:
            The rows "before" or "one Trotter step", and "after". The columns are the attributes of a size.
        """
        import pandas as pd

        return pd.DataFrame.from_dict({name: asdict(size) for name, size in self._sizes().items()}, orient="index")

    def __str__(self) -> str:
        from tabulate import tabulate

        rounds = f"{self.rounds} rounds" if self.rounds > 1 else "1 round"
        verdict = {
            "direct": "Found a shallow circuit with no ancillas.",
            "sewn": f"Found a shallow circuit by sewing {rounds} of inversions.",
            "unchanged": "The circuit is already shallow: nothing cheaper was found, so it is unchanged.",
        }
        rows = [[name, *(f"{value:,}" for value in vars(size).values())] for name, size in self._sizes().items()]
        header = ["", "qubits", "depth", "two-qubit depth", "gates", "two-qubit gates"]
        table = tabulate(rows, header, "plain", disable_numparse=True, colalign=["left", *["right"] * 5])
        lines = [verdict[self.method], table]
        if self.error_bound is None:
            where = f"{self.device} (simulated)" if self.simulated else self.device
            lines.append(f"The average infidelity is at most {self.infidelity_bound:.2g}, by an echo test on {where}.")
        elif self.method != "unchanged":
            lines.append(f"The error is at most {self.error_bound:.2g}, in trace distance, for any input.")
        return "\n".join(lines)
