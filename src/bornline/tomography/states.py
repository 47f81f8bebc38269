"""Learning a circuit that prepares a state, from randomised measurements of it.

The method "direct" fits one circuit that takes the whole state to |0…0⟩, and inverts it. The others fit such a circuit,
a "local inversion", to each of several overlapping patches of qubits, and build the state from those.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

from bornline.circuits.gates import IDENTITY, Gate, inverse, merge_one_qubit_runs
from bornline.core.measurements import MeasurementsLike, as_measurements
from bornline.runtime.errors import InputError
from bornline.tomography import covers
from bornline.tomography.layouts import as_gate_layout
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.learner import Learner, check_cone_size
from bornline.tomography.local_observables import state_observables
from bornline.tomography.moments import MAX_CONE_QUBITS
from bornline.tomography.settings import ALLOW_MISFIT, COVER_CELL, EFFORT, EPSILON, GEOMETRY, SEED, STATE_METHOD
from bornline.tomography.verify import check_observables

_UNION_BOUND = 4  # the factor in Gao's union bound, which holds for projectors that do not commute


def _fit_directly(learner: Learner) -> LearnedCircuit:
    n = learner.n
    gates = inverse(learner.gates_for(range(n)))
    observables = state_observables(gates, range(n), n, math.inf)
    return LearnedCircuit("direct", n, gates, check_observables(observables, learner.held_out, learner.epsilon))


def _fit_by_cover(learner: Learner, method: str, cell: int | None) -> LearnedCircuit:
    """Use the smallest patches that overlap enough to determine the state.

    Each size is first tested cheaply, with the layout of gates that the correlations suggest. Only then are gates
    fitted.
    """
    geometry = learner.geometry
    assert geometry is not None
    n = learner.n
    strips = method == "strips"
    layout = as_gate_layout(learner.planner.best_layout(range(n), range(n)) or (), learner.depth)

    @functools.cache
    def placeholder_gates(qubits: Sequence[int]) -> list[Gate]:
        slots = {slot for qubit in qubits for slot in layout.cone(qubit)[0]}
        return [Gate(slot.qubits, IDENTITY) for slot in sorted(slots)]

    min_margin = 0
    for side, margin in covers.cover_sizes(geometry, learner.depth, cell, strips=strips):
        if margin < min_margin:
            continue
        patches = covers.cover(geometry, side, margin, strips=strips)
        if len(patches) == 1 or not covers.runs_in_parallel(patches, placeholder_gates):
            continue
        if covers.circuit_from_cover(n, patches, placeholder_gates) is None:
            continue
        blocks = [patch.qubits for patch in patches]
        inversions: dict[Sequence[int], list[Gate]] = dict(zip(blocks, learner.gates_for_blocks(blocks), strict=True))
        gates = covers.circuit_from_cover(n, patches, inversions.__getitem__)
        if gates is None:
            min_margin = margin + 1
            continue
        observables = []
        for block in blocks:
            observables += state_observables(inverse(inversions[block]), block, n, math.inf)
        verification = check_observables(observables, learner.held_out, learner.epsilon, _UNION_BOUND)
        return LearnedCircuit(method, n, merge_one_qubit_runs(gates), verification)
    note = "The lattice is too small for a cover of several patches, so it was inverted whole."
    return replace(_fit_directly(learner), notes=(note,))


def fit_state(
    data: MeasurementsLike,
    depth: int,
    *,
    geometry: str = GEOMETRY.default,
    method: str = STATE_METHOD.default,
    cell: int | None = None,
    epsilon: float = EPSILON.default,
    allow_misfit: bool = ALLOW_MISFIT.default,
    effort: float = EFFORT.default,
    seed: int = SEED.default,
) -> LearnedCircuit:
    """Find a circuit that prepares a measured state from |0…0⟩, and verify it on a fifth of the rows.

    Args:
        data: Randomised measurements of a state, as `Measurements` or a DataFrame.
        depth: The maximum number of layers of two-qubit gates in the circuit that made the state.
        geometry: Which qubits a gate may join: "line", "ring", a grid such as "3x3", or "unknown".
        method: "direct" fits one circuit without ancillas. "cover" fits one to each of several overlapping patches, and
            joins them through ancillas, as Landau and Liu do. "strips" uses strips as the patches, as Huang et al.
            (2024) do. "auto" is "direct", and then "cover" if only the patches can be fitted.
        cell: The side length of the cell at the centre of each patch. By default it is the smallest that works. Larger
            cells need fewer ancillas.
        epsilon: The infidelity above which a circuit must not pass the verification.
        allow_misfit: Whether to return the best circuit even if it fails. Its `complexity` is then "high".
        effort: Multiplies the number of restarts, and the work that is done before giving up.
        seed: Determines which rows are held out, and the restarts.

    Returns:
        The circuit, its size, and the result of the verification.

    Raises:
        InputError: The rows measure a process, are too few or leave out a basis, or a setting is out of range.
        NoShallowFormError: The held-out rows contradict the best circuit that was found.
    """
    data = as_measurements(data)
    STATE_METHOD.check(method)
    COVER_CELL.check(cell)
    if not data.is_state:
        raise InputError("These rows have inputs, so they measure a process. Fit a circuit to them, not a state.")
    if geometry == "unknown" and method in ("cover", "strips"):
        raise InputError(f"The method {method} needs a lattice. Give the geometry, or use the method direct.")
    check_cone_size(data.n, geometry, depth)
    learner = Learner(data, depth, geometry, MAX_CONE_QUBITS, epsilon, effort, seed)
    result = _fit_directly(learner) if method in ("auto", "direct") else _fit_by_cover(learner, method, cell)
    if method == "auto" and result.complexity == "high" and learner.geometry and learner.fits_only_locally():
        result = _fit_by_cover(learner, "cover", cell)
    advice = f"The state's complexity is high: it is noisy, or needs a depth above {depth} or another geometry."
    if geometry == "unknown":
        advice += " Gates were tried only between correlated pairs, and a graph state has none: give its geometry."
    return learner.accept_or_raise(result, advice, allow_misfit)
