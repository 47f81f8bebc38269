"""Exact sampling of a shallow circuit with other inputs and bases in every row.

A qubit enters the state vector when a gate first needs it, and is measured as soon as its last gate has run. Like a
matrix product state, this costs memory by the depth, and by a grid's shorter side, but not by the length.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.circuits.gates import PAULIS, Gate, merge_two_qubit_runs
from bornline.core.measurements import Z_PLUS
from bornline.core.noise import NOISELESS, Noise
from bornline.runtime.arrays import Bits, Complex, Floats, Ints
from bornline.runtime.errors import TooLargeError
from bornline.runtime.jit import compiled, inlined
from bornline.runtime.resources import batch_slices, memory_limit, size_text, thread_count, thread_map

KETS: Complex = np.array([[1, 1], [1, -1], [1, 1j], [1, -1j], [2**0.5, 0], [0, 2**0.5]]) / 2**0.5  # by code
_ENTER, _ONE, _TWO, _READ = range(4)
_MAX_UPDATES = 3e12  # of amplitudes: about an hour
_TASK_ROWS = 1 << 13


@inlined
def _spread(index: int, position: int) -> int:
    """With a 0 put in at a bit's position."""
    return (index >> position << position + 1) | (index & (1 << position) - 1)


@inlined
def _turn(state: Complex, size: int, position: int, matrix: Complex) -> None:
    for k in range(size >> 1):
        low = _spread(k, position)
        a, b = state[low], state[low + (1 << position)]
        state[low] = matrix[0, 0] * a + matrix[0, 1] * b
        state[low + (1 << position)] = matrix[1, 0] * a + matrix[1, 1] * b


@inlined
def _join(state: Complex, size: int, first: int, second: int, matrix: Complex) -> None:
    for k in range(size >> 2):
        low = _spread(_spread(k, min(first, second)), max(first, second))
        places = (low, low + (1 << second), low + (1 << first), low + (1 << first) + (1 << second))
        a, b, c, d = state[places[0]], state[places[1]], state[places[2]], state[places[3]]
        for j in range(4):
            state[places[j]] = matrix[j, 0] * a + matrix[j, 1] * b + matrix[j, 2] * c + matrix[j, 3] * d


@inlined
def _projected(state: Complex, size: int, position: int, code: int, into: Complex) -> float:
    """⟨code|state⟩ on one qubit, and its squared norm."""
    up, down, norm = np.conj(KETS[code, 0]), np.conj(KETS[code, 1]), 0.0
    for k in range(size >> 1):
        low = _spread(k, position)
        into[k] = value = up * state[low] + down * state[low + (1 << position)]
        norm += value.real**2 + value.imag**2
    return norm


@compiled
def _run(
    steps: Ints,
    matrices: Complex,
    rates: Floats,
    width: int,
    shared: int,
    inputs: Bits,
    outputs: Bits,
    rng: Any,
    draw: bool,
) -> Floats:
    """Draw the lowest bit of each output code, or take it as given. Returns each row's log2 probability.

    A step is a kind and two or three numbers. The first `shared` steps are the same in every row.
    """
    state, spare = np.empty(1 << width, np.complex128), np.empty(1 << width, np.complex128)
    saved, log2_p, n = np.ones(1, np.complex128), np.zeros(len(outputs)), outputs.shape[1]
    for row in range(len(outputs)):
        size, chance = len(saved), 1.0
        state[:size] = saved
        for number in range(shared if row else 0, len(steps)):
            kind, a, b, gate = steps[number, 0], steps[number, 1], steps[number, 2], steps[number, 3]
            if kind == _ENTER:
                code = inputs[row, a] if a < n else Z_PLUS
                for k in range(size):
                    state[size + k] = state[k] * KETS[code, 1]
                    state[k] *= KETS[code, 0]
                size *= 2
            elif kind == _READ:
                code = outputs[row, b] if b < n else Z_PLUS
                norm = _projected(state, size, a, code, spare)
                if draw and rng.random() >= norm:
                    code ^= 1
                    norm = _projected(state, size, a, code, spare)
                if b < n:
                    outputs[row, b] = code
                size, scale, chance = size >> 1, 1 / math.sqrt(max(norm, 1e-300)), chance * norm
                for k in range(size):
                    state[k] = spare[k] * scale
                if chance < 1e-100:
                    log2_p[row], chance = log2_p[row] + np.log2(chance), 1.0
            else:
                if kind == _ONE:
                    _turn(state, size, a, matrices[gate])
                else:
                    _join(state, size, a, b, matrices[gate])
                if rates[gate] and rng.random() < rates[gate]:
                    error = 1 + int(rng.random() * (3 if kind == _ONE else 15))
                    _turn(state, size, a, PAULIS[error & 3])
                    _turn(state, size, b, PAULIS[error >> 2])
            if number + 1 == shared:
                saved = state[:size].copy()
        log2_p[row] += np.log2(chance)
    return log2_p


