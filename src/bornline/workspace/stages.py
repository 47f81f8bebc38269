"""The names of the pipeline's stages, and which of them each experiment goes through.

An experiment is one entry in the section `experiments` of params.yaml. The part of that section in which it stands
decides its stages: a size, a chip or a dataset is trained and scored, while a file of measured shots is only scored.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from bornline.runtime.errors import InputError, quoted, suggestion

if TYPE_CHECKING:
    from bornline.workspace.experiments import Experiments

_TRAINING_STAGES = ("generate", "train", "sample", "baselines", "score")
STAGES = (*_TRAINING_STAGES, "mapping", "study", "compress")  # each runs once for each experiment that it applies to
SHARED_STAGES = ("link", "library", "report")  # each runs once for the whole workspace


def stages_of(experiments: Experiments, name: str) -> tuple[str, ...]:
    """Return the stages that the experiment of this name goes through, in order."""
    if name in experiments.measured:
        return ("score",)
    if name in experiments.circuits:
        return ("mapping",)
    if name in experiments.studies.names:
        return ("study",)
    if name in experiments.compressions:
        return ("compress",)
    return _TRAINING_STAGES


def module_of(experiments: Experiments, stage: str, name: str) -> str:
    """Return the module under `tasks` that runs a stage for the experiment of this name, such as "train.iqp"."""
    if stage not in _TRAINING_STAGES or stage == "baselines":
        return stage
    if name in experiments.measured:
        return f"{stage}.measured"
    if name in experiments.chips and stage == "generate":
        return "generate.chip"
    return f"{stage}.iqp" if name in experiments.iqp else f"{stage}.idqnn"


def check_experiment_name(name: str, known: list[str]) -> None:
    """Raise InputError, with a suggestion, unless the name is among the known ones."""
    if name not in known:
        raise InputError(f"params.yaml has no experiment {quoted(name)} for this. {suggestion(name, known)}")


def nightly_experiments(experiments: Experiments, chosen: Sequence[str]) -> list[str]:
    """Return the experiments that a nightly run scores: the chosen ones, or all that have shots if none is chosen.

    An experiment has shots if its model is trained here, or if it names a file of measured shots.
    """
    with_shots = [name for name in experiments.names if "score" in stages_of(experiments, name)]
    if not with_shots:
        raise InputError("params.yaml has no experiment with shots to score each night. Add a size, such as 3x3x12.")
    for name in chosen:
        check_experiment_name(name, with_shots)
    return list(dict.fromkeys(chosen)) or with_shots
