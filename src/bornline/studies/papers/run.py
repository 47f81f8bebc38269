"""Running a study, which is one of the papers' own experiments, by its name."""

from __future__ import annotations

from typing import Any

from bornline.scoring.records import ScoreRecord


def run_study(name: str, settings: Any) -> list[ScoreRecord]:
    """Run the study of this name with its section of params.yaml, and return its score records.

    Only that study's module is imported, because the others would take time. The imports are written out, so that the
    search for the code that a stage depends on can follow them.
    """
    match name:
        case "hardness":
            from bornline.studies.papers import hardness

            return list(hardness.records(name, settings))
        case "extended":
            from bornline.studies.papers import extended

            return list(extended.records(name, settings))
        case "dynamics":
            from bornline.studies.papers import dynamics

            return list(dynamics.records(name, settings))
        case "swaps":
            from bornline.studies.papers import swaps

            return list(swaps.records(name, settings))
        case "processes":
            from bornline.studies.papers import processes

            return list(processes.records(name, settings))
        case "states":
            from bornline.studies.papers import states

            return list(states.records(name, settings))
        case "wide":
            from bornline.studies.papers import many_qubit_gates

            return list(many_qubit_gates.records(name, settings))
        case "qnn":
            from bornline.studies.papers import qnn

            return list(qnn.records(name, settings))
    raise ValueError(f"There is no study {name!r}.")
