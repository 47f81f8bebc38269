"""Learning a circuit that reproduces a process, from randomised measurements of it (Huang et al. 2024).

The method "direct" fits one circuit to all the outputs. The others make a small circuit for each output or block of
outputs, and "sew" those together through ancillas.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace

from bornline.circuits.fixed import without_idle_ancillas
from bornline.circuits.gates import Gate
from bornline.compression.sewing import sew_inversions
from bornline.core.measurements import MeasurementsLike, as_measurements
from bornline.runtime.errors import InputError
from bornline.runtime.optimise import one_blas_thread
from bornline.runtime.seeds import rng_for
from bornline.tomography import rounding
from bornline.tomography.covers import cells
from bornline.tomography.finite import fit_gate_set
from bornline.tomography.gate_sets import GateSet, parse_gate_set
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.learner import Learner, check_cone_size, cone_size
from bornline.tomography.local_observables import process_observables
from bornline.tomography.settings import (
    ALLOW_MISFIT,
    CIRCUIT_METHOD,
    EFFORT,
    EPSILON,
    GEOMETRY,
    SEED,
    SEWING_CELL,
    SUPPORT,
)
from bornline.tomography.verify import check_observables


def _blocks_to_sew(learner: Learner, cell: int | None) -> list[tuple[int, ...]]:
    """Divide the outputs into blocks: the cells of a known lattice, or else the outputs with the same dependencies.

    The default cells are so large that those of one colour have separate light cones, and can run together.
    """
    if learner.geometry:
        return [patch.qubits for patch in cells(learner.geometry, cell or 2 * learner.depth)]
    outputs_by_support = defaultdict(list)
    for qubit, inputs in learner.dependencies.items():
        outputs_by_support[frozenset([qubit, *inputs])].append(qubit)
    return list(map(tuple, outputs_by_support.values()))


def _learn_gates(learner: Learner, method: str, cell: int | None, support: int, seed: int) -> list[Gate]:
    if method == "direct":
        return learner.gates_for(range(learner.n))
    if method == "sewn":
        blocks = _blocks_to_sew(learner, cell)
        gates, _ = sew_inversions(learner.n, blocks, learner.gates_for_blocks(blocks))
        return gates
    if method == "paulis":
        return rounding.sew_paulis(learner.estimator, learner.dependencies)
    return rounding.sew_unitaries(learner.estimator, learner.dependencies, support, rng_for(seed, "wide"))


def _with_verification(learner: Learner, result: LearnedCircuit) -> LearnedCircuit:
    observables = process_observables(result.gates, result.n, math.inf)
    return replace(result, verification=check_observables(observables, learner.held_out, learner.epsilon))


def _max_support(n: int, depth: int | None, geometry: str, method: str, support: int) -> int:
    """Return the maximum number of inputs that one output may depend on, or raise if the method cannot handle it."""
    if method == "wide":
        return support
    if depth is None:
        raise InputError(
            "Give the depth: the maximum number of layers of gates in the circuit. Only the method wide needs none."
        )
    if method == "paulis":
        return min(support, cone_size(n, geometry, depth))
    check_cone_size(n, geometry, depth)
    return cone_size(n, geometry, depth)


def fit_circuit(
    data: MeasurementsLike,
    depth: int | None = None,
    *,
    geometry: str = GEOMETRY.default,
    method: str = CIRCUIT_METHOD.default,
    gate_set: GateSet | None = None,
    cell: int | None = None,
    support: int = SUPPORT.default,
    epsilon: float = EPSILON.default,
    allow_misfit: bool = ALLOW_MISFIT.default,
    effort: float = EFFORT.default,
    seed: int = SEED.default,
) -> LearnedCircuit:
    """Find a circuit that does what a measured process does, and verify it on a fifth of the rows.

    Args:
        data: Randomised measurements of a process, as `Measurements` or a DataFrame.
        depth: The maximum number of layers of two-qubit gates. With a gate set, it counts layers of all gates.
        geometry: Which qubits a gate may join: "line", "ring", a grid such as "2x4", or "unknown".
        method: "direct" fits one circuit without ancillas. "sewn" fits one to each block of outputs, and joins them
            through ancillas. "auto" tries those two in turn. "paulis" builds the circuit from the measured operators,
            with no fit. "wide" is for gates on many qubits, at any depth and in any geometry.
        gate_set: Names such as "H,T,CNOT", or Cirq gates. The circuit is then recovered exactly, in those gates.
        cell: The side length of the blocks that are sewn. By default it is twice the depth, or 1 with "auto".
        support: For "paulis" and "wide", the maximum number of inputs that one output may depend on.
        epsilon: The average infidelity above which a circuit must not pass the verification.
        allow_misfit: Whether to return the best circuit, with a note, even if it fails the verification.
        effort: Multiplies the number of restarts, and the work that is done before giving up.
        seed: Determines which rows are held out, and the restarts.

    Returns:
        The circuit, its size, and the result of the verification.

    Raises:
        InputError: The rows measure a state, are too few or leave out a basis, or a setting is out of range.
        NoShallowFormError: The held-out rows contradict the best circuit that was found.

    Examples:
        >>> import cirq
        >>> from bornline import fit_circuit, measure
        >>> a, b = cirq.LineQubit.range(2)
        >>> rows = measure(cirq.Circuit(cirq.H(a), cirq.CNOT(a, b)), shots=20_000)
        >>> learned = fit_circuit(rows, depth=1)
        >>> learned.verification.verdict, learned.ancillas
        ('PASS', 0)
    """
    data = as_measurements(data)
    CIRCUIT_METHOD.check(method)
    SEWING_CELL.check(cell)
    if data.is_state:
        raise InputError("These rows have no inputs, so they measure a state. Fit a state to them, not a circuit.")
    SUPPORT.check(support)
    if gate_set is not None and method in ("paulis", "wide"):
        raise InputError(f"The method {method} takes no gate set. Leave one of the two out.")
    max_support = _max_support(data.n, depth, geometry, method, support)
    allowed_gates = None if gate_set is None else parse_gate_set(gate_set)
    learner = Learner(data, depth or 1, "unknown" if method == "wide" else geometry, max_support, epsilon, effort, seed)

    def learn(method: str, cell: int | None) -> LearnedCircuit:
        gates, _ = without_idle_ancillas(_learn_gates(learner, method, cell, support, seed), learner.n)
        return _with_verification(learner, LearnedCircuit(method, learner.n, gates))

    with one_blas_thread():
        if allowed_gates is not None:
            result = fit_gate_set(learner.estimator, learner.graph, allowed_gates, learner.depth, sew=method == "sewn")
            result = _with_verification(learner, result)
        else:
            result = learn("direct" if method == "auto" else method, cell)
            if method == "auto" and result.complexity == "high" and learner.fits_only_locally():
                result = learn("sewn", cell or 1)
    if method in ("paulis", "wide"):
        advice = f"This method needs many rows, and operators that lie almost wholly on {max_support} qubits."
    else:
        last_resort = "the method wide" if allowed_gates is None else "other gates"
        advice = f"The process is noisy, or needs a depth above {depth}, another geometry or {last_resort}."
    return learner.accept_or_raise(result, advice, allow_misfit)
