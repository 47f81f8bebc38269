"""Whether a circuit does what the measured process or state does (Huang et al. 2024, Section 9).

The average infidelity is at most the sum, over the qubits, of the chance of an error there. For a process that is
¼ Σ_P (1 − the overlap of the two evolved P_i), and for a state it is ½ (1 − ⟨CZ_iC†⟩). Both are linear in the data.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import cirq
import numpy as np

from bornline.circuits.program import Program
from bornline.circuits.synthesis import gates_of
from bornline.core.estimate import Estimate
from bornline.core.measurements import Measurements
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, quoted
from bornline.tomography.moments import Moments
from bornline.tomography.terms import Term, process_terms, state_terms

_SIGMAS = 3


@dataclass(frozen=True)
class Verification:
    """The answer of `verify`.

    Attributes:
        verdict: "PASS" if the distance is at most ε/2, and "FAIL" if it is more. "UNDECIDED" if the rows are too few.
        epsilon: ε.
        distance: An estimate of a bound on the average infidelity: the sum over the qubits of the chance of an error.
        fidelity_bound: The average fidelity is at least this, at three standard errors.
        worst_qubit: The one that adds most to the distance.
        rows: Those that were used.
        rows_needed: About how many decide between 0 and ε. None if the data's settings leave out some that are needed.
    """

    verdict: Literal["PASS", "FAIL", "UNDECIDED"]
    epsilon: float
    distance: Estimate
    fidelity_bound: float
    worst_qubit: int
    rows: int
    rows_needed: int | None

    def __bool__(self) -> bool:
        return self.verdict == "PASS"

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"distance": self.distance.value, "distance_stderr": self.distance.stderr}

    @property
    def shortfall(self) -> str:
        """What an undecided test lacks."""
        if self.rows_needed is None:
            return (
                "These rows lack combinations of bases that the circuit needs. Choose each qubit's bases independently."
            )
        return f"{self.rows:,} rows are too few for ε = {self.epsilon:g}. About {self.rows_needed:,} are needed."

    def __str__(self) -> str:
        detail = {
            "PASS": f"The fidelity is at least {math.floor(1000 * self.fidelity_bound) / 1000:g}.",
            "FAIL": f"Qubit {self.worst_qubit} differs most.",
            "UNDECIDED": self.shortfall,
        }
        measured = f"the distance is {self.distance}, and the limit is ε/2 = {self.epsilon / 2:g}"
        return f"{self.verdict}: {measured}. {detail[self.verdict]}"


def check_epsilon(epsilon: float) -> None:
    if not 0 < epsilon <= 1:
        raise InputError(f"epsilon is {quoted(epsilon)}. It is an infidelity, so it must be above 0 and at most 1.")


def _rarity(term: Term, process: bool) -> Floats:
    """For each coefficient, the rows of uniformly random settings among which one matches."""
    return np.asarray(3**process * functools.reduce(np.multiply.outer, [np.array([1.0, 3, 3, 3])] * len(term.support)))


def judged(terms: Sequence[Term], data: Measurements, epsilon: float, factor: float = 1.0) -> Verification:
    """The verdict from a circuit's local terms. `factor` multiplies the distance."""
    moments, scale = Moments(data), factor / (2 if data.is_state else 4)
    chances, influence, planned, unseen = np.zeros(data.n), np.zeros(len(data)), 0.0, 0.0
    for term in terms:
        found, squares = moments.on(term.output, term.support), np.square(term.coefficients)
        chances[term.output] += scale * (len(squares) + term.dropped - np.vdot(term.coefficients, found.means))
        moments.add_influence(term.output, term.support, scale * term.coefficients, influence)
        expected = _rarity(term, not data.is_state) * data.inflation / data.shots
        planned += scale**2 * float(np.vdot(squares, np.maximum(expected, found.variances)))
        # What the coefficients that no row matches may add. A state's ⟨Q⟩ are not the term's own coefficients.
        unseen += scale * float((np.abs(term.coefficients) if data.is_state else squares)[found.matches == 0].sum())
    distance = Estimate(float(chances.sum()), data.spread(influence))
    margin = _SIGMAS * max(distance.stderr or 0, math.sqrt(planned))  # few rows understate their own spread
    needed = float(f"{1.05 * data.shots * (2 * margin / epsilon) ** 2:.2g}")
    verdict: Literal["PASS", "FAIL", "UNDECIDED"] = "UNDECIDED"
    if margin <= epsilon / 2 and distance.value + unseen <= epsilon / 2:
        verdict = "PASS"
    elif distance.value - unseen - margin * (margin > epsilon / 2) > epsilon / 2:
        verdict = "FAIL"
    lacking = verdict == "UNDECIDED" and margin <= epsilon / 2
    bound = min(1.0, max(0.0, 1 - max(distance.value, 0) - unseen - margin))
    worst = int(chances.argmax())
    return Verification(verdict, epsilon, distance, bound, worst, data.shots, None if lacking else math.ceil(needed))


def verify(circuit: cirq.AbstractCircuit | Program, data: Measurements, epsilon: float) -> Verification:
    """Test a circuit against randomised measurements, which must not be those that it was fitted to.

    A circuit whose average infidelity is above ε passes with a chance of about 0.1% at most, and so seldom does an
    exact one fail. For a process, qubits beyond the data's are ancillas. The result is true only on PASS.
    """
    check_epsilon(epsilon)
    data.check_complete()
    program = circuit if isinstance(circuit, Program) else Program.of(circuit)
    if program.qubits < data.n or (data.is_state and program.qubits > data.n):
        why = " A state's circuit can be verified only without ancillas." * (program.qubits > data.n)
        raise InputError(f"The circuit has {program.qubits:,} qubits, and the data have {data.n:,}.{why}")
    gates, n = gates_of(program.gates.all_operations()), data.n
    allowance = epsilon / (4 * n)
    terms = state_terms(gates, range(n), n, allowance) if data.is_state else process_terms(gates, n, allowance)
    return judged(terms, data, epsilon)
