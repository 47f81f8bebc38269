"""Every sign of hardness that a model's or a circuit's size allows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bornline.core.estimate import Estimate
from bornline.core.protocols import Model, QuantumModel
from bornline.core.samples import Samples, batches_of, zeros
from bornline.core.sampling import sample_batches
from bornline.core.walsh import bits_of
from bornline.core.z_strings import ZStrings
from bornline.models.idqnn.model import IDQNN
from bornline.models.iqp.born_machine import BornMachine
from bornline.models.iqp.circuit import PhaseCircuit, PhaseStep
from bornline.runtime.errors import TooLargeError
from bornline.scoring.report import ScoreReport
from bornline.studies.hardness.contraction import TensorNetwork, contraction_cost
from bornline.studies.hardness.spread import Spread

if TYPE_CHECKING:
    import cirq

    from bornline.circuits.program import Program

EPSILON = 0.1
CAVEAT = "These figures are evidence, not proof. A better classical method may exist, and noise makes sampling easier."
_SPREAD = ("anticoncentration", "porter_thomas_distance", "log2_sparse_share", "cross_entropy_difference")
_MEANINGS = {
    "log2_contraction_cost": "operations for one amplitude, in the best order found",
    "contraction_width": "log2 of that order's largest tensor",
    "anticoncentration": f"share of strings with p ≥ 2^−n; Porter-Thomas has 1/e = {1 / math.e:.3f}",
    "porter_thomas_distance": "total variation; 0 for Porter-Thomas",
    "log2_sparse_share": f"t/2^n, where t strings hold {1 - EPSILON:.0%} of the probability; Porter-Thomas has −0.77",
    "cross_entropy_difference": "1 for Porter-Thomas, 0.577 if uniform, more if peaked",
}
_LISTED_BITS = 14  # a model's strings are all scored up to here, and sampled beyond
_EASY, _HARD = 40, 70  # log2 operations: minutes on a laptop, and about a supercomputer's reach


@dataclass(frozen=True)
class Diagnosis:
    """Evidence on whether something is hard to sample.

    Attributes:
        n: The bits that it draws.
        figures: log2_contraction_cost, contraction_width, anticoncentration, porter_thomas_distance,
            log2_sparse_share and cross_entropy_difference, as far as they could be had.
        absent: The reason for each of the others.
        verdict: What they suggest, in words.
    """

    n: int
    figures: dict[str, Estimate]
    absent: dict[str, str]
    verdict: str

    @property
    def metrics(self) -> dict[str, Estimate]:
        """Another name for `figures`."""
        return self.figures

    def to_json(self) -> dict[str, Any]:
        """Each figure and its `_stderr`, both null where it is absent."""
        content = ScoreReport(self.metrics, self.absent).to_json()
        return {"n": self.n} | {key: content[key] for key in content if key != "shots"} | {"verdict": self.verdict}

    def __str__(self) -> str:
        def text(figure: Estimate) -> str:
            return str(figure) if figure.stderr else f"{figure.value:.4g}"

        lines = [f"{name:<26}{text(figure):<18}{_MEANINGS[name]}" for name, figure in self.metrics.items()]
        return "\n".join([*lines, *(f"{name:<26}absent. {why}" for name, why in self.absent.items()), "", self.verdict])


def _spread_of(model: Model, shots: int, rng: np.random.Generator) -> Spread:
    def scaled(rows: Samples) -> np.ndarray:
        return np.concatenate([model.log2_prob(batch) for batch in batches_of(rows)]) + model.n

    if isinstance(model, BornMachine):
        return Spread.of(model.distribution)
    if model.n <= _LISTED_BITS:
        return Spread(scaled(Samples(bits_of(np.arange(1 << model.n), model.n))))
    own = np.concatenate([scaled(batch) for batch in sample_batches(model, zeros(model.n), shots, rng)])
    return Spread(scaled(Samples(rng.integers(2, size=(shots, model.n), dtype=np.uint8))), own)


def _network_of(subject: Model | Program) -> TensorNetwork | None:
    if isinstance(subject, BornMachine):
        return TensorNetwork.of_phases(subject.phase_circuit())
    if isinstance(subject, IDQNN):
        edges = ZStrings.of(subject.graph.edges, subject.n)  # a CZ has the shape of an Rzz
        return TensorNetwork.of_phases(
            PhaseCircuit(subject.n, [PhaseStep(edges, np.ones(len(edges)), range(subject.n))])
        )
    if isinstance(subject, QuantumModel):
        return TensorNetwork.of_operations(subject.circuit()[:-1].all_operations())
    return None if isinstance(subject, Model) else TensorNetwork.of_operations(subject.gates.all_operations())


def _verdict(figures: dict[str, Estimate], n: int) -> str:
    if "log2_contraction_cost" not in figures:
        return "Easy: a classical model is sampled directly."
    cost, reasons = figures["log2_contraction_cost"].value, []
    size = "Easy at this size" if cost < _EASY else "Costly, but within reach" if cost < _HARD else "Possibly hard"
    if "anticoncentration" in figures:
        strings = n + figures["log2_sparse_share"].value
        if figures["porter_thomas_distance"].value < 0.1:
            reasons.append("Its probabilities are spread as Porter-Thomas has them, as those of hard circuits are.")
        elif strings < n - 3:
            reasons.append(
                f"It is peaked: about 2^{strings:.1f} strings hold most of it, which favours classical methods."
            )
        else:
            reasons.append("It is not sparse, but its probabilities do not follow Porter-Thomas.")
    return " ".join([f"{size}: one amplitude takes about 2^{cost:.0f} operations.", *reasons, CAVEAT])


def diagnose(
    subject: Model | cirq.AbstractCircuit | Program, rng: np.random.Generator | None = None, *, shots: int = 4000
) -> Diagnosis:
    """How hard a model at x = 0, or a circuit, looks to sample. A model too large to list is sampled `shots` times."""
    card, rng = ScoreReport(), rng or np.random.default_rng(0)
    if isinstance(subject, Model):
        n = subject.n
    else:
        from bornline.circuits.program import Program

        subject = subject if isinstance(subject, Program) else Program.of(subject)
        n = len(set(subject.readout) - {None})
    if network := _network_of(subject):
        cost = contraction_cost(network)
        card.put("log2_contraction_cost", Estimate(cost.log2_operations, 0.0))
        card.put("contraction_width", Estimate(cost.width, 0.0))
    else:
        card.absent |= dict.fromkeys(
            ["log2_contraction_cost", "contraction_width"], "A classical model has no circuit."
        )
    try:
        if isinstance(subject, Model):
            spread = _spread_of(subject, shots, rng)
        else:
            from bornline.circuits.ideal import CircuitIdeal

            spread = Spread.of(CircuitIdeal(subject).distribution())
    except TooLargeError:
        card.absent |= dict.fromkeys(_SPREAD, "It needs probabilities, and this is too wide to simulate.")
    else:
        share = Estimate(float(spread.log2_sparse_share(np.array([EPSILON]))[0]), 0.0 if spread.own is None else None)
        found = (spread.anticoncentration(), spread.porter_thomas_distance(), share, spread.cross_entropy_difference())
        card.metrics |= zip(_SPREAD, found, strict=True)
    return Diagnosis(n, card.metrics, card.absent, _verdict(card.metrics, n))
