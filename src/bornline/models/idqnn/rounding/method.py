"""The XEB of a model or of a device against an IDQNN, from the checks of its roundings."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bornline.core.estimate import Estimate, mean_of
from bornline.core.noise import ErrorRates
from bornline.core.protocols import Model
from bornline.core.rounding import RoundedXeb, XebPrediction
from bornline.core.samples import Samples
from bornline.core.visit_order import max_width_in_memory
from bornline.models.idqnn.clifford import MAX_CLIFFORD_SITES, quarter_turns
from bornline.models.idqnn.kernel import engine
from bornline.models.idqnn.model import IDQNN
from bornline.models.idqnn.noise import CircuitErrors, products
from bornline.models.idqnn.rounding.checks import CheckBasis, random_checks
from bornline.models.idqnn.rounding.draws import CheckSampler, effective_draws, relative_weights, weighted_mean
from bornline.models.idqnn.rounding.shots import CircuitTotals, totals_by_circuit
from bornline.runtime.errors import InputError, TooLargeError
from bornline.runtime.progress import progress

if TYPE_CHECKING:
    from bornline.runtime.arrays import Bits, Floats

MAX_WIRES = 4096
_ALWAYS_EXACT_WIDTH = 18
_MAX_EXACT_WORK = 2**34  # shots × 2^width, beyond that width
_TARGET_ERROR = 0.005  # more roundings are drawn until the XEB's error is below this
_MAX_ROUNDS = 8  # of such further draws
_HELPER_DRAWS = 20_000  # for a quantity that is only a part of the result
_CHAIN_DIVISOR = 5  # a draw by the Markov chain takes longer and is worth more, so fewer are made
_FEW_EFFECTIVE_DRAWS = 30
_MIN_SITES_TO_TEST = 30
_MAX_TURN_SCATTER = 2.0  # roundings of unrelated angles scatter three times as much about sin²θ as a model's own


def _angle_factors(theta: Floats, phi: Floats, turns: Bits, checks: Bits) -> Floats:
    """Return the mean parity of each check with the angles φ, divided by that with the angles θ that were rounded."""
    with np.errstate(divide="ignore", invalid="ignore"):  # a sine or a cosine of 0 is never drawn, and so never used
        turned = products(np.sin(phi) / np.sin(theta), (checks & turns).T)
        return turned * products(np.cos(phi) / np.cos(theta), (checks & ~turns).T)


class IDQNNRounding:
    """Draws and scores the roundings of one model. It follows the protocol `Rounding`, which describes the methods."""

    def __init__(self, model: IDQNN) -> None:
        self.theta = model.theta
        self._graph = model.graph

    @cached_property
    def _sampler(self) -> CheckSampler:
        if self._graph.wires > MAX_WIRES:
            raise TooLargeError(f"Rounding works for up to {MAX_WIRES:,} sites per layer, not {self._graph.wires:,}.")
        return CheckSampler(self._graph, self.theta)

    def why_not_exact(self, shots: int) -> str | None:
        n = self._graph.n
        if n <= MAX_CLIFFORD_SITES and quarter_turns(self.theta) is not None:
            return None
        width = engine.width_for_input(self._graph, np.zeros(n, np.uint8), rows=shots)
        is_quick = width <= _ALWAYS_EXACT_WIDTH or shots << width <= _MAX_EXACT_WORK
        if is_quick and width <= max_width_in_memory():
            return None
        return f"At x = 0 the frontier has width {width}, which is too much for {shots:,} exact shots."

    def draw_turns(self, circuits: int, rng: np.random.Generator) -> Bits:
        return self._sampler.equally_weighted_turns(circuits, rng)

    def sample(self, turns: Bits, shots: int, rng: np.random.Generator) -> Bits:
        return CheckBasis.of(self._graph, turns).sample(shots, rng)

    def can_score(self, model: Model) -> bool:
        return isinstance(model, IDQNN) and model.graph == self._graph

    def xeb_of_model(self, model: Model, noise: ErrorRates | None, draws: int, rng: np.random.Generator) -> RoundedXeb:
        assert isinstance(model, IDQNN)
        sampler = self._sampler
        errors = None if noise is None else CircuitErrors(model.graph, noise)
        if sampler.uses_chain:
            draws = math.ceil(draws / _CHAIN_DIVISOR)
        log2_weights = []
        factors = []
        with progress("Rounding", None, "draws") as advance:
            for _ in range(_MAX_ROUNDS):
                for batch in sampler.batches(draws, rng):
                    log2_weights.append(batch.log2_weight)
                    factors.append(_angle_factors(self.theta, model.theta, batch.turns, batch.checks))
                    if errors:
                        factors[-1] *= errors.parity_factors(batch.checks)
                    advance(len(batch.turns))
                weights = relative_weights(np.concatenate(log2_weights))
                xeb = weighted_mean(np.concatenate(factors), weights) if weights.any() else None
                if xeb and xeb.stderr is not None and xeb.stderr <= _TARGET_ERROR:
                    break

        if xeb is None:
            return RoundedXeb(None, None, None, ())
        notes: tuple[str, ...] = ()
        if effective_draws(weights) < _FEW_EFFECTIVE_DRAWS:
            notes = ("A few roundings carry nearly all of the score, so its error bar is itself unreliable.",)
        return RoundedXeb(xeb, self._linear_xeb(xeb, rng), None, notes)

    def _linear_xeb(self, xeb: Estimate, rng: np.random.Generator) -> Estimate | None:
        """Multiply an XEB by the ideal sampler's linear XEB, which is the mean number of checks of a rounding."""
        if self._sampler.uses_chain:  # then a few rare roundings make up that mean
            return None
        checks = np.exp2(self._sampler.log2_check_counts(_HELPER_DRAWS, rng))
        reference = mean_of(checks, np.ones(len(checks), np.int64))
        stderr = None
        if xeb.stderr is not None:
            stderr = math.hypot(xeb.stderr * reference.value, xeb.value * (reference.stderr or 0))
        return Estimate(xeb.value * reference.value, stderr)

    def xeb_of_shots(self, batches: Iterable[Samples], rng: np.random.Generator) -> RoundedXeb:
        totals = totals_by_circuit(self._graph, batches, rng)
        notes = []
        if totals.theta is None:
            self._check_turns_are_own(totals.turns)
            notes.append(
                "The file does not record the angles that were rounded, so they are taken to be the ideal's. To score "
                "against another model than the one that was sampled, save the shots as Parquet."
            )
        if len(totals.shots) < _FEW_EFFECTIVE_DRAWS:
            notes.append(f"The error bar comes from only {len(totals.shots)} circuits, so it is itself unreliable.")

        xeb: Estimate | None = _mean_over_circuits(totals.mean_parity, totals)
        if totals.theta is not None and not np.array_equal(totals.theta, self.theta):
            xeb = self._xeb_with_other_angles(totals, IDQNN(self._graph, totals.theta), rng)
        return RoundedXeb(xeb, xeb and self._linear_xeb(xeb, rng), int(totals.shots.sum()), tuple(notes))

    def _check_turns_are_own(self, turns: Bits) -> None:
        """Raise InputError if these roundings clearly come from other angles than this model's."""
        chance = np.sin(self.theta) ** 2
        frequency = turns.mean(axis=0)
        scatter = np.mean(frequency * (1 - chance) ** 2 + (1 - frequency) * chance**2)
        if len(chance) >= _MIN_SITES_TO_TEST and scatter > _MAX_TURN_SCATTER * np.mean(chance * (1 - chance)) + 0.01:
            raise InputError("The shots are roundings of another model. Give the model that was sampled as the ideal.")

    def _xeb_with_other_angles(self, totals: CircuitTotals, sent: IDQNN, rng: np.random.Generator) -> Estimate | None:
        """Return the XEB against this model, if the device ran roundings of the model `sent`.

        Let r(S) be this model's mean parity divided by `sent`'s, and w(S) the device's factor. Over the checks of
        `sent`, the XEB is ρ·mean(r·w), where ρ is the ratio of the two models' linear XEBs. That is written here as
        (the noiseless XEB)·mean(w) + ρ·cov(r, w), since the noiseless XEB needs no shots and so can be made precise.
        """
        noiseless = self.xeb_of_model(sent, None, _HELPER_DRAWS, rng).xeb
        if noiseless is None:
            return None
        seed = int(rng.integers(2**63))  # with the same random numbers, the errors of the two estimates nearly cancel
        own, others = (
            np.logaddexp2.reduce(sampler.log2_check_counts(_HELPER_DRAWS, np.random.default_rng(seed)))
            for sampler in (self._sampler, CheckSampler(self._graph, sent.theta))
        )
        if not math.isfinite(own):
            return None

        ratios = np.stack([_angle_factors(sent.theta, self.theta, *pair) for pair in totals.turns_and_checks()])
        mean_factor = _mean_over_circuits(totals.mean_parity, totals).value
        covariances = ((ratios - ratios.mean()) * (totals.check_parities - mean_factor)).mean(axis=1)
        xeb = _mean_over_circuits(noiseless.value * totals.mean_parity + 2 ** (others - own) * covariances, totals)
        if xeb.stderr is None:
            return xeb
        return Estimate(xeb.value, math.hypot(xeb.stderr, mean_factor * (noiseless.stderr or 0)))

    def predict(self, noise: ErrorRates | None, rng: np.random.Generator, *, rounded: bool) -> XebPrediction | None:
        sampler = self._sampler
        errors = None if noise is None else CircuitErrors(self._graph, noise)

        def factors_of(checks: Bits) -> Floats:
            return errors.parity_factors(checks) if errors else np.ones(len(checks))

        columns = []
        for batch in sampler.batches(_HELPER_DRAWS // (_CHAIN_DIVISOR if sampler.uses_chain else 1), rng):
            _, other_checks = random_checks(self._graph, batch.turns, rng)
            columns.append([batch.log2_weight, batch.nullity, factors_of(batch.checks), factors_of(other_checks)])
        log2_weight, nullity, factor, other_factor = np.concatenate(columns, axis=1)
        weights = relative_weights(log2_weight)
        if not weights.any():
            return None

        def mean(values: Floats) -> float:
            return float(weights @ values / weights.sum())

        xeb = weighted_mean(factor, weights)
        if rounded:  # a shot scores 1 if it passes every check, and otherwise −1/(the number of checks)
            uniform_passes = 0.5 ** nullity.clip(min=1)
            passes = uniform_passes + (1 - uniform_passes) * factor
            mean_square = mean(passes + (1 - passes) * (uniform_passes / (1 - uniform_passes)) ** 2)
            circuit_square = max(xeb.value**2, mean(factor * other_factor))
            return XebPrediction(xeb, max(0.0, mean_square - circuit_square), circuit_square - xeb.value**2)
        if sampler.uses_chain:
            return XebPrediction(xeb, None)
        # Roundings also give the mean of (2^n·p)² over the shots exactly. It is 1 + L·mean(1 + 2^nullity·factor).
        reference = float(np.exp2(log2_weight).mean())
        variance = 1 + reference * mean(1 + 2**nullity * factor) - (1 + reference * xeb.value) ** 2
        return XebPrediction(xeb, max(0.0, variance) / reference**2)


def _mean_over_circuits(values: Floats, totals: CircuitTotals) -> Estimate:
    """Return the mean over the shots, given its value in each circuit. Each circuit is one independent unit."""
    return mean_of(values, totals.shots, np.arange(len(values)))
