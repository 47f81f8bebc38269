"""The five families of random circuits in Figures 3 to 6 of Kasture, Kyriienko and Elfving (2023)."""

from __future__ import annotations

import itertools

import numpy as np

from bornline.core.walsh import check_state_vector_fits, phases_of, walsh_hadamard
from bornline.core.z_strings import ZStrings
from bornline.models.iqp.circuit import PhaseCircuit, PhaseStep
from bornline.runtime.arrays import Floats

FAMILIES = {
    "hadamard": "Hadamard",
    "product": "Product",
    "chain": "IQP, 1D chain",
    "iqp": "IQP",
    "extended": "Extended IQP",
}


def random_circuit(family: str, n: int, rng: np.random.Generator) -> PhaseCircuit:
    """Each gate is exp(−iθZ…Z) with θ = kπ/8, for k from 0 to 7. A gate with k = 0 keeps its place."""
    if family == "hadamard":
        return PhaseCircuit(n, [])
    edges = {
        "product": [],
        "chain": list(itertools.pairwise(range(n))),
        "iqp": list(itertools.combinations(range(n), 2)),
        "extended": list(itertools.product(range(0, n, 2), range(1, n, 2))),
    }[family]
    gates, layers = ZStrings.of([*([qubit] for qubit in range(n)), *edges], n), 1 + (family == "extended")
    return PhaseCircuit(
        n, [PhaseStep(gates, rng.integers(8, size=len(gates)) * np.pi / 4, range(n)) for _ in range(layers)]
    )


def distribution_of(circuit: PhaseCircuit) -> Floats:
    """For a circuit of these families, whose every step ends with H on all qubits."""
    check_state_vector_fits(n := circuit.n)
    state = np.full(1 << n, 2 ** (-n / 2) + 0j)
    for step in circuit.steps:
        state = walsh_hadamard(state * np.exp(-0.5j * phases_of(step.gates.masks(n), step.angles, n))) * 2 ** (-n / 2)
    return np.asarray(np.abs(state) ** 2)
