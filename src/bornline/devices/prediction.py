"""Predicting the XEB of a device's shots from its error rates, and how many shots a given precision takes."""

from __future__ import annotations

import math
from dataclasses import replace

from bornline.circuits.runnable import Rehearsable
from bornline.core.estimate import Estimate
from bornline.core.noise import ErrorRates
from bornline.core.protocols import Model
from bornline.core.rounding import Roundable, XebPrediction
from bornline.devices.plan import SamplingPlan
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import TooLargeError
from bornline.runtime.seeds import rng_for

FIDELITY_METHOD = "chance of no error"


def from_fidelity(fidelity: float) -> XebPrediction:
    """Predict the XEB as if the probabilities followed Porter-Thomas, and any error made a shot uniformly random."""
    return XebPrediction(Estimate(fidelity, None), shot_variance=1 + 2 * fidelity - fidelity**2)


def chance_of_no_error(model: Rehearsable, noise: ErrorRates, inputs: Bits) -> float:
    """Return the probability that a shot has no error, at the input with the fewest ones, which has the most gates."""
    return model.chance_of_no_error(noise, inputs[inputs.sum(axis=1).argmin()])


def predict(
    model: Model, noise: ErrorRates | None, inputs: Bits, *, rounded: bool
) -> tuple[XebPrediction | None, str | None]:
    """Return the prediction for a device with these errors, or with none, and the name of its method."""
    if isinstance(model, Roundable) and not inputs.any():
        try:
            return model.rounding().predict(noise, rng_for(0, "prediction"), rounded=rounded), "rounding"
        except TooLargeError:
            pass  # the rougher method below has no limit
    if noise is None:
        return from_fidelity(1.0), FIDELITY_METHOD
    if isinstance(model, Rehearsable):
        return from_fidelity(chance_of_no_error(model, noise, inputs)), FIDELITY_METHOD
    return None, None


def with_prediction(plan: SamplingPlan, prediction: XebPrediction, method: str | None, circuits: int) -> SamplingPlan:
    """Add a prediction to a plan that has an `xeb_error`. `circuits` is the number that the device is set to use."""
    assert plan.xeb_error is not None
    variance = plan.xeb_error**2
    plan = replace(plan, predicted_xeb=prediction.xeb.value, predicted_xeb_stderr=prediction.xeb.stderr, method=method)
    if prediction.shot_variance is None:
        return plan

    # The error² is circuit_variance/circuits + shot_variance/shots. The first part may take up to half of it.
    circuits = max(circuits, math.ceil(2 * prediction.circuit_variance / variance))
    shots = math.ceil(prediction.shot_variance / (variance - prediction.circuit_variance / circuits))
    if plan.rounded:
        return replace(plan, shots_needed=max(shots, circuits), circuits_needed=circuits)
    return replace(plan, shots_needed=max(shots, 2))
