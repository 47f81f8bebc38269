"""Unknown circuits for the learners, and judges that use only Cirq's simulator."""

import cirq
import numpy as np

from bornline import measure
from bornline.circuits.synthesis import circuit_of, synthesise
from bornline.compression.geometry import Geometry
from bornline.tomography.examples import random_layers
from tests.support.unitaries import kraus_errors


def as_circuit(gates):
    return circuit_of(synthesise(gates))


def layers(rows, columns, depth, rng):
    return as_circuit(random_layers(Geometry.grid(rows, columns), depth, rng))


def irregular(rows, columns, depth, rng):
    return as_circuit(random_layers(Geometry.grid(rows, columns), depth, rng, regular=False))


def measured(circuit, rows, **settings):
    return measure(circuit, rows, seed=7, **settings)


def average_fidelity(learned, truth):
    unitary = truth if isinstance(truth, np.ndarray) else truth.unitary()
    errors, size = kraus_errors(learned, unitary, len(learned.all_qubits())), len(unitary)
    return (np.sum(np.abs(np.trace(errors, axis1=1, axis2=2)) ** 2) / size + 1) / (size + 1)


def state_fidelity(learned, truth):
    wanted = truth.final_state_vector()
    return np.sum(np.abs(wanted.conj() @ learned.final_state_vector().reshape(len(wanted), -1)) ** 2)


def turns(qubits, bases):
    """From the basis X, Y or Z to Z."""
    return [
        [cirq.S(q) ** -1] * (basis == 1) + [cirq.H(q)] * (basis < 2)
        for q, basis in zip(qubits, map(int, bases), strict=True)
    ]


def between(circuit, inputs, bases):
    """The circuit, with the inputs of these codes prepared, and turned so that Z reads these bases."""
    qubits = cirq.LineQubit.range(len(inputs))
    prepared = [cirq.X(q) ** int(code % 2) for q, code in zip(qubits, inputs, strict=True)]
    prepared += cirq.inverse(turns(qubits, np.asarray(inputs) // 2))
    return cirq.Circuit(prepared) + circuit + cirq.Circuit(turns(qubits, bases))
