"""Testing whether a circuit C does what a measured process or state does (Huang et al. 2024, Section 9).

The average infidelity is at most the sum, over the qubits i, of the probability of an error on that qubit. This sum is
called the "distance". For a process U, that probability is ¼ Σ_P (1 − the overlap of C†P_iC with U†P_iU), where P is X,
Y or Z. For a state, it is ½ (1 − ⟨CZ_iC†⟩). Both are linear in the data, so the distance has an unbiased estimate.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import cirq
import numpy as np

from bornline.circuits.program import Program
from bornline.circuits.synthesis import gates_of
from bornline.core.estimate import Estimate
from bornline.core.measurements import Measurements, MeasurementsLike, as_measurements
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError
from bornline.tomography.local_observables import LocalObservable, process_observables, state_observables
from bornline.tomography.moments import PauliEstimator
from bornline.tomography.settings import EPSILON

if TYPE_CHECKING:
    import pandas as pd

_SIGMAS = 3  # the number of standard errors that a verdict must hold by


@dataclass(frozen=True)
class Verification:
    """The result of `verify`. It is true only if the verdict is "PASS", and `print` gives a summary.

    Attributes:
        verdict: "PASS" if the distance is at most ε/2, "FAIL" if it is more, or "UNDECIDED" if the rows are too few to
            tell.
        epsilon: The average infidelity ε above which a circuit must not pass.
        distance: The sum, over the qubits, of the probability of an error there. It is an upper bound on the average
            infidelity, estimated with a standard error.
        fidelity_bound: A lower limit on the average fidelity, at three standard errors.
        worst_qubit: The qubit that adds most to the distance.
        rows: The number of rows that were used.
        rows_needed: Roughly the number of rows that would tell a distance of 0 from ε. None if no number would, because
            the rows leave out combinations of bases that the circuit needs.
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
        """Describe the result as `bornline verify --json` does.

        Returns:
            The attributes as JSON values. The distance's standard error is under `distance_stderr`.
        """
        return vars(self) | {"distance": self.distance.value, "distance_stderr": self.distance.stderr}

    def to_dataframe(self) -> pd.DataFrame:
        """Convert the result to a pandas DataFrame.

        Returns:
            One row, with a column for each value of `to_json`.
        """
        import pandas as pd

        return pd.DataFrame([self.to_json()])

    @property
    def shortfall(self) -> str:
        """A sentence on what the rows lack, for a test that was undecided."""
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


def _rows_per_match(observable: LocalObservable, is_state: bool) -> Floats:
    """For each coefficient, return how many rows with random bases it takes for one to have the bases that it needs."""
    per_qubit = [np.array([1.0, 3, 3, 3])] * len(observable.support)  # any basis will do for I
    output_bases = 1 if is_state else 3
    return np.asarray(output_bases * functools.reduce(np.multiply.outer, per_qubit))


def check_observables(
    observables: Sequence[LocalObservable], data: Measurements, epsilon: float, factor: float = 1.0
) -> Verification:
    """Compare a circuit's observables with the measurements, and give the verdict. `factor` multiplies the distance."""
    estimator = PauliEstimator(data)
    scale = factor / (2 if data.is_state else 4)
    error_probabilities = np.zeros(data.n)
    row_influences = np.zeros(len(data))
    expected_variance = 0.0
    unmeasured = 0.0  # the most that the coefficients which no row measures could change the distance
    for observable in observables:
        output, support, coefficients, dropped = observable
        measured = estimator.cached_estimate(output, support)
        squares = np.square(coefficients)
        error_probabilities[output] += scale * (len(squares) + dropped - np.vdot(coefficients, measured.means))
        estimator.add_influence(output, support, scale * coefficients, row_influences)
        variances = _rows_per_match(observable, data.is_state) * data.inflation / data.shots
        expected_variance += scale**2 * float(np.vdot(squares, np.maximum(variances, measured.variances)))
        # A process's measured coefficients should equal the circuit's, but a state's can be as large as 1.
        contributions = np.abs(coefficients) if data.is_state else squares
        unmeasured += scale * float(contributions[measured.effective_shots == 0].sum())
    distance = Estimate(float(error_probabilities.sum()), data.spread(row_influences))
    margin = _SIGMAS * max(distance.stderr or 0, math.sqrt(expected_variance))  # few rows understate their own spread

    limit = epsilon / 2
    has_enough_rows = margin <= limit
    verdict: Literal["PASS", "FAIL", "UNDECIDED"] = "UNDECIDED"
    if has_enough_rows and distance.value + unmeasured <= limit:
        verdict = "PASS"
    elif distance.value - unmeasured - (0 if has_enough_rows else margin) > limit:
        verdict = "FAIL"
    rows_needed = None
    if verdict != "UNDECIDED" or not has_enough_rows:
        rows_needed = math.ceil(float(f"{1.05 * data.shots * (2 * margin / epsilon) ** 2:.2g}"))  # two digits
    fidelity_bound = min(1.0, max(0.0, 1 - max(distance.value, 0) - unmeasured - margin))
    worst_qubit = int(error_probabilities.argmax())
    return Verification(verdict, epsilon, distance, fidelity_bound, worst_qubit, data.shots, rows_needed)


def verify(circuit: cirq.AbstractCircuit | Program, data: MeasurementsLike, epsilon: float) -> Verification:
    """Test a circuit against randomised measurements of a process or a state.

    A circuit whose average infidelity is above ε passes with a probability of at most about 0.1%. An exact circuit
    fails equally seldom.

    Args:
        circuit: The circuit to test. For a process, any qubits beyond the data's are ancillas that start in |0⟩.
        data: The measurements, as `Measurements` or a DataFrame. They must not be those that the circuit was fitted to.
        epsilon: The average infidelity ε above which the circuit must not pass.

    Returns:
        The verdict "PASS", "FAIL" or "UNDECIDED", with a bound on the fidelity. It is true only if it is "PASS".

    Raises:
        InputError: The numbers of qubits do not match, the rows leave out a basis, or ε is not between 0 and 1.
        TooLargeError: The circuit is so deep that one output depends on more than 8 inputs.

    Examples:
        >>> import cirq
        >>> from bornline import measure, verify
        >>> a, b = cirq.LineQubit.range(2)
        >>> rows = measure(cirq.Circuit(cirq.CZ(a, b)), shots=5000)
        >>> verify(cirq.Circuit(cirq.CZ(a, b)), rows, epsilon=0.3).verdict
        'PASS'
        >>> verify(cirq.Circuit(cirq.CNOT(a, b)), rows, epsilon=0.3).verdict
        'FAIL'
    """
    data = as_measurements(data)
    EPSILON.check(epsilon)
    data.check_complete()
    n = data.n
    program = circuit if isinstance(circuit, Program) else Program.of(circuit)
    mismatch = f"The circuit has {program.qubits:,} qubits, and the data have {n:,}."
    if program.qubits < n:
        raise InputError(mismatch)
    if data.is_state and program.qubits > n:
        raise InputError(f"{mismatch} A state's circuit can be verified only without ancillas.")
    gates = gates_of(program.gates.all_operations())
    max_dropped = epsilon / (4 * n)
    if data.is_state:
        return check_observables(state_observables(gates, range(n), n, max_dropped), data, epsilon)
    return check_observables(process_observables(gates, n, max_dropped), data, epsilon)
