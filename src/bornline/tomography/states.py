"""Learn a circuit that prepares a measured state."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

from bornline.circuits.gates import IDENTITY, Gate, inverse, merge_one_qubit_runs
from bornline.core.measurements import Measurements
from bornline.runtime.errors import InputError
from bornline.tomography import covers
from bornline.tomography.layouts import layout_of
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.learner import EPSILON, Learner, check_cell, check_choice, check_cone
from bornline.tomography.moments import MAX_CONE
from bornline.tomography.terms import state_terms
from bornline.tomography.verify import judged

METHODS = ("auto", "direct", "cover", "strips")
_UNION_BOUND = 4  # Gao's, for projectors that do not commute


def _direct(learner: Learner) -> LearnedCircuit:
    n = learner.n
    gates = inverse(learner.gates(range(n)))
    return LearnedCircuit(
        "direct", n, gates, judged(state_terms(gates, range(n), n, math.inf), learner.held, learner.epsilon)
    )


def _covered(learner: Learner, method: str, cell: int | None) -> LearnedCircuit:
    """The smallest cover that closes: first with the layout that the correlations suggest, then with fitted gates."""
    geometry = learner.geometry
    assert geometry is not None
    n, strips, least_margin = learner.n, method == "strips", 0
    layout = layout_of(learner.wiring.best(range(n), range(n)) or (), learner.depth)

    @functools.cache
    def outline(qubits: Sequence[int]) -> list[Gate]:
        return [Gate(slot.qubits, IDENTITY) for slot in sorted({s for q in qubits for s in layout.cone(q)[0]})]

    for side, margin in covers.candidates(geometry, learner.depth, cell, strips=strips):
        if margin < least_margin or len(patches := covers.cover(geometry, side, margin, strips=strips)) == 1:
            continue
        if not covers.is_parallel(patches, outline) or covers.reconstructed(n, patches, outline) is None:
            continue
        sets = [patch.qubits for patch in patches]
        fitted: dict[Sequence[int], list[Gate]] = dict(zip(sets, learner.inversions(sets), strict=True))
        if (gates := covers.reconstructed(n, patches, fitted.__getitem__)) is not None:
            terms = [term for qubits in sets for term in state_terms(inverse(fitted[qubits]), qubits, n, math.inf)]
            return LearnedCircuit(
                method, n, merge_one_qubit_runs(gates), judged(terms, learner.held, learner.epsilon, _UNION_BOUND)
            )
        least_margin = margin + 1
    note = "The lattice is too small for a cover of several patches, so it was inverted whole."
    return replace(_direct(learner), notes=(note,))


def fit_state(
    data: Measurements,
    depth: int,
    *,
    geometry: str = "line",
    method: str = "auto",
    cell: int | None = None,
    epsilon: float = EPSILON,
    allow_misfit: bool = False,
    effort: float = 1.0,
    seed: int = 0,
) -> LearnedCircuit:
    """Find a circuit that prepares a measured state from |0…0⟩, and verify it on a fifth of the rows.

    Args:
        data: Measurements of a state.
        depth: The layers of two-qubit gates that made it, at most.
        geometry: "line", "ring", a grid such as "3x3", or "unknown".
        method: "direct" needs no ancillas. "cover" is Landau and Liu's, and "strips" that of Huang et al. (2024).
            "auto" is direct, and then a cover if only local inversions fit.
        cell: The side of a cover's cells; by default the least that serves. Larger ones need fewer ancillas.
        epsilon: As in `verify`.
        allow_misfit: Return the best circuit, with a note, even if it fails. Its `complexity` is then "high".
        effort: Multiplies restarts and patience.
        seed: For the split and the restarts.

    Raises:
        NoShallowFormError: If the held-out rows contradict the best circuit that was found.
    """
    check_choice("method", method, METHODS)
    check_cell(cell)
    if not data.is_state:
        raise InputError("These rows have inputs, so they measure a process. Fit a circuit to them, not a state.")
    if geometry == "unknown" and method in ("cover", "strips"):
        raise InputError(f"The method {method} needs a lattice. Give the geometry, or use the method direct.")
    check_cone(data.n, geometry, depth)
    learner = Learner(data, depth, geometry, MAX_CONE, epsilon, effort, seed)
    found = _direct(learner) if method in ("auto", "direct") else _covered(learner, method, cell)
    if method == "auto" and found.complexity == "high" and learner.geometry and learner.fits_only_locally():
        found = _covered(learner, "cover", cell)
    remedy = f"The state's complexity is high: it is noisy, or needs a depth above {depth} or another geometry."
    if geometry == "unknown":
        remedy += " Gates were tried only between correlated pairs, and a graph state has none: give its geometry."
    return learner.accepted(found, remedy, allow_misfit)
