"""Turning Google's devices and calibrations into chips."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable
from dataclasses import replace

import cirq
import cirq_google

from bornline.circuits.chip import Calibration, Chip

_Part = frozenset[cirq.Qid]  # one qubit, or the two qubits of a coupler

_ONE_QUBIT_METRICS = ("single_qubit_rb_pauli_error_per_gate", "single_qubit_p00_error", "single_qubit_p11_error")
# The two-qubit gates whose calibrated errors can stand for those of CZ, the most suitable first.
_TWO_QUBIT_GATES = ("parallel_cz", "cz", "parallel_sycamore", "parallel_sqrt_iswap")


def _read_metric(calibration: cirq_google.Calibration, name: str, width: int) -> dict[_Part, float]:
    """Return one error rate for each part of `width` qubits that has a number for this metric."""
    rates: dict[_Part, float] = {}
    for targets, values in calibration.get(name, {}).items():
        part = _Part(target for target in targets if isinstance(target, cirq.Qid))
        numbers = [value for value in values if not isinstance(value, str) and math.isfinite(value)]
        if numbers and len(part) == width:
            rates[part] = min(max(statistics.fmean(numbers), 0.0), 1.0)  # a fit can fall just outside this range
    return rates


def _two_qubit_rates(calibration: cirq_google.Calibration) -> tuple[str, dict[_Part, float]]:
    """Return the most suitable gate that was calibrated, and its error rates. Both are empty if there is none."""
    for gate in _TWO_QUBIT_GATES:
        if rates := _read_metric(calibration, f"two_qubit_{gate}_gate_xeb_pauli_error_per_cycle", 2):
            return gate, rates
    return "", {}


def _filled(rates: dict[_Part, float], parts: Iterable[_Part]) -> dict[_Part, float]:
    """Return a rate for each part. One that the calibration leaves out gets the worst rate."""
    worst = max(rates.values())
    return {part: rates.get(part, worst) for part in parts}


def _with_calibration(chip: Chip, calibration: cirq_google.Calibration) -> Chip:
    """Return the chip with the error rates of Google's calibration, or unchanged if a needed metric is missing."""
    metrics = [_read_metric(calibration, name, 1) for name in _ONE_QUBIT_METRICS]
    gate, two_qubit = _two_qubit_rates(calibration)
    if not (all(metrics) and two_qubit):
        return chip
    parts = {qubit: _Part([qubit]) for qubit in chip.qubits}
    one_qubit, misread_0, misread_1 = (_filled(rates, parts.values()) for rates in metrics)
    errors = Calibration(
        one_qubit={qubit: one_qubit[part] for qubit, part in parts.items()},
        two_qubit=_filled(two_qubit, chip.couplers or ()),
        readout={qubit: (misread_0[part] + misread_1[part]) / 2 for qubit, part in parts.items()},
    )
    note = f"The calibration has no CZ errors, so placement and prediction use those of the {gate} gate."
    return replace(chip.with_errors(errors), notes=() if "cz" in gate else (note,))


def chip_of(device: cirq.Device, calibration: cirq_google.Calibration | None) -> Chip:
    """Return a device's chip, with its error rates if the calibration has all that are needed."""
    chip = Chip.of(device)
    return chip if calibration is None else _with_calibration(chip, calibration)


def past_chip(calibration: cirq_google.Calibration, *, can_reset: bool) -> Chip | None:
    """Return the chip of the parts that an earlier calibration lists, or None if a needed metric is missing.

    The service does not keep the device of that time, and today's may have other qubits.
    """
    couplers = frozenset(_two_qubit_rates(calibration)[1])
    single = [part for name in _ONE_QUBIT_METRICS for part in _read_metric(calibration, name, 1)]
    qubits = tuple(sorted(_Part().union(*single, *couplers)))
    chip = _with_calibration(Chip(qubits, couplers, can_reset), calibration)
    return None if chip.errors is None else chip


def stored_chip(processor_id: str) -> Chip:
    """Return the chip of one of Google's virtual devices, without building its simulator."""
    device = cirq_google.engine.create_device_from_processor_id(processor_id)
    return chip_of(device, cirq_google.engine.load_median_device_calibration(processor_id))
