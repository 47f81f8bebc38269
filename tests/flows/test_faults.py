"""Kills, damage and a full disk."""

import contextlib
import errno
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time

import psutil
import pytest

from bornline import InputError
from bornline.flows.recovery import exclusive_run
from bornline.tasks import run_stage
from bornline.workspace.layout import Workspace
from bornline.workspace.processes import ChildProcesses, child_error
from bornline.workspace.tracking.store import IDENTITY_TAG, MlflowExperiment, mlflow_client
from bornline.workspace.tracking.update import update_mlflow
from tests.support.workspaces import TINY, Study, until


def results(study):
    return {name: content for name, content in study.files().items() if not name.endswith("report.html")}  # has times


def logged(study):
    return sorted((run.info.run_name, run.data.metrics) for run in study.runs() if IDENTITY_TAG in run.data.tags)


def kill(study, process, with_children):
    """As a power cut would, or else as the kernel does when memory runs out."""
    family = study.running() if with_children else []
    process.kill()
    for child in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            child.kill()
    until(lambda: not study.processes(), seconds=60)


@pytest.mark.pipeline
@pytest.mark.soak
@pytest.mark.parametrize(("kills", "own_server"), [(2, False), (20, True)])
@pytest.mark.usefixtures("scored")  # it compiles the kernels, which would lengthen the calm run and so every wait
def test_kills_at_random_moments_lose_nothing(tmp_path, request, rng, kills, own_server):
    """A workspace is killed until a run of it gets through, and then the next one takes over."""
    server = None if own_server else request.getfixturevalue("prefect_api")
    calm, began = Study.make(tmp_path / "calm", server, TINY), time.monotonic()
    calm.run()
    longest, expected, landed = (time.monotonic() - began) / 2, results(calm), 0
    while landed < kills:
        study, finished = Study.make(tempfile.mkdtemp(dir=tmp_path), server, TINY), set()
        (study.root / ".bornline/mlflow.db").unlink()  # a kill may also hit the making of the database
        while landed < kills:
            with study.started("run") as process:
                try:
                    assert process.wait(rng.uniform(0, longest)) == 0, process.log.read_text()
                    break
                except subprocess.TimeoutExpired:
                    kill(study, process, with_children=landed % 2)
                landed += 1
                finished |= {line.split()[0] for line in process.log.read_text().splitlines() if line.endswith(" s")}
            assert all(expected[name] == content for name, content in results(study).items() if "/." not in name)
        assert not finished & set(study.run()["computed"])
        assert results(study) == expected
        assert study.is_clean()
        assert logged(study) == logged(calm)
        assert "RUNNING" not in {run.info.status for run in study.runs()}
        assert not list(study.root.rglob("*.part"))


@pytest.fixture
def workspace(scored, tmp_path):
    return Workspace(shutil.copytree(scored, tmp_path / "study"))


def test_a_run_that_mlflow_still_shows_as_running_is_closed_and_logged_again(workspace):
    with mlflow_client(workspace) as client:
        half = MlflowExperiment(client, workspace, "bornline").new_run("half", {IDENTITY_TAG: "a record"})
        run = half.__enter__()
    assert update_mlflow(workspace, ["1x2x2"], "again", with_report=False) == 3
    assert (client.get_run(run).info.status, client.get_run(run).info.lifecycle_stage) == ("KILLED", "deleted")


def test_what_a_kill_leaves_is_repaired(workspace):
    whole, lock = "schema: '2.0'\nstages:\n  link:\n    cmd: bornline stage link\n", workspace.root / "dvc.lock"
    (workspace.local / "dvc.lock.before").write_text(whole)
    lock.write_text(whole[:27])
    (claims := workspace.root / ".dvc/tmp/rwlock").write_text('{"write": {"data/models": {"pid": 1, "cmd": ""}}}')
    (partial := workspace.root / "data/models/1x2x2/.0a1b.part").touch()
    (mine := workspace.root / ".0a1b.part").touch()
    with exclusive_run(workspace):
        assert (lock.read_text(), claims.exists(), partial.exists(), mine.exists()) == (whole, False, False, True)


def test_the_claims_of_a_dvc_that_is_at_work_are_kept(workspace):
    claims, busy = workspace.root / ".dvc/tmp/rwlock", workspace.root / "busy"
    stages = {"stages": {"wait": {"cmd": "touch busy; sleep 600", "outs": ["never"]}}}
    (workspace.root / "dvc.yaml").write_text(json.dumps(stages))
    with ChildProcesses(grace=0) as children:
        children.start([sys.executable, "-m", "dvc", "repro"], workspace.root, {"PYTHONPATH": ""})  # not in a fork
        until(busy.exists)
        with pytest.raises(InputError, match="DVC is at work"), exclusive_run(workspace):
            pass
        assert "never" in claims.read_text()


def test_a_damaged_parquet_file_is_named_with_the_remedy(workspace):
    path = workspace.root / "data/datasets/1x2x2/seed-0/train.parquet"
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"(?s)train\.parquet is damaged.*dvc checkout"):
        run_stage(workspace.root, "train", "1x2x2")


def test_a_childs_full_disk_is_named_and_not_retried(workspace):
    (log := workspace.log_file("train")).write_text("ERROR: unexpected error - [Errno 28] No space left on device: 'a'")
    assert isinstance(error := child_error("train failed", log), InputError)
    assert f"the disk that holds {workspace.root} is full. Free some space" in str(error)
    log.write_text("Segmentation fault")
    assert not isinstance(child_error("train failed", log), InputError)


def test_any_failure_on_a_full_disk_is_put_down_to_it(workspace):
    with pytest.raises(InputError, match=r"the disk that holds .* is full"), exclusive_run(workspace):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with pytest.raises(ZeroDivisionError), exclusive_run(workspace):
        raise ZeroDivisionError
