"""Building a circuit straight from measured operators, with no assumption about the layout of the gates.

For a process U, the measurements give U†P_iU for each output i and each Pauli operator P. These act only on a few
inputs, their "support". They are rounded to unitaries on that support, which are then joined through ancillas.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bornline.circuits.gates import PAULIS, Gate, swap
from bornline.compression.observables import restrict_to, to_matrices
from bornline.compression.sewing import disjoint_rounds, sew_inversions
from bornline.runtime.arrays import Complex
from bornline.tomography.local_observables import X_Y_Z
from bornline.tomography.moments import PauliEstimator
from bornline.tomography.supports import Dependencies

_MAX_ITERATIONS = 200
_TOLERANCE = 1e-4


def _nearest_unitary(matrix: ArrayLike) -> Complex:
    left, _, right = np.linalg.svd(np.asarray(matrix, complex))
    return np.asarray(left @ right)


def sew_paulis(estimator: PauliEstimator, dependencies: Mapping[int, Dependencies]) -> list[Gate]:
    """Return the circuit of Huang et al. (2024), Section 5.2.2, in which qubit i has the ancilla n + i.

    It applies U†·SWAP(i, n + i)·U = ½ Σ_P U†P_iU ⊗ P for each i, and then swaps every qubit with its ancilla.
    """
    n = estimator.data.n
    factors = []
    for qubit in range(n):
        support = sorted(dependencies[qubit]) or [qubit]
        evolved = to_matrices(estimator.cached_estimate(qubit, support).means)
        total = np.eye(2 << len(support)) + sum(map(np.kron, evolved, PAULIS[1:]))
        factors.append(Gate((*support, n + qubit), _nearest_unitary(total)))
    ordered = [factors[index] for indices in disjoint_rounds([gate.qubits for gate in factors]) for index in indices]
    return ordered + [gate for qubit in range(n) for gate in swap(qubit, n + qubit)]


def _best_unitary(
    estimator: PauliEstimator,
    outputs: Sequence[int],
    support: Sequence[int],
    dependencies: Mapping[int, Dependencies],
    rng: np.random.Generator,
) -> Gate:
    """Return the unitary C on the support whose C†P_iC overlap most with the measured U†P_iU, for these outputs i.

    Without noise, the map C → ¼ Σ_P P_i·C·U†P_iU projects onto the solutions for output i. Applying these maps in turn
    gives a first guess. Applying their sum repeatedly, and rounding to a unitary each time, then improves it.
    """
    pairs = []  # for each output, the matrices of its X, Y and Z, and those of the measured operators
    for qubit in outputs:
        own_support = sorted(dependencies[qubit]) or [qubit]
        coefficients = restrict_to(estimator.cached_estimate(qubit, own_support).means, own_support, support)
        pairs.append((to_matrices(restrict_to(X_Y_Z, [qubit], support)), to_matrices(coefficients)))
    shape = (1 << len(support), 1 << len(support))
    unitary = _nearest_unitary(rng.normal(size=shape) + 1j * rng.normal(size=shape))
    for paulis, measured in pairs * 3:
        unitary = _nearest_unitary(unitary + (paulis @ unitary @ measured).sum(axis=0))
    for _ in range(_MAX_ITERATIONS):
        previous = unitary
        unitary = _nearest_unitary(
            sum(previous + (paulis @ previous @ measured).sum(axis=0) for paulis, measured in pairs)
        )
        if np.linalg.norm(unitary - previous) < _TOLERANCE:
            break
    return Gate(tuple(support), unitary)


def sew_unitaries(
    estimator: PauliEstimator, dependencies: Mapping[int, Dependencies], max_qubits: int, rng: np.random.Generator
) -> list[Gate]:
    """Return a circuit of many-qubit gates, by the steps of Vasconcelos and Huang.

    Outputs whose supports fit together on `max_qubits` qubits share one gate. That averages out their noise, and
    outputs whose gates do not overlap need no ancillas.
    """
    groups: list[tuple[list[int], set[int]]] = []  # the outputs of each gate, and its qubits
    for qubit in sorted(dependencies, key=lambda output: -len(dependencies[output])):
        support = {qubit, *dependencies[qubit]}
        joinable = [
            (outputs, qubits) for outputs, qubits in groups if support & qubits and len(support | qubits) <= max_qubits
        ]
        if joinable:
            outputs, qubits = max(joinable, key=lambda group: len(support & group[1]))
            outputs.append(qubit)
            qubits |= support
        else:
            groups.append(([qubit], support))
    local_circuits = [
        [_best_unitary(estimator, outputs, sorted(qubits), dependencies, rng)] for outputs, qubits in groups
    ]
    gates, _ = sew_inversions(estimator.data.n, [outputs for outputs, _ in groups], local_circuits)
    return gates
