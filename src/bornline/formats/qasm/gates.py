"""The gates that an OpenQASM file may use without defining them, and the Cirq gate for each.

These are the language's built-in gates, those of qelib1.inc and stdgates.inc, the rest of Qiskit's standard library,
and the native gates of Quantinuum's hqslib1.inc. No include file is ever opened. All angles are in radians. Each gate
has the global phase that Qiskit gives it, which matters under the modifiers `ctrl` and `pow`.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping

import cirq
import numpy as np
from scipy.linalg import block_diag

from bornline.formats.qasm.definitions import StandardGate
from bornline.runtime.arrays import Complex, Floats

KNOWN_INCLUDE_FILES = ("qelib1.inc", "stdgates.inc", "hqslib1.inc", "hqslib1_dev.inc", "oqclib1.inc")

_I, _X, _Y, _Z = (cirq.unitary(pauli) for pauli in (cirq.I, cirq.X, cirq.Y, cirq.Z))


def _u3(theta: float, phi: float, lam: float, global_phase: float = 0.0) -> cirq.Gate:
    """Return the general one-qubit gate U(θ, φ, λ) = diag(1, e^iφ) Ry(θ) diag(1, e^iλ), times a global phase.

    The global phase matters only in the controlled gate `cu`, whose fourth angle it is.
    """
    if theta == phi == lam == global_phase == 0:  # some files spell the identity like this
        return cirq.I
    cos = math.cos(theta / 2)
    sin = math.sin(theta / 2)
    y_rotation = np.array([[cos, -sin], [sin, cos]])
    phi_shift = np.diag([1, cmath.exp(1j * phi)])
    lambda_shift = np.diag([1, cmath.exp(1j * lam)])
    return cirq.MatrixGate(cmath.exp(1j * global_phase) * phi_shift @ y_rotation @ lambda_shift)


def phase_shift(angle: float) -> cirq.Gate:
    """Return the gate diag(1, e^(i·angle))."""
    return cirq.ZPowGate(exponent=angle / math.pi)


def xy_rotation(theta: float, phi: float) -> cirq.Gate:
    """Return the rotation by θ about the axis cos(φ) X + sin(φ) Y."""
    return cirq.PhasedXPowGate(exponent=theta / math.pi, phase_exponent=phi / math.pi, global_shift=-0.5)


def _two_qubit_rotation(cirq_class: Callable[..., cirq.Gate]) -> StandardGate:
    """Return the gate exp(−i·angle·PP/2), where `cirq_class` is Cirq's power of PP = XX, YY or ZZ."""
    return StandardGate(1, 2, lambda angle: cirq_class(exponent=angle / math.pi, global_shift=-0.5))


def _pauli_rotation(generator: Complex | Floats) -> cirq.Gate:
    """Return the gate exp(−i·generator/2)."""
    values, vectors = np.linalg.eigh(generator)
    return cirq.MatrixGate(vectors * np.exp(-0.5j * values) @ vectors.conj().T)


def _exchange(theta: float, beta: float, sign: int) -> cirq.Gate:
    """Return Qiskit's rotation by θ about (XX + sign·YY)/2, with the phase β."""
    turn = np.kron(cirq.unitary(cirq.rz(-beta)), _I) if sign > 0 else np.kron(_I, cirq.unitary(cirq.rz(beta)))
    return _pauli_rotation(theta / 2 * turn @ (np.kron(_X, _X) + sign * np.kron(_Y, _Y)) @ turn.conj().T)


def _canonical(xx: float, yy: float, zz: float) -> cirq.Gate:
    """Return the gate exp(−i(xx·XX + yy·YY + zz·ZZ)/2)."""
    return _pauli_rotation(xx * np.kron(_X, _X) + yy * np.kron(_Y, _Y) + zz * np.kron(_Z, _Z))


def by_name(gates_by_aliases: Mapping[str, StandardGate]) -> dict[str, StandardGate]:
    """Return each gate under each of its names. A key lists all the names of one gate, with spaces between them."""
    return {name: gate for aliases, gate in gates_by_aliases.items() for name in aliases.split()}


def idle(n_angles: int, n_qubits: int) -> StandardGate:
    """Return an instruction that does nothing to a perfect qubit, such as a delay."""
    return StandardGate(n_angles, n_qubits, lambda *_: cirq.IdentityGate(n_qubits))


def without_angles(gate: cirq.Gate) -> StandardGate:
    """Return the standard gate that always stands for this Cirq gate."""
    return StandardGate(0, cirq.num_qubits(gate), lambda: gate)


