"""Trotter circuits: the standard way to approximate exp(−iHt), by applying each term's evolution in turn."""

from __future__ import annotations

import itertools
from collections import defaultdict

import numpy as np

from bornline.circuits.gates import HADAMARD, IDENTITY, PAULIS, Gate, cnot, inverse
from bornline.compression.sewing import disjoint_rounds
from bornline.core.paulis import Hamiltonian, Term

# The gate that turns each Pauli operator into Z.
_TO_Z = {"X": HADAMARD, "Y": HADAMARD @ np.diag([1, -1j]), "Z": IDENTITY}


def _rotation(term: Term, angle: float) -> list[Gate]:
    """Return gates for exp(−i·angle·term).

    Each factor is turned into Z, and CNOTs gather the parity of all but the last qubit onto the last but one. A
    rotation about ZZ then acts on the last two, and the earlier steps are undone.
    """
    ladder = [Gate((qubit,), _TO_Z[letter]) for qubit, letter in term]
    qubits = tuple(qubit for qubit, _ in term)
    ladder += [gate for pair in itertools.pairwise(qubits[:-1]) for gate in cnot(*pair)]
    signs = np.diag(PAULIS[3]) if len(term) == 1 else np.array([1, -1, -1, 1])
    return [*ladder, Gate(qubits[-2:], np.diag(np.exp(-1j * angle * signs))), *inverse(ladder)]


def trotter(hamiltonian: Hamiltonian, time: float, steps: int = 1, *, symmetric: bool = False) -> list[Gate]:
    """Return a Trotter circuit of first order, or of second order if it is symmetric.

    Terms on the same qubits stay next to each other, so that their gates can be merged.
    """
    terms_on: dict[tuple[int, ...], list[Term]] = defaultdict(list)
    for term in hamiltonian.terms:
        if term:  # the identity gives only a global phase
            terms_on[tuple(qubit for qubit, _ in term)].append(term)
    interactions = [qubits for qubits in terms_on if len(qubits) > 1]
    order = [interactions[index] for indices in disjoint_rounds(interactions) for index in indices]
    order += [qubits for qubits in terms_on if len(qubits) == 1]
    terms = [term for qubits in order for term in terms_on[qubits]]
    term_time = time / steps
    if symmetric:
        terms += terms[::-1]
        term_time /= 2
    one_step = [gate for term in terms for gate in _rotation(term, term_time * hamiltonian.terms[term])]
    return one_step * steps
