"""The files of MLflow's runs, which MLflow calls artifacts, on their way to its store of files.

That store, such as a bucket on S3, can fail while the store of runs works. So a run's files are first put in
.bornline/outbox/RUN_ID/, and stay there until they have been sent.
"""

from __future__ import annotations

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from bornline.workspace.layout import Workspace
from bornline.workspace.tracking.faults import artifact_fault

if TYPE_CHECKING:
    from mlflow import MlflowClient


class Outbox:
    """The files that wait to be sent to the runs of one MLflow experiment, whose runs so far are `run_ids`."""

    def __init__(self, client: MlflowClient, workspace: Workspace, run_ids: Iterable[str]) -> None:
        self._client = client
        self._folder = workspace.original.local / "outbox"
        waiting = {path.name for path in self._folder.glob("*")}
        self._run_ids = [run_id for run_id in run_ids if run_id in waiting]

    def add(self, run_id: str, files: Iterable[Path]) -> Path:
        """Copy a new run's files to the outbox, and return their folder, which takes further files too."""
        folder = self._folder / run_id
        folder.mkdir(parents=True)
        self._run_ids.append(run_id)
        for file in files:
            shutil.copyfile(file, folder / file.name)
        return folder

    def send(self) -> str | None:
        """Send the files, and return None. If their store fails, stop and return the reason with its remedy.

        The files of a run that was deleted, or that was cut short, are dropped.
        """
        for run_id in self._run_ids:
            run = self._client.get_run(run_id).info
            if (run.status, run.lifecycle_stage) == ("FINISHED", "active"):
                try:
                    self._client.log_artifacts(run_id, str(self._folder / run_id))
                except Exception as error:  # noqa: BLE001  (each store's SDK has errors of its own)
                    return artifact_fault(error, run.artifact_uri.partition(f"/{run_id}")[0])
            shutil.rmtree(self._folder / run_id)
        return None
