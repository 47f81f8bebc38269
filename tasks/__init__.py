"""The stages of the pipeline. Each stage is the module or folder of its name, and its function `run` does the work.

A stage reads its settings from params.yaml and its inputs from data/, calls the library, and writes its outputs to
data/. A stage that is a folder has one module for each kind of experiment.
"""

from __future__ import annotations

import importlib
import time
from pathlib import Path

from bornline.workspace.layout import Workspace
from bornline.workspace.stages import SHARED_STAGES, check_experiment_name, module_of, stages_of
from bornline.workspace.timings import save_stage_seconds


def run_stage(folder: Path, stage: str, experiment: str) -> None:
    """Run one stage for one experiment, in the workspace that holds `folder`, and record how long it took.

    A stage that serves the whole workspace, such as "report", ignores `experiment` and is not timed.
    """
    start_time = time.perf_counter()
    workspace = Workspace.containing(folder)
    if stage in SHARED_STAGES:
        importlib.import_module(f"bornline.tasks.{stage}").run(workspace)
        return

    experiments = workspace.params.experiments
    names_with_stage = [name for name in experiments.names if stage in stages_of(experiments, name)]
    check_experiment_name(experiment, names_with_stage)
    module = importlib.import_module(f"bornline.tasks.{module_of(experiments, stage, experiment)}")
    module.run(workspace, experiment)
    save_stage_seconds(workspace, stage, experiment, time.perf_counter() - start_time)
