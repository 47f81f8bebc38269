"""Learn a circuit that reproduces a measured process."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace

from bornline.circuits.fixed import without_idle_ancillas
from bornline.circuits.gates import Gate
from bornline.compression.sewing import sew_inversions
from bornline.core.measurements import Measurements
from bornline.runtime.errors import InputError, quoted
from bornline.runtime.optimise import one_blas_thread
from bornline.runtime.seeds import rng_for
from bornline.tomography import finite, rounding
from bornline.tomography.catalogue import GateSet, gate_set_of
from bornline.tomography.covers import cells
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.learner import EPSILON, Learner, check_cell, check_choice, check_cone, cone_size
from bornline.tomography.terms import process_terms
from bornline.tomography.verify import judged

METHODS = ("auto", "direct", "sewn", "paulis", "wide")


def _blocks(learner: Learner, cell: int | None) -> list[tuple[int, ...]]:
    """On a lattice, cells so large that one colour's light cones do not meet. Otherwise, outputs of one support."""
    if learner.geometry:
        return [patch.qubits for patch in cells(learner.geometry, cell or 2 * learner.depth)]
    alike = defaultdict(list)
    for qubit, tied in learner.ties.items():
        alike[frozenset([qubit, *tied])].append(qubit)
    return list(map(tuple, alike.values()))


def _gates(learner: Learner, method: str, cell: int | None, support: int, seed: int) -> list[Gate]:
    if method == "direct":
        return learner.gates(range(learner.n))
    if method == "sewn":
        blocks = _blocks(learner, cell)
        return sew_inversions(learner.n, blocks, learner.inversions(blocks))[0]
    if method == "paulis":
        return rounding.sewn_paulis(learner.moments, learner.ties)
    return rounding.sewn_unitaries(learner.moments, learner.ties, support, rng_for(seed, "wide"))


def _verified(learner: Learner, found: LearnedCircuit) -> LearnedCircuit:
    terms = process_terms(found.gates, found.n, math.inf)
    return replace(found, verification=judged(terms, learner.held, learner.epsilon))


def _support(n: int, depth: int | None, geometry: str, method: str, support: int, finite_set: bool) -> int:
    """The most inputs on which to look for an output's operators."""
    if not 1 <= support <= rounding.MAX_SUPPORT:
        raise InputError(f"support is {quoted(support)}. It must be from 1 to {rounding.MAX_SUPPORT} qubits.")
    if finite_set and method in ("paulis", "wide"):
        raise InputError(f"The method {method} takes no gate set. Leave one of the two out.")
    if method == "wide":
        return support
    if depth is None:
        raise InputError(
            "Give the depth: the layers of gates in the circuit, at most. Only the method wide needs none."
        )
    if method == "paulis":
        return min(support, cone_size(n, geometry, depth))
    check_cone(n, geometry, depth)
    return cone_size(n, geometry, depth)


def fit_circuit(
    data: Measurements,
    depth: int | None = None,
    *,
    geometry: str = "line",
    method: str = "auto",
    gate_set: GateSet | None = None,
    cell: int | None = None,
    support: int = rounding.MAX_SUPPORT,
    epsilon: float = EPSILON,
    allow_misfit: bool = False,
    effort: float = 1.0,
    seed: int = 0,
) -> LearnedCircuit:
    """Find a circuit that does what a measured process does, and verify it on a fifth of the rows.

    Args:
        data: Measurements of a process.
        depth: Its layers of two-qubit gates, at most. With a gate set, its layers of any gates.
        geometry: "line", "ring", a grid such as "2x4", or "unknown".
        method: "direct" needs no ancillas, "sewn" joins local inversions, and "auto" tries them in that order.
            "paulis" sews the measured operators as they are. "wide" is for many-qubit gates, at any depth and geometry.
        gate_set: Names such as "H,T,CNOT", or Cirq gates. The circuit is then recovered exactly, in those gates.
        cell: The side of the blocks that are sewn; by default twice the depth, or 1 if "auto" falls back on them.
        support: For "paulis" and "wide", the most qubits that an operator keeps.
        epsilon: As in `verify`.
        allow_misfit: Return the best circuit, with a note, even if it fails.
        effort: Multiplies restarts and patience.
        seed: For the split and the restarts.

    Raises:
        NoShallowFormError: If the held-out rows contradict the best circuit that was found.
    """
    check_choice("method", method, METHODS)
    check_cell(cell)
    if data.is_state:
        raise InputError("These rows have no inputs, so they measure a state. Fit a state to them, not a circuit.")
    most, n = _support(data.n, depth, geometry, method, support, gate_set is not None), data.n
    gates = None if gate_set is None else gate_set_of(gate_set)
    learner = Learner(data, depth or 1, "unknown" if method == "wide" else geometry, most, epsilon, effort, seed)

    def by(name: str, side: int | None) -> LearnedCircuit:
        return _verified(
            learner, LearnedCircuit(name, n, without_idle_ancillas(_gates(learner, name, side, support, seed), n)[0])
        )

    remedy = f"The process is noisy, or needs a depth above {depth}, another geometry or the method wide."
    with one_blas_thread():
        if gates is not None:
            found = _verified(
                learner, finite.chosen(learner.moments, learner.graph, gates, learner.depth, method == "sewn")
            )
            remedy = f"The process is noisy, or needs a depth above {depth}, another geometry or other gates."
        else:
            found = by("direct" if method == "auto" else method, cell)
            if method == "auto" and found.complexity == "high" and learner.fits_only_locally():
                found = by("sewn", cell or 1)
    if method in ("paulis", "wide"):
        remedy = f"This method needs many rows, and operators that lie almost wholly on {most} qubits."
    return learner.accepted(found, remedy, allow_misfit)
