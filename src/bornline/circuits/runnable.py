"""The protocols between a device that runs circuits and whatever it is asked to run."""

from __future__ import annotations

import hashlib
import json
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from bornline.runtime.errors import TooLargeError
from bornline.runtime.resources import memory_limit

if TYPE_CHECKING:
    import numpy as np

    from bornline.circuits.chip import Chip
    from bornline.circuits.placement import Placement
    from bornline.circuits.swept import SweptCircuit
    from bornline.core.noise import ErrorRates
    from bornline.core.protocols import Model
    from bornline.core.samples import Samples
    from bornline.runtime.arrays import Bits

MAX_GATES = 100_000  # in the circuit of one job


class Processor(Protocol):
    """What a circuit needs to know about the device that will run it.

    Attributes:
        name: The device's name, for error messages.
        chip: Its qubits and couplers.
        local: Whether it is a simulator in this process, so that the memory limit applies to it.
    """

    name: str
    chip: Chip
    local: bool


@runtime_checkable
class Runnable(Protocol):
    """Something that a device can run as jobs: a quantum model, or a circuit between random gates.

    A job runs one circuit many times over, each time with one random bit for each of the n bits of a row. The random
    bit of a measured qubit flips it before readout, and is undone afterwards. Any other random bit is part of the row.
    """

    @property
    def n(self) -> int:
        """The number of bits in a row of its shots."""

    @property
    def has_random_circuits(self) -> bool:
        """Whether the random bits change the distribution, so that the shots of one circuit are correlated."""

    def job_definition(self) -> dict[str, Any]:
        """Return everything that determines its shots, as JSON values. Equal definitions share their paid jobs."""

    def place_on(self, processor: Processor, x: Bits, *, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        """Return its circuit for the input x on physical qubits, and each symbol's value if its random bit is 0.

        With `decouple`, idle qubits may get X pulses, which protect them from dephasing.
        """


@runtime_checkable
class HashedRunnable(Runnable, Protocol):
    """A runnable whose job definition holds only a hash of its angles, under the key "sha256"."""

    def job_content(self) -> dict[str, Any]:
        """Return what that hash stands for, as JSON values. Each float in it is an angle or a matrix element."""


@runtime_checkable
class Rehearsable(Protocol):
    """A quantum model that bornline's own simulator can sample with the error of each gate of a chip."""

    def placement_on(self, chip: Chip, device_name: str, inputs: Bits) -> Placement:
        """Return where the circuits for all these inputs run, or raise InputError if they cannot."""

    def add_noise(self, exact: Samples, noise: ErrorRates, rng: np.random.Generator) -> Samples:
        """Return the noiseless samples `exact` as a device with these errors would give them."""

    def chance_of_no_error(self, noise: ErrorRates, x: Bits) -> float:
        """Return the probability that a shot at the input x has no error in any gate or readout."""


def content_of_file(model: Model, ignored: tuple[str, ...]) -> dict[str, Any]:
    """Return the content of the model's file, without the keys that change no shot."""
    return {key: value for key, value in model.to_json().items() if key not in ignored}


def definition_from_file(model: Model, ignored: tuple[str, ...]) -> dict[str, Any]:
    """Return a job definition that holds a hash of what `content_of_file` returns."""
    content = content_of_file(model, ignored)
    digest = hashlib.sha256(json.dumps(content).encode()).hexdigest()
    return {"n": model.n, "model": content["kind"], "sha256": digest}


def max_simulated_qubits() -> int:
    """Return how many qubits fit the memory limit, for a state vector and a working copy in single precision."""
    return (memory_limit() // 16).bit_length() - 1


def check_simulated_qubits(processor: Processor, qubits: int) -> None:
    """Raise TooLargeError if the processor is a simulator in this process, and this many qubits do not fit."""
    if processor.local and qubits > max_simulated_qubits():
        raise TooLargeError(
            f"{processor.name} would simulate {qubits} qubits, and {max_simulated_qubits()} fit the memory limit. "
            "Use the exact, noisy or calibrated device, or raise BORNLINE_MEMORY_GIB."
        )
