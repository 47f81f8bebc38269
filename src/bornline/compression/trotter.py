"""Product formulas: what a Hamiltonian's evolution costs if its structure is not known."""

from __future__ import annotations

import itertools
from collections import defaultdict

import numpy as np

from bornline.circuits.gates import HADAMARD, IDENTITY, PAULIS, Gate, cnot, inverse
from bornline.compression.sewing import disjoint_rounds
from bornline.core.paulis import Hamiltonian, Term

_TO_Z = {"X": HADAMARD, "Y": HADAMARD @ np.diag([1, -1j]), "Z": IDENTITY}


def _rotation(term: Term, angle: float) -> list[Gate]:
    """exp(−i·angle·term). A ladder of CNOTs gathers the parity of all but one qubit."""
    ladder = [Gate((qubit,), _TO_Z[letter]) for qubit, letter in term]
    qubits = tuple(qubit for qubit, _ in term)
    ladder += [gate for pair in itertools.pairwise(qubits[:-1]) for gate in cnot(*pair)]
    signs = np.diag(PAULIS[3]) if len(term) == 1 else np.array([1, -1, -1, 1])
    return [*ladder, Gate(qubits[-2:], np.diag(np.exp(-1j * angle * signs))), *inverse(ladder)]


def trotter(hamiltonian: Hamiltonian, time: float, steps: int = 1, *, symmetric: bool = False) -> list[Gate]:
    """Of first order, or of second if symmetric. Terms on the same qubits stay together, so that they merge."""
    groups: dict[tuple[int, ...], list[Term]] = defaultdict(list)
    for term in filter(None, hamiltonian.terms):
        groups[tuple(qubit for qubit, _ in term)].append(term)
    wide = [qubits for qubits in groups if len(qubits) > 1]
    order = [wide[k] for members in disjoint_rounds(wide) for k in members] + [one for one in groups if len(one) == 1]
    terms = [term for qubits in order for term in groups[qubits]]
    share = time / steps / (1 + symmetric)
    sweep = terms + terms[::-1] * symmetric
    return [gate for term in sweep for gate in _rotation(term, share * hamiltonian.terms[term])] * steps
