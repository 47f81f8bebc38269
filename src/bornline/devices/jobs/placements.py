"""A memory of where the latest model's circuits go on a device, since placing them is slow."""

from __future__ import annotations

import json

import numpy as np

from bornline.circuits.placement import Placement
from bornline.circuits.runnable import Processor, Rehearsable, Runnable
from bornline.circuits.swept import SweptCircuit
from bornline.runtime.arrays import Bits


class Placements:
    """Circuits that are placed on one device's qubits. Placing is slow, so those of the latest model are kept."""

    def __init__(self, processor: Processor, decouple: bool) -> None:
        self._processor = processor
        self._decouple = decouple
        self._latest: tuple[Rehearsable, Bits, Placement] | None = None
        self._by_model: dict[str, dict[bytes, tuple[SweptCircuit, dict[str, float]]]] = {}

    def fixed(self, model: Rehearsable, inputs: Bits) -> Placement:
        """Return one placement of the model for all the inputs."""
        if self._latest is None or self._latest[0] is not model or not np.array_equal(self._latest[1], inputs):
            self._latest = model, inputs.copy(), model.placement_on(self._processor.chip, self._processor.name, inputs)
        return self._latest[2]

    def of(self, model: Runnable, x: Bits) -> tuple[SweptCircuit, dict[str, float]]:
        """Return the model's placed circuit for the input x, and each symbol's value if its random bit is 0."""
        definition = json.dumps(model.job_definition())
        by_input = self._by_model.get(definition, {})
        self._by_model = {definition: by_input}
        if x.tobytes() not in by_input:
            by_input[x.tobytes()] = model.place_on(self._processor, x, decouple=self._decouple)
        return by_input[x.tobytes()]
