"""What a request for shots would take, worked out before anything is spent."""

from __future__ import annotations

from dataclasses import dataclass

from bornline.runtime.errors import short_list


@dataclass(frozen=True)
class SamplingPlan:
    """What `Device.sample` would do, as `Device.plan` returns it.

    If there are several inputs, the qubits, the depth and the fidelity are those of the largest or the worst circuit.

    Attributes:
        device: The device's name.
        simulated: Whether the device is a simulator.
        shots: The number of shots that were asked for, over all inputs.
        forms: How the circuits are laid out: "deep", "deep with reset" or "shallow" for an IDQNN, and otherwise
            "direct", or "routed" if swaps were needed. It is empty if the device runs no circuits.
        qubits: The names of the physical qubits that were chosen.
        depth: The circuit's number of moments.
        circuits: The total number of circuits, each with its own random bits.
        jobs: The number of jobs among which the circuits are divided.
        new_shots: The number of shots that are still to be sent. The others are already collected or running.
        spent: The number of shots recorded as sent to this device, for all requests so far.
        predicted_fidelity: The probability of no error, according to the calibration. None if there is no calibration.
        notes: Warnings, as sentences.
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
        """The device's name, followed by ", simulated" if it is a simulator."""
        return f"{self.device}, simulated" if self.simulated else self.device

    def remarks(self, returned: int) -> list[str]:
        """List the warnings to show once the plan has been carried out.

        Args:
            returned: The number of shots that the device returned.

        Returns:
            The plan's notes, and one more if that number differs from the plan's.
        """
        warnings = list(self.notes)
        if returned != self.shots:
            warnings.append(f"{self.device} returned {returned:,} shots, not {self.shots:,}. No more were bought.")
        return warnings

    def lines(self) -> list[str]:
        """Describe the plan as `bornline sample --dry-run` does.

        Returns:
            Lines of text, each with a name and a value.
        """
        rows = {"device": self.label, "shots": f"{self.shots:,}"}
        if self.forms:
            fidelity = "absent: there is no calibration"
            if self.predicted_fidelity is not None:
                fidelity = f"{self.predicted_fidelity:.3g}, predicted from calibration"
            rows |= {
                "shots": f"{self.shots:,}, of which {self.new_shots:,} are still to send; {self.spent:,} spent so far",
                "circuit": " or ".join(self.forms),
                "qubits": f"{len(self.qubits)}: {short_list(self.qubits, 16)}",
                "depth": f"{self.depth:,} moments",
                "jobs": f"{self.jobs:,}, with {self.circuits:,} circuits in all",
                "fidelity": fidelity,
            }
        else:
            rows["jobs"] = "none: the shots are drawn here, with no circuit"
        return [f"{name:<10}{text}" for name, text in rows.items()]


Plan = SamplingPlan  # an older name, which stays valid
