"""Slow, obvious twins of the fast methods. They share no code with the library."""

import functools
import itertools

import cirq
import numpy as np
from scipy import stats


def every_string(n):
    return np.array(list(itertools.product([0, 1], repeat=n)), np.uint8)


def as_integers(bits):
    return bits.astype(np.int64) @ (1 << np.arange(bits.shape[1])[::-1])


def cirq_probabilities(model, x):
    """p(y|x) for every y, from Definition 16 of Huang et al. (2025) on Cirq's simulator."""
    qubits = cirq.LineQubit.range(model.n)
    circuit = cirq.Circuit(
        [cirq.H(qubit) for qubit, bit in zip(qubits, x, strict=True) if bit == 0],
        [cirq.rz(angle)(qubit) for qubit, angle in zip(qubits, model.theta, strict=True)],
        [cirq.CZ(qubits[a], qubits[b]) for a, b in model.graph.edges],
        cirq.H.on_each(qubits),
    )
    return np.abs(circuit.final_state_vector(qubit_order=qubits, dtype=np.complex128)) ** 2


def layered_log2_p(model, wires, y):
    """log2 p(y|0) of a lattice, from its deep circuit on Cirq's simulator."""
    qubits, operations = cirq.LineQubit.range(wires), []
    for start in range(0, model.n, wires):
        coins = y[start : start + wires] if start + wires < model.n else np.zeros(wires)
        operations += [cirq.H.on_each(qubits)]
        operations += [cirq.rz(model.theta[start + i] + np.pi * coins[i])(qubits[i]) for i in range(wires)]
        within = [(a - start, b - start) for a, b in model.graph.edges if start <= a and b < start + wires]
        operations += [cirq.CZ(qubits[a], qubits[b]) for a, b in within]
    state = cirq.Circuit(operations, cirq.H.on_each(qubits)).final_state_vector(dtype=np.complex128)
    return np.log2(np.abs(state[as_integers(y[None, -wires:])[0]]) ** 2) - (model.n - wires)


def fit_p_value(bits, probabilities):
    """Pearson's test of samples against a distribution, with the rare strings pooled."""
    observed = np.bincount(as_integers(bits), minlength=len(probabilities))
    expected = probabilities / probabilities.sum() * len(bits)
    rare = expected < 5
    observed = np.append(observed[~rare], observed[rare].sum())
    expected = np.append(expected[~rare], expected[rare].sum())
    return stats.chi2.sf(((observed - expected) ** 2 / expected.clip(min=1)).sum(), len(observed) - 1)


def z_diagonal(qubits, n):
    """The diagonal of a product of Z, with qubit 0 leftmost."""
    return (-1.0) ** sum((np.arange(2**n) >> n - 1 - qubit & 1 for qubit in qubits), np.zeros(2**n))


@functools.cache
def hadamards(n):
    return functools.reduce(np.kron, [cirq.unitary(cirq.H)] * n, np.ones((1, 1)))


def iqp_state(n, order, theta):
    """H·exp(i Σ θ Z)·H|0⟩, from dense matrices."""
    gates = [gate for size in range(1, order + 1) for gate in itertools.combinations(range(n), size)]
    phases = sum(angle * z_diagonal(gate, n) for gate, angle in zip(gates, theta, strict=True))
    return hadamards(n) @ (np.exp(1j * phases) * hadamards(n)[:, 0])


def extended_state(graph, angles):
    """U₂·H·U₁·H|0⟩, from dense matrices."""
    gates = [*([qubit] for qubit in range(graph.n)), *graph.edges]
    first, second = np.exp(-0.5j * np.asarray(angles) @ [z_diagonal(gate, graph.n) for gate in gates])
    return second * (hadamards(graph.n) @ (first * hadamards(graph.n)[:, 0]))


def extended_amplitudes(graph, angles, features, points):
    """The overlap with the paper's feature state (its Eq. 5), and with |±⟩ on the other qubits."""
    state, plain, found = extended_state(graph, angles), graph.n - features, []
    for point in points:
        high, x = divmod(point, 2**features)
        phases = [np.pi * (int(high) >> plain - 1 - k & 1) for k in range(plain)]
        phases += [2 * np.pi * x / 2**j for j in range(features, 0, -1)]
        found.append(np.vdot(functools.reduce(np.kron, [[1, np.exp(1j * phase)] for phase in phases]), state))
    return np.array(found) / 2 ** (graph.n / 2)


def slope(function, at, step=1e-5):
    """The gradient by central differences."""
    moves = step * np.eye(at.size).reshape(-1, *at.shape)
    return np.array([function(at + move) - function(at - move) for move in moves]).reshape(at.shape) / (2 * step)


def bias_score(repeats, truth):
    """The largest gap between the mean of some repeats and the truth, in standard errors of that mean."""
    repeats = np.asarray(repeats)
    return np.max(np.abs(repeats.mean(axis=0) - truth) / (repeats.std(axis=0, ddof=1) / len(repeats) ** 0.5 + 1e-7))


def pairwise_mmd2(x, y, sigma):
    def kernel(a, b):
        return np.exp(-(a[:, None] != b[None]).sum(axis=2) / (2 * sigma**2))

    def within(a):
        return (kernel(a, a).sum() - len(a)) / (len(a) * (len(a) - 1))

    return within(x) + within(y) - 2 * kernel(x, y).mean()
