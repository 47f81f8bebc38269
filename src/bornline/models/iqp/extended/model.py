"""The extended IQP circuit as a generative model of a number."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bornline.core.bits import as_bits
from bornline.core.estimate import Estimates
from bornline.core.graph import Graph
from bornline.core.samples import SamplesLike, as_samples
from bornline.core.walsh import CHEAP_QUBITS, indices_of, phases_of, walsh_hadamard
from bornline.core.z_strings import ZStrings
from bornline.models.iqp.born_machine import BornMachine, checked_angles, checked_weights
from bornline.models.iqp.circuit import PhaseCircuit
from bornline.models.iqp.extended.ansatz import Ansatz, Points
from bornline.models.iqp.extended.bins import Bins
from bornline.models.iqp.extended.exact import ExactState
from bornline.models.iqp.settings import MAX_VALUE_BITS
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, quoted

if TYPE_CHECKING:
    from bornline.models.iqp.extended.estimator import MonteCarloEstimator

DEFAULT_SAMPLES = 40_000
_REPEATS = 20  # independent estimates, whose spread gives the error


@dataclass(frozen=True, eq=False, init=False, repr=False)
class ExtendedIQP(BornMachine):
    """An extended IQP model: H, U₁, H, U₂ and a readout, where U = exp(−(i/2)(Σ θ_j Z_j + Σ J_ab Z_a Z_b)).

    A quantum circuit Born machine (QCBM) reads every qubit through a Hadamard. A differentiable quantum generative
    model (DQGM) reads its last qubits through the inverse Fourier transform. Train one with `fit_extended` or
    `fit_ising`.

    Amplitudes, probabilities and expectation values are exact for up to 20 qubits. For more, or if `samples` is given,
    they are unbiased Monte Carlo estimates, whose cost is linear in the samples and at most quadratic in the qubits.

    Attributes:
        n: The number of qubits.
        graph: The qubits, and the pairs (a, b) that are coupled. It must be bipartite.
        angles: An array of shape (2, n + edges). For each layer it has θ for every qubit, and then J for every edge.
        features: The number of qubits that are read through the Fourier transform. It is 0 for a QCBM.
        value_range: The range (low, high) of the user's numbers if they were put into bins, and otherwise None.
        fit: For a trained model, details of the training. Otherwise None.

    Raises:
        InputError: The graph is not bipartite, or the angles have the wrong shape.
    """

    format_version: ClassVar[int] = 1

    n: int
    graph: Graph
    angles: Floats
    features: int
    value_range: tuple[float, float] | None
    fit: dict[str, Any] | None
    _ansatz: Ansatz

    def __init__(
        self,
        graph: Graph,
        angles: ArrayLike,
        features: int = 0,
        value_range: Sequence[float] | None = None,
        fit: dict[str, Any] | None = None,
    ) -> None:
        ansatz = Ansatz(graph, features)
        if value_range is not None:
            low, high = map(float, value_range)
            Bins(low, high, 1)  # raises unless the range is valid
            value_range = (low, high)
        vars(self).update(  # a frozen dataclass forbids assignment
            n=graph.n,
            graph=graph,
            angles=checked_angles(angles, "angles", ansatz.shape),
            features=int(features),
            value_range=value_range,
            fit=fit,
            _ansatz=ansatz,
        )

    def __repr__(self) -> str:
        return f"ExtendedIQP({'DQGM' if self.features else 'QCBM'}, {self.n} qubits, {len(self.graph.edges)} edges)"

    def phase_circuit(self) -> PhaseCircuit:
        return self._ansatz.circuit(self.angles)

    def _exact_state(self) -> ExactState:
        return ExactState(self._ansatz, self.angles)

    def _distribution(self) -> Floats:
        return self._exact_state().distribution()

    @property
    def has_values(self) -> bool:
        """Whether the rows are short enough for `values` to convert them to numbers."""
        return self.n <= MAX_VALUE_BITS

    def values(self, samples: SamplesLike) -> NDArray[Any]:
        """Convert rows of bits into the numbers that they stand for. The leftmost bit is the most significant.

        Args:
            samples: The rows, as `Samples`, a DataFrame or an array.

        Returns:
            One number per row. If the training data were put into bins, it is the centre of the row's bin.

        Raises:
            InputError: The model has more than 48 qubits.
        """
        if not self.has_values:
            raise InputError(f"A row of {self.n} bits is too long to be a number; the limit is {MAX_VALUE_BITS}.")
        whole = indices_of(as_bits(as_samples(samples).y, "y", self.n))
        return Bins(*self.value_range, 1 << self.n).centre(whole.astype(float)) if self.value_range else whole

    def _estimate(
        self,
        exact: Callable[[], NDArray[Any]],
        sampled: Callable[[MonteCarloEstimator], NDArray[Any]],
        samples: int | None,
        rng: np.random.Generator | None,
    ) -> Estimates:
        """Return the exact result if the model is small and `samples` is None, and otherwise the sampled one."""
        if samples is None and self.n <= CHEAP_QUBITS:
            return Estimates.exact(exact())
        if samples is not None and samples < 2 * _REPEATS:
            raise InputError(f"samples is {quoted(samples)}. A standard error needs {2 * _REPEATS} or more.")
        from bornline.models.iqp.extended.estimator import MonteCarloEstimator

        samples_per_repeat = (samples or DEFAULT_SAMPLES) // _REPEATS
        estimator = MonteCarloEstimator(self._ansatz, self.angles, samples_per_repeat, rng or np.random.default_rng(0))
        return Estimates.of_repeats(sampled(estimator) for _ in range(_REPEATS))

    def amplitudes(
        self, points: ArrayLike, rng: np.random.Generator | None = None, *, samples: int | None = None
    ) -> Estimates:
        """Compute complex amplitudes.

        Args:
            points: Numbers from 0 to below 2^n, or rows of bits. A DQGM also has amplitudes between the whole numbers.
            rng: Draws any Monte Carlo samples. By default it is seeded with 0.
            samples: If given, estimate by Monte Carlo with this many samples.

        Returns:
            The amplitude at each point, and its standard error.
        """
        targets = Points.of(np.asarray(points), self._ansatz)
        return self._estimate(
            lambda: self._exact_state().amplitudes(targets),
            lambda estimator: estimator.amplitudes_and_probabilities(targets)[0],
            samples,
            rng,
        )

    def probabilities(
        self, points: ArrayLike, rng: np.random.Generator | None = None, *, samples: int | None = None
    ) -> Estimates:
        """Compute probabilities. A Monte Carlo estimate below about 1/samples is only noise, and may be negative.

        Args:
            points: Numbers from 0 to below 2^n, or rows of bits.
            rng: Draws any Monte Carlo samples. By default it is seeded with 0.
            samples: If given, estimate by Monte Carlo with this many samples.

        Returns:
            The probability at each point, and its standard error.
        """
        targets = Points.of(np.asarray(points), self._ansatz)
        return self._estimate(
            lambda: np.abs(self._exact_state().amplitudes(targets)) ** 2,
            lambda estimator: estimator.amplitudes_and_probabilities(targets)[1],
            samples,
            rng,
        )

    def probability_gradient(
        self,
        points: ArrayLike,
        weights: ArrayLike | None = None,
        rng: np.random.Generator | None = None,
        *,
        samples: int | None = None,
    ) -> Estimates:
        """Compute the gradient of a weighted sum of probabilities with respect to `angles`.

        Args:
            points: Numbers from 0 to below 2^n, or rows of bits.
            weights: The weight of each point in the sum. By default they are all 1.
            rng: Draws any Monte Carlo samples. By default it is seeded with 0.
            samples: If given, estimate by Monte Carlo with this many samples.

        Returns:
            The derivatives and their standard errors, with the shape of `angles`.
        """
        targets = Points.of(np.asarray(points), self._ansatz)
        factors = checked_weights(weights, len(targets))

        def exact() -> Floats:
            state = self._exact_state()
            return state.amplitude_gradient(targets, 2 * factors * state.amplitudes(targets).conj())

        return self._estimate(exact, lambda estimator: estimator.probability_gradient(targets, factors), samples, rng)

    def _checked_strings(
        self, strings: Iterable[Sequence[int]], samples: int | None
    ) -> tuple[list[list[int]], ZStrings]:
        if self.features and (samples is not None or self.n > CHEAP_QUBITS):
            raise InputError(
                "A DQGM's Z strings pass through a Fourier transform, so Monte Carlo cannot estimate them. They can "
                f"be computed only exactly, for up to {CHEAP_QUBITS} qubits."
            )
        lists = [list(string) for string in strings]
        return lists, ZStrings.of(lists, self.n)

    def expectations(
        self, strings: Iterable[Sequence[int]], rng: np.random.Generator | None = None, *, samples: int | None = None
    ) -> Estimates:
        """Compute expectation values ⟨Z_a⟩ of the measured bits, where Z_a is the product of Z over a set a of qubits.

        Args:
            strings: The sets a, each as a list of qubits. Monte Carlo works only for a QCBM, and for sets of up to 10.
            rng: Draws any Monte Carlo samples. By default it is seeded with 0.
            samples: If given, estimate by Monte Carlo with this many samples.

        Returns:
            The value for each set, and its standard error.
        """
        lists, sets = self._checked_strings(strings, samples)
        return self._estimate(
            lambda: walsh_hadamard(self.distribution)[sets.masks(self.n)],
            lambda estimator: estimator.expectations(lists),
            samples,
            rng,
        )

    def expectation_gradient(
        self,
        strings: Iterable[Sequence[int]],
        weights: ArrayLike | None = None,
        rng: np.random.Generator | None = None,
        *,
        samples: int | None = None,
    ) -> Estimates:
        """Compute the gradient of a weighted sum of expectation values ⟨Z_a⟩ with respect to `angles`.

        Args:
            strings: The sets a, each as a list of qubits.
            weights: The weight of each set in the sum. By default they are all 1.
            rng: Draws any Monte Carlo samples. By default it is seeded with 0.
            samples: If given, estimate by Monte Carlo with this many samples.

        Returns:
            The derivatives and their standard errors, with the shape of `angles`.
        """
        lists, sets = self._checked_strings(strings, samples)
        factors = checked_weights(weights, len(lists))
        return self._estimate(
            lambda: self._exact_state().mean_gradient(phases_of(sets.masks(self.n), factors, self.n)),
            lambda estimator: estimator.expectation_gradient(lists, factors)[1],
            samples,
            rng,
        )

    def to_json(self) -> dict[str, Any]:
        """Return the content of the model's file, as JSON values."""
        content: dict[str, Any] = {
            "kind": "dqgm" if self.features else "qcbm",
            "format_version": self.format_version,
            "n": self.n,
            "edges": self.graph.edges,
            "angles": self.angles.tolist(),
        }
        optional = {"features": self.features, "value_range": self.value_range, "fit": self.fit}
        return content | {name: value for name, value in optional.items() if value}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> ExtendedIQP:
        """Make a model from what `to_json` returned, or raise InputError if the content is not valid."""
        graph = Graph(content["n"], content["edges"])
        if [list(edge) for edge in graph.edges] != [list(edge) for edge in content["edges"]]:
            raise InputError(
                "edges must be sorted, each with its lower qubit first, since the angles follow their order."
            )
        features = content["features"] if content["kind"] == "dqgm" else 0
        return cls(graph, content["angles"], features, content.get("value_range"), content.get("fit"))
