"""study: one of the papers' own experiments, from start to finish."""

from __future__ import annotations

import importlib

from bornline.reports.records import write_records
from bornline.tasks.workspace import Workspace


def run(workspace: Workspace, experiment: str) -> None:
    settings = getattr(workspace.params.experiments.studies, experiment)
    records = importlib.import_module(f"bornline.tasks.studies.{experiment}").records(experiment, settings)
    write_records(workspace.scores(experiment), list(records))
