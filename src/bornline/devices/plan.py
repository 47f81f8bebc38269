"""What a request for shots would take, known before anything is spent."""

from __future__ import annotations

from dataclasses import dataclass

from bornline.runtime.errors import short_list


@dataclass(frozen=True)
class SamplingPlan:
    """With several inputs, the figures are those of the largest and worst circuit.

    Attributes:
        device: Its name.
        simulated: Whether it is a simulator.
        shots: The rows asked for.
        forms: The circuits' forms: "deep", "deep with reset" or "shallow" for an IDQNN, and otherwise "direct" or
            "routed". Empty if the device runs none.
        qubits: The physical qubits chosen.
        depth: In moments.
        circuits: The points of the sweep, each with its own random bits.
        jobs: The jobs that they are split into.
        new_shots: The shots still to be sent; the rest are on record or on their way.
        spent: The shots on record as sent to this device, for any request.
        predicted_fidelity: The chance of no error, from the calibration; None without one.
        notes: Caveats, as sentences.
    """

    device: str
    simulated: bool
    shots: int
    forms: tuple[str, ...] = ()
    qubits: tuple[str, ...] = ()
    depth: int = 0
    circuits: int = 0
    jobs: int = 0
    new_shots: int = 0
    spent: int = 0
    predicted_fidelity: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return self.device + ", simulated" * self.simulated

    def remarks(self, returned: int) -> list[str]:
        """The notes, and one more if the device returned another number of shots."""
        miscount = f"{self.device} returned {returned:,} shots, not {self.shots:,}. No more were bought."
        return [*self.notes, *[miscount] * (returned != self.shots)]

    def lines(self) -> list[str]:
        rows = {"device": self.label, "shots": f"{self.shots:,}"}
        if self.forms:
            fidelity = self.predicted_fidelity
            rows |= {
                "shots": f"{self.shots:,}, of which {self.new_shots:,} are still to send; {self.spent:,} spent so far",
                "circuit": " or ".join(self.forms),
                "qubits": f"{len(self.qubits)}: {short_list(self.qubits, 16)}",
                "depth": f"{self.depth:,} moments",
                "jobs": f"{self.jobs:,}, with {self.circuits:,} circuits in all",
                "fidelity": "absent: there is no calibration"
                if fidelity is None
                else f"{fidelity:.3g}, predicted from calibration",
            }
        else:
            rows["jobs"] = "none: the shots are drawn here, with no circuit"
        return [f"{name:<10}{text}" for name, text in rows.items()]


Plan = SamplingPlan  # an older name, which stays valid
