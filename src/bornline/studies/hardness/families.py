"""The five families of random circuits in Figures 3 to 6 of Kasture, Kyriienko and Elfving (2023)."""

from __future__ import annotations

import itertools

import numpy as np

from bornline.core.walsh import check_state_vector_fits, phases_of, walsh_hadamard
from bornline.core.z_strings import ZStrings
from bornline.models.iqp.circuit import PhaseCircuit, PhaseStep
from bornline.runtime.arrays import Floats

# Each family's name, and its title in plots.
FAMILIES = {
    "hadamard": "Hadamard",
    "product": "Product",
    "chain": "IQP, 1D chain",
    "iqp": "IQP",
    "extended": "Extended IQP",
}


def random_circuit(family: str, n: int, rng: np.random.Generator) -> PhaseCircuit:
    """Draw a circuit of n qubits.

    Each gate is exp(−iθZ…Z) with θ = kπ/8, for k from 0 to 7. Even k = 0 counts as a gate.
    """
    if family == "hadamard":
        return PhaseCircuit(n, [])
    edges = {
        "product": [],
        "chain": list(itertools.pairwise(range(n))),
        "iqp": list(itertools.combinations(range(n), 2)),
        "extended": list(itertools.product(range(0, n, 2), range(1, n, 2))),
    }[family]
    single_qubits = [[qubit] for qubit in range(n)]
    gates = ZStrings.of([*single_qubits, *edges], n)
    layers = 2 if family == "extended" else 1
    return PhaseCircuit(
        n, [PhaseStep(gates, rng.integers(8, size=len(gates)) * np.pi / 4, range(n)) for _ in range(layers)]
    )


def distribution_of(circuit: PhaseCircuit) -> Floats:
    """Return the probability of every bitstring. Each step of the circuit must end with a Hadamard on every qubit."""
    n = circuit.n
    check_state_vector_fits(n)
    state = np.full(1 << n, 2 ** (-n / 2) + 0j)
    for step in circuit.steps:
        state = walsh_hadamard(state * np.exp(-0.5j * phases_of(step.gates.masks(n), step.angles, n))) * 2 ** (-n / 2)
    return np.asarray(np.abs(state) ** 2)
