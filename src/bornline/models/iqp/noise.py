"""Sampling an IQP circuit with random Pauli errors, as the devices "noisy" and "calibrated" do.

A shot's errors negate some angles and flip some bits of the output (see `errors`). So a noisy shot is an exact one of a
slightly different circuit. From a state vector, that takes one Walsh-Hadamard transform per layer of diagonal gates,
however many gates the layer has.

Qubit q is the bit n − 1 − q of an index or a mask. Angles are in turns, that is, in units of 2π.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.noise import ErrorRates
from bornline.core.samples import Samples
from bornline.core.walsh import bits_of, indices_of
from bornline.core.z_strings import ZStrings
from bornline.models.iqp.circuit import PhaseCircuit
from bornline.models.iqp.errors import NoisyGates, draw_errors, draw_errors_of_shots
from bornline.models.iqp.frontier import FrontierSimulator
from bornline.runtime.arrays import Ints
from bornline.runtime.jit import compiled, vectorised
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_rows, batch_slices, memory_limit, thread_map

Vector = NDArray[np.float32]

_SHOTS_PER_TASK = 256
# The Taylor coefficients of sin(x)/x and of cos(x), in powers of x², the highest first.
_SINE_SERIES = tuple(np.float32(term) for term in (-1 / 39916800, 1 / 362880, -1 / 5040, 1 / 120, -1 / 6, 1))
_COSINE_SERIES = tuple(
    np.float32(term) for term in (1 / 479001600, -1 / 3628800, 1 / 40320, -1 / 720, 1 / 24, -1 / 2, 1)
)


@vectorised
def _transform_lowest_bit(source: Vector, target: Vector) -> None:
    """Apply a Hadamard to the lowest bit of the index, and make it the highest. n such passes transform a vector."""
    half = len(source) // 2
    low, high = target[:half], target[half:]
    for k in range(half):
        low[k], high[k] = source[2 * k] + source[2 * k + 1], source[2 * k] - source[2 * k + 1]


@vectorised
def _rotate(turns: Vector, re: Vector, im: Vector) -> None:
    """Multiply the state re + i·im by exp(2πi·turns). A series in the half angle can use SIMD, and `np.sin` cannot."""
    for k in range(len(turns)):
        half = np.float32(np.pi) * (turns[k] - np.floor(turns[k] + np.float32(0.5)))
        s, c = np.float32(0), np.float32(0)
        for term in _SINE_SERIES:
            s = s * half * half + term
        for term in _COSINE_SERIES:
            c = c * half * half + term
        cos, sin = c * c - s * s * half * half, np.float32(2) * s * half * c
        re[k], im[k] = re[k] * cos - im[k] * sin, im[k] * cos + re[k] * sin


@vectorised
def _hadamard(low: Vector, high: Vector) -> None:
    for k in range(len(low)):
        low[k], high[k] = (low[k] + high[k]) * np.float32(0.5**0.5), (low[k] - high[k]) * np.float32(0.5**0.5)


@vectorised
def _squared_norm(re: Vector, im: Vector) -> float:
    total = 0.0
    for k in range(len(re)):
        total += re[k] * re[k] + im[k] * im[k]
    return total


@compiled
def _simulate_shot(steps: Ints, masks: Ints, turns: Vector, n: int, rng: np.random.Generator, buffers: Vector) -> int:
    """Simulate the circuit with these angles, and return one measured bitstring as an integer.

    Each row of `steps` has the first gate of a layer, the end of its gates, and the mask of the Hadamards after it.
    `masks` has each gate's qubits.
    """
    re, im, phases, spare = buffers[0], buffers[1], buffers[2], buffers[3]
    re[:], im[:] = 1, 0
    for index, (first, last, hadamard_mask) in enumerate(steps):
        phases[:] = 0
        for gate in range(first, last):
            phases[masks[gate]] += turns[gate]
        for _ in range(n):
            _transform_lowest_bit(phases, spare)
            phases, spare = spare, phases
        _rotate(phases, re, im)
        if index == len(steps) - 1:
            break
        for position in range(n):
            if not hadamard_mask >> position & 1:
                continue
            for low in range(0, len(re), 2 << position):
                middle, high = low + (1 << position), low + (2 << position)
                _hadamard(re[low:middle], re[middle:high])
                _hadamard(im[low:middle], im[middle:high])
    outcome = 0
    # Each of the last Hadamards is applied just before its qubit is measured, and each measurement halves the state.
    for position in range(n - 1, -1, -1):
        half = 1 << position
        if steps[-1, 2] & half:
            _hadamard(re[:half], re[half:])
            _hadamard(im[:half], im[half:])
        zero, one = _squared_norm(re[:half], im[:half]), _squared_norm(re[half:], im[half:])
        start = half if rng.random() * (zero + one) < one else 0
        re, im = re[start : start + half], im[start : start + half]
        outcome += start
    return outcome


@compiled
def _add_errors(shots: Ints, gates: NoisyGates, steps: Ints, masks: Ints, turns: Vector, n: int, rng: Any) -> None:
    """Replace exact shots, given as integers, with noisy ones.

    A shot is simulated again only if a rotation is reversed.
    """
    signs = np.ones(len(turns), np.float32)
    flips = np.empty(n, np.uint8)
    buffers = np.empty((4, 1 << n), np.float32)
    for shot in range(len(shots)):
        draw_errors(gates, rng, signs, flips)
        if (signs < 0).any():
            shots[shot] = _simulate_shot(steps, masks, signs * turns, n, rng, buffers)
        for qubit in range(n):
            shots[shot] ^= int(flips[qubit]) << (n - 1 - qubit)


def with_errors(circuit: PhaseCircuit, exact: Samples, noise: ErrorRates, rng: np.random.Generator) -> Samples:
    """Return as many noisy shots of the circuit as there are `exact` ones, which are reused where that is valid."""
    n = circuit.n
    gates = NoisyGates.of(circuit, noise)
    step_ends = np.cumsum([len(step.gates) for step in circuit.steps])
    hadamard_masks = ZStrings.of([step.hadamard_qubits for step in circuit.steps], n).masks(n)
    steps = np.column_stack([[0, *step_ends[:-1]], step_ends, hadamard_masks])
    masks = np.concatenate([step.gates.masks(n) for step in circuit.steps])
    turns = ((-circuit.angles / (4 * np.pi) + 0.5) % 1 - 0.5).astype(np.float32)
    shots = indices_of(exact.y)
    spans = list(batch_slices(len(shots), _SHOTS_PER_TASK))
    with progress("Noisy shots", len(shots)) as advance:

        def run(task: tuple[slice, np.random.Generator]) -> None:
            span, task_rng = task
            _add_errors(shots[span], gates, steps, masks, turns, n, task_rng)
            advance(len(shots[span]))

        thread_map(run, zip(spans, rng.spawn(len(spans)), strict=True), max_threads=memory_limit() // (32 << n))
    return Samples(bits_of(shots, n), independent=True)


def with_errors_by_frontier(
    circuit: PhaseCircuit, simulator: FrontierSimulator, exact: Samples, noise: ErrorRates, rng: np.random.Generator
) -> Samples:
    """Do what `with_errors` does, for a circuit that has this simulator. Errors add nothing to the frontier's width."""
    gates = NoisyGates.of(circuit, noise)
    rotations = len(circuit.angles)
    y = exact.y.copy()
    for span in batch_slices(len(y), batch_rows(circuit.n + rotations)):
        shots = y[span]
        signs = np.empty((len(shots), rotations), np.float32)
        flips = np.empty_like(shots)
        draw_errors_of_shots(gates, rng, signs, flips)
        is_changed = (signs < 0).any(axis=1)
        shots[is_changed] = simulator.sample(int(is_changed.sum()), rng, signs[is_changed])
        shots ^= flips
    return Samples(y, independent=True)
