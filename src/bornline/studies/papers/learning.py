"""What the studies of learning from measurements share: a curve against rows, and one against qubits."""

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
from bornline.tomography.examples import infidelity
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.measure import stream_measurements


@dataclass(frozen=True)
class Course:
    """`truth` gives the unknown circuit on so many qubits. A learner gets only its measurements."""

    experiment: str
    settings: LearningStudy
    truth: Callable[[int], list[Gate]]
    state: bool = False

    def data(self, n: int, rows: int) -> Measurements:
        gates = synthesise(self.truth(n))
        return Measurements.joined(stream_measurements(gates, n, rows, self.state, Device(), None, self.settings.seed))

    def record(self, name: str, title: str, card: ScoreReport) -> ScoreRecord:
        settings = self.settings
        record = ScoreRecord(
            self.experiment, "study", settings.qubits, settings.seed, name, "exact", True, card, title=title
        )
        record.params = settings.model_dump()
        return record

    def taken(
        self, name: str, title: str, learner: Callable[[Measurements], LearnedCircuit], *, timed: bool = True
    ) -> ScoreRecord:
        """The figures are those at the most rows."""
        settings, n, errors, times = self.settings, self.settings.qubits, [], []
        data = self.data(n, max(settings.rows))
        for rows in sorted(set(settings.rows)):
            found = learner(data[:rows])
            errors.append([rows, infidelity(found.gates, self.truth(n), n, state=self.state)])
        for size in sorted(set(settings.sizes)) if timed else ():
            data, began = self.data(size, settings.timing_rows), time.perf_counter()
            learner(data)
            times.append([size, round(time.perf_counter() - began, 3)])
        assert found.verification is not None
        figures = {
            "infidelity": Estimate(errors[-1][1], 0.0),
            "held_out_distance": found.verification.distance,
            "ancillas": Estimate(found.ancillas, 0.0),
        }
        record = self.record(name, title, ScoreReport(figures, notes=list(found.notes)))
        record.curves = {"infidelity_by_rows": errors} | ({"seconds_by_qubits": times} if timed else {})
        return record
