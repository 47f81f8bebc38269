"""Dense matrices, and Cirq's simulator, as the slow twins of light cones."""

import cirq
import numpy as np

from bornline import Hamiltonian
from bornline.circuits.gates import Gate


def chain(n, field=0.7):
    """The transverse-field Ising model."""
    return Hamiltonian({f"Z{q} Z{q + 1}": -1 for q in range(n - 1)} | {f"X{q}": -field for q in range(n)})


def random_gates(n, count, rng):
    places = (tuple(rng.permutation(n)[: rng.integers(1, 3)].tolist()) for _ in range(count))
    return [
        Gate(one, cirq.testing.random_unitary(2 ** len(one), random_state=int(rng.integers(2**31)))) for one in places
    ]


def unitary_of(gates, n):
    operations = (cirq.MatrixGate(matrix).on(*map(cirq.LineQubit, qubits)) for qubits, matrix in gates)
    return cirq.Circuit(operations).unitary(cirq.LineQubit.range(n))


def matrix_of(hamiltonian):
    strings = [
        cirq.PauliString({cirq.LineQubit(qubit): letter for qubit, letter in term}, coefficient=value)
        for term, value in hamiltonian.terms.items()
    ]
    return cirq.PauliSum.from_pauli_strings(strings).matrix(cirq.LineQubit.range(hamiltonian.n))


def dense(hamiltonian, time):
    levels, basis = np.linalg.eigh(matrix_of(hamiltonian))
    return (basis * np.exp(-1j * time * levels)) @ basis.conj().T


def heisenberg(unitary, qubit, n):
    return [unitary.conj().T @ matrix_of(Hamiltonian({f"{letter}{qubit}": 1}, n)) @ unitary for letter in "XZ"]


def phase_distance(first, second):
    return np.linalg.norm(first * np.sign(np.vdot(first, second)) - second, 2)


def kraus_errors(circuit, unitary, width):
    """U†K for each Kraus operator K of the circuit, whose ancillas start in |0⟩ and are discarded."""
    size, qubits = len(unitary), cirq.LineQubit.range(width)
    ancillas = 2**width // size
    states = np.kron(np.eye(size), np.eye(ancillas)[:, :1]).astype(complex).reshape(*[2] * width, size)
    gates = [operation for operation in circuit.all_operations() if not cirq.is_measurement(operation)]
    states = cirq.apply_unitaries(gates, qubits, cirq.ApplyUnitaryArgs(states, np.empty_like(states), range(width)))
    return unitary.conj().T @ states.reshape(size, ancillas, size).transpose(1, 0, 2)


def true_error(errors, rng):
    """The largest trace distance, and the least fidelity, over some inputs entangled with as many other qubits.

    For a circuit without ancillas they include the worst input that there is.
    """
    size = errors.shape[1]
    inputs = [rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)) for _ in range(3)]
    values, vectors = np.linalg.eig(errors[np.argmax(np.linalg.norm(errors, axis=(1, 2)))])
    angles = np.angle(values / values.sum())
    inputs.append(vectors[:, [angles.argmin(), angles.argmax()]])
    distances, fidelities = [], []
    for state in (one / np.linalg.norm(one) for one in inputs):
        outputs = (errors @ state).reshape(len(errors), -1)
        _, small = np.linalg.qr(np.vstack([state.ravel(), outputs]).T)  # the same vectors, in the space that they span
        difference = small[:, 1:] @ small[:, 1:].conj().T - np.outer(small[:, 0], small[:, 0].conj())
        distances.append(np.abs(np.linalg.eigvalsh(difference)).sum() / 2)
        fidelities.append(np.sum(np.abs(outputs @ state.ravel().conj()) ** 2))
    return max(distances), min(fidelities)


def phased(x=0, z=0, axis=0):
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
