"""The pipeline's stages. Each has the module or folder of its name, with a function `run`.

A stage reads its settings and inputs, calls the library, and writes its outputs.
"""

from __future__ import annotations

import importlib
import time
from pathlib import Path

from bornline.workspace.layout import Workspace
from bornline.workspace.stages import SHARED_STAGES, check_experiment_name, module_of, stages_of
from bornline.workspace.timings import save_stage_seconds


def run_stage(start: Path, stage: str, experiment: str) -> None:
    """Run one stage in the workspace that holds the folder `start`. A shared stage ignores `experiment`."""
    began = time.perf_counter()
    workspace = Workspace.containing(start)
    if stage in SHARED_STAGES:
        importlib.import_module(f"bornline.tasks.{stage}").run(workspace)
        return
    experiments = workspace.params.experiments
    check_experiment_name(experiment, [name for name in experiments.names if stage in stages_of(experiments, name)])
    importlib.import_module(f"bornline.tasks.{module_of(experiments, stage, experiment)}").run(workspace, experiment)
    save_stage_seconds(workspace, stage, experiment, time.perf_counter() - began)
