"""Google's state-vector simulator qsim, with no errors."""

from __future__ import annotations

import cirq
import qsimcirq

from bornline.circuits.chip import UNCONSTRAINED_QUBITS, Chip
from bornline.devices.backend import Backend, SamplerBackend


def connect() -> Backend:
    """Return qsim as a device on which every pair of qubits is coupled."""
    chip = Chip(tuple(cirq.LineQubit.range(UNCONSTRAINED_QUBITS)), decouples=False)
    return SamplerBackend("qsim", lambda seed: qsimcirq.QSimSimulator(seed=seed % 2**32), chip, simulated=True)
