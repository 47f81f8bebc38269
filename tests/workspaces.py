"""Driving a workspace as a user does: through the real commands, each in its own process."""

import json
import os
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from mlflow import MlflowClient

from bornline import init_workspace
from bornline.reports.panels import panels_of
from bornline.reports.records import read_records
from bornline.reports.summary import summarise
from bornline.tasks.params import with_values
from bornline.tasks.stage import run_stage

SMALL = {
    "experiments.sizes": [],
    "seeds": [0],
    "sample.shots": 2000,
    "baselines.shots": 2000,
    "baselines.xgboost.trees": 10,
    "baselines.transformer.steps": 16,
}


def staged(tmp_path, values, name, stages=("generate", "train", "sample", "baselines", "score")):
    path = init_workspace(tmp_path) / "params.yaml"
    path.write_text(with_values(path.read_text(), SMALL | values, path)[0])
    for stage in stages:
        run_stage(tmp_path, stage, name)
    records = read_records(tmp_path / "data" / "scores" / f"{name}.json")
    return {row.key: row for row in summarise(records)}, [panel.name for panel in panels_of(records)]


@dataclass
class Study:
    root: Path
    prefect_home: Path

    @classmethod
    def make(cls, root, prefect_home, values):
        study = cls(init_workspace(root), prefect_home)
        study.set(values)
        return study

    def set(self, values):
        path = self.root / "params.yaml"
        path.write_text(with_values(path.read_text(), values, path)[0])

    def call(self, program, *words, status=0):
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
        who = {f"GIT_{role}_{key}": "test" for role in ("AUTHOR", "COMMITTER") for key in ("NAME", "EMAIL")}
        environment = os.environ | who | {"PATH": path, "PREFECT_HOME": str(self.prefect_home)}
        command = [program] if program == "git" else [sys.executable, "-m", program]
        done = subprocess.run(
            [*command, *words], cwd=self.root, env=environment, capture_output=True, text=True, timeout=900
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def run(self, *words):
        return json.loads(self.call("bornline", "run", "--json", *words).stdout)

    def files(self):
        return {
            str(path.relative_to(self.root)): path.read_bytes()
            for path in self.root.glob("data/**/*")
            if path.is_file()
        }

    @property
    def mlflow(self):
        return MlflowClient(f"sqlite:///{self.root}/.bornline/mlflow.db")

    def runs(self):
        return self.mlflow.search_runs([self.mlflow.get_experiment_by_name("bornline").experiment_id])
