"""Error rates: one for each kind of gate, as on the `noisy` device, or one for each gate, as on a chip.

Each quantum model applies them to its own circuit, in `add_noise`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bornline.core.noise_settings import ERROR_RATES, ONE_QUBIT, READOUT, SHALLOW, TWO_QUBIT
from bornline.core.samples import as_samples
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.core.graph import Edge, Graph
    from bornline.core.samples import Samples, SamplesLike


@dataclass(frozen=True)
class Noise:
    """Error rates of the `noisy` device. The defaults are those that Huang et al. (2025) call typical.

    Attributes:
        one_qubit: The probability of a random Pauli error after each one-qubit gate. An IDQNN has one such gate per
            site, and a Hadamard gate before each measurement.
        two_qubit: The probability of a random two-qubit Pauli error after each CZ or CNOT.
        readout: The probability that a measured bit is flipped.
        shallow: Model an IDQNN's shallow circuit, which measures every site, even if the graph has layers and so
            could run as a deep circuit on fewer qubits.

    Raises:
        InputError: A rate is not from 0 to 1.

    Examples:
        >>> from bornline import Device, Noise
        >>> Device("noisy", noise=Noise(two_qubit=0.005)).noise
        Noise(one_qubit=0.001, two_qubit=0.005, readout=0.01, shallow=False)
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

    def apply(self, samples: SamplesLike, graph: Graph, rng: np.random.Generator) -> Samples:
        """Add these errors to the exact samples of an IDQNN. For any model, use `model.add_noise`.

        Args:
            samples: Noiseless samples with one shot per row, as `Samples`, a DataFrame or an array.
            graph: The graph of the IDQNN that drew them. The errors do not depend on its angles.
            rng: The source of randomness.

        Returns:
            The samples as a device with these error rates would have returned them.

        Raises:
            InputError: The samples cannot be read as rows of bits.
        """
        from bornline.core.protocols import QuantumModel
        from bornline.core.registry import load_model_class

        # An IDQNN adds its own errors, and any angles will do. Its class is in a higher layer, so ask the registry.
        content = {"n": graph.n, "edges": graph.edges, "theta": [0.0] * graph.n}
        model = load_model_class("idqnn").from_json(content)
        assert isinstance(model, QuantumModel)
        return model.add_noise(as_samples(samples), self, rng)


NOISELESS = Noise(one_qubit=0, two_qubit=0, readout=0)


@dataclass(frozen=True, eq=False)
class GateErrors:
    """The error rate of each gate and each readout of one circuit, whose qubits are numbered from 0.

    Attributes:
        one_qubit: For each qubit, the probability of a random Pauli error after a one-qubit gate.
        two_qubit: For each pair that has a gate, with its lower qubit first, that probability after a CZ or a CNOT.
        readout: For each qubit, the probability that a measured bit is flipped.
    """

    one_qubit: Floats
    two_qubit: Mapping[Edge, float]
    readout: Floats

    @classmethod
    def of(cls, noise: Noise | GateErrors, qubits: int, pairs: Iterable[Edge]) -> GateErrors:
        """Give the rates of the `noisy` device to each of these qubits and pairs. A chip's rates stay as they are."""
        if isinstance(noise, GateErrors):
            return noise
        two_qubit = {(min(pair), max(pair)): noise.two_qubit for pair in pairs}
        return cls(np.full(qubits, float(noise.one_qubit)), two_qubit, np.full(qubits, float(noise.readout)))

    def of_pairs(self, pairs: Iterable[Edge]) -> Floats:
        """Return the rate of a two-qubit gate on each of these pairs, whose qubits may be in either order."""
        return np.array([self.two_qubit[min(pair), max(pair)] for pair in pairs], np.float64)


ErrorRates = Noise | GateErrors
