"""The chip behind any device, for choosing qubits before a model exists."""

from __future__ import annotations

import statistics

from bornline.circuits.chip import Chip
from bornline.core.noise import Noise
from bornline.devices.device import Device, backend_of
from bornline.devices.names import takes_jobs
from bornline.formats.chips import MAX_CHIP_QUBITS
from bornline.runtime.errors import InputError, TooLargeError


def own_chip(device: Device) -> Chip | None:
    """Return the device's chip, or None if it is one of bornline's own simulators that have none."""
    return backend_of(device).chip if takes_jobs(device.target) else None


def chip_for_new_model(device: Device, qubits: int | None) -> Chip:
    """Return the device's chip. If it has no couplers to keep to, return a square grid with its mean errors."""
    chip = own_chip(device)
    if chip and chip.couplers is not None:
        return chip
    if qubits is None:
        raise InputError(f"{device.name} stands for a square grid of any size, so give the number of qubits.")
    if chip and qubits > len(chip.qubits):
        raise InputError(f"{qubits:,} qubits are needed, and {device.name} has {len(chip.qubits):,}.")
    if qubits > MAX_CHIP_QUBITS:
        raise TooLargeError(f"A chip may have {MAX_CHIP_QUBITS:,} qubits, and this needs {qubits:,}.")
    noise = device.noise if device.target == "noisy" else None
    if chip and chip.errors:
        rates = (chip.errors.one_qubit, chip.errors.two_qubit, chip.errors.readout)
        one_qubit, two_qubit, readout = (statistics.fmean(list(each.values()) or [0]) for each in rates)
        noise = Noise(one_qubit, two_qubit, readout)
    return Chip.square_grid(qubits, noise)
