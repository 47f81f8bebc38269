"""The stage `study`: run one of the papers' own experiments, from start to finish."""

from __future__ import annotations

from bornline.scoring.records import write_records
from bornline.studies.papers.run import run_study
from bornline.workspace.layout import Workspace


def run(workspace: Workspace, experiment: str) -> None:
    """Write the study's records to data/scores/. `experiment` is its key in `experiments.studies` of params.yaml."""
    settings = getattr(workspace.params.experiments.studies, experiment)
    write_records(workspace.scores_file(experiment), run_study(experiment, settings))
