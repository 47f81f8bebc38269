"""Exact simulation of a shallow circuit whose input states and measurement bases differ in every row.

A qubit enters the state vector when a gate first needs it, and is measured as soon as its last gate has run. So the
memory grows with the circuit's depth, and with a grid's shorter side, but not with its length.

An eigenstate of X, Y or Z is given by its "code", 2·basis + bit, where the bases X, Y and Z are 0, 1 and 2. A qubit's
"position" is the bit of the state vector's index that stands for it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.circuits.gates import PAULIS, Gate, gates_in_light_cone, merge_two_qubit_runs
from bornline.core.measurements import ZERO_STATE_CODE
from bornline.core.noise import NOISELESS, Noise
from bornline.runtime.arrays import Bits, Complex, Floats, Ints
from bornline.runtime.errors import TooLargeError
from bornline.runtime.jit import compiled, inlined
from bornline.runtime.resources import batch_slices, memory_limit, size_text, thread_count, thread_map

EIGENSTATES: Complex = np.array([[1, 1], [1, -1], [1, 1j], [1, -1j], [2**0.5, 0], [0, 2**0.5]]) / 2**0.5

# A step of a simulation is four numbers. The first is its kind, and the others are:
_ENTER = 0  # the qubit that enters
_ONE_QUBIT_GATE = 1  # the qubit's position, the same again, and the gate's index
_TWO_QUBIT_GATE = 2  # the two qubits' positions, and the gate's index
_MEASURE = 3  # the qubit's position, and the qubit
Step = tuple[int, int, int, int]
_MAX_AMPLITUDE_UPDATES = 3e12  # about an hour of work
_ROWS_PER_TASK = 1 << 13


@inlined
def _insert_zero_bit(index: int, position: int) -> int:
    """Return the index with a 0 inserted at a bit position, and the higher bits moved up."""
    return (index >> position << position + 1) | (index & (1 << position) - 1)


@inlined
def _apply_one_qubit_gate(state: Complex, size: int, position: int, matrix: Complex) -> None:
    for k in range(size >> 1):
        low = _insert_zero_bit(k, position)
        a, b = state[low], state[low + (1 << position)]
        state[low] = matrix[0, 0] * a + matrix[0, 1] * b
        state[low + (1 << position)] = matrix[1, 0] * a + matrix[1, 1] * b


@inlined
def _apply_two_qubit_gate(state: Complex, size: int, first: int, second: int, matrix: Complex) -> None:
    for k in range(size >> 2):
        low = _insert_zero_bit(_insert_zero_bit(k, min(first, second)), max(first, second))
        indices = (low, low + (1 << second), low + (1 << first), low + (1 << first) + (1 << second))
        a, b, c, d = state[indices[0]], state[indices[1]], state[indices[2]], state[indices[3]]
        for j in range(4):
            state[indices[j]] = matrix[j, 0] * a + matrix[j, 1] * b + matrix[j, 2] * c + matrix[j, 3] * d


@inlined
def _project(state: Complex, size: int, position: int, code: int, into: Complex) -> float:
    """Write ⟨code|state⟩ into `into`, which then has one qubit less.

    Return its squared norm, the outcome's probability.
    """
    up, down = np.conj(EIGENSTATES[code, 0]), np.conj(EIGENSTATES[code, 1])
    norm = 0.0
    for k in range(size >> 1):
        low = _insert_zero_bit(k, position)
        into[k] = value = up * state[low] + down * state[low + (1 << position)]
        norm += value.real**2 + value.imag**2
    return norm


@compiled
def _run(
    steps: Ints,
    matrices: Complex,
    error_rates: Floats,
    max_qubits: int,
    shared_steps: int,
    inputs: Bits,
    outputs: Bits,
    rng: Any,
    draw: bool,
) -> Floats:
    """Simulate each row, and return the log2 of the probability of its outcomes.

    `inputs` and `outputs` hold codes, with the shape (rows, n). If `draw` is true, each outcome is drawn and written
    into the lowest bit of its code, and otherwise it is taken as given. The first `shared_steps` steps are the same in
    every row, so they run only once.
    """
    n = outputs.shape[1]
    state = np.empty(1 << max_qubits, np.complex128)
    spare = np.empty(1 << max_qubits, np.complex128)
    shared_state = np.ones(1, np.complex128)
    log2_p = np.zeros(len(outputs))
    for row in range(len(outputs)):
        size = len(shared_state)
        probability = 1.0
        state[:size] = shared_state
        for step in range(shared_steps if row else 0, len(steps)):
            kind, a, b, gate = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
            if kind == _ENTER:
                code = inputs[row, a] if a < n else ZERO_STATE_CODE
                for k in range(size):
                    state[size + k] = state[k] * EIGENSTATES[code, 1]
                    state[k] *= EIGENSTATES[code, 0]
                size *= 2
            elif kind == _MEASURE:
                code = outputs[row, b] if b < n else ZERO_STATE_CODE
                norm = _project(state, size, a, code, spare)
                if draw and rng.random() >= norm:
                    code ^= 1
                    norm = _project(state, size, a, code, spare)
                if b < n:
                    outputs[row, b] = code
                size >>= 1
                probability *= norm
                scale = 1 / math.sqrt(max(norm, 1e-300))
                for k in range(size):
                    state[k] = spare[k] * scale
                if probability < 1e-100:  # move it into the logarithm before it underflows
                    log2_p[row] += np.log2(probability)
                    probability = 1.0
            else:
                if kind == _ONE_QUBIT_GATE:
                    _apply_one_qubit_gate(state, size, a, matrices[gate])
                else:
                    _apply_two_qubit_gate(state, size, a, b, matrices[gate])
                if error_rates[gate] and rng.random() < error_rates[gate]:
                    error = 1 + int(rng.random() * (3 if kind == _ONE_QUBIT_GATE else 15))  # two bits per Pauli
                    _apply_one_qubit_gate(state, size, a, PAULIS[error & 3])
                    _apply_one_qubit_gate(state, size, b, PAULIS[error >> 2])
            if step + 1 == shared_steps:
                shared_state = state[:size].copy()
        log2_p[row] += np.log2(probability)
    return log2_p


def _plan_steps(gates: Sequence[Gate], n: int, max_qubits: int) -> list[Step]:
    """Order the steps to keep the state small: always measure next the qubit that brings in the fewest new ones."""
    last_gate: dict[int, int] = defaultdict(lambda: -1)  # for each qubit; −1 stands for no gate
    previous_gates = []  # for each gate, the one before it on each of its qubits
    for index, gate in enumerate(gates):
        previous_gates.append([last_gate[qubit] for qubit in gate.qubits])
        last_gate.update(dict.fromkeys(gate.qubits, index))
    finished_gates = {-1}
    in_state: list[int] = []  # the qubit at each position
    unmeasured = dict.fromkeys(range(n))
    steps: list[Step] = []

    def cost_of_measuring(qubit: int) -> tuple[int, int, list[int]]:
        """Return the number of qubits that must enter first, the qubit itself, and the gates that must run first."""
        needed = set()
        stack = [last_gate[qubit]]
        while stack:
            index = stack.pop()
            if index not in finished_gates and index not in needed:
                needed.add(index)
                stack += previous_gates[index]
        new_qubits = {other for index in needed for other in gates[index].qubits}.difference(in_state)
        return len(new_qubits), qubit, sorted(needed)

    def enter(qubits: Sequence[int]) -> None:
        for qubit in qubits:
            if qubit not in in_state:
                in_state.append(qubit)
                steps.append((_ENTER, qubit, 0, 0))
        if len(in_state) > max_qubits:
            raise TooLargeError(
                f"Simulating this circuit needs more than {max_qubits} qubits at once, or "
                f"{size_text(32 << max_qubits)} for each thread. Use a shallower circuit or a real device, or raise "
                "BORNLINE_MEMORY_GIB."
            )

    def measure(qubit: int) -> None:
        steps.append((_MEASURE, in_state.index(qubit), qubit, 0))
        in_state.remove(qubit)

    while unmeasured:
        candidates = [qubit for qubit in in_state if qubit < n] or [next(iter(unmeasured))]
        _, qubit, needed_gates = min(map(cost_of_measuring, candidates))
        for index in needed_gates:
            qubits = gates[index].qubits
            enter(qubits)
            kind = _ONE_QUBIT_GATE if len(qubits) == 1 else _TWO_QUBIT_GATE
            steps.append((kind, in_state.index(qubits[0]), in_state.index(qubits[-1]), index))
            finished_gates.add(index)
            for other in qubits:
                if other >= n and last_gate[other] == index:  # an ancilla that is no longer needed
                    measure(other)
        enter([qubit])
        measure(qubit)
        del unmeasured[qubit]
    return steps


class ShallowSimulator:
    """Simulates a circuit whose first n qubits are prepared and measured. Any others start in |0⟩, and are discarded.

    With noise, a random Pauli error may follow each gate, so the gates should be those that a device would run.
    """

    def __init__(self, gates: Sequence[Gate], n: int, noise: Noise = NOISELESS) -> None:
        if not (noise.one_qubit or noise.two_qubit):
            gates, _ = merge_two_qubit_runs(gates)
        gates = gates_in_light_cone(gates, range(n))
        max_qubits = (memory_limit() // (32 * thread_count())).bit_length() - 1
        self._steps = np.array(_plan_steps(gates, n, max_qubits))
        self._matrices = np.zeros((len(gates), 4, 4), complex)
        for padded, (_, matrix) in zip(self._matrices, gates, strict=True):
            padded[: len(matrix), : len(matrix)] = matrix
        rates = [noise.one_qubit if len(gate.qubits) == 1 else noise.two_qubit for gate in gates]
        self._error_rates = np.array(rates, float)
        self._readout_error = noise.readout
        kinds = self._steps[:, 0]
        self._qubits_in_state = np.cumsum((kinds == _ENTER).astype(int) - (kinds == _MEASURE))  # after each step
        self._steps_before_randomness = 0 if self._error_rates.any() else int(np.argmax(kinds == _MEASURE))

    def _shared_steps(self, same_inputs: bool) -> int:
        return self._steps_before_randomness if same_inputs else 0

    def check_work(self, rows: int, same_inputs: bool) -> None:
        """Raise TooLargeError if this many rows would take hours. Rows with the same inputs share some of the work."""
        updates_per_row = 2 * np.exp2(self._qubits_in_state[self._shared_steps(same_inputs) :]).sum()
        if rows * updates_per_row > _MAX_AMPLITUDE_UPDATES:
            raise TooLargeError(
                f"{rows:,} rows would take hours: this circuit needs {self._qubits_in_state.max()} qubits at once. "
                "Use fewer rows, or a shallower circuit."
            )

    def _run_rows(self, inputs: Bits, outputs: Bits, rng: np.random.Generator, *, draw: bool) -> Floats:
        """Simulate all the rows, on several threads. The arguments and the result are those of `_run`."""
        same_inputs = bool((inputs == inputs[:1]).all())
        self.check_work(len(inputs), same_inputs)
        max_qubits = int(self._qubits_in_state.max())
        circuit = (self._steps, self._matrices, self._error_rates, max_qubits, self._shared_steps(same_inputs))
        spans = list(batch_slices(len(inputs), _ROWS_PER_TASK))

        def run(task: tuple[slice, np.random.Generator]) -> NDArray[Any]:
            span, task_rng = task
            return _run(*circuit, np.array(inputs[span], order="C"), outputs[span], task_rng, draw)

        return np.concatenate([[], *thread_map(run, zip(spans, rng.spawn(len(spans)), strict=True))])

    def sample(self, inputs: Bits, bases: Bits, rng: np.random.Generator) -> Bits:
        """Return the measured bits, given the inputs' codes and the measurement bases. All have the shape (rows, n)."""
        outputs = np.ascontiguousarray(2 * bases, np.uint8)
        self._run_rows(inputs, outputs, rng, draw=True)
        flips = rng.random(outputs.shape) < self._readout_error if self._readout_error else False
        return np.asarray((outputs & 1) ^ flips, np.uint8)

    def log2_prob(self, inputs: Bits, bases: Bits, bits: Bits) -> Floats:
        """Return the log2 of the probability of each row's bits. The circuit must have no ancillas and no noise."""
        outputs = np.ascontiguousarray(2 * bases + bits, np.uint8)
        return self._run_rows(inputs, outputs, np.random.default_rng(0), draw=False)
