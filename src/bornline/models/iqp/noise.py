"""The noisy device for IQP circuits: a state vector for each shot, with Pauli errors carried as a frame.

Every gate but Rz is Clifford. So an error that meets an Rz as an X reverses that rotation, and one that reaches
the readout as an X flips a bit. What is left is the ideal circuit with some angles negated, which takes one
Walsh-Hadamard transform for each step, however many gates it has.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.noise import Noise
from bornline.core.samples import Samples
from bornline.core.walsh import bits_of, indices_of
from bornline.core.z_strings import ZStrings
from bornline.models.iqp.circuit import CNOT, HADAMARD, PhaseCircuit
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.jit import compiled, vectorised
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_slices, memory_limit, thread_map

Vector = NDArray[np.float32]

_SHOTS_PER_TASK = 256
_SINE = tuple(np.float32(term) for term in (-1 / 39916800, 1 / 362880, -1 / 5040, 1 / 120, -1 / 6, 1))
_COSINE = tuple(np.float32(term) for term in (1 / 479001600, -1 / 3628800, 1 / 40320, -1 / 720, 1 / 24, -1 / 2, 1))


@compiled
def _frame(gates: Ints, n: int, rates: Floats, rng: np.random.Generator, signs: Vector) -> int:
    """Draw one shot's errors. Sets each rotation's sign, and returns the bits that are flipped at the end."""
    x, z = 0, 0
    for kind, qubit, other in gates:
        at = n - 1 - qubit
        if kind == CNOT:
            control = n - 1 - other
            x ^= (x >> control & 1) << at
            z ^= (z >> at & 1) << control
        elif kind == HADAMARD:
            differ = (x ^ z) & 1 << at
            x, z = x ^ differ, z ^ differ
        else:
            signs[other] = 1 - 2 * (x >> at & 1)
        rate, chance = rates[1 if kind == CNOT else 0], rng.random()
        if chance < rate:
            pauli = 1 + int(chance / rate * (15 if kind == CNOT else 3))
            x, z = x ^ (pauli & 1) << at, z ^ (pauli >> 1 & 1) << at
            if kind == CNOT:
                x, z = x ^ (pauli >> 2 & 1) << n - 1 - other, z ^ (pauli >> 3) << n - 1 - other
    for at in range(n):
        x ^= int(rng.random() < rates[2]) << at
    return x


@vectorised
def _butterflies(source: Vector, target: Vector) -> None:
    """Transform the lowest bit, and make it the highest. Every pass is this one loop of unit stride."""
    half = len(source) // 2
    low, high = target[:half], target[half:]
    for k in range(half):
        low[k], high[k] = source[2 * k] + source[2 * k + 1], source[2 * k] - source[2 * k + 1]


@vectorised
def _rotate(turns: Vector, re: Vector, im: Vector) -> None:
    """Multiply by exp(2πi·turns). Series in the half angle vectorise, which the library's sine does not."""
    for k in range(len(turns)):
        half = np.float32(np.pi) * (turns[k] - np.floor(turns[k] + np.float32(0.5)))
        s, c = np.float32(0), np.float32(0)
        for term in _SINE:
            s = s * half * half + term
        for term in _COSINE:
            c = c * half * half + term
        cos, sin = c * c - s * s * half * half, np.float32(2) * s * half * c
        re[k], im[k] = re[k] * cos - im[k] * sin, im[k] * cos + re[k] * sin


@vectorised
def _hadamard(low: Vector, high: Vector) -> None:
    for k in range(len(low)):
        low[k], high[k] = (low[k] + high[k]) * np.float32(0.5**0.5), (low[k] - high[k]) * np.float32(0.5**0.5)


@vectorised
def _weight(re: Vector, im: Vector) -> float:
    total = 0.0
    for k in range(len(re)):
        total += re[k] * re[k] + im[k] * im[k]
    return total


@compiled
def _shot(steps: Ints, masks: Ints, turns: Vector, n: int, rng: np.random.Generator, space: Vector) -> int:
    """`steps` has each step's first and last gate and its Hadamards, as a mask."""
    re, im, phases, spare = space[0], space[1], space[2], space[3]
    re[:], im[:] = 1, 0
    for number, (first, last, turned) in enumerate(steps):
        phases[:] = 0
        for gate in range(first, last):
            phases[masks[gate]] += turns[gate]
        for _ in range(n):
            _butterflies(phases, spare)
            phases, spare = spare, phases
        _rotate(phases, re, im)
        for at in range(n if number < len(steps) - 1 else 0):
            for low in range(0, len(re) * (turned >> at & 1), 2 << at):
                middle, high = low + (1 << at), low + (2 << at)
                _hadamard(re[low:middle], re[middle:high])
                _hadamard(im[low:middle], im[middle:high])
    outcome = 0
    for at in range(n - 1, -1, -1):  # the last Hadamards wait for the readout, which halves the state each time
        half = 1 << at
        if steps[-1, 2] & half:
            _hadamard(re[:half], re[half:])
            _hadamard(im[:half], im[half:])
        zero, one = _weight(re[:half], im[:half]), _weight(re[half:], im[half:])
        start = half * (rng.random() * (zero + one) < one)
        re, im, outcome = re[start : start + half], im[start : start + half], outcome + start
    return outcome


@compiled
def _spoil(shots: Ints, gates: Ints, steps: Ints, masks: Ints, turns: Vector, n: int, rates: Floats, rng: Any) -> None:
    signs, space = np.ones(len(turns), np.float32), np.empty((4, 1 << n), np.float32)
    for shot in range(len(shots)):
        flips = _frame(gates, n, rates, rng, signs)
        if (signs < 0).any():
            shots[shot] = _shot(steps, masks, signs * turns, n, rng, space)
        shots[shot] ^= flips


def with_errors(circuit: PhaseCircuit, exact: Samples, noise: Noise, rng: np.random.Generator) -> Samples:
    """Noisy shots. An exact one is kept, with its flips, wherever no rotation was reversed."""
    n = circuit.n
    gates, ends = np.array(list(circuit.gates())), np.cumsum([len(step.gates) for step in circuit.steps])
    turned = ZStrings.of([step.turned for step in circuit.steps], n).masks(n)
    steps = np.column_stack([[0, *ends[:-1]], ends, turned])
    masks = np.concatenate([step.gates.masks(n) for step in circuit.steps])
    turns = (-circuit.angles / (4 * np.pi) + 0.5) % 1 - 0.5
    rates, shots = np.array([noise.one_qubit, noise.two_qubit, noise.readout], float), indices_of(exact.y)
    tasks = list(batch_slices(len(shots), _SHOTS_PER_TASK))
    with progress("Noisy shots", len(shots)) as advance:

        def run(task: tuple[slice, np.random.Generator]) -> None:
            _spoil(shots[task[0]], gates, steps, masks, turns.astype(np.float32), n, rates, task[1])
            advance(len(shots[task[0]]))

        thread_map(run, zip(tasks, rng.spawn(len(tasks)), strict=True), most=memory_limit() // (32 << n))
    return Samples(bits_of(shots, n), independent=True)
