"""Running one stage by its name, and timing it."""

from __future__ import annotations

import importlib
import time
from collections.abc import Sequence
from pathlib import Path

from bornline.errors import InputError, shown, suggestion
from bornline.formats.documents import read_stamped, stamped, write_json
from bornline.tasks import STAGES, library
from bornline.tasks.settings import Experiments
from bornline.tasks.workspace import Workspace


def _time_file(workspace: Workspace, name: str, experiment: str) -> Path:
    # Times stay out of data/, so that equal settings give equal files.
    return workspace.local / "times" / f"{name}@{experiment}.json"


def stages_of(experiments: Experiments, name: str) -> tuple[str, ...]:
    alone = {
        "score": experiments.measured,
        "mapping": experiments.circuits,
        "study": experiments.studies.names,
        "compress": experiments.compressions,
    }
    return next(((stage,) for stage, names in alone.items() if name in names), STAGES[:5])


def check_experiment(name: str, known: list[str]) -> None:
    if name not in known:
        raise InputError(f"params.yaml has no experiment {shown(name)} for this. {suggestion(name, known)}")


def nightly_experiments(experiments: Experiments, chosen: Sequence[str]) -> list[str]:
    """Those chosen, or all that have shots: the models that are trained here, and devices' own files."""
    known = [name for name in experiments.names if "score" in stages_of(experiments, name)]
    if not known:
        raise InputError("params.yaml has no experiment with shots to score each night. Add a size, such as 3x3x12.")
    for name in chosen:
        check_experiment(name, known)
    return list(dict.fromkeys(chosen)) or known


def run_stage(start: Path, name: str, experiment: str) -> None:
    began = time.perf_counter()
    workspace = Workspace.around(start)
    if name in ("link", "library"):
        (library.link if name == "link" else library.write_fingerprints)(workspace.root)
        return
    experiments = workspace.params.experiments
    if name == "report":
        importlib.import_module("bornline.tasks.report").run(workspace)
        return
    check_experiment(experiment, [known for known in experiments.names if name in stages_of(experiments, known)])
    family = "iqp." if experiment in experiments.iqp and name != "baselines" else ""
    importlib.import_module(f"bornline.tasks.{family}{name}").run(workspace, experiment)
    write_json(_time_file(workspace, name, experiment), stamped("time", {"seconds": time.perf_counter() - began}))


def stage_seconds(workspace: Workspace, experiment: str) -> dict[str, float]:
    """How long each stage took when it last ran in this copy of the workspace."""
    files = {name: _time_file(workspace, name, experiment) for name in STAGES}
    return {name: read_stamped(path, "time")["seconds"] for name, path in files.items() if path.exists()}
