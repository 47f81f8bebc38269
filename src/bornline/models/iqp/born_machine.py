"""What all IQP models share. Each is a "Born machine": a fixed circuit whose measured bits are the samples."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bornline.circuits.runnable import Processor, definition_from_file, max_simulated_qubits
from bornline.core import walsh
from bornline.core.bits import as_bits
from bornline.core.estimate import Estimate, Estimates
from bornline.core.ideals import log2_of
from bornline.core.noise import ErrorRates
from bornline.core.paulis import Hamiltonian
from bornline.core.samples import Samples, SamplesLike, as_samples, check_not_rounded
from bornline.models.iqp.circuit import PhaseCircuit
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError, TooLargeError

if TYPE_CHECKING:
    import cirq

    from bornline.circuits.chip import Chip
    from bornline.circuits.placement import Placement
    from bornline.circuits.swept import SweptCircuit
    from bornline.models.iqp.frontier import FrontierSimulator


_NEARLY_ZERO = 1e-7  # radians


class BornMachine(ABC):
    """A fixed circuit that takes no input. Measuring all n of its qubits gives a sample."""

    has_random_circuits: ClassVar[bool] = False

    n: int
    fit: dict[str, Any] | None

    @abstractmethod
    def phase_circuit(self) -> PhaseCircuit:
        """Return the circuit in bornline's own form, as layers of rotations about products of Z."""

    @abstractmethod
    def _distribution(self) -> Floats: ...

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """Return the content of the model's file, as JSON values."""

    @abstractmethod
    def expectations(self, strings: Iterable[Sequence[int]], rng: np.random.Generator | None = None) -> Estimates:
        """Return ⟨Z_a⟩, the mean of the product of Z over a, for each set a of qubits in `strings`."""

    @property
    def _frontier(self) -> FrontierSimulator | None:
        """The simulator to use in place of the state vector, if the model's gates are sparse enough to have one."""
        return None

    @property
    def _chip_qubits(self) -> tuple[str, ...] | None:
        """The name of each bit's physical qubit, if the model was made for a chip."""
        return None

    def energy(self, ising: Hamiltonian, rng: np.random.Generator | None = None) -> Estimate:
        """Compute the mean energy of the model's samples, without drawing any.

        Args:
            ising: A Hamiltonian whose terms have only Z operators.
            rng: The source of randomness, for a model that is too large for an exact result. By default it is seeded
                with 0.

        Returns:
            The mean, with its standard error.

        Raises:
            InputError: A term has an X or a Y, or names a qubit that the model does not have.
        """
        if ising.n > self.n:
            raise InputError(f"The operator names qubit {ising.n - 1}, and the model has only {self.n} qubits.")
        terms = self.expectations(ising.z_strings(), rng)
        weights = np.array(list(ising.terms.values()))
        return Estimate(float(weights @ terms.values), float(np.linalg.norm(weights * terms.stderr)))

    @cached_property
    def distribution(self) -> Floats:
        """The probability of every bitstring, in the order of their binary values."""
        walsh.check_state_vector_fits(self.n)
        return self._distribution()

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self.distribution)

    def check_no_input(self, x: ArrayLike) -> Bits:
        """Return `x` as an array, or raise InputError unless it is all zeros."""
        x = as_bits(x, "x", self.n)
        if x.any():
            raise InputError("x has a 1, and an IQP model takes no input. Leave x out, or make it all zeros.")
        return x

    no_input = check_no_input  # an older name, which stays valid

    def check_fits_in_memory(self) -> None:
        """Raise TooLargeError if simulating the model would pass the memory limit."""
        if self._frontier:
            self._frontier.check_fits_in_memory()
        else:
            walsh.check_state_vector_fits(self.n)

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw samples by exact simulation, without errors.

        Args:
            x: One row of zeros per shot, as from `zeros(n, shots)`. The model takes no other input.
            rng: The source of randomness.

        Returns:
            One row per shot.

        Raises:
            TooLargeError: The simulation would pass the memory limit.
        """
        shots = len(self.check_no_input(x))
        if self._frontier:
            return Samples(self._frontier.sample(shots, rng), independent=True)
        points = rng.random(shots) * self._cumulative[-1]
        return Samples(walsh.bits_of(np.searchsorted(self._cumulative, points, "right"), self.n), independent=True)

    def log2_prob(self, samples: SamplesLike) -> Floats:
        """Compute how probable each row is.

        Args:
            samples: The rows, as `Samples`, a DataFrame or an array.

        Returns:
            log2 p(y) for each row.

        Raises:
            TooLargeError: The simulation would pass the memory limit.
        """
        samples = as_samples(samples)
        y = as_bits(samples.y, "y", self.n)
        self.check_no_input(samples.x)
        check_not_rounded(samples)
        if self._frontier:
            return self._frontier.log2_prob(y)
        return log2_of(self.distribution[walsh.indices_of(y)])

    def mmd2_to(self, data: Samples, sigma: float, rng: np.random.Generator) -> Estimate:
        """Return the unbiased MMD² between the model and `data` at the bandwidth `sigma`, without sampling."""
        from bornline.scoring.mmd import mmd2_of_distribution

        return mmd2_of_distribution(self.distribution, data, sigma)

    def circuit(self, x: ArrayLike | None = None) -> cirq.Circuit:
        """Build the circuit that a device runs.

        Args:
            x: All zeros, or None. The model takes no other input.

        Returns:
            H, Rz and CNOT gates, and then a measurement of every qubit under the key "y".
        """
        import cirq

        if x is not None:
            self.check_no_input(x)
        circuit = cirq.Circuit(self.phase_circuit().operations())
        circuit.append(cirq.Moment(cirq.measure(*cirq.LineQubit.range(self.n), key="y")))
        return circuit

    def add_noise(self, exact: Samples, noise: ErrorRates, rng: np.random.Generator) -> Samples:
        """Return the noiseless samples `exact` as a device with the error rates `noise` would have given them."""
        from bornline.models.iqp.noise import with_errors, with_errors_by_frontier

        if self._frontier:
            return with_errors_by_frontier(self.phase_circuit(), self._frontier, exact, noise, rng)
        return with_errors(self.phase_circuit(), exact, noise, rng)

    def chance_of_no_error(self, noise: ErrorRates, x: Bits) -> float:
        """Return the probability that a shot has no error in any gate or readout."""
        from bornline.models.iqp.errors import NoisyGates

        return NoisyGates.of(self.phase_circuit(), noise).chance_of_no_error()

    def placement_on(self, chip: Chip, device_name: str, inputs: Bits) -> Placement:
        """Return the physical qubits that run the circuit, with swaps where needed."""
        from bornline.models.iqp.placement import placement_on

        return placement_on(self.phase_circuit(), self._chip_qubits, chip, device_name)

    def job_definition(self) -> dict[str, Any]:
        """Return everything that determines the model's shots. A device finds the jobs that it already ran by this."""
        return definition_from_file(self, ignored=("fit", "value_range"))

    def job_content(self) -> dict[str, Any]:
        """Return the model's gates, by which a device also finds the jobs of a model that is nearly the same."""
        steps = []
        for step in self.phase_circuit().steps:
            # A step has no gate for an angle of exactly 0, so one for the last digits of 0 is left out too.
            used = np.flatnonzero(np.abs(step.angles) > _NEARLY_ZERO)
            steps.append([step.gates.take(used).lists(), step.angles[used].tolist(), list(step.hadamard_qubits)])
        return {"qubits": self._chip_qubits, "steps": steps}

    def place_on(self, processor: Processor, x: Bits, *, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        """Return the circuit on the processor's qubits, with swaps where needed, and the value of each symbol."""
        from bornline.models.iqp.placement import job_circuit

        if processor.local and self.n > max_simulated_qubits():
            raise TooLargeError(
                f"{self.n:,} qubits are too many for {processor.name} to simulate: {max_simulated_qubits()} fit the "
                "memory limit.\n`bornline export` writes the circuit, and a quantum processor can run it."
            )
        swept = job_circuit(self.phase_circuit(), self._chip_qubits, processor.chip, processor.name)
        return swept, swept.exponents(np.zeros(self.n))


def checked_angles(value: ArrayLike, name: str, shape: tuple[int, ...]) -> Floats:
    """Return the value as a read-only array of floats, or raise an InputError that calls it `name`."""
    array = np.asarray(value)
    if array.shape != shape or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite angles of shape {shape}, and it is {array.dtype} {array.shape}.")
    array = array.astype(np.float64)
    array.flags.writeable = False
    return array


def checked_weights(weights: ArrayLike | None, count: int) -> Floats:
    """Return `count` weights as an array. If none are given, they are all 1."""
    array = np.ones(count) if weights is None else np.asarray(weights, np.float64)
    if array.shape != (count,):
        raise InputError(f"weights has the shape {array.shape}. It needs {count:,} numbers, one for each quantity.")
    return array
