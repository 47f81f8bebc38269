"""What a request for shots would take, worked out before anything is spent."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from bornline.core.estimate import Estimate
from bornline.core.rounding import ASSUMPTION
from bornline.devices.money.costs import dollars_text, seconds_text
from bornline.devices.names import is_service
from bornline.runtime.errors import DeviceError, short_list

_NO_CALIBRATION = "absent: there is no calibration"


@dataclass(frozen=True)
class SamplingPlan:
    """What `Device.sample` would do, as `Device.plan` and `Device.dry_run` return it.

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
        rounded: Whether each circuit has its own rounded angles.
        xeb_error: In a dry run, the standard error of the XEB that the next fields aim at. Otherwise they are all None.
        predicted_xeb: The XEB that the shots should get against the model itself. None if the errors are not known.
        predicted_xeb_stderr: The statistical error of that prediction, which leaves out that of the calibration.
        method: How it was predicted: by "rounding", or roughly as the "chance of no error".
        shots_needed: The number of shots that gives the XEB that standard error, or None if that is not known.
        circuits_needed: For rounded circuits, the number among which those shots must be divided.
        cost: The estimated dollars that the new shots would cost. Like the next three, it is None if it is not known.
        seconds: The estimated time that they would take on the processor.
        cost_spent: The dollars spent on this device so far, with the estimates of the jobs that have yet to be charged.
        seconds_spent: The same for the time on the processor.
        price_source: Where the price behind `cost` comes from.
        price_date: The date of that price.
        affordable: If the plan would pass a cap, the shots and circuits that fit it and give the smallest error.
        why_closed: Why the device takes no new jobs, if it does not and the plan has some.
        debiased: Whether the service merges variants of each circuit. None if it cannot.
        request: The request's id, as `bornline jobs` lists it. None if the device runs no jobs.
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
    rounded: bool = False
    xeb_error: float | None = None
    predicted_xeb: float | None = None
    predicted_xeb_stderr: float | None = None
    method: str | None = None
    shots_needed: int | None = None
    circuits_needed: int | None = None
    cost: float | None = 0.0
    seconds: float | None = 0.0
    cost_spent: float | None = 0.0
    seconds_spent: float | None = 0.0
    price_source: str | None = None
    price_date: str | None = None
    affordable: tuple[int, int] | None = None
    why_closed: str | None = None
    debiased: bool | None = None
    request: str | None = None

    @property
    def label(self) -> str:
        """The device's name, followed by ", simulated" if it is a simulator."""
        return f"{self.device}, simulated" if self.simulated else self.device

    def check_open(self) -> None:
        """Check that the device takes the plan's new jobs.

        Raises:
            DeviceError: It does not, for instance because it is retired.
        """
        if self.why_closed:
            raise DeviceError(f"{self.device} takes no new jobs: {self.why_closed.rstrip('.')}. Nothing was sent.")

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
        qubits = f"{len(self.qubits)}: {short_list(self.qubits, 16)}"
        fidelity = _NO_CALIBRATION
        if self.predicted_fidelity is not None:
            fidelity = f"{self.predicted_fidelity:.3g}, predicted from calibration"
        if self.forms:
            rows |= {
                "shots": f"{self.shots:,}, of which {self.new_shots:,} are still to send; {self.spent:,} spent so far",
                "circuit": " or ".join(self.forms) + (", with rounded angles" if self.rounded else ""),
                "qubits": qubits,
                "depth": f"{self.depth:,} moments",
                "jobs": f"{self.jobs:,}, with {self.circuits:,} circuits in all",
                **self._cost_rows(),
                "fidelity": fidelity,
            }
        else:
            rows["jobs"] = "none: the shots are drawn here, with no circuit"
            if self.qubits:
                rows |= {"qubits": qubits, "fidelity": fidelity}
        return [f"{name:<10}{text}" for name, text in (rows | self._prediction_rows()).items()]

    def _cost_rows(self) -> dict[str, str]:
        if self.simulated and self.price_source is None and self.cost == 0:
            return {}
        rows = {
            "processor": f"{seconds_text(self.seconds)}; {seconds_text(self.seconds_spent)} used so far",
            "cost": f"{dollars_text(self.cost)}; {dollars_text(self.cost_spent)} spent so far",
        }
        if self.cost is None:
            rows["price"] = "absent: the service states none. Yours can go in prices.json, in the folder of the jobs."
        elif self.price_source:
            rows["price"] = f"{self.price_source}, as of {self.price_date}"
        if self.cost and self.simulated and not is_service(self.device):
            rows["cost"] = f"{dollars_text(self.cost)} on the real chip. Its simulation here is free."
        return rows

    def _prediction_rows(self) -> dict[str, str]:
        if self.xeb_error is None:
            return {}
        if self.predicted_xeb is None:
            return {"xeb": "absent: the device's errors are not known, or the model's output is uniform"}
        needed = "absent: a few rare shots would carry most of the score"
        if self.shots_needed is not None:
            circuits = f" in {self.circuits_needed:,} circuits" if self.circuits_needed else ""
            needed = f"{self.shots_needed:,} shots{circuits}, for a standard error of {self.xeb_error:g}"
        if self.method == "rounding":
            xeb = Estimate(self.predicted_xeb, self.predicted_xeb_stderr)
            return {"xeb": f"{xeb}, predicted by rounding", "needed": needed, "assumes": ASSUMPTION}
        return {
            "xeb": f"{self.predicted_xeb:.3g}, predicted roughly as the {self.method}",
            "needed": needed,
            "assumes": "The probabilities are spread as a deep random circuit's are. A peaked model scores otherwise.",
        }


def provenance_of(plan: SamplingPlan, seed: int) -> dict[str, Any]:
    """Return where the shots of a plan come from, as JSON values to store with them."""
    origin = {"device": plan.device, "simulated": plan.simulated, "seed": seed}
    if plan.rounded:
        origin["rounded"] = True
    if plan.debiased is not None:
        origin["debiased"] = plan.debiased
    if plan.forms:
        origin["forms"] = plan.forms
    if plan.forms or plan.qubits:
        origin |= {"qubits": plan.qubits, "predicted_fidelity": plan.predicted_fidelity}
    return origin


Plan = SamplingPlan  # an older name, which stays valid
