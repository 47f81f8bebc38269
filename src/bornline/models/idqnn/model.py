"""The instantaneously deep quantum neural network (IDQNN), and functions that compare or simplify such models.

An IDQNN is a graph with one angle on each node, or *site*. A site is *active* if its bit of the input x is 0. The exact
simulator visits the active sites one by one, and holds only some of them at a time. The maximum number held is
the *frontier width*, and its time and memory grow as 2^width.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bornline.circuits.runnable import Processor, check_simulated_qubits
from bornline.core.bits import as_bits, collapse_broadcast
from bornline.core.graph import Graph
from bornline.core.noise import Noise
from bornline.core.protocols import Model
from bornline.core.samples import Samples, SamplesLike, as_samples
from bornline.models.idqnn.clifford import (
    MAX_CLIFFORD_SITES,
    CliffordDistribution,
    clifford_distribution,
    quarter_turns,
)
from bornline.models.idqnn.kernel import engine
from bornline.models.idqnn.noise import add_noise
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError, quoted

if TYPE_CHECKING:
    import cirq

    from bornline.circuits.swept import SweptCircuit


@dataclass(frozen=True)
class FitDetails:
    """How an IDQNN was fitted, and how well the data determine its angles.

    Attributes:
        estimator: The estimator that was used, "likelihood" or "paper".
        shots: The number of training shots.
        stderr: The standard error of each angle in radians, or None where the data say nothing about the angle.
        undetermined: The sites whose angle, or its sign, the data do not determine.
        notes: Warnings, as sentences.
        readout_error: The probability of a flipped bit that the fit corrected for.
    """

    estimator: str
    shots: int
    stderr: tuple[float | None, ...]
    undetermined: tuple[int, ...]
    notes: tuple[str, ...]
    readout_error: float = 0.0


@dataclass(frozen=True, eq=False, init=False)
class IDQNN:
    """An instantaneously deep quantum neural network, which turns an input x of n bits into a random output y.

    Each node of the graph, or *site*, is a qubit. Site i starts in |+⟩ if x_i = 0, and in |0⟩ if x_i = 1. Then each
    site gets Rz(θ_i), and each edge gets a CZ. Measuring every site in the X basis gives y.

    Args:
        graph: The sites and their edges.
        theta: One angle per site, in radians. The model keeps a read-only copy.
        fit: The standard errors and warnings of the fit that found the angles, if there was one.

    Raises:
        InputError: `theta` does not have one finite angle per site.

    Examples:
        >>> import numpy as np
        >>> from bornline import IDQNN, lattice, zeros
        >>> rng = np.random.default_rng(0)
        >>> model = IDQNN.random(lattice(2, 2, depth=3), rng)
        >>> model.sample(zeros(model.n, 100), rng)
        Samples(100 shots of 12 bits)
    """

    format_version: ClassVar[int] = 1
    has_random_circuits: ClassVar[bool] = True  # on a device, some bits of y are drawn in advance, once per circuit

    graph: Graph
    theta: Floats
    fit: FitDetails | None

    def __init__(self, graph: Graph, theta: ArrayLike, fit: FitDetails | None = None) -> None:
        angles = np.array(theta, np.float64)
        if angles.shape != (graph.n,):
            raise InputError(f"theta has {angles.size} angles, but there are {graph.n} sites. Give one angle per site.")
        if not np.isfinite(angles).all():
            site = np.flatnonzero(~np.isfinite(angles))[0]
            raise InputError(f"theta[{site}] is {angles[site]}. Every angle must be a finite number of radians.")
        angles.flags.writeable = False
        vars(self).update(graph=graph, theta=angles, fit=fit)  # a frozen dataclass does not allow plain assignment

    @classmethod
    def random(cls, graph: Graph, rng: np.random.Generator, *, signed: bool = True) -> IDQNN:
        """Make a model with uniformly random angles.

        Args:
            graph: The sites and their edges.
            rng: The source of randomness.
            signed: If True, the angles are from −π to π. If False, they are from 0 to π, which is the range that the
                estimator of Huang et al. (2025) can recover.

        Returns:
            The new model.
        """
        lowest = -math.pi if signed else 0
        return cls(graph, rng.uniform(lowest, math.pi, graph.n))

    def __repr__(self) -> str:
        return f"IDQNN({self.graph})"

    @property
    def n(self) -> int:
        """The number of sites, which is also the number of bits in x and in y."""
        return self.graph.n

    @property
    def wires(self) -> int:
        """The number of sites per layer, and so of qubits in the deep circuit. It is n if the graph has no layers."""
        return self.graph.wires

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one output y for each input, by exact simulation.

        Args:
            x: The inputs, as 0s and 1s of shape (rows, n). A single bitstring is one row.
            rng: The source of randomness.

        Returns:
            The outputs, together with their inputs.

        Raises:
            InputError: `x` is not rows of n bits.
            TooLargeError: Simulating one of the inputs would pass the memory limit.
        """
        x = as_bits(x, "x", self.n)
        clifford = self._as_clifford(x)
        if clifford is None:
            y, _ = engine.sample(self.graph, self.theta, x, rng)
        else:
            y = clifford.sample(len(x), rng)
        return Samples(y, x, independent=True)

    def skip_sampling(self, x: Bits, rng: np.random.Generator) -> None:
        """Advance `rng` exactly as `sample(x, rng)` would, without simulating anything.

        Args:
            x: The inputs, as an array of shape (rows, n).
            rng: The generator to advance.
        """
        clifford = self._as_clifford(x)
        if clifford is None:
            engine.draw_randomness(self.n, len(x), rng)
        else:
            clifford.draw_seed(rng)

    def log2_prob(self, samples: SamplesLike) -> Floats:
        """Compute the exact probability of each row's output, given its input.

        Args:
            samples: The rows, as `Samples`, a DataFrame or an array of outputs. Rows without an input have x = 0.

        Returns:
            log2 p(y|x) for each row. It is −∞ if the output is impossible.

        Raises:
            InputError: The rows do not have n bits.
            TooLargeError: Simulating one of the inputs would pass the memory limit.
        """
        rows = as_samples(samples)
        y = as_bits(rows.y, "y", self.n)
        x = as_bits(rows.x, "x", self.n)
        clifford = self._as_clifford(x)
        if clifford is None:
            return engine.log2_prob(self.graph, self.theta, x, y)
        return clifford.log2_prob(y)

    def sample_log2_prob(self, x: Bits, rng: np.random.Generator) -> Floats:
        """Draw outputs, and return only their probabilities. That is a third of the work of sampling and then scoring.

        Args:
            x: The inputs, as an array of shape (rows, n).
            rng: The source of randomness.

        Returns:
            The values of `log2_prob(sample(x, rng))`, though possibly with only single precision.

        Raises:
            TooLargeError: Simulating one of the inputs would pass the memory limit.
        """
        if self._as_clifford(x) is None:
            _, log2_p = engine.sample(self.graph, self.theta, x, rng)
            return log2_p
        return self.log2_prob(self.sample(x, rng))

    def fidelity_to(self, other: Model) -> float | None:
        """Compute the squared overlap of this model's state with another model's, if that is defined.

        Args:
            other: A model of any kind.

        Returns:
            `fidelity(self, other)` if `other` is an IDQNN on the same graph, and None otherwise.
        """
        if isinstance(other, IDQNN) and other.graph == self.graph:
            return fidelity(self, other)
        return None

    def circuit(self, x: ArrayLike | None = None) -> cirq.Circuit:
        """Build the model's shallow circuit, which has one qubit per site.

        Args:
            x: One input of n bits. None means all zeros.

        Returns:
            A circuit that measures y under the key "y".

        Raises:
            InputError: `x` is not n bits.
        """
        from bornline.models.idqnn.circuits import shallow_circuit

        return shallow_circuit(self, x)

    def add_noise(self, exact: SamplesLike, noise: Noise, rng: np.random.Generator) -> Samples:
        """Add a device's gate and readout errors to noiseless samples of this model.

        Args:
            exact: The noiseless samples, with one shot per row.
            noise: The error rates.
            rng: The source of randomness.

        Returns:
            The samples as a device with these error rates would have returned them.
        """
        return add_noise(as_samples(exact), self.graph, noise, rng)

    def job_definition(self) -> dict[str, Any]:
        """Describe the model to a device, which uses the description to find the jobs that it has already run.

        Returns:
            Everything that determines the distribution of the model's shots: its graph and its angles.
        """
        return {"n": self.n, "edges": self.graph.edges, "theta": self.theta.tolist()}

    def place_on(self, processor: Processor, x: Bits, *, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        """Build the circuit that a processor runs for this model. Devices call this method.

        Args:
            processor: The processor, with its qubits and couplers.
            x: One input, as an array of shape (n,).
            decouple: Whether to apply X pulses to idle qubits (dynamical decoupling), if the processor supports that.

        Returns:
            The circuit on the processor's qubits, with symbols for its angles, and the value of each symbol.

        Raises:
            InputError: The processor can run neither the deep nor the shallow circuit.
            TooLargeError: The processor is a simulator, and the circuit has too many qubits for it.
        """
        from bornline.models.idqnn.device_circuit import placed_circuit

        swept = placed_circuit(self.graph, x, processor.chip, processor.name, decouple=decouple)
        check_simulated_qubits(processor, len(swept.circuit.all_qubits()))
        return swept, swept.exponents(self.theta)

    def _as_clifford(self, x: Bits) -> CliffordDistribution | None:
        """Return the distribution in a form that works at any frontier width, or None if there is no such form.

        That form needs every angle to be a multiple of π/2, and every row of `x` to be all zeros.
        """
        turns = quarter_turns(self.theta)
        if turns is None or self.n > MAX_CLIFFORD_SITES or collapse_broadcast(x).any():
            return None
        return clifford_distribution(self.graph, turns)

    def to_json(self) -> dict[str, Any]:
        """Convert the model to the content of its file. `save_model` writes that file.

        Returns:
            A dictionary that can be written as JSON, with the graph, the angles and any details of the fit.
        """
        content = {
            "kind": "idqnn",
            "format_version": self.format_version,
            "n": self.n,
            "edges": self.graph.edges,
            "theta": self.theta.tolist(),
        }
        if self.fit is not None:
            content["fit"] = vars(self.fit)
        return content

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> IDQNN:
        """Make a model from the content of its file. `load_model` reads that file.

        Args:
            content: A dictionary such as `to_json` returns.

        Returns:
            The model.

        Raises:
            InputError: The graph or the angles are not valid.
        """
        theta = content["theta"]
        if not isinstance(theta, list):
            raise InputError(f"theta is {quoted(theta)}. It must be a list with one angle for each site.")
        for site, angle in enumerate(theta):
            if type(angle) not in (int, float):
                raise InputError(f"theta[{site}] is {quoted(angle)}. Write it as a number of radians.")
        fit = _fit_details_from_json(content["fit"]) if content.get("fit") else None
        return cls(Graph(content["n"], content["edges"]), theta, fit)


def _fit_details_from_json(content: dict[str, Any]) -> FitDetails:
    return FitDetails(
        stderr=tuple(content["stderr"]),
        undetermined=tuple(content["undetermined"]),
        notes=tuple(content["notes"]),
        estimator=content["estimator"],
        shots=content["shots"],
        readout_error=content.get("readout_error", 0.0),
    )


def frontier_width(graph: Graph, x: ArrayLike | None = None) -> int:
    """Find how many qubits the exact simulator holds at once for an IDQNN on this graph.

    Args:
        graph: The model's graph. The angles do not matter.
        x: One input of n bits. None means all zeros, which is the costliest input.

    Returns:
        The frontier width. The simulator needs at least 16·2^width bytes of memory.

    Raises:
        InputError: `x` is not n bits.

    Examples:
        >>> from bornline import frontier_width, lattice
        >>> frontier_width(lattice(1, 2, depth=8))
        2
    """
    one_x = np.zeros(graph.n, np.uint8) if x is None else as_bits(x, "x", graph.n)[0].copy()
    return engine.width_for_input(graph, one_x)


def angle_errors(model: IDQNN, truth: IDQNN) -> Floats:
    """Return `model.theta − truth.theta`, wrapped to the range from −π to π.

    Negating all the angles of a connected piece of the graph changes no probability, so that does not count as an
    error. Each piece of `model` is given the overall sign that brings it closer to `truth`.
    """
    if model.graph != truth.graph:
        raise InputError(f"The models have different graphs, {model.graph} and {truth.graph}.")
    errors_as_given = np.angle(np.exp(1j * (model.theta - truth.theta)))
    errors_if_negated = np.angle(np.exp(1j * (-model.theta - truth.theta)))
    pieces = truth.graph.pieces

    def log_overlap_per_piece(errors: Floats) -> Floats:
        return np.asarray(np.bincount(pieces, np.log(np.cos(errors / 2))))

    keeps_sign = log_overlap_per_piece(errors_as_given) >= log_overlap_per_piece(errors_if_negated)
    return np.asarray(np.where(keeps_sign[pieces], errors_as_given, errors_if_negated))


def fidelity(model: IDQNN, truth: IDQNN) -> float:
    """Compute the squared overlap of two IDQNNs' states, Π cos²(Δθ/2). It needs no samples, so it works at any size.

    Negating all the angles of a connected piece of the graph changes no probability, so the better sign is used.

    Args:
        model: The learned model.
        truth: The model to compare it with, on the same graph.

    Returns:
        A number from 0 to 1. For every input, the total variation distance between the two models' outputs is at most
        √(1 − fidelity).

    Raises:
        InputError: The models have different graphs.

    Examples:
        >>> from bornline import IDQNN, fidelity, lattice
        >>> graph = lattice(1, 2, depth=1)
        >>> round(fidelity(IDQNN(graph, [0.3, 1.2]), IDQNN(graph, [0.5, 1.2])), 3)
        0.99
    """
    return float(np.prod(np.cos(angle_errors(model, truth) / 2) ** 2))
