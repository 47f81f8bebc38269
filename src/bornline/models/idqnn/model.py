"""The IDQNN: a graph, and one angle for each site."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bornline.circuits.runnable import Processor, check_simulated_qubits
from bornline.core.graph import Graph
from bornline.core.noise import Noise
from bornline.core.protocols import Model
from bornline.core.samples import Samples, as_bits, collapse_broadcast
from bornline.models.idqnn.clifford import MAX_CLIFFORD_SITES, CliffordSpace, clifford_space, quarter_turns
from bornline.models.idqnn.kernel import engine
from bornline.models.idqnn.noise import add_noise
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError, TooLargeError, quoted

if TYPE_CHECKING:
    import cirq

    from bornline.circuits.swept import SweptCircuit


@dataclass(frozen=True)
class FitDetails:
    """What a fit found out about its own angles.

    Attributes:
        estimator: "likelihood" or "paper".
        shots: The training shots.
        stderr: The standard error of each angle in radians, or None where the data say nothing.
        undetermined: The sites whose angle, or its sign, the data leave open.
        notes: Warnings, as sentences.
        readout_error: The chance of a flipped bit that the fit allowed for.
    """

    estimator: str
    shots: int
    stderr: tuple[float | None, ...]
    undetermined: tuple[int, ...]
    notes: tuple[str, ...]
    readout_error: float = 0.0


@dataclass(frozen=True, eq=False, init=False)
class IDQNN:
    """Site i starts in |+⟩ if x_i = 0 and in |0⟩ if x_i = 1; then Rz(θ_i), CZ on every edge, and X readout."""

    format_version: ClassVar[int] = 1
    has_random_circuits: ClassVar[bool] = True  # a device tosses the coins y′ once for each circuit

    graph: Graph
    theta: Floats
    fit: FitDetails | None

    def __init__(self, graph: Graph, theta: ArrayLike, fit: FitDetails | None = None) -> None:
        angles = np.array(theta, np.float64)
        if angles.shape != (graph.n,):
            raise InputError(f"theta has {angles.size} angles, but there are {graph.n} sites. Give one each.")
        for site in np.flatnonzero(~np.isfinite(angles))[:1]:
            raise InputError(f"theta[{site}] is {angles[site]}. Every angle must be a finite number of radians.")
        angles.flags.writeable = False
        vars(self).update(graph=graph, theta=angles, fit=fit)

    @classmethod
    def random(cls, graph: Graph, rng: np.random.Generator, *, signed: bool = True) -> IDQNN:
        """Angles uniform on (−π, π), or on (0, π), the range that the paper's estimator can recover."""
        return cls(graph, rng.uniform(-math.pi if signed else 0, math.pi, graph.n))

    def __repr__(self) -> str:
        return f"IDQNN({self.graph})"

    @property
    def n(self) -> int:
        """The number of sites."""
        return self.graph.n

    @property
    def wires(self) -> int:
        """The number of sites in a layer, and so of qubits in the deep circuit. It is n if there are no layers."""
        return self.graph.wires

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one y for each row of x, exactly. Raises TooLargeError if an input is too wide to simulate."""
        x = as_bits(x, "x", self.n)
        space = self._clifford_space(x)
        y = space.sample(len(x), rng) if space else engine.sample(self.graph, self.theta, x, rng)[0]
        return Samples(y, x, independent=True)

    def skip_sampling(self, x: Bits, rng: np.random.Generator) -> None:
        """Advance `rng` exactly as `sample(x, rng)` would, without drawing anything."""
        if space := self._clifford_space(x):
            space.seed(rng)
        else:
            engine.randomness(self.n, len(x), rng)

    def log2_prob(self, samples: Samples) -> Floats:
        """The exact log2 p(y|x) of each row."""
        y, x = as_bits(samples.y, "y", self.n), as_bits(samples.x, "x", self.n)
        space = self._clifford_space(x)
        return space.log2_prob(y) if space else engine.log2_prob(self.graph, self.theta, x, y)

    def sample_log2_prob(self, x: Bits, rng: np.random.Generator) -> Floats:
        """Return what `log2_prob(sample(x, rng))` would. The kernel gives it with the draw, for a third of the work."""
        if self._clifford_space(x) is None:
            return engine.sample(self.graph, self.theta, x, rng)[1]
        return self.log2_prob(self.sample(x, rng))

    def fidelity_to(self, other: Model) -> float | None:
        """Return `fidelity(self, other)`, or None unless `other` is an IDQNN on the same graph."""
        if isinstance(other, IDQNN) and other.graph == self.graph:
            return fidelity(self, other)
        return None

    def circuit(self, x: ArrayLike | None = None) -> cirq.Circuit:
        """Return the shallow circuit for the input x (all zeros by default). It measures y under the key "y"."""
        from bornline.models.idqnn.circuits import shallow_circuit

        return shallow_circuit(self, x)

    def add_noise(self, exact: Samples, noise: Noise, rng: np.random.Generator) -> Samples:
        """Return the noiseless samples `exact` as a device with the error rates `noise` would have given them."""
        return add_noise(exact, self.graph, noise, rng)

    def job_definition(self) -> dict[str, Any]:
        """Return everything that determines the model's shots. A device finds the jobs that it already ran by this."""
        return {"n": self.n, "edges": self.graph.edges, "theta": self.theta.tolist()}

    def place_on(self, processor: Processor, x: Bits, *, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        """Return the circuit for the input x on the processor's qubits, and the value of each of its symbols."""
        from bornline.models.idqnn.device_circuit import placed_circuit

        swept = placed_circuit(self.graph, x, processor.chip, processor.name, decouple=decouple)
        check_simulated_qubits(processor, len(swept.circuit.all_qubits()))
        return swept, swept.exponents(self.theta)

    def _clifford_space(self, x: Bits) -> CliffordSpace | None:
        """With Clifford angles and every row at x = 0, Stim serves at any frontier width."""
        quarters = quarter_turns(self.theta)
        if quarters is None or self.n > MAX_CLIFFORD_SITES or collapse_broadcast(x).any():
            return None
        return clifford_space(self.graph, quarters)

    def to_json(self) -> dict[str, Any]:
        """The content of the model's file."""
        content = {"kind": "idqnn", "format_version": self.format_version, "n": self.n, "edges": self.graph.edges}
        return content | {"theta": self.theta.tolist()} | ({"fit": vars(self.fit)} if self.fit else {})

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> IDQNN:
        """The inverse of `to_json`."""
        theta = content["theta"]
        if not isinstance(theta, list):
            raise InputError(f"theta is {quoted(theta)}. It must be a list with one angle for each site.")
        for site, angle in enumerate(theta):
            if type(angle) not in (int, float):
                raise InputError(f"theta[{site}] is {quoted(angle)}. Write it as a number of radians.")
        fit = None
        if details := content.get("fit"):
            stderr, undetermined, notes = (tuple(details[key]) for key in ("stderr", "undetermined", "notes"))
            readout = details.get("readout_error", 0.0)
            fit = FitDetails(details["estimator"], details["shots"], stderr, undetermined, notes, readout)
        return cls(Graph(content["n"], content["edges"]), theta, fit)


def clifford_proxy(model: IDQNN, rng: np.random.Generator) -> tuple[IDQNN, int]:
    """The model with its angles rounded to multiples of π/2, which can be sampled and scored at x = 0 at any width.

    Often the rounded model is uniform, and no XEB exists. Its angles are then drawn again at random until it is
    not. Returns the proxy and the number of such draws.
    """
    if model.n > MAX_CLIFFORD_SITES:
        raise TooLargeError(f"A Clifford proxy may have up to {MAX_CLIFFORD_SITES:,} sites, not {model.n:,}.")
    quarters, redraws = np.round(2 * model.theta / math.pi).astype(np.int64), 0
    while not len(clifford_space(model.graph, tuple((quarters % 4).tolist())).checks):
        quarters, redraws = rng.integers(-1, 3, size=model.n), redraws + 1
    return IDQNN(model.graph, quarters * math.pi / 2), redraws


def undetermined_angle_notes(redraws: int) -> list[str]:
    return ["The rounded model was uniform and had no XEB, so its angles were drawn again."] if redraws else []


def frontier_width(graph: Graph, x: ArrayLike | None = None) -> int:
    """The qubits held at once to simulate the input x (all zeros by default); they take 16·2^width bytes."""
    one_x = np.zeros(graph.n, np.uint8) if x is None else as_bits(x, "x", graph.n)[0].copy()
    return engine.narrowest_width(graph, one_x)


def angle_errors(model: IDQNN, truth: IDQNN) -> Floats:
    """model.theta − truth.theta in (−π, π], after the better overall sign for each piece of the graph.

    Negating every angle of a connected graph changes no probability, so that sign is not an error.
    """
    if model.graph != truth.graph:
        raise InputError(f"The models have different graphs, {model.graph} and {truth.graph}.")
    errors = [np.angle(np.exp(1j * (sign * model.theta - truth.theta))) for sign in (1, -1)]
    pieces = truth.graph.pieces
    same, negated = (np.bincount(pieces, np.log(np.cos(error / 2))) for error in errors)
    return np.asarray(np.where((same >= negated)[pieces], *errors))


def fidelity(model: IDQNN, truth: IDQNN) -> float:
    """The fidelity Π cos²(Δθ/2) of the two models' states.

    For every x, the total variation distance between their distributions is at most √(1 − fidelity).
    """
    return float(np.prod(np.cos(angle_errors(model, truth) / 2) ** 2))
