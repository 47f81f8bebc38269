"""The package as users install it, outside the checkout."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.workspaces import TINY, Study

ROOT = Path(__file__).parents[2]


def call(*words, cwd=None, **environment):
    ours = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(words, cwd=cwd, env=ours | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def installed(folder, source, *, borrow):
    """The scripts of a new environment. With `borrow`, the dependencies are ours, which saves minutes."""
    venv.create(folder, with_pip=not borrow)
    if source == "wheel":
        call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    what = next(folder.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    options = ["--constraint", ROOT / "requirements.txt"]
    if borrow:
        (next(folder.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        options = ["--no-deps", "--no-build-isolation", "--ignore-installed", "--no-compile"]
    call(folder / "bin/python", "-m", "pip", "install", *options, what)
    assert call(folder / "bin/python", "-c", "import bornline; print(bornline.__file__)").startswith(str(folder))
    return folder / "bin"


def run_in(study, scripts, **environment):
    environment["PATH"] = os.pathsep.join([str(scripts), os.environ["PATH"]])
    assert "Stages computed" in call(scripts / "bornline", "run", cwd=study.root, **environment)
    assert "Running stage" not in call(scripts / "python", "-m", "dvc", "repro", cwd=study.root, **environment)
    assert (study.root / ".installed/bornline").resolve().is_relative_to(scripts.parent)
    return {run.data.tags.get("model"): run.data.metrics for run in study.runs()}


@pytest.mark.pipeline
def test_the_wheel_runs_the_pipeline_in_an_empty_folder(tmp_path, prefect_api):
    scripts = installed(tmp_path / "environment", "wheel", borrow=True)
    call(scripts / "bornline", "init", tmp_path / "study")
    study = Study(tmp_path / "study")
    study.set(
        TINY | {"experiments.sizes": [], "experiments.measured": {"coin": {"samples": "a.csv", "ideal": "p.csv"}}}
    )
    (study.root / "a.csv").write_text("y,count\n0,900\n1,100\n")
    (study.root / "p.csv").write_text("bitstring,p\n0,0.9\n1,0.1\n")
    assert run_in(study, scripts, PREFECT_API_URL=prefect_api)["measured"]["xeb"] == pytest.approx(1)


@pytest.mark.soak
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_new_environment_runs_the_main_job(tmp_path, source):
    scripts = installed(tmp_path / "environment", source, borrow=False)
    call(scripts / "bornline", "init", tmp_path / "study")
    metrics = run_in(Study(tmp_path / "study"), scripts)
    assert metrics["idqnn"]["xeb"] > 0.3
    assert {"iqp", "dqgm", "xgboost", "transformer"} <= set(metrics)
