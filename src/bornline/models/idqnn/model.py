"""The instantaneously deep quantum neural network (IDQNN).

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
from bornline.core.graph import Graph, graph_from_json, graph_to_json
from bornline.core.noise import ErrorRates
from bornline.core.protocols import Model
from bornline.core.samples import Samples, SamplesLike, as_samples, check_not_rounded
from bornline.models.idqnn.clifford import (
    MAX_CLIFFORD_SITES,
    CliffordDistribution,
    clifford_distribution,
    quarter_turns,
)
from bornline.models.idqnn.fit_details import FitDetails, fit_details_from_json, fit_details_to_json
from bornline.models.idqnn.kernel import engine
from bornline.models.idqnn.noise import CircuitErrors
from bornline.models.idqnn.overlap import fidelity
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError, quoted

if TYPE_CHECKING:
    import cirq

    from bornline.circuits.chip import Chip
    from bornline.circuits.placement import Placement
    from bornline.circuits.swept import SweptCircuit
    from bornline.core.rounding import Rounding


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
            InputError: The rows do not have n bits, or are shots of rounded circuits.
            TooLargeError: Simulating one of the inputs would pass the memory limit.
        """
        rows = as_samples(samples)
        check_not_rounded(rows)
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

    def add_noise(self, exact: SamplesLike, noise: ErrorRates, rng: np.random.Generator) -> Samples:
        """Add a device's gate and readout errors to noiseless samples of this model.

        Args:
            exact: The noiseless samples, with one shot per row.
            noise: The error rates.
            rng: The source of randomness.

        Returns:
            The samples as a device with these error rates would have returned them.
        """
        return CircuitErrors(self.graph, noise).add_to(as_samples(exact), rng)

    def chance_of_no_error(self, noise: ErrorRates, x: Bits) -> float:
        """Return the probability that a shot at the one input x has no error in any gate or readout."""
        return CircuitErrors(self.graph, noise).chance_of_none(x)

    def rounding(self) -> Rounding:
        """Return the object with which devices and scores use randomised rounding for this model."""
        from bornline.models.idqnn.rounding.method import IDQNNRounding

        return IDQNNRounding(self)

    def placement_on(self, chip: Chip, device_name: str, inputs: Bits) -> Placement:
        """Return the physical qubits that run the circuits of all these inputs, or raise InputError if none can."""
        from bornline.models.idqnn.device_circuit import placement_on

        return placement_on(self.graph, inputs, chip, device_name)

    def job_definition(self) -> dict[str, Any]:
        """Describe the model to a device, which uses the description to find the jobs that it has already run.

        Returns:
            Everything that determines the distribution of the model's shots: its graph, its qubits and its angles.
        """
        return graph_to_json(self.graph) | {"theta": self.theta.tolist()}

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
            **graph_to_json(self.graph),
            "theta": self.theta.tolist(),
        }
        if self.fit is not None:
            content["fit"] = fit_details_to_json(self.fit)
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
        fit = fit_details_from_json(content["fit"]) if content.get("fit") else None
        return cls(graph_from_json(content), theta, fit)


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
