"""Making the score record of one model or method in a study, which is one of the papers' own experiments."""

from __future__ import annotations

from bornline.core.sections import Section
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport


def study_record(
    study: str, settings: Section, *, model: str, title: str, qubits: int, scores: ScoreReport, simulated: bool = True
) -> ScoreRecord:
    """Return a record that has no curves yet.

    Args:
        study: The study's name in params.yaml, such as "hardness".
        settings: The study's settings, which include its `seed`. They become the record's parameters.
        model: The name of the model or method in files of metrics.
        title: Its name in tables and plots.
        qubits: The number of qubits that the scores belong to.
        scores: The metrics.
        simulated: Whether the result stands for that of a quantum device, and so must be labelled as simulated.
    """
    params = settings.model_dump()
    return ScoreRecord(
        experiment=study,
        kind="study",
        sites=qubits,
        seed=params["seed"],
        model=model,
        device="exact",
        simulated=simulated,
        scores=scores,
        params=params,
        title=title,
    )
