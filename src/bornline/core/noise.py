"""The error rates of the `noisy` device. Each quantum model applies them to its own circuit, in `add_noise`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bornline.core.noise_settings import ERROR_RATES, ONE_QUBIT, READOUT, SHALLOW, TWO_QUBIT
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from bornline.core.graph import Graph
    from bornline.core.samples import Samples


@dataclass(frozen=True)
class Noise:
    """Error rates of the `noisy` device. The defaults are those that Huang et al. (2025) call typical.

    Attributes:
        one_qubit: The chance of a random Pauli error after each one-qubit gate. An IDQNN has one such gate for each
            site, and a Hadamard gate before each measurement.
        two_qubit: The chance of a random two-qubit Pauli error after each CZ or CNOT.
        readout: The chance that a measured bit is flipped.
        shallow: Model an IDQNN's shallow circuit, which measures every site, even if the graph has a deep form.

    Raises:
        InputError: A rate is not from 0 to 1.
    """

    one_qubit: float = ONE_QUBIT.default
    two_qubit: float = TWO_QUBIT.default
    readout: float = READOUT.default
    shallow: bool = SHALLOW.default

    def __post_init__(self) -> None:
        for setting in ERROR_RATES:
            rate = getattr(self, setting.name)
            if not setting.accepts(rate):
                raise InputError(f"The {setting.name} error rate is {rate}. It must be {setting.limits_text()}.")

    def apply(self, samples: Samples, graph: Graph, rng: np.random.Generator) -> Samples:
        """Add these errors to the exact samples of an IDQNN. For any model, use `model.add_noise`.

        Args:
            samples: Noiseless samples, with one shot in each row.
            graph: The graph of the IDQNN that drew them. The errors do not depend on its angles.
            rng: The source of randomness.

        Returns:
            The samples as a device with these error rates would have returned them.
        """
        from bornline.core.protocols import QuantumModel
        from bornline.core.registry import load_model_class

        content = {"n": graph.n, "edges": graph.edges, "theta": [0.0] * graph.n}
        model = load_model_class("idqnn").from_json(content)
        assert isinstance(model, QuantumModel)
        return model.add_noise(samples, self, rng)


NOISELESS = Noise(0, 0, 0)
