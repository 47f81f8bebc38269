"""What `Device.dry_run` adds to a plan: it goes past the limits of simulation, and predicts the score."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from bornline.core.protocols import Model, QuantumModel
from bornline.core.rounding import Roundable
from bornline.devices.plan import SamplingPlan
from bornline.devices.prediction import FIDELITY_METHOD, from_fidelity, predict, with_prediction
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.circuits.chip import Chip
    from bornline.devices.device import Device


@dataclass
class UnlimitedProcessor:
    """Stands for a simulator when a circuit is only placed, so that the limit on its qubits does not apply."""

    name: str
    chip: Chip
    local: bool = False


def add_prediction(plan: SamplingPlan, device: Device, model: Model, inputs: Bits, xeb_error: float) -> SamplingPlan:
    """Return the plan with the XEB that a quantum model should get, and the shots for that standard error."""
    if not isinstance(model, QuantumModel):
        return plan
    plan = replace(plan, xeb_error=xeb_error)
    rounding = model.rounding() if isinstance(model, Roundable) and not inputs.any() else None
    if rounding and not plan.rounded and (reason := rounding.why_not_exact(plan.shots)):
        plan = replace(plan, notes=(*plan.notes, f"{reason} Add --rounded, to get shots that can be scored."))

    if plan.forms and not rounding and plan.predicted_fidelity is not None:  # it counts the gates that are really sent
        return with_prediction(plan, from_fidelity(plan.predicted_fidelity), FIDELITY_METHOD, device.circuits)
    try:
        noise = device.errors_for(model, inputs)
    except InputError:  # the plan has already shown that the model runs, so only its errors are unknown
        return plan
    prediction, method = predict(model, noise, inputs, rounded=plan.rounded)
    return plan if prediction is None else with_prediction(plan, prediction, method, device.circuits)
