"""The tomographically complete quantum neural network (QNN) of Huang et al. (2025), Appendix H.1.

It is a shallow circuit as a generative model. Its input x chooses each qubit's initial state and measurement basis, so
its samples are randomised measurements, from which the circuit can be learned.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import cirq
import numpy as np
from numpy.typing import ArrayLike

from bornline.circuits.gates import Gate, merge_one_qubit_runs
from bornline.circuits.routing import routed_circuit
from bornline.circuits.runnable import Processor, check_simulated_qubits, content_of_file, definition_from_file
from bornline.circuits.swept import SweptCircuit
from bornline.circuits.synthesis import circuit_of, is_idle, synthesise
from bornline.core.batches import batches_of
from bornline.core.bits import SETTING_BITS, as_bits, as_inputs, zeros
from bornline.core.measurements import Measurements, check_table_size
from bornline.core.noise import Noise
from bornline.core.samples import Rows, Samples, SamplesLike, as_samples
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError, quoted
from bornline.tomography.circuits import fit_circuit
from bornline.tomography.measure import gates_and_qubits
from bornline.tomography.settings import ALLOW_MISFIT, EFFORT, EPSILON, GEOMETRY, SEED
from bornline.tomography.simulator import EIGENSTATES, ShallowSimulator

# The bases X, Y and Z are numbered 0, 1 and 2. In x they are 01, 10 and 00. The bits 11 also mean Z, so every x is
# valid.
_BASIS_OF_BITS = np.array([2, 0, 1, 2], np.uint8)
_BITS_OF_BASIS = np.array([[0, 1], [1, 0], [0, 0]], np.uint8)


def settings_of(x: Bits) -> tuple[Bits, Bits]:
    """Return each qubit's input state, as 2·basis + bit, and its measurement basis. Both have the shape (rows, n)."""
    bits = x.reshape(len(x), x.shape[1] // SETTING_BITS, SETTING_BITS).transpose(2, 0, 1)
    input_bases = _BASIS_OF_BITS[2 * bits[0] + bits[1]]
    output_bases = _BASIS_OF_BITS[2 * bits[3] + bits[4]]
    return 2 * input_bases + bits[2], output_bases


def rows_of(data: Measurements) -> Samples:
    """Convert randomised measurements of a process into the rows (x, y) of a QNN."""
    columns = data.columns()
    x = np.concatenate(
        [_BITS_OF_BASIS[columns["in_basis"]], columns["in_bits"][..., None], _BITS_OF_BASIS[columns["out_basis"]]],
        axis=2,
    )
    return Samples(columns["out_bits"], x.reshape(len(data), -1), data.count)


def _gate_from_json(content: dict[str, Any], name: str, n: int) -> Gate:
    """Return a stored gate, or raise an InputError that calls it `name`."""
    qubits = tuple(content["qubits"])
    matrix = np.array(content["re"], float) + 1j * np.array(content["im"], float)
    are_distinct = len(set(qubits)) == len(qubits)
    if len(qubits) not in (1, 2) or not are_distinct or not all(type(q) is int and 0 <= q < n for q in qubits):
        raise InputError(f"{name} is on {quoted(content['qubits'])}. Give one or two qubits from 0 to {n - 1}.")
    size = 2 ** len(qubits)
    if matrix.shape != (size, size) or not cirq.is_unitary(matrix, atol=1e-6):
        raise InputError(f"{name} is not a unitary {size}×{size} matrix. Copy or fit the model again.")
    return Gate(qubits, matrix)


class QNN:
    """A tomographically complete quantum neural network: a shallow circuit U, with states and bases set by x.

    x has five bits per qubit: two for the basis of its input, one for which eigenstate the input is, and two for the
    basis that it is measured in. A basis is 01 for X, 10 for Y, and 00 or 11 for Z. So an x of all zeros measures
    U|0…0⟩ in Z.

    Args:
        circuit: The unitary gates of U, as a Cirq circuit.

    Attributes:
        n: The number of qubits, which is also the number of bits in an output y.
        fit: For a learned model, the verification of its circuit and any notes. Otherwise None.
    """

    format_version: ClassVar[int] = 1
    has_random_circuits: ClassVar[bool] = False

    def __init__(self, circuit: cirq.AbstractCircuit) -> None:
        self._gates, self.n = gates_and_qubits(circuit, None)
        self.fit: dict[str, Any] | None = None

    @classmethod
    def _from_gates(cls, gates: Sequence[Gate], n: int, fit: dict[str, Any] | None) -> QNN:
        model = cls.__new__(cls)
        model._gates = list(gates)
        model.n = n
        model.fit = fit
        return model

    @property
    def input_bits(self) -> int:
        """The number of bits in an input x, which is 5n."""
        return SETTING_BITS * self.n

    @functools.cached_property
    def _simulator(self) -> ShallowSimulator:
        return ShallowSimulator(self._gates, self.n)

    def _sample_with(self, simulator: ShallowSimulator, x: ArrayLike, rng: np.random.Generator) -> Samples:
        x = as_inputs(x, self.n, self.input_bits)
        return Samples(simulator.sample(*settings_of(x), rng), x, independent=True)

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one output for each input, without errors.

        Args:
            x: The inputs, with one row of 5n bits per shot. A row of n zeros also stands for all zeros.
            rng: The source of randomness.

        Returns:
            The outputs together with their inputs.
        """
        return self._sample_with(self._simulator, x, rng)

    def sample_noisily(self, x: ArrayLike, rng: np.random.Generator, noise: Noise) -> Samples:
        """Draw one output for each input, as the device "noisy" does.

        Args:
            x: The inputs, with one row of 5n bits per shot.
            rng: The source of randomness.
            noise: The error rates of the gates and of the readout.

        Returns:
            The outputs together with their inputs.
        """
        return self._sample_with(ShallowSimulator(synthesise(self._gates), self.n, noise), x, rng)

    def add_noise(self, exact: Samples, noise: Noise, rng: np.random.Generator) -> Samples:
        """Return fresh samples for the inputs of `exact`, as a device with the error rates `noise` would give them."""
        return self.sample_noisily(exact.x, rng, noise)

    def log2_prob(self, samples: SamplesLike) -> Floats:
        """Compute how probable each row's output is, given its input.

        Args:
            samples: The outputs y and their inputs x, as `Samples` or a DataFrame.

        Returns:
            The exact log2 p(y|x) for each row.
        """
        samples = as_samples(samples)
        y = as_bits(samples.y, "y", self.n)
        return self._simulator.log2_prob(*settings_of(as_inputs(samples.x, self.n, self.input_bits)), y)

    def circuit(self, x: ArrayLike | None = None) -> cirq.Circuit:
        """Build the circuit that a device runs for one input.

        Args:
            x: The input. By default it is all zeros.

        Returns:
            CZ and one-qubit gates, and then a measurement of y under the key "y".

        Raises:
            InputError: x is not one row of 5n bits.
        """
        x = as_inputs(zeros(self.n) if x is None else x, self.n, self.input_bits)
        if len(x) != 1:
            raise InputError(f"x has {len(x):,} rows, and a circuit has one input.")
        (inputs,), (bases,) = settings_of(x)
        preparations = [Gate((q,), EIGENSTATES[[code, code ^ 1]].T) for q, code in enumerate(inputs.tolist())]
        rotations = [
            Gate((q,), EIGENSTATES[2 * basis : 2 * basis + 2].conj()) for q, basis in enumerate(bases.tolist())
        ]
        merged = merge_one_qubit_runs([*preparations, *synthesise(self._gates), *rotations])
        measurement = cirq.Moment(cirq.measure(*cirq.LineQubit.range(self.n), key="y"))
        return cirq.Circuit(circuit_of(gate for gate in merged if not is_idle(gate)), measurement)

    def job_definition(self) -> dict[str, Any]:
        """Return everything that determines the model's shots. A device finds the jobs that it already ran by this."""
        return definition_from_file(self, ignored=("fit",))

    def job_content(self) -> dict[str, Any]:
        """Return the model's gates, by which a device also finds the jobs of a model that is nearly the same."""
        return content_of_file(self, ignored=("fit",))

    def place_on(self, processor: Processor, x: Bits, *, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        """Return the circuit for the input x on the processor's qubits, and the value of each of its symbols."""
        check_simulated_qubits(processor, self.n)
        gates = self.circuit(x)[:-1].all_operations()  # without the measurement
        swept = routed_circuit(gates, self.n, processor.chip, processor.name)
        return swept, swept.exponents(np.zeros(self.n))

    def to_json(self) -> dict[str, Any]:
        """Return the content of the model's file, as JSON values."""
        gates = [
            {"qubits": list(q), "re": matrix.real.tolist(), "im": matrix.imag.tolist()} for q, matrix in self._gates
        ]
        content = {"kind": "qnn", "format_version": self.format_version, "n": self.n, "gates": gates}
        return content | ({"fit": self.fit} if self.fit else {})

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> QNN:
        """Make a model from what `to_json` returned, or raise InputError if the content is not valid."""
        n = content["n"]
        if type(n) is not int or n < 1:
            raise InputError(f"n is {quoted(n)}. It must be the number of qubits.")
        check_table_size(0, n)
        gates = [_gate_from_json(gate, f"gates[{index}]", n) for index, gate in enumerate(content["gates"])]
        return cls._from_gates(gates, n, content.get("fit"))


def _as_measurements(rows: Samples) -> Measurements:
    """Convert the rows (x, y) of a QNN into randomised measurements of its circuit."""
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
    geometry: str = GEOMETRY.default,
    epsilon: float = EPSILON.default,
    allow_misfit: bool = ALLOW_MISFIT.default,
    effort: float = EFFORT.default,
    seed: int = SEED.default,
) -> QNN:
    """Learn a QNN from rows with random inputs. Its circuit is fitted directly, and verified on a fifth of the rows.

    Args:
        data: Rows whose x has five random bits per qubit, as `Samples`, a DataFrame, or a stream of those.
        depth: The maximum number of layers of two-qubit gates.
        geometry: Which qubits a gate may join: "line", "ring", a grid such as "2x4", or "unknown".
        epsilon: The average infidelity above which the circuit must not pass the verification.
        allow_misfit: Whether to return the best model, with a note, even if it fails the verification.
        effort: Multiplies the number of restarts, and the work that is done before giving up.
        seed: Determines which rows are held out, and the restarts.

    Returns:
        The model. Its attribute `fit` holds the result of the verification.

    Raises:
        InputError: The rows have no such inputs or are too few, or a setting is out of range.
        NoShallowFormError: The held-out rows contradict the best circuit that was found.
    """
    learned = fit_circuit(
        Measurements.joined(map(_as_measurements, batches_of(data))),
        depth,
        geometry=geometry,
        method="direct",
        epsilon=epsilon,
        allow_misfit=allow_misfit,
        effort=effort,
        seed=seed,
    )
    return QNN._from_gates(
        learned.gates, learned.n, learned.to_json() | {"summary": str(learned), "notes": list(learned.notes)}
    )
