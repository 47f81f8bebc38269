"""What is asked of a device, and one of the jobs that it takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import cirq

from bornline.circuits.runnable import Runnable
from bornline.devices.ledger.job import Job
from bornline.runtime.arrays import Bits


@dataclass(frozen=True)
class Order:
    """What is asked of a device.

    Attributes:
        model: What to run.
        inputs: The inputs x, one per row.
        shots: The number of shots for each input.
        seed: Determines the random bits.
        rounded: Whether each circuit is to have rounded angles.
    """

    model: Runnable
    inputs: Bits
    shots: int
    seed: int
    rounded: bool = False


class PlannedJob(NamedTuple):
    """A job that a request needs.

    Attributes:
        record: The job as the ledger has it, with any earlier attempts.
        seed: The seed to use if the device is a simulator.
        current: The job as it would be sent now. It differs from the record if the chip has changed since.
        circuit: The circuit to send now, with its symbols. It and `current` are None if no job is left to send.
    """

    record: Job
    seed: int
    current: Job | None = None
    circuit: cirq.Circuit | None = None
