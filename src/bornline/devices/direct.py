"""Drawing shots with bornline's own simulator, as the devices "exact", "noisy" and "calibrated" do."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from bornline.circuits.runnable import Rehearsable
from bornline.core.noise import ErrorRates
from bornline.core.protocols import Model
from bornline.core.rounding import Roundable
from bornline.core.samples import RoundedAngles, Samples
from bornline.core.sampling import sample_batches
from bornline.runtime.arrays import Bits
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_rows, batch_slices
from bornline.runtime.seeds import rng_for


def draw_shots(model: Model, noise: ErrorRates | None, inputs: Bits, shots: int, seed: int) -> Iterator[Samples]:
    """Yield `shots` shots for each input, in batches. With `noise`, the model must be a quantum one."""
    noise_rng = rng_for(seed, "noise")
    for batch in sample_batches(model, inputs, shots, rng_for(seed, "sample")):
        yield batch if noise is None else cast(Rehearsable, model).add_noise(batch, noise, noise_rng)


def draw_rounded_shots(
    model: Roundable, noise: ErrorRates | None, shots: int, circuits: int, seed: int
) -> Iterator[Samples]:
    """Yield shots at x = 0 in batches, divided evenly among circuits that each have their own rounded angles."""
    rounding = model.rounding()
    circuits = min(circuits, shots)
    rng = rng_for(seed, "rounding")
    with progress("Sampling", shots) as advance:
        for chunk in batch_slices(circuits, batch_rows(model.n)):
            turns = rounding.draw_turns(chunk.stop - chunk.start, rng)
            # Circuit c has the shots from bounds[c] up to bounds[c + 1].
            bounds = np.array([circuit * shots // circuits for circuit in range(chunk.start, chunk.stop + 1)])
            for span in batch_slices(bounds[-1] - bounds[0], batch_rows(model.n)):
                circuit_of_shot = np.searchsorted(bounds, bounds[0] + np.arange(span.start, span.stop), "right") - 1
                used, counts = np.unique(circuit_of_shot, return_counts=True)
                parts = [
                    rounding.sample(turns[circuit], count, rng) for circuit, count in zip(used, counts, strict=True)
                ]
                batch = Samples(np.concatenate(parts))
                if noise is not None:  # the errors do not depend on the angles
                    batch = cast(Rehearsable, model).add_noise(batch, noise, rng)
                angles = RoundedAngles(turns[circuit_of_shot], rounding.theta)
                yield Samples(batch.y, group=chunk.start + circuit_of_shot, rounded=angles)
                advance(len(batch))