def _controlled(n_angles: int, target_gate: Callable[..., cirq.Gate]) -> StandardGate:
    """Return the controlled form of the one-qubit gate that `target_gate` makes from its angles."""
    return StandardGate(n_angles, 2, lambda *angles: cirq.ControlledGate(target_gate(*angles)))


_GATES_BY_ALIASES = {
    "U u u3": StandardGate(3, 1, _u3),
    "u2": StandardGate(2, 1, lambda phi, lam: _u3(math.pi / 2, phi, lam)),
    "u1 p phase": StandardGate(1, 1, phase_shift),
    "u0 delay": idle(1, 1),
    "gphase": StandardGate(1, 0, lambda angle: cirq.GlobalPhaseGate(cmath.exp(1j * angle))),
    "rx": StandardGate(1, 1, cirq.rx),
    "ry": StandardGate(1, 1, cirq.ry),
    "rz Rz": StandardGate(1, 1, cirq.rz),
    "r U1q": StandardGate(2, 1, xy_rotation),
    "id": without_angles(cirq.I),
    "x": without_angles(cirq.X),
    "y": without_angles(cirq.Y),
    "z": without_angles(cirq.Z),
    "h": without_angles(cirq.H),
    "s": without_angles(cirq.S),
    "sdg": without_angles(cirq.S**-1),
    "t": without_angles(cirq.T),
    "tdg": without_angles(cirq.T**-1),
    "sx": without_angles(cirq.X**0.5),
    "sxdg": without_angles(cirq.X**-0.5),
    "CX cx": without_angles(cirq.CNOT),
    "cy": without_angles(cirq.ControlledGate(cirq.Y)),
    "cz": without_angles(cirq.CZ),
    "ch": without_angles(cirq.ControlledGate(cirq.H)),
    "csx": without_angles(cirq.CNOT**0.5),
    "cs": without_angles(cirq.CZ**0.5),
    "csdg": without_angles(cirq.CZ**-0.5),
    "dcx": without_angles(cirq.MatrixGate(np.eye(4)[[0, 2, 3, 1]])),
    "ecr": without_angles(cirq.MatrixGate((np.kron(_X, _I) - np.kron(_Y, _X)) / math.sqrt(2))),
    "swap": without_angles(cirq.SWAP),
    "iswap": without_angles(cirq.ISWAP),
    "ZZ": without_angles(cirq.ZZPowGate(exponent=0.5, global_shift=-0.5)),
    "ccx": without_angles(cirq.TOFFOLI),
    "ccz": without_angles(cirq.CCZ),
    "rccx": without_angles(cirq.MatrixGate(block_diag(np.eye(4), _Z, _Y))),
    "rc3x rcccx": without_angles(cirq.MatrixGate(block_diag(np.eye(12), 1j * _Z, 1j * _Y))),
    "c3sqrtx c3sx": without_angles(cirq.ControlledGate(cirq.X**0.5, num_controls=3)),
    "cswap": without_angles(cirq.FREDKIN),
    "c3x": without_angles(cirq.ControlledGate(cirq.X, num_controls=3)),
    "c4x": without_angles(cirq.ControlledGate(cirq.X, num_controls=4)),
    "crx": _controlled(1, cirq.rx),
    "cry": _controlled(1, cirq.ry),
    "crz": _controlled(1, cirq.rz),
    "cu1 cp cphase": _controlled(1, phase_shift),
    "cu3": _controlled(3, _u3),
    "cu": _controlled(4, _u3),
    "rxx": _two_qubit_rotation(cirq.XXPowGate),
    "ryy": _two_qubit_rotation(cirq.YYPowGate),
    "rzz RZZ": _two_qubit_rotation(cirq.ZZPowGate),
    "rzx": StandardGate(1, 2, lambda angle: _pauli_rotation(angle * np.kron(_Z, _X))),
    "xx_plus_yy": StandardGate(2, 2, lambda theta, beta: _exchange(theta, beta, 1)),
    "xx_minus_yy": StandardGate(2, 2, lambda theta, beta: _exchange(theta, beta, -1)),
    "Rxxyyzz": StandardGate(3, 2, _canonical),
}
STANDARD_GATES = by_name(_GATES_BY_ALIASES)
RESET = without_angles(cirq.ResetChannel())  # this is no gate, but Qiskit uses it as one inside definitions

# hqslib1_dev.inc adds a wait, and hints to Quantinuum's compiler on how to order and to group the gates.
QUANTINUUM_HINTS = {"sleep": idle(1, 1)} | {
    f"{hint}{n_qubits}": idle(0, n_qubits) for hint in ("order", "group") for n_qubits in range(2, 21)
}
