"""Round measured operators to unitaries on their supports, and sew those. No layout of gates is assumed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bornline.circuits.gates import PAULIS, Gate, swap
from bornline.compression.observables import restrict_to, to_matrices
from bornline.compression.sewing import disjoint_rounds, sew_inversions
from bornline.runtime.arrays import Complex
from bornline.tomography.moments import Moments
from bornline.tomography.supports import Ties
from bornline.tomography.terms import X_Y_Z

MAX_SUPPORT = 6  # a gate on 7 qubits takes about 8,000 CZs
_SWEEPS = 200


def _nearest_unitary(matrix: ArrayLike) -> Complex:
    left, _, right = np.linalg.svd(np.asarray(matrix, complex))
    return np.asarray(left @ right)


def sewn_paulis(moments: Moments, ties: Mapping[int, Ties]) -> list[Gate]:
    """Huang et al. (2024), Section 5.2.2: U†·SWAP(i, n + i)·U = ½ Σ_P U†P_iU ⊗ P, for each i, and then all swaps."""
    n, factors = moments.data.n, []
    for qubit in range(n):
        support = sorted(ties[qubit]) or [qubit]
        evolved = to_matrices(moments.on(qubit, support).means)
        total = np.eye(2 << len(support)) + sum(map(np.kron, evolved, PAULIS[1:]))
        factors.append(Gate((*support, n + qubit), _nearest_unitary(total)))
    ordered = [factors[number] for members in disjoint_rounds([gate.qubits for gate in factors]) for number in members]
    return ordered + [gate for qubit in range(n) for gate in swap(qubit, n + qubit)]


def _inversion(
    moments: Moments, outputs: Sequence[int], support: Sequence[int], ties: Mapping[int, Ties], rng: np.random.Generator
) -> Gate:
    """The unitary C that makes Σ ⟨C†P_iC, U†P_iU⟩ largest.

    Without noise, C → ¼ Σ_P P_i·C·U†P_iU projects onto the answers for output i. A product of these gives a start,
    and rounding their sum again and again climbs from there.
    """
    size, sides = 1 << len(support), []
    for qubit in outputs:
        measured = sorted(ties[qubit]) or [qubit]
        means = restrict_to(moments.on(qubit, measured).means, measured, support)
        sides.append((to_matrices(restrict_to(X_Y_Z, [qubit], support)), to_matrices(means)))
    found = _nearest_unitary(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))
    for own, evolved in sides * 3:
        found = _nearest_unitary(found + (own @ found @ evolved).sum(axis=0))
    for _ in range(_SWEEPS):
        before = found
        found = _nearest_unitary(sum(found + (own @ found @ evolved).sum(axis=0) for own, evolved in sides))
        if np.linalg.norm(found - before) < 1e-4:
            break
    return Gate(tuple(support), found)


def sewn_unitaries(moments: Moments, ties: Mapping[int, Ties], most: int, rng: np.random.Generator) -> list[Gate]:
    """Vasconcelos and Huang's steps, with one gate for all the outputs whose supports fit on `most` qubits together.

    Each operator then steadies the others, and outputs whose gates do not overlap need no ancillas.
    """
    groups: list[tuple[list[int], set[int]]] = []
    for qubit in sorted(ties, key=lambda one: -len(ties[one])):
        support = {qubit, *ties[qubit]}
        joinable = [group for group in groups if support & group[1] and len(support | group[1]) <= most]
        if not joinable:
            groups.append(([], set()))
        outputs, region = max(joinable or groups[-1:], key=lambda group: len(support & group[1]))
        outputs.append(qubit)
        region |= support
    copies = [[_inversion(moments, outputs, sorted(region), ties, rng)] for outputs, region in groups]
    return sew_inversions(moments.data.n, [outputs for outputs, _ in groups], copies)[0]
