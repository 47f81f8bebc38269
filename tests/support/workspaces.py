"""Driving a workspace as a user does: through the real commands, each in its own process."""

import functools
import json
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import psutil
from mlflow import MlflowClient

from bornline import init_workspace
from bornline.formats.files import write_text
from bornline.reports.experiment_panels import panels_of
from bornline.reports.summary import summarise
from bornline.scoring.records import read_records
from bornline.tasks import run_stage
from bornline.workspace.layout import Workspace
from bornline.workspace.params_file import with_values
from bornline.workspace.stages import stages_of
from bornline.workspace.tracking.store import locked_store

SMALL = {
    "experiments.sizes": [],
    "experiments.chips": {},
    "seeds": [0],
    "sample.shots": 2000,
    "baselines.shots": 2000,
    "baselines.xgboost.trees": 10,
    "baselines.transformer.steps": 16,
}
# One size with no classical learner: about the least that goes through every stage.
TINY = SMALL | {
    "experiments.sizes": ["1x2x2"],
    "experiments.examples": {},
    "generate.rows": 3000,
    "generate.test_rows": 1000,
    "train.curve_rows": [],
    "baselines.xgboost.max_sites": 0,
    "baselines.transformer.max_sites": 0,
}


def staged(tmp_path, values, name, stages=("generate", "train", "sample", "baselines", "score")):
    path = init_workspace(tmp_path) / "params.yaml"
    path.write_text(with_values(path.read_text(), SMALL | values, path)[0])
    for stage in stages:
        run_stage(tmp_path, stage, name)
    records = read_records(tmp_path / "data" / "scores" / f"{name}.json")
    return {row.key: row for row in summarise(records)}, [panel.name for panel in panels_of(records)]


@functools.cache
def empty_mlflow_database():
    """The bytes of the database that bornline makes for a new workspace. MLflow takes seconds to make each."""
    with tempfile.TemporaryDirectory() as folder, locked_store(workspace := Workspace(Path(folder))):
        return (workspace.local / "mlflow.db").read_bytes()


def until(condition, process=None, seconds=600):
    """The condition's first true value. It fails if `process` ends first."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert process is None or process.poll() is None, process.log.read_text()
        assert time.monotonic() < deadline, process and process.log.read_text()
        time.sleep(0.2)
    return value


@dataclass
class Study:
    """Without `prefect_api`, each run starts a server of its own. bornline starts in `folder`, below the root."""

    root: Path
    prefect_api: str | None = None
    environment: dict = field(default_factory=dict)
    folder: str = "."

    @classmethod
    def make(cls, root, prefect_api, values, folder="."):
        study = cls(init_workspace(root), prefect_api, folder=folder)
        (study.root / folder).mkdir(parents=True, exist_ok=True)
        study.set(values)
        (study.root / ".bornline").mkdir(exist_ok=True)
        (study.root / ".bornline/mlflow.db").write_bytes(empty_mlflow_database())
        return study

    def set(self, values):
        path = self.root / "params.yaml"
        write_text(path, with_values(path.read_text(), values, path)[0])

    def _terms(self, program, words):
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
        who = {f"GIT_{role}_{key}": "test" for role in ("AUTHOR", "COMMITTER") for key in ("NAME", "EMAIL")}
        server = {"PREFECT_API_URL": self.prefect_api} if self.prefect_api else {}
        command = [program] if program == "git" else [sys.executable, "-m", program]
        cwd = self.root / self.folder if program == "bornline" else self.root
        environment = os.environ | who | server | {"PATH": path, "PWD": str(cwd)} | self.environment
        return {"args": [*command, *map(str, words)], "cwd": cwd, "env": environment, "text": True}

    def call(self, program, *words, status=0):
        done = subprocess.run(**self._terms(program, words), capture_output=True, timeout=900)
        assert done.returncode == status, done.stdout + done.stderr
        return done

    @contextmanager
    def started(self, *words):
        """A command of bornline's in the background, with its output in the file `log`."""
        with tempfile.NamedTemporaryFile() as log:
            process = subprocess.Popen(**self._terms("bornline", words), stdout=log, stderr=log)
            process.log = Path(log.name)
            try:
                yield process
            finally:
                process.kill()
                process.wait()

    def running(self):
        """The processes that run in the workspace."""
        found = psutil.process_iter(["cwd", "cmdline"])
        return [each for each in found if Path(each.info["cwd"] or "/").is_relative_to(self.root)]

    def processes(self):
        """Their command lines."""
        return [each.info["cmdline"] for each in self.running()]

    def is_clean(self):
        return json.loads(self.call("dvc", "status", "--json").stdout) == {}

    def run(self, *words):
        return json.loads(self.call("bornline", "run", "--json", *words).stdout)

    def run_stages_here(self):
        """Run every stage in this process, without DVC and Prefect, and return the metrics."""
        experiments = Workspace(self.root).params.experiments
        for name in experiments.names:
            for stage in stages_of(experiments, name):
                run_stage(self.root, stage, name)
        run_stage(self.root, "report", "")
        return json.loads((self.root / "data/report/metrics.json").read_text())

    def files(self):
        return {
            str(path.relative_to(self.root)): path.read_bytes()
            for path in self.root.glob("data/**/*")
            if path.is_file()
        }

    @property
    def mlflow(self):
        return MlflowClient(f"sqlite:///{self.root}/.bornline/mlflow.db")

    def runs(self, experiment="bornline"):
        return self.mlflow.search_runs([self.mlflow.get_experiment_by_name(experiment).experiment_id])