def reaching(gates: Sequence[Gate], qubits: Sequence[int]) -> list[Gate]:
    """The gates in the backward light cone of some outputs."""
    cone, kept = set(qubits), []
    for gate in reversed(gates):
        if not cone.isdisjoint(gate.qubits):
            cone.update(gate.qubits)
            kept.append(gate)
    return kept[::-1]


def _steps(gates: Sequence[Gate], n: int, widest: int) -> list[tuple[int, int, int, int]]:
    """Always read next the qubit that needs the fewest new ones."""
    last: dict[int, int] = defaultdict(lambda: -1)
    before = []
    for number, gate in enumerate(gates):
        before.append([last[qubit] for qubit in gate.qubits])
        last.update(dict.fromkeys(gate.qubits, number))
    done, live, unread, steps = {-1}, list[int](), dict.fromkeys(range(n)), []

    def needs(qubit: int) -> tuple[int, int, list[int]]:
        found, stack = set(), [last[qubit]]
        while stack:
            if (number := stack.pop()) not in done and number not in found:
                found.add(number)
                stack += before[number]
        return len({other for number in found for other in gates[number].qubits}.difference(live)), qubit, sorted(found)

    def enter(qubits: Sequence[int]) -> None:
        for qubit in (qubit for qubit in qubits if qubit not in live):
            live.append(qubit)
            steps.append((_ENTER, qubit, 0, 0))
        if len(live) > widest:
            raise TooLargeError(
                f"Simulating this circuit needs more than {widest} qubits at once, or {size_text(32 << widest)} for "
                "each thread. Use a shallower circuit or a real device, or raise BORNLINE_MEMORY_GIB."
            )

    def read(qubit: int) -> None:
        steps.append((_READ, live.index(qubit), qubit, 0))
        live.remove(qubit)

    while unread:
        _, qubit, numbers = min(map(needs, [qubit for qubit in live if qubit < n] or [next(iter(unread))]))
        for number in numbers:
            enter(qubits := gates[number].qubits)
            steps.append((len(qubits), live.index(qubits[0]), live.index(qubits[-1]), number))
            done.add(number)
            for ancilla in (other for other in qubits if other >= n and last[other] == number):
                read(ancilla)
        enter([qubit])
        read(qubit)
        del unread[qubit]
    return steps


class Sweep:
    """A circuit whose first n qubits are prepared and read. Any others start in |0⟩, and are discarded.

    With noise, give CZ and one-qubit gates: a random Pauli error may follow each.
    """

    def __init__(self, gates: Sequence[Gate], n: int, noise: Noise = NOISELESS) -> None:
        gates = reaching(gates if noise.one_qubit or noise.two_qubit else merge_two_qubit_runs(gates)[0], range(n))
        self._steps = np.array(_steps(gates, n, (memory_limit() // (32 * thread_count())).bit_length() - 1))
        self._matrices = np.zeros((len(gates), 4, 4), complex)
        for slot, (_, matrix) in zip(self._matrices, gates, strict=True):
            slot[: len(matrix), : len(matrix)] = matrix
        self._rates = np.array([noise.one_qubit if len(gate.qubits) == 1 else noise.two_qubit for gate in gates], float)
        self._readout, kinds = noise.readout, self._steps[:, 0]
        self._widths = np.cumsum((kinds == _ENTER).astype(int) - (kinds == _READ))
        self._before_reading = 0 if self._rates.any() else int(np.argmax(kinds == _READ))

    def check_work(self, rows: int, same_inputs: bool) -> None:
        if rows * 2 * np.exp2(self._widths[self._before_reading * same_inputs :]).sum() > _MAX_UPDATES:
            raise TooLargeError(
                f"{rows:,} rows would take hours: this circuit needs {self._widths.max()} qubits at once. "
                "Use fewer rows, or a shallower circuit."
            )

    def _over(self, inputs: Bits, outputs: Bits, rng: np.random.Generator, draw: bool) -> Floats:
        same = bool((inputs == inputs[:1]).all())
        self.check_work(len(inputs), same)
        fixed = (self._steps, self._matrices, self._rates, int(self._widths.max()), self._before_reading * same)
        tasks = list(batch_slices(len(inputs), _TASK_ROWS))

        def run(task: tuple[slice, np.random.Generator]) -> NDArray[Any]:
            return _run(*fixed, np.array(inputs[task[0]], order="C"), outputs[task[0]], task[1], draw)

        return np.concatenate([[], *thread_map(run, zip(tasks, rng.spawn(len(tasks)), strict=True))])

    def sample(self, inputs: Bits, bases: Bits, rng: np.random.Generator) -> Bits:
        """The bits read, for input codes and output bases of shape (rows, n)."""
        outputs = np.ascontiguousarray(2 * bases, np.uint8)
        self._over(inputs, outputs, rng, True)
        flips = rng.random(outputs.shape) < self._readout if self._readout else False
        return np.asarray(outputs & 1 ^ flips, np.uint8)

    def log2_prob(self, inputs: Bits, bases: Bits, bits: Bits) -> Floats:
        """For a circuit with no ancillas and no noise."""
        return self._over(inputs, np.ascontiguousarray(2 * bases + bits, np.uint8), np.random.default_rng(0), False)
