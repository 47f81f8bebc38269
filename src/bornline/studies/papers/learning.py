"""What the studies of learning from randomised measurements share: how a learner is evaluated.

A learner is a function that takes measurements of an unknown circuit, and returns a circuit that should do the same.
Its evaluation gives two curves: the infidelity against the rows of measurements, and the time against the qubits.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from bornline.circuits.gates import Gate
from bornline.circuits.synthesis import synthesise
from bornline.core.estimate import Estimate
from bornline.core.measurements import Measurements
from bornline.devices.device import Device
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.studies.papers.settings import LearningStudy
from bornline.studies.papers.study_record import study_record
from bornline.tomography.examples import infidelity
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.measure import stream_measurements

Learner = Callable[[Measurements], LearnedCircuit]


@dataclass(frozen=True)
class LearningProblem:
    """An unknown circuit, which learners see only through its measurements.

    Attributes:
        study: The study's name in params.yaml.
        settings: The study's settings, which give the numbers of rows and of qubits to try.
        true_gates: A function that returns the unknown circuit for any number of qubits, the same one at every call.
        is_state: Whether only the state that the circuit prepares from |0…0⟩ is measured and learned.
    """

    study: str
    settings: LearningStudy
    true_gates: Callable[[int], list[Gate]]
    is_state: bool = False

    def measure(self, n: int, rows: int) -> Measurements:
        """Simulate so many randomised measurements of the circuit on n qubits, without noise."""
        gates = synthesise(self.true_gates(n))
        batches = stream_measurements(gates, n, rows, self.is_state, Device(), None, self.settings.seed)
        return Measurements.joined(batches)

    def _seconds_by_qubits(self, learner: Learner) -> list[list[float]]:
        """Return the time that the learner takes at each size. The time to simulate the measurements is left out."""
        curve = []
        for n in sorted(set(self.settings.sizes)):
            measurements = self.measure(n, self.settings.timing_rows)
            start_time = time.perf_counter()
            learner(measurements)
            curve.append([n, round(time.perf_counter() - start_time, 3)])
        return curve

    def evaluate(self, name: str, title: str, learner: Learner, *, timed: bool = True) -> ScoreRecord:
        """Run a learner on more and more rows, and return its record. The scores are those at the largest number.

        `name` is the learner's name in files of metrics, and `title` is that in tables and plots. With `timed`, the
        learner is also timed at several numbers of qubits.
        """
        n = self.settings.qubits
        measurements = self.measure(n, max(self.settings.rows))
        infidelity_by_rows = []
        for rows in sorted(set(self.settings.rows)):
            learned = learner(measurements[:rows])
            learned_infidelity = infidelity(learned.gates, self.true_gates(n), n, state=self.is_state)
            infidelity_by_rows.append([rows, learned_infidelity])

        assert learned.verification is not None
        metrics = {
            "infidelity": Estimate(learned_infidelity, 0.0),
            "held_out_distance": learned.verification.distance,
            "ancillas": Estimate(learned.ancillas, 0.0),
        }
        scores = ScoreReport(metrics, notes=list(learned.notes))
        record = study_record(self.study, self.settings, model=name, title=title, qubits=n, scores=scores)
        record.curves["infidelity_by_rows"] = infidelity_by_rows
        if timed:
            record.curves["seconds_by_qubits"] = self._seconds_by_qubits(learner)
        return record
