"""Scoring a model against an ideal distribution. A model allows more metrics than its shots alone do."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol, cast

import numpy as np

from bornline.circuits.runnable import Rehearsable
from bornline.core.bits import zeros
from bornline.core.estimate import Estimate
from bornline.core.ideals import Ideal
from bornline.core.noise import ErrorRates
from bornline.core.protocols import HasFidelity, Model
from bornline.core.rounding import Roundable
from bornline.core.samples import Rows, Samples
from bornline.core.sampling import sample_batches
from bornline.runtime.errors import InputError, TooLargeError
from bornline.scoring.divergence import kl_divergence
from bornline.scoring.report import ScoreReport
from bornline.scoring.settings import METHOD, SHOTS, Method
from bornline.scoring.xeb import NEEDS_PROBABILITIES, XebScore, score_of_rounding, score_samples


def add_comparison(report: ScoreReport, model: Model, truth: Model, fresh: Rows | None) -> None:
    """Add to the report the KL divergence, if there are `fresh` samples of the truth, and the fidelity if it exists."""
    if fresh is not None:
        report.put("kl", kl_divergence(truth, model, fresh))
    fidelity = model.fidelity_to(truth) if isinstance(model, HasFidelity) else None
    if fidelity is not None:
        report.put("fidelity", Estimate(fidelity, 0.0))
    else:
        report.absent["fidelity"] = "It is defined between two IDQNNs on one graph."


class HasErrorRates(Protocol):
    """A device that knows its own errors. `Device` is one."""

    def errors_for(self, model: Model) -> ErrorRates | None: ...


def simulated_shots(model: Model, noise: ErrorRates | None, shots: int, rng: np.random.Generator) -> Iterator[Samples]:
    """Yield batches of a model's shots at x = 0, with a device's errors if any are given."""
    batches = sample_batches(model, zeros(model.n), shots, rng)
    if noise is None:
        return batches
    (noise_rng,) = rng.spawn(1)
    return (cast(Rehearsable, model).add_noise(batch, noise, noise_rng) for batch in batches)


def model_xeb(
    model: Model,
    ideal: Ideal,
    rng: np.random.Generator | None = None,
    *,
    shots: int = SHOTS,
    device: HasErrorRates | None = None,
    method: Method | None = METHOD.default,
) -> XebScore:
    """Compute the cross-entropy benchmark (XEB) that a model's shots at x = 0 would get against an ideal.

    Between two IDQNNs on one graph this works at any size. Where their frontier is too wide to simulate, it uses
    randomised rounding, which assumes that a device's errors do not depend on the angles.

    Args:
        model: The model to score.
        ideal: A model, a `CircuitIdeal` or a `ProbabilityTable`.
        rng: The source of randomness. By default it is seeded with 0.
        shots: The number of shots to simulate, or the least number of roundings to draw.
        device: A `Device` whose errors to include. They come from its calibration, and no shot is taken on it.
        method: "exact" or "rounding". By default it is exact, unless that would be impossible or too slow.

    Returns:
        The scores with their errors, and the method that gave them.

    Raises:
        InputError: The models do not suit the method, or the device's errors are not known.
        TooLargeError: The exact method would pass the memory limit.

    Examples:
        >>> import numpy as np
        >>> from bornline import IDQNN, Device, lattice, model_xeb
        >>> truth = IDQNN.random(lattice(8, 8, depth=12), np.random.default_rng(0))
        >>> score = model_xeb(truth, truth, device=Device("noisy"))
        >>> score.method, round(score.xeb.value, 2)
        ('rounding', 0.01)
    """
    METHOD.check(method)
    if model.n != ideal.n:
        raise InputError(f"The model has {model.n} bits, but the ideal has {ideal.n}. Check that they belong together.")
    rng = rng or np.random.default_rng(0)
    noise = device.errors_for(model) if device else None
    rounding = ideal.rounding() if isinstance(ideal, Roundable) else None
    if rounding and rounding.can_score(model):
        if method == "rounding" or (method is None and _is_too_costly(model, ideal, shots)):
            return score_of_rounding(rounding.xeb_of_model(model, noise, shots, rng))
    elif method == "rounding":
        raise InputError("Rounding scores an IDQNN against another on the same graph. Use the exact method.")
    return score_samples(simulated_shots(model, noise, shots, rng), ideal, rng)


def _is_too_costly(model: Model, ideal: Ideal, shots: int) -> bool:
    return any(isinstance(each, Roundable) and each.rounding().why_not_exact(shots) for each in (ideal, model))


def score_model(
    model: Model,
    ideal: Ideal,
    shots: int,
    rng: np.random.Generator,
    device: HasErrorRates | None = None,
    method: Method | None = None,
) -> ScoreReport:
    """Return every metric that can be computed for the model at the input x = 0. See `model_xeb` for the arguments.

    Unless a method is named, a model that is too large to score still gets its fidelity, which needs no samples.
    """
    try:
        report = ScoreReport.of(model_xeb(model, ideal, rng, shots=shots, device=device, method=method))
        if report.method == "rounding":
            report.absent["kl"] = NEEDS_PROBABILITIES
        elif device and device.errors_for(model) is not None:
            report.absent["kl"] = "The probabilities of a noisy circuit are not known."
        if isinstance(ideal, Model):
            fresh = None if "kl" in report.absent else sample_batches(ideal, zeros(ideal.n), shots, rng)
            add_comparison(report, model, ideal, fresh)
    except TooLargeError as error:
        if method:
            raise
        report = ScoreReport(absent=dict.fromkeys(["xeb", "linear_xeb", "log_xeb", "kl"], str(error).splitlines()[0]))
        if isinstance(ideal, Model):
            add_comparison(report, model, ideal, None)
    return report
