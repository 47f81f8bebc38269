"""The gates that Amazon Braket's OpenQASM uses with no include file, beyond the standard ones.

Other tools use some of these names for other gates, or with angles in turns. So they hold only in a file that has no
include file and is not OpenQASM 2.
"""

from __future__ import annotations

import cmath
import math

import cirq
import numpy as np

from bornline.formats.qasm.definitions import StandardGate
from bornline.formats.qasm.gates import STANDARD_GATES, xy_rotation

_STANDARD_NAMES = {
    "i": "id",
    "si": "sdg",
    "ti": "tdg",
    "v": "sx",
    "vi": "sxdg",
    "phaseshift": "p",
    "prx": "r",
    "cnot": "cx",
    "cv": "csx",
    "cphaseshift": "cp",
    "xx": "rxx",
    "yy": "ryy",
    "zz": "rzz",
    "ccnot": "ccx",
}


def _phase_on(state: int) -> StandardGate:
    """Return the gate that shifts the phase of one of the four states of two qubits."""
    return StandardGate(1, 2, lambda angle: cirq.TwoQubitDiagonalGate([angle * (k == state) for k in range(4)]))


def _phased_swap(angle: float) -> cirq.Gate:
    phase = cmath.exp(1j * angle)
    return cirq.MatrixGate(np.diag([1, phase, phase, 1]) @ cirq.unitary(cirq.SWAP))


def _gpi(phi: float) -> cirq.Gate:
    """Return the gate cos(φ) X + sin(φ) Y."""
    return cirq.PhasedXPowGate(phase_exponent=phi / math.pi)


def _molmer_sorensen(phi_0: float, phi_1: float, theta: float) -> cirq.Gate:
    """Return the rotation by θ about the product of gpi(φ₀) and gpi(φ₁)."""
    axis = np.kron(cirq.unitary(_gpi(phi_0)), cirq.unitary(_gpi(phi_1)))
    return cirq.MatrixGate(math.cos(theta / 2) * np.eye(4) - 1j * math.sin(theta / 2) * axis)


BRAKET_GATES = {name: STANDARD_GATES[standard_name] for name, standard_name in _STANDARD_NAMES.items()} | {
    "cphaseshift00": _phase_on(0b00),
    "cphaseshift01": _phase_on(0b01),
    "cphaseshift10": _phase_on(0b10),
    "pswap": StandardGate(1, 2, _phased_swap),
    "xy": StandardGate(1, 2, lambda angle: cirq.ISwapPowGate(exponent=angle / math.pi)),
    "gpi": StandardGate(1, 1, _gpi),
    "gpi2": StandardGate(1, 1, lambda phi: xy_rotation(math.pi / 2, phi)),
    "ms": StandardGate(3, 2, _molmer_sorensen),
}
