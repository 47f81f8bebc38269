"""Compressing a circuit: either by computing its light cones, or by learning them from a device's shots."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import TYPE_CHECKING

import cirq

from bornline.circuits.gates import CircuitSize, Gate, inverse, merge_two_qubit_runs
from bornline.circuits.program import Program
from bornline.circuits.synthesis import cz_size, gates_of, with_czs_and_error
from bornline.compression.candidates import Candidate, map_middle_first
from bornline.compression.evolve import LayeredCircuit
from bornline.compression.observables import EvolvedPaulis
from bornline.compression.result import Compression
from bornline.compression.settings import CIRCUITS_AS_JOBS, CIRCUITS_IF_SIMULATED
from bornline.compression.shots import MAX_CONE_FROM_SHOTS, estimate_observables, infidelity_bound
from bornline.compression.strategy import (
    ROUNDING_PER_GATE,
    CompressionOptions,
    as_compression,
    cheapest_fit,
    check_qubit_count,
    choose_geometry,
    fit_options,
)
from bornline.runtime.errors import InputError, NoShallowFormError

if TYPE_CHECKING:
    from bornline.devices.device import Device

_SHALLOW_LAYERS = 8  # a circuit with at most this many layers counts as shallow, however large its light cones
_ALWAYS_COMPRESSIBLE_QUBITS = 4  # the search can fit any unitary on this many qubits


def _program_and_gates(circuit: cirq.AbstractCircuit | Program) -> tuple[Program, list[Gate]]:
    program = circuit if isinstance(circuit, Program) else Program.of(circuit)
    check_qubit_count(program.qubits)
    return program, gates_of(program.gates.all_operations())


def _result_or_input(
    search: CompressionOptions, program: Program, before: CircuitSize, candidate: Candidate | None
) -> Compression:
    """Return the candidate if it is cheaper than the input, whose size is `before`, and otherwise the input."""
    if candidate and candidate.size.cost < before.cost:
        return replace(as_compression(candidate, program), before=before)
    notes: tuple[str, ...] = ()
    if candidate and search.method == "sewn":
        notes = (f"The sewn circuit would be {candidate.size.two_qubit_depth} CZs deep.",)
    return Compression(program, "unchanged", before, before, 0.0, 0.0, notes=notes)


def compress_circuit(search: CompressionOptions, circuit: cirq.AbstractCircuit | Program) -> Compression:
    """Return the cheapest of three circuits: a fit, the input with its neighbouring gates merged, and the input."""
    program, gates = _program_and_gates(circuit)
    n = program.qubits
    tolerance = min(1e-6, search.epsilon / (100 * len(gates) + 100))
    merged, merging_error = merge_two_qubit_runs(gates, tolerance)
    merging_error += ROUNDING_PER_GATE * len(gates)
    geometry = choose_geometry(search, n, [gate.qubits for gate in merged])
    layers = CircuitSize.of(merged, n).two_qubit_depth
    input_size = CircuitSize.of(gates, n)
    merged_size = cz_size(merged, n, tolerance)
    merging_helps = merged_size.cost < input_size.cost

    best = None
    targets: list[EvolvedPaulis] = []
    try:
        evolve = functools.partial(
            LayeredCircuit(merged).evolved, max_qubits=search.max_cone, max_error=search.epsilon / (3 * n)
        )
        targets = map_middle_first(evolve, range(n), search.executor, "Light cones")
        options = fit_options(search, geometry, targets, layers - 1, merging_error)
        best = cheapest_fit(search, targets, options, merged_size if merging_helps else input_size)
    except NoShallowFormError:
        # The input still counts as shallow if it has few layers, or if its light cones stayed small.
        a_cone_has_every_qubit = any(len(target.support) == n for target in targets)
        is_scrambling = a_cone_has_every_qubit and _ALWAYS_COMPRESSIBLE_QUBITS < n < layers
        if layers > _SHALLOW_LAYERS and (not targets or is_scrambling):
            raise
    if search.method != "sewn" and merging_helps and (best is None or merged_size.cost < best.size.cost):
        native, error = with_czs_and_error(merged, tolerance)
        best = Candidate(native, n, error)
    if best is not None:
        best = replace(best, error=best.error + merging_error)
    return _result_or_input(search, program, input_size, best)


def compress_from_shots(
    search: CompressionOptions,
    circuit: cirq.AbstractCircuit | Program,
    device: Device,
    shots: int,
    circuits: int | None,
) -> Compression:
    """Fit a circuit to nine tenths of the shots. Use the rest for an "echo" test: the fit, then the input's inverse."""
    from bornline.compression.probes import ProbeExperiment, run_probe
    from bornline.devices.device import is_simulated, min_shots_per_circuit
    from bornline.devices.names import takes_jobs

    program, gates = _program_and_gates(circuit)
    if circuits is None:
        circuits = CIRCUITS_AS_JOBS if takes_jobs(device.target) else CIRCUITS_IF_SIMULATED
    min_shots = math.ceil(200 / search.epsilon)
    if shots < min_shots or circuits < 100:
        raise InputError(
            f"A test at epsilon {search.epsilon:g} needs {min_shots:,} shots or more, in 100 circuits or more."
        )
    fewest = min_shots_per_circuit(device)
    if fewest > 1 and shots < fewest * circuits:  # the device would run fewer circuits than the test needs
        raise InputError(
            f"{device.name} takes {fewest:,} shots of a circuit or more, so {circuits:,} circuits need "
            f"{fewest * circuits:,} shots. Give more shots, or fewer circuits."
        )
    n = program.qubits
    native, _ = with_czs_and_error(gates, 1e-12)
    input_size = CircuitSize.of(gates, n)
    geometry = choose_geometry(search, n, [gate.qubits for gate in gates])
    options = replace(
        fit_options(search, geometry, [], input_size.two_qubit_depth - 1),
        max_loss=3.5 * search.epsilon / n,
        max_error=None,
        max_cone=min(search.max_cone, MAX_CONE_FROM_SHOTS),
    )
    test_shots = shots // 10
    test_circuits = circuits // 10
    rows = run_probe(device, ProbeExperiment(native, n), shots - test_shots, circuits - test_circuits, search.seed)
    try:
        best = cheapest_fit(search, estimate_observables(rows), options, input_size)
    except NoShallowFormError as error:
        if input_size.two_qubit_depth > _SHALLOW_LAYERS:
            raise NoShallowFormError(f"{error} A device's own errors count as misfit.", error.qubit) from None
        best = None
    name = device.target if isinstance(device.target, str) else type(device.target).__name__
    result = replace(_result_or_input(search, program, input_size, best), device=name, simulated=is_simulated(device))
    if best is None or result.method == "unchanged":
        return result

    echo = ProbeExperiment([*best.active_gates, *inverse(native)], n, echo=True)
    bound = infidelity_bound(run_probe(device, echo, test_shots, test_circuits, search.seed))
    if bound > search.epsilon:
        raise NoShallowFormError(
            f"No shallow form found: for the best fit, an echo test on {name} puts the infidelity at up to "
            f"{bound:.2g}. More shots and circuits may lower that, but the device's own errors count in it too."
        )
    return replace(result, error_bound=None, infidelity_bound=bound)
