"""The tomographically complete QNN (Huang et al. 2025, Appendix H.1): x chooses each qubit's state and basis."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import cirq
import numpy as np
from numpy.typing import ArrayLike

from bornline.circuits.gates import Gate, merge_one_qubit_runs
from bornline.circuits.routing import routed_circuit
from bornline.circuits.runnable import Processor, check_simulated_qubits, definition_from_file
from bornline.circuits.swept import SweptCircuit
from bornline.circuits.synthesis import circuit_of, is_idle, synthesise
from bornline.core.measurements import Measurements, check_size
from bornline.core.noise import Noise
from bornline.core.samples import SETTING_BITS, Rows, Samples, as_bits, as_inputs, batches_of, zeros
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError, quoted
from bornline.tomography.circuits import fit_circuit
from bornline.tomography.learner import EPSILON
from bornline.tomography.measure import system_of
from bornline.tomography.sweep import KETS, Sweep

_BASES = np.array([2, 0, 1, 2], np.uint8)  # 00 is Z, 01 is X, 10 is Y, and 11 is Z too, so that every x is valid
_CODES = np.array([[0, 1], [1, 0], [0, 0]], np.uint8)


def settings_of(x: Bits) -> tuple[Bits, Bits]:
    """The code 2·basis + bit of each input, and the basis of each output."""
    blocks = x.reshape(len(x), x.shape[1] // SETTING_BITS, SETTING_BITS).transpose(2, 0, 1)
    return 2 * _BASES[2 * blocks[0] + blocks[1]] + blocks[2], _BASES[2 * blocks[3] + blocks[4]]


def rows_of(data: Measurements) -> Samples:
    """Measurements of a process as the (x, y) of a QNN."""
    columns = data.columns()
    x = np.concatenate(
        [_CODES[columns["in_basis"]], columns["in_bits"][..., None], _CODES[columns["out_basis"]]], axis=2
    )
    return Samples(columns["out_bits"], x.reshape(len(data), -1), data.count)


class QNN:
    """p(y|x) for a shallow circuit on n qubits. x has 5 bits for each qubit, and all zeros ask for U|0…0⟩ in Z.

    The five are two for the input's basis, one for its eigenstate, and two for the output's basis. A basis is 00 or 11
    for Z, 01 for X, and 10 for Y.

    Attributes:
        n: Qubits, and bits in y.
        fit: For a learned model, the verification of its circuit, with any notes.
    """

    format_version: ClassVar[int] = 1
    has_random_circuits: ClassVar[bool] = False

    def __init__(self, circuit: cirq.AbstractCircuit) -> None:
        self._gates, self.n = system_of(circuit, None)
        self.fit: dict[str, Any] | None = None

    @classmethod
    def _of(cls, gates: Sequence[Gate], n: int, fit: dict[str, Any] | None) -> QNN:
        model = cls.__new__(cls)
        model._gates, model.n, model.fit = list(gates), n, fit
        return model

    @property
    def input_bits(self) -> int:
        """Bits in x."""
        return SETTING_BITS * self.n

    @functools.cached_property
    def _sweep(self) -> Sweep:
        return Sweep(self._gates, self.n)

    def _drawn(self, sweep: Sweep, x: ArrayLike, rng: np.random.Generator) -> Samples:
        x = as_inputs(x, self.n, self.input_bits)
        return Samples(sweep.sample(*settings_of(x), rng), x, independent=True)

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one y for each row of x, exactly."""
        return self._drawn(self._sweep, x, rng)

    def sample_noisily(self, x: ArrayLike, rng: np.random.Generator, noise: Noise) -> Samples:
        """As the noisy device does."""
        return self._drawn(Sweep(synthesise(self._gates), self.n, noise), x, rng)

    def add_noise(self, exact: Samples, noise: Noise, rng: np.random.Generator) -> Samples:
        """Return fresh samples for the inputs of `exact`, as a device with the error rates `noise` would give them."""
        return self.sample_noisily(exact.x, rng, noise)

    def log2_prob(self, samples: Samples) -> Floats:
        """The exact log2 p(y|x) of each row."""
        y = as_bits(samples.y, "y", self.n)
        return self._sweep.log2_prob(*settings_of(as_inputs(samples.x, self.n, self.input_bits)), y)

    def circuit(self, x: ArrayLike | None = None) -> cirq.Circuit:
        """The circuit to sample for one x, by default all zeros. It measures y under the key "y"."""
        if len(x := as_inputs(zeros(self.n) if x is None else x, self.n, self.input_bits)) != 1:
            raise InputError(f"x has {len(x):,} rows, and a circuit has one input.")
        (inputs,), (bases,) = settings_of(x)
        before = [Gate((q,), KETS[[code, code ^ 1]].T) for q, code in enumerate(inputs.tolist())]
        after = [Gate((q,), KETS[2 * basis : 2 * basis + 2].conj()) for q, basis in enumerate(bases.tolist())]
        gates = [
            gate for gate in merge_one_qubit_runs([*before, *synthesise(self._gates), *after]) if not is_idle(gate)
        ]
        return cirq.Circuit(circuit_of(gates), cirq.Moment(cirq.measure(*cirq.LineQubit.range(self.n), key="y")))

    def job_definition(self) -> dict[str, Any]:
        """Return everything that determines the model's shots. A device finds the jobs that it already ran by this."""
        return definition_from_file(self, ignored=("fit",))

    def place_on(self, processor: Processor, x: Bits, *, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        """Return the circuit for the input x on the processor's qubits, and the value of each of its symbols."""
        check_simulated_qubits(processor, self.n)
        gates = self.circuit(x)[:-1].all_operations()  # without the measurement
        swept = routed_circuit(gates, self.n, processor.chip, processor.name)
        return swept, swept.exponents(np.zeros(self.n))

    def to_json(self) -> dict[str, Any]:
        """The content of the model's file."""
        gates = [
            {"qubits": list(q), "re": matrix.real.tolist(), "im": matrix.imag.tolist()} for q, matrix in self._gates
        ]
        content = {"kind": "qnn", "format_version": self.format_version, "n": self.n, "gates": gates}
        return content | ({"fit": self.fit} if self.fit else {})

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> QNN:
        """The inverse of `to_json`."""
        if type(n := content["n"]) is not int or n < 1:
            raise InputError(f"n is {quoted(n)}. It must be the number of qubits.")
        check_size(0, n)
        gates = []
        for number, gate in enumerate(content["gates"]):
            qubits, matrix = tuple(gate["qubits"]), np.array(gate["re"], float) + 1j * np.array(gate["im"], float)
            if not 1 <= len(set(qubits)) == len(qubits) <= 2 or not all(type(q) is int and 0 <= q < n for q in qubits):
                raise InputError(
                    f"gates[{number}] is on {quoted(gate['qubits'])}. Give one or two qubits from 0 to {n - 1}."
                )
            if matrix.shape != (size := 2 ** len(qubits), size) or not cirq.is_unitary(matrix, atol=1e-6):
                raise InputError(f"gates[{number}] is not a unitary {size}×{size} matrix. Copy or fit the model again.")
            gates.append(Gate(qubits, matrix))
        return cls._of(gates, n, content.get("fit"))


def _measurements(rows: Samples) -> Measurements:
    if rows.x.shape[1] != SETTING_BITS * rows.n:
        raise InputError(
            f"A QNN learns from an x of {SETTING_BITS * rows.n} bits, {SETTING_BITS} for each qubit, drawn at random. "
            "These rows have none."
        )
    inputs, bases = settings_of(rows.x)
    return Measurements.of(bases, rows.y, inputs >> 1, inputs & 1, rows.count if rows.counted else None)


def fit_qnn(
    data: Rows,
    depth: int,
    *,
    geometry: str = "line",
    epsilon: float = EPSILON,
    allow_misfit: bool = False,
    effort: float = 1.0,
    seed: int = 0,
) -> QNN:
    """Learn a QNN from rows with random x, by the direct method of `fit_circuit` and with its arguments."""
    found = fit_circuit(
        Measurements.joined(map(_measurements, batches_of(data))),
        depth,
        geometry=geometry,
        method="direct",
        epsilon=epsilon,
        allow_misfit=allow_misfit,
        effort=effort,
        seed=seed,
    )
    return QNN._of(found.gates, found.n, found.to_json() | {"summary": str(found), "notes": list(found.notes)})
