"""The device "calibrated", which simulates a real chip's couplers and the error of each of its gates and readouts.

An IDQNN or an IQP model is sampled by bornline's own simulator, and needs only the chip from this module.
Any other circuit, such as a QNN's, runs as jobs on qsim, with a random Pauli error after each gate.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import replace

import cirq

from bornline.circuits.chip import Calibration, Chip
from bornline.core.registry import install_advice
from bornline.devices.backend import Backend, SamplerBackend
from bornline.devices.names import is_chip_file
from bornline.formats.chips import read_chip
from bornline.runtime.errors import InputError, quoted, suggestion


@functools.cache
def _stored_chip(name: str) -> Chip:
    """Return a chip whose calibration comes with a vendor's package, such as "willow_pink" or "ibm_boston"."""
    if name.startswith("ibm"):
        try:
            from bornline.devices import ibm
        except ModuleNotFoundError as error:
            raise InputError(f"{name} needs the package {error.name}. {install_advice('ibm')}") from None

        backends = ibm.stored_backends()
        if name not in backends:
            raise InputError(f"IBM's package has no calibration of {quoted(name)}. {suggestion(name, backends)}")
        return ibm.stored_chip(backends[name])

    import cirq_google

    from bornline.devices import google

    known = cirq_google.engine.list_virtual_processors()
    if name not in known:
        raise InputError(
            f"There is no chip {quoted(name)}. {suggestion(name, [*known, 'ibm_boston'])} "
            "IBM's chips start with ibm_, and a chip's file ends in .json."
        )
    return google.stored_chip(name)


class _ChipNoise(cirq.NoiseModel):
    """A random Pauli error after each gate, and a bit flip before each measurement, at the calibrated rates."""

    def __init__(self, errors: Calibration) -> None:
        self._errors = errors

    def noisy_operation(self, operation: cirq.Operation) -> Iterator[cirq.Operation]:
        rates = self._errors.of(operation)
        if cirq.is_measurement(operation):
            yield from (cirq.bit_flip(rate).on(qubit) for qubit, rate in zip(operation.qubits, rates, strict=True))
            yield operation
            return
        yield operation
        if not isinstance(operation.gate, cirq.ResetChannel):
            yield cirq.depolarize(rates[0], len(operation.qubits)).on(*operation.qubits)


def connect(target: str) -> Backend:
    """Return the device for a chip's name, or for the path of a chip's file."""
    chip = read_chip(target) if is_chip_file(target) else _stored_chip(target)
    errors = chip.errors
    if errors is None or not chip.qubits:
        raise InputError(f"The calibration of {target} lacks the errors of its gates. Choose another chip.")

    def sampler_for(seed: int) -> cirq.Sampler:
        import qsimcirq

        sampler: cirq.Sampler = qsimcirq.QSimSimulator(seed=seed % 2**32, noise=_ChipNoise(errors))
        return sampler

    # Idle qubits have no errors here, so pulses that protect them could only add some.
    return SamplerBackend(target, sampler_for, replace(chip, decouples=False, device=None), simulated=True)
