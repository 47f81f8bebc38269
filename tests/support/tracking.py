"""Logging a scored workspace to MLflow, and looking at what arrived."""

import re
import shlex
import shutil
import subprocess
import sys

from mlflow import MlflowClient

from bornline.workspace.layout import Workspace
from bornline.workspace.tracking.address import tracking_uri
from bornline.workspace.tracking.store import IDENTITY_TAG
from bornline.workspace.tracking.update import update_mlflow
from tests.support.team_servers import PASSWORD
from tests.support.workspaces import empty_mlflow_database

RECORDS = 3  # the number of scores of the experiment in TINY


class TrackedCopy:
    """A copy of a workspace that has the scores of TINY."""

    def __init__(self, scored, folder, capsys):
        self.workspace = Workspace(shutil.copytree(scored, folder, symlinks=True))
        self.database = self.workspace.local / "mlflow.db"
        self._capsys = capsys

    def add_database(self, path=None):
        (path or self.database).write_bytes(empty_mlflow_database())

    def update(self):
        """Return the number of new runs, and what was printed."""
        new_runs = update_mlflow(self.workspace, ["1x2x2"], "parent", with_report=True)
        printed = "".join(self._capsys.readouterr())
        assert "Traceback" not in printed
        assert PASSWORD not in printed
        return new_runs, printed

    def warning(self):
        """Return the warning of an update that must log nothing."""
        new_runs, printed = self.update()
        assert (new_runs, printed.count("\n")) == (0, 1), printed
        assert printed.startswith("warning: MLflow was not updated with the scores of 1x2x2")
        return printed

    def assert_catches_up(self, records=RECORDS):
        assert [self.update(), self.update()] == [(records, ""), (0, "")]
        assert len(self.runs()) == records

    @property
    def client(self):
        return MlflowClient(tracking_uri(self.workspace))

    def runs(self):
        """The runs that have scores."""
        runs = self.client.search_runs([self.client.get_experiment_by_name("bornline").experiment_id])
        return [run for run in runs if IDENTITY_TAG in run.data.tags and run.info.status == "FINISHED"]

    def artifacts(self):
        return {item.path for run in self.runs() for item in self.client.list_artifacts(run.info.run_id)}


def follow_remedy(warning):
    """Run the first command that a warning gives."""
    command = re.search(r"`(.*?)`", warning)[1].replace("mlflow ", f"{shlex.quote(sys.executable)} -m mlflow ", 1)
    subprocess.run(command.replace("***", PASSWORD), shell=True, check=True, capture_output=True)


def files_with_password(folder):
    return [path for path in folder.rglob("*") if path.is_file() and PASSWORD.encode() in path.read_bytes()]
