"""The stage `score`: write one record for each seed, model and device, with all that the report and MLflow show of it.

Each kind of experiment has its own module. This one has what they share.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from bornline.workspace.layout import Workspace


class SeedScorer:
    """The base of the classes that make the records of one seed of an experiment.

    Args:
        workspace: The workspace that holds the experiment's files.
        experiment: The experiment's name.
        about_truth: The content of the about.json that the stage `generate` wrote.
        dataset: This seed's entry in that file: the `seed`, the number of training `rows`, and their hash.
    """

    def __init__(
        self, workspace: Workspace, experiment: str, about_truth: dict[str, Any], dataset: dict[str, Any]
    ) -> None:
        self._workspace = workspace
        self._experiment = experiment
        self._about_truth = about_truth
        self._dataset = dataset
        self._seed = dataset["seed"]

    def _file(self, folder: str, name: str) -> Path:
        """Return the path of one of this seed's files. `folder` is a folder in data/, such as "models"."""
        return self._workspace.folder(folder, self._experiment).file(self._seed, name)
