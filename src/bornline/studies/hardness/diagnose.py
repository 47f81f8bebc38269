"""Gathering evidence on whether a model or a circuit is hard to sample on a classical computer.

One kind is the cost of computing an amplitude with a tensor network. The other is how closely the probabilities follow
the Porter-Thomas distribution, as those of deep random circuits do.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bornline.core.batches import batches_of
from bornline.core.bits import zeros
from bornline.core.estimate import Estimate, metrics_dataframe
from bornline.core.protocols import Model, QuantumModel
from bornline.core.samples import Samples
from bornline.core.sampling import sample_batches
from bornline.core.walsh import CHEAP_QUBITS, bits_of
from bornline.core.z_strings import ZStrings
from bornline.models.idqnn.model import IDQNN, frontier_width
from bornline.models.iqp.born_machine import BornMachine
from bornline.models.iqp.circuit import PhaseCircuit, PhaseStep
from bornline.models.iqp.model import IQP
from bornline.runtime.errors import TooLargeError
from bornline.scoring.report import ScoreReport
from bornline.studies.hardness.contraction import TensorNetwork, contraction_cost
from bornline.studies.hardness.settings import SHOTS
from bornline.studies.hardness.spread import ProbabilitySpread

if TYPE_CHECKING:
    import cirq
    import pandas as pd

    from bornline.circuits.program import Program

EPSILON = 0.1  # the probability that the most probable bitstrings may leave out, in log2_sparse_share
CAVEAT = "These figures are evidence, not proof. A better classical method may exist, and noise makes sampling easier."
_SPREAD_METRICS = ("anticoncentration", "porter_thomas_distance", "log2_sparse_share", "cross_entropy_difference")
_MEANINGS = {
    "log2_contraction_cost": "log2 of the operations for one amplitude, in the best order found",
    "contraction_width": "log2 of that order's largest tensor",
    "anticoncentration": f"fraction of strings with p ≥ 2^−n; Porter-Thomas has 1/e = {1 / math.e:.3f}",
    "porter_thomas_distance": "total variation; 0 for Porter-Thomas",
    "log2_sparse_share": f"log2(t/2^n) if t strings hold {1 - EPSILON:.0%} of the probability; −0.77 for Porter-Thomas",
    "cross_entropy_difference": "1 for Porter-Thomas, 0.577 if uniform, more if peaked",
}
_MAX_LISTED_BITS = 14  # up to this size every bitstring of a model is scored, and beyond it a sample

_NEGLIGIBLE_STDERR = 1e-9
# Limits on the log2 of the number of operations.
_LAPTOP_COST = 40  # minutes on a laptop
_SUPERCOMPUTER_COST = 70  # roughly what a supercomputer can do

_NARROW_WIDTH = 20  # up to this frontier width, the exact simulator draws a shot in well under a second


@dataclass(frozen=True)
class Diagnosis:
    """Evidence on whether a model or a circuit is hard to sample. `print` gives a table that explains each metric.

    Attributes:
        n: The number of bits that it draws.
        figures: Those of these metrics that could be computed: log2_contraction_cost, contraction_width,
            anticoncentration, porter_thomas_distance, log2_sparse_share and cross_entropy_difference.
        absent: For each of the other metrics, the reason why it could not be.
        verdict: What the metrics suggest, in words.
    """

    n: int
    figures: dict[str, Estimate]
    absent: dict[str, str]
    verdict: str

    @property
    def metrics(self) -> dict[str, Estimate]:
        """The metrics by name. This is the same as `figures`."""
        return self.figures

    def to_json(self) -> dict[str, Any]:
        """Describe the result as `bornline diagnose --json` does.

        Returns:
            The keys NAME and NAME_stderr for each metric, which are None if it is absent, and the verdict.
        """
        content = ScoreReport(self.metrics, self.absent).to_json()
        return {"n": self.n} | {key: content[key] for key in content if key != "shots"} | {"verdict": self.verdict}

    def to_dataframe(self) -> pd.DataFrame:
        """Convert the metrics to a pandas DataFrame.

        Returns:
            One row per metric, with the columns `value`, `stderr` and `absent`, which says why a value is missing.
        """
        return metrics_dataframe(self.metrics, self.absent)

    def __str__(self) -> str:
        def text(metric: Estimate) -> str:
            return str(metric) if (metric.stderr or 0) > _NEGLIGIBLE_STDERR else f"{metric.value:.4g}"

        lines = [f"{name:<26}{text(metric):<18}{_MEANINGS[name]}" for name, metric in self.metrics.items()]
        return "\n".join([*lines, *(f"{name:<26}absent. {why}" for name, why in self.absent.items()), "", self.verdict])


def _narrow_frontier(subject: Model | Program) -> int | None:
    """Return the frontier width of a model that is sampled over a narrow frontier, or None for any other subject."""
    width = None
    if isinstance(subject, IQP):
        width = subject.frontier_width
    elif isinstance(subject, IDQNN) and subject.n > CHEAP_QUBITS:
        width = frontier_width(subject.graph)
    return width if width is not None and width <= _NARROW_WIDTH else None


def _spread_of(subject: Model | Program, shots: int, rng: np.random.Generator) -> ProbabilitySpread:
    """Return the spread of the probabilities: exactly if they can be listed, and otherwise from `shots` samples."""
    if not isinstance(subject, Model):
        from bornline.circuits.ideal import CircuitIdeal

        return ProbabilitySpread.of(CircuitIdeal(subject).distribution())
    if isinstance(subject, BornMachine) and not (subject.n > CHEAP_QUBITS and _narrow_frontier(subject)):
        return ProbabilitySpread.of(subject.distribution)
    n = subject.n

    def log2_ratios(rows: Samples) -> np.ndarray:
        return np.concatenate([subject.log2_prob(batch) for batch in batches_of(rows)]) + n

    if n <= _MAX_LISTED_BITS:
        return ProbabilitySpread(log2_ratios(Samples(bits_of(np.arange(1 << n), n))))
    at_own_shots = np.concatenate([log2_ratios(batch) for batch in sample_batches(subject, zeros(n), shots, rng)])
    uniform_strings = Samples(rng.integers(2, size=(shots, n), dtype=np.uint8))
    return ProbabilitySpread(log2_ratios(uniform_strings), at_own_shots)


def _network_of(subject: Model | Program) -> TensorNetwork | None:
    """Return the tensor network of one amplitude, or None for a classical model."""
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


def _verdict(metrics: dict[str, Estimate], n: int, narrow_width: int | None) -> str:
    if "log2_contraction_cost" not in metrics:
        return "Easy: a classical model is sampled directly."
    cost = metrics["log2_contraction_cost"].value
    if cost < _LAPTOP_COST:
        difficulty = "Easy at this size"
    elif cost < _SUPERCOMPUTER_COST:
        difficulty = "Costly, but within reach"
    else:
        difficulty = "Possibly hard"
    sentences = [f"{difficulty}: one amplitude takes about 2^{cost:.0f} operations."]
    if narrow_width is not None:
        sentences = [
            f"Easy to simulate: its frontier is narrow, so an ordinary computer samples all {n:,} bits exactly, and "
            f"holds only {narrow_width} qubits at once. Its shots can test a chip, but cannot show a quantum advantage."
        ]
    if "anticoncentration" in metrics:
        log2_strings = n + metrics["log2_sparse_share"].value
        if metrics["porter_thomas_distance"].value < 0.1:
            sentences.append("Its probabilities are spread as Porter-Thomas has them, as those of hard circuits are.")
        elif log2_strings < n - 3:
            sentences.append(
                f"It is peaked: about 2^{log2_strings:.1f} strings hold most of it, which favours classical methods."
            )
        else:
            sentences.append("It is not sparse, but its probabilities do not follow Porter-Thomas.")
    return " ".join([*sentences, CAVEAT])


def diagnose(
    subject: Model | cirq.AbstractCircuit | Program,
    rng: np.random.Generator | None = None,
    *,
    shots: int = SHOTS.default,
) -> Diagnosis:
    """Gather evidence on whether a model or a circuit is hard to sample on a classical computer. It is not a proof.

    Args:
        subject: A model, which is taken at the input x = 0, or a Cirq circuit.
        rng: Draws any shots. By default it is seeded with 0.
        shots: The number of shots to draw from a model that has too many bitstrings to list.

    Returns:
        The cost of computing one amplitude, the spread of the probabilities if it can be computed, and a verdict.
    """
    if isinstance(subject, Model):
        n = subject.n
    else:
        from bornline.circuits.program import Program

        subject = subject if isinstance(subject, Program) else Program.of(subject)
        n = len(set(subject.readout) - {None})
    report = ScoreReport()
    network = _network_of(subject)
    if network:
        cost = contraction_cost(network)
        report.put("log2_contraction_cost", Estimate(cost.log2_operations, 0.0))
        report.put("contraction_width", Estimate(cost.width, 0.0))
    else:
        report.absent |= dict.fromkeys(
            ["log2_contraction_cost", "contraction_width"], "A classical model has no circuit."
        )
    try:
        spread = _spread_of(subject, shots, rng or np.random.default_rng(0))
    except TooLargeError:
        report.absent |= dict.fromkeys(_SPREAD_METRICS, "It needs probabilities, and this is too wide to simulate.")
    else:
        (log2_sparse_share,) = spread.log2_sparse_share(np.array([EPSILON]))
        is_exact = spread.at_own_shots is None
        report.metrics |= {
            "anticoncentration": spread.anticoncentration(),
            "porter_thomas_distance": spread.porter_thomas_distance(),
            "log2_sparse_share": Estimate(float(log2_sparse_share), 0.0 if is_exact else None),
            "cross_entropy_difference": spread.cross_entropy_difference(),
        }
    return Diagnosis(n, report.metrics, report.absent, _verdict(report.metrics, n, _narrow_frontier(subject)))
