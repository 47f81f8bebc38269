"""The extended IQP circuit as a generative model: a QCBM, or with a feature map a DQGM."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bornline.core.estimate import Estimates
from bornline.core.graph import Graph
from bornline.core.samples import Samples, as_bits
from bornline.core.walsh import CHEAP_QUBITS, indices_of, phases_of, walsh_hadamard
from bornline.core.z_strings import ZStrings
from bornline.models.iqp.born_machine import BornMachine, checked_angles, checked_weights
from bornline.models.iqp.circuit import PhaseCircuit
from bornline.models.iqp.extended.ansatz import MAX_VALUE_BITS, Ansatz, Points
from bornline.models.iqp.extended.bins import Bins
from bornline.models.iqp.extended.exact import ExactState
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, quoted

if TYPE_CHECKING:
    from bornline.models.iqp.extended.estimator import Estimator

DEFAULT_SAMPLES = 40_000
_REPEATS = 20  # independent estimates, whose spread gives the error


@dataclass(frozen=True, eq=False, init=False, repr=False)
class ExtendedIQP(BornMachine):
    """H·U₁·H·U₂ and a readout, where U = exp(−(i/2)(Σ θ_j Z_j + Σ J_ab Z_a Z_b)) on a bipartite graph.

    The estimators are exact up to 20 qubits. Beyond, or if `samples` is given, they are unbiased Monte Carlo means,
    whose time is linear in the samples and at most quadratic in the qubits. Their points are numbers or rows of bits.

    Attributes:
        graph: The qubits, and the pairs that Rzz gates join.
        angles: Of shape (2, n + edges): for each layer, θ for every qubit and then J for every edge.
        features: 0 for a QCBM, which reads every qubit through H. A DQGM reads this many, the last, through the
            inverse quantum Fourier transform.
        value_range: The span of the user's numbers, if they were binned.
        fit: How it was trained, if it was.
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
            value_range = Bins(low, high, 1).low, high
        vars(self).update(n=graph.n, graph=graph, angles=checked_angles(angles, "angles", ansatz.shape))
        vars(self).update(features=int(features), value_range=value_range, fit=fit, _ansatz=ansatz)

    def __repr__(self) -> str:
        return f"ExtendedIQP({'DQGM' if self.features else 'QCBM'}, {self.n} qubits, {len(self.graph.edges)} edges)"

    def phase_circuit(self) -> PhaseCircuit:
        return self._ansatz.circuit(self.angles)

    def _exact(self) -> ExactState:
        return ExactState(self._ansatz, self.angles)

    def _distribution(self) -> Floats:
        return self._exact().distribution()

    @property
    def has_values(self) -> bool:
        """Whether the rows are short enough for `values` to convert them to numbers."""
        return self.n <= MAX_VALUE_BITS

    def values(self, samples: Samples) -> NDArray[Any]:
        """The number that each row stands for, leftmost bit first: its bin's centre, if the data were binned."""
        if not self.has_values:
            raise InputError(f"A row of {self.n} bits is too long to be a number; the limit is {MAX_VALUE_BITS}.")
        whole = indices_of(as_bits(samples.y, "y", self.n))
        return Bins(*self.value_range, 1 << self.n).centre(whole.astype(float)) if self.value_range else whole

    def _estimate(
        self,
        exact: Callable[[], NDArray[Any]],
        sampled: Callable[[Estimator], NDArray[Any]],
        samples: int | None,
        rng: np.random.Generator | None,
    ) -> Estimates:
        if samples is None and self.n <= CHEAP_QUBITS:
            return Estimates.exact(exact())
        if samples is not None and samples < 2 * _REPEATS:
            raise InputError(f"samples is {quoted(samples)}. A standard error needs {2 * _REPEATS} or more.")
        from bornline.models.iqp.extended.estimator import Estimator

        share = (samples or DEFAULT_SAMPLES) // _REPEATS
        estimator = Estimator(self._ansatz, self.angles, share, rng or np.random.default_rng(0))
        return Estimates.of_repeats(sampled(estimator) for _ in range(_REPEATS))

    def amplitudes(
        self, points: ArrayLike, rng: np.random.Generator | None = None, *, samples: int | None = None
    ) -> Estimates:
        """The complex amplitude at each point. A DQGM's points may lie between its whole values."""
        at = Points.of(np.asarray(points), self._ansatz)
        return self._estimate(lambda: self._exact().amplitudes(at), lambda by: by.both(at)[0], samples, rng)

    def probabilities(
        self, points: ArrayLike, rng: np.random.Generator | None = None, *, samples: int | None = None
    ) -> Estimates:
        """The probability at each point. An estimate of one below about 1/samples is noise, and may be negative."""
        at = Points.of(np.asarray(points), self._ansatz)
        return self._estimate(
            lambda: np.abs(self._exact().amplitudes(at)) ** 2, lambda by: by.both(at)[1], samples, rng
        )

    def probability_gradient(
        self,
        points: ArrayLike,
        weights: ArrayLike | None = None,
        rng: np.random.Generator | None = None,
        *,
        samples: int | None = None,
    ) -> Estimates:
        """The derivative of Σ weights·probabilities by `angles`."""
        at = Points.of(np.asarray(points), self._ansatz)
        factors = checked_weights(weights, len(at))

        def exact() -> Floats:
            state = self._exact()
            return state.amplitude_gradient(at, 2 * factors * state.amplitudes(at).conj())

        return self._estimate(exact, lambda by: by.probability_gradient(at, factors), samples, rng)

    def _strings(self, strings: Iterable[Sequence[int]], samples: int | None) -> tuple[list[list[int]], ZStrings]:
        if self.features and (samples is not None or self.n > CHEAP_QUBITS):
            raise InputError(
                f"A DQGM's Z strings pass through a Fourier transform, so only up to {CHEAP_QUBITS} qubits, exactly."
            )
        lists = [list(string) for string in strings]
        return lists, ZStrings.of(lists, self.n)

    def expectations(
        self, strings: Iterable[Sequence[int]], rng: np.random.Generator | None = None, *, samples: int | None = None
    ) -> Estimates:
        """⟨Z_a⟩ of the measured bits, for each set a of qubits. The Monte Carlo takes sets of up to 10, of a QCBM."""
        lists, sets = self._strings(strings, samples)
        return self._estimate(
            lambda: walsh_hadamard(self.distribution)[sets.masks(self.n)],
            lambda by: by.expectations(lists),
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
        """The derivative of Σ weights[a]·⟨Z_a⟩ by `angles`."""
        lists, sets = self._strings(strings, samples)
        factors = checked_weights(weights, len(lists))
        return self._estimate(
            lambda: self._exact().mean_gradient(phases_of(sets.masks(self.n), factors, self.n)),
            lambda by: by.expectation_gradient(lists, factors)[1],
            samples,
            rng,
        )

    def to_json(self) -> dict[str, Any]:
        """The content of the model's file."""
        content: dict[str, Any] = {
            "kind": "dqgm" if self.features else "qcbm",
            "format_version": self.format_version,
            "n": self.n,
        }
        content |= {"edges": self.graph.edges, "angles": self.angles.tolist()}
        optional = {"features": self.features, "value_range": self.value_range, "fit": self.fit}
        return content | {name: value for name, value in optional.items() if value}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> ExtendedIQP:
        """The inverse of `to_json`."""
        graph = Graph(content["n"], content["edges"])
        if [list(edge) for edge in graph.edges] != [list(edge) for edge in content["edges"]]:
            raise InputError(
                "edges must be sorted, each with its lower qubit first, since the angles follow their order."
            )
        features = content["features"] if content["kind"] == "dqgm" else 0
        return cls(graph, content["angles"], features, content.get("value_range"), content.get("fit"))
