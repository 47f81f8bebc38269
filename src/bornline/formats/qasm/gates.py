"""The gates that an OpenQASM file may use without defining them, and the Cirq gate for each.

These are the language's built-in gates, those of qelib1.inc and stdgates.inc, and the native gates of Quantinuum's
hqslib1.inc. No include file is ever opened. All angles are in radians.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import cirq
import numpy as np

KNOWN_INCLUDE_FILES = ("qelib1.inc", "stdgates.inc", "hqslib1.inc", "hqslib1_dev.inc")


class StandardGate(NamedTuple):
    """A gate that needs no definition.

    Attributes:
        n_angles: The number of angles that it takes.
        n_qubits: The number of qubits that it acts on.
        to_cirq: A function that takes the angles, and returns the Cirq gate.
    """

    n_angles: int
    n_qubits: int
    to_cirq: Callable[..., cirq.Gate]


def _u3(theta: float, phi: float, lam: float, global_phase: float = 0.0) -> cirq.Gate:
    """Return the general one-qubit gate U(θ, φ, λ) = diag(1, e^iφ) Ry(θ) diag(1, e^iλ), times a global phase.

    The global phase matters only in the controlled gate `cu`, whose fourth angle it is.
    """
    cos = math.cos(theta / 2)
    sin = math.sin(theta / 2)
    y_rotation = np.array([[cos, -sin], [sin, cos]])
    phi_shift = np.diag([1, cmath.exp(1j * phi)])
    lambda_shift = np.diag([1, cmath.exp(1j * lam)])
    return cirq.MatrixGate(cmath.exp(1j * global_phase) * phi_shift @ y_rotation @ lambda_shift)


def _phase_shift(angle: float) -> cirq.Gate:
    """Return the gate diag(1, e^(i·angle))."""
    return cirq.ZPowGate(exponent=angle / math.pi)


def _xy_rotation(theta: float, phi: float) -> cirq.Gate:
    """Return the rotation by θ about the axis cos(φ) X + sin(φ) Y."""
    return cirq.PhasedXPowGate(exponent=theta / math.pi, phase_exponent=phi / math.pi, global_shift=-0.5)


def _two_qubit_rotation(cirq_class: Callable[..., cirq.Gate]) -> StandardGate:
    """Return the gate exp(−i·angle·PP/2), where `cirq_class` is Cirq's power of PP = XX, YY or ZZ."""
    return StandardGate(1, 2, lambda angle: cirq_class(exponent=angle / math.pi, global_shift=-0.5))


def _without_angles(gate: cirq.Gate) -> StandardGate:
    return StandardGate(0, cirq.num_qubits(gate), lambda: gate)


def _controlled(n_angles: int, target_gate: Callable[..., cirq.Gate]) -> StandardGate:
    """Return the controlled form of the one-qubit gate that `target_gate` makes from its angles."""
    return StandardGate(n_angles, 2, lambda *angles: cirq.ControlledGate(target_gate(*angles)))


# Each key lists all the names of one gate, with spaces between them.
_GATES_BY_ALIASES = {
    "U u u3": StandardGate(3, 1, _u3),
    "u2": StandardGate(2, 1, lambda phi, lam: _u3(math.pi / 2, phi, lam)),
    "u1 p phase": StandardGate(1, 1, _phase_shift),
    "u0": StandardGate(1, 1, lambda _: cirq.I),
    "rx": StandardGate(1, 1, cirq.rx),
    "ry": StandardGate(1, 1, cirq.ry),
    "rz Rz": StandardGate(1, 1, cirq.rz),
    "r U1q": StandardGate(2, 1, _xy_rotation),
    "id": _without_angles(cirq.I),
    "x": _without_angles(cirq.X),
    "y": _without_angles(cirq.Y),
    "z": _without_angles(cirq.Z),
    "h": _without_angles(cirq.H),
    "s": _without_angles(cirq.S),
    "sdg": _without_angles(cirq.S**-1),
    "t": _without_angles(cirq.T),
    "tdg": _without_angles(cirq.T**-1),
    "sx": _without_angles(cirq.X**0.5),
    "sxdg": _without_angles(cirq.X**-0.5),
    "CX cx": _without_angles(cirq.CNOT),
    "cy": _without_angles(cirq.ControlledGate(cirq.Y)),
    "cz": _without_angles(cirq.CZ),
    "ch": _without_angles(cirq.ControlledGate(cirq.H)),
    "csx": _without_angles(cirq.CNOT**0.5),
    "swap": _without_angles(cirq.SWAP),
    "iswap": _without_angles(cirq.ISWAP),
    "ZZ": _without_angles(cirq.ZZPowGate(exponent=0.5, global_shift=-0.5)),
    "ccx": _without_angles(cirq.TOFFOLI),
    "cswap": _without_angles(cirq.FREDKIN),
    "c3x": _without_angles(cirq.ControlledGate(cirq.X, num_controls=3)),
    "c4x": _without_angles(cirq.ControlledGate(cirq.X, num_controls=4)),
    "crx": _controlled(1, cirq.rx),
    "cry": _controlled(1, cirq.ry),
    "crz": _controlled(1, cirq.rz),
    "cu1 cp cphase": _controlled(1, _phase_shift),
    "cu3": _controlled(3, _u3),
    "cu": _controlled(4, _u3),
    "rxx": _two_qubit_rotation(cirq.XXPowGate),
    "ryy": _two_qubit_rotation(cirq.YYPowGate),
    "rzz RZZ": _two_qubit_rotation(cirq.ZZPowGate),
}
STANDARD_GATES = {name: gate for aliases, gate in _GATES_BY_ALIASES.items() for name in aliases.split()}
