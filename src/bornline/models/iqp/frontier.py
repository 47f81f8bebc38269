"""Exact samples and probabilities of a sparse IQP circuit of one- and two-qubit gates, at any number of qubits.

The gates commute, so the qubits can be visited in any order. A visit applies the qubit's remaining gates, measures it
in the X basis, and drops it. The state vector holds only that qubit and the *frontier*: the unvisited qubits that have
had a gate. The maximum number held is the *width*, and time and memory grow as 2^width.

Several rows run at once, one in each *lane*. The lanes are the state's last axis, so that the loops can use SIMD.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from bornline.core.graph import Graph
from bornline.core.visit_order import best_order, max_width_in_memory, state_bytes
from bornline.models.iqp.circuit import PhaseStep
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.compiled_bits import insert_zero_bit, splitmix
from bornline.runtime.errors import TooLargeError
from bornline.runtime.jit import count_ones, vectorised
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_slices, memory_limit, size_text, thread_map

Signs = NDArray[np.float32]

# A step is three integers: its kind, and then two that depend on the kind.
_ATTACH = 0  # add a qubit in |+⟩ as the highest bit of the index
_ROTATE = 1  # the mask of a gate's bits, and the gate's number
_MEASURE = 2  # the bit to measure and remove, and its qubit

_MAX_LANES = 32
_AMPLITUDES_IN_CACHE = 1 << 16  # over all lanes
_MIN_LANES_IF_THEY_FIT = 4
_UPDATES_PER_TASK = 1 << 24
_ROWS_TO_SEARCH_FOR = 1 << 20  # the order must not depend on the number of rows, or the samples would too


@vectorised
def _rotate(re: Floats, im: Floats, size: int, mask: int, cos: float, sin: Floats) -> None:
    """Multiply the amplitudes whose bits in `mask` have odd parity by cos + i·sin, which has a sine for each lane."""
    for index in range(size):
        if count_ones(index & mask) & 1:
            x, y = re[index], im[index]
            for lane in range(len(sin)):
                x[lane], y[lane] = x[lane] * cos - y[lane] * sin[lane], y[lane] * cos + x[lane] * sin[lane]


@vectorised
def _weigh_outcomes(re: Floats, im: Floats, size: int, bit: int, weights: Floats) -> None:
    """Write twice the probability of the outcomes 0 and 1 of measuring a bit in the X basis, for each lane."""
    zero, one = weights[0], weights[1]
    weights[:] = 0
    for pair in range(size // 2):
        low = insert_zero_bit(pair, bit)
        x, y, u, v = re[low], im[low], re[low + (1 << bit)], im[low + (1 << bit)]
        for lane in range(len(zero)):
            zero[lane] += (x[lane] + u[lane]) ** 2 + (y[lane] + v[lane]) ** 2
            one[lane] += (x[lane] - u[lane]) ** 2 + (y[lane] - v[lane]) ** 2


@vectorised
def _collapse(state: Floats, size: int, bit: int, low_factor: Floats, high_factor: Floats) -> None:
    """Remove a bit, by adding each pair of amplitudes that differ in it with these factors."""
    for pair in range(size // 2):
        low = insert_zero_bit(pair, bit)
        for lane in range(len(low_factor)):
            state[pair, lane] = low_factor[lane] * state[low, lane] + high_factor[lane] * state[low + (1 << bit), lane]


@vectorised
def _attach(state: Floats, size: int) -> None:
    for index in range(size):
        for lane in range(state.shape[1]):
            state[size + index, lane] = state[index, lane] = state[index, lane] * 0.5**0.5


@vectorised
def _run_rows(steps: Ints, angles: Floats, signs: Signs, keys: Ints, y: Bits, log2_p: Floats, state: Floats) -> None:
    """Write log2 p of each row of y. If there are `keys`, one seed for each row, draw y first.

    `signs` is empty, or has ±1 for each row and gate. `state` has the shape (2, 2^width, lanes).
    """
    re, im, lanes = state[0], state[1], state.shape[2]
    sin, low_factor, high_factor, weights = np.empty(lanes), np.empty(lanes), np.empty(lanes), np.empty((2, lanes))
    cosines, sines = np.cos(angles), np.sin(angles)
    for first in range(0, len(y), lanes):
        used = min(lanes, len(y) - first)  # the other lanes hold zeros
        re[0], im[0], sin[:], low_factor[:], high_factor[:] = 1, 0, 0, 0, 0
        size = 1
        for kind, where, what in steps:
            if kind == _ATTACH:
                _attach(re, size)
                _attach(im, size)
                size *= 2
            elif kind == _ROTATE:
                for lane in range(used):
                    sin[lane] = sines[what] * signs[first + lane, what] if len(signs) else sines[what]
                _rotate(re, im, size, where, cosines[what], sin)
            else:
                _weigh_outcomes(re, im, size, where, weights)
                for lane in range(used):
                    row = first + lane
                    if len(keys):
                        threshold = splitmix(keys[row], what) * 2.0**-53 * (weights[0, lane] + weights[1, lane])
                        y[row, what] = threshold < weights[1, lane]
                    weight = weights[y[row, what], lane]
                    log2_p[row] += math.log2(weight / 2) if weight else -math.inf
                    low_factor[lane] = 1 / math.sqrt(weight) if weight else 0
                    high_factor[lane] = -low_factor[lane] if y[row, what] else low_factor[lane]
                _collapse(re, size, where, low_factor, high_factor)
                _collapse(im, size, where, low_factor, high_factor)
                size //= 2


class FrontierSimulator:
    """Simulates Hadamards on n qubits, one layer of diagonal gates on one or two qubits each, and Hadamards again.

    Attributes:
        width: The maximum number of qubits that it holds at once.
    """

    def __init__(self, n: int, layer: PhaseStep) -> None:
        self._n = n
        self._angles = layer.angles
        gates = layer.gates.lists()
        graph = Graph(n, [gate for gate in gates if len(gate) == 2])
        order = best_order(graph, np.zeros(n, np.uint8), _ROWS_TO_SEARCH_FOR, max_width_in_memory() - 1).sites
        turn_of_qubit = np.argsort(order)
        gates_at_turn: list[list[int]] = [[] for _ in range(n)]
        for index, qubits in enumerate(gates):
            gates_at_turn[turn_of_qubit[qubits].min()].append(index)

        self._steps: list[tuple[int, int, int]] = []
        self._updates_per_row = 0
        self.width = 0
        held: list[int] = []  # the qubit of each bit of the index

        def hold(qubit: int) -> int:
            """Return the qubit's bit of the index, after attaching the qubit if it is not held yet."""
            if qubit not in held:
                self._steps.append((_ATTACH, 0, 0))
                held.append(qubit)
            return held.index(qubit)

        for qubit, indices in zip(order.tolist(), gates_at_turn, strict=True):
            hold(qubit)
            for index in indices:
                mask = sum(1 << hold(other) for other in gates[index])
                self._steps.append((_ROTATE, mask, index))
            self.width = max(self.width, len(held))
            self._updates_per_row += (len(indices) + 3) << len(held)
            self._steps.append((_MEASURE, held.index(qubit), qubit))
            held.remove(qubit)

    def check_fits_in_memory(self) -> None:
        """Raise TooLargeError if the state of one row would pass the memory limit."""
        if self.width > max_width_in_memory():
            raise TooLargeError(
                f"{self._n:,} qubits are too many to simulate with these gates: the frontier has width {self.width}, "
                f"which needs {size_text(state_bytes(self.width))}, and the limit (BORNLINE_MEMORY_GIB) is "
                f"{size_text(memory_limit())}.\n`bornline export` writes the circuit, and `bornline sample --device` "
                "sends it to a quantum processor."
            )

    def sample(self, rows: int, rng: np.random.Generator, signs: Signs | None = None) -> Bits:
        """Draw outputs. `signs` may have −1 for each gate whose angle is negated in a row, and +1 for the others."""
        y = np.zeros((rows, self._n), np.uint8)
        self._run(y, rng.integers(2**63, size=rows), signs)
        return y

    def log2_prob(self, y: Bits) -> Floats:
        return self._run(np.array(y, order="C"), np.empty(0, np.int64), None)

    def _run(self, y: Bits, keys: Ints, signs: Signs | None) -> Floats:
        self.check_fits_in_memory()
        steps = np.array(self._steps, np.int64)
        all_signs = np.empty((0, 0), np.float32) if signs is None else signs
        rows_in_memory = memory_limit() // state_bytes(self.width)
        lanes = min(_MAX_LANES, max(_MIN_LANES_IF_THEY_FIT, _AMPLITUDES_IN_CACHE >> self.width), rows_in_memory)
        log2_p = np.zeros(len(y))
        with progress("Simulating", len(y)) as advance:

            def run(rows: slice) -> None:
                state = np.empty((2, 1 << self.width, lanes))
                _run_rows(steps, self._angles, all_signs[rows], keys[rows], y[rows], log2_p[rows], state)
                advance(rows.stop - rows.start)

            rows_per_task = lanes * math.ceil(_UPDATES_PER_TASK / (self._updates_per_row * lanes))
            thread_map(run, batch_slices(len(y), rows_per_task), max_threads=rows_in_memory // lanes)
        return log2_p
