"""A night on a rented processor, through the real commands, Prefect, DVC and MLflow."""

import json

import pytest

from bornline import list_jobs
from bornline.workspace.layout import Workspace
from tests.support.purchases import finish_all, new_jobs_are
from tests.support.services.ibm import MockIBM
from tests.support.workspaces import TINY, Study, until

pytestmark = pytest.mark.pipeline


def test_a_night_that_is_killed_while_its_job_is_queued_is_finished_by_the_next(tmp_path, prefect_api, monkeypatch):
    with MockIBM(monkeypatch) as service:
        settings = {"sample.devices": [service.device], "sample.circuits": 200, "sample.max_cost": 100}
        study = Study.make(tmp_path, prefect_api, TINY | settings, folder="data/models/1x2x2")  # DVC replaces it
        new_jobs_are(service, "done", "queued")  # the job of the stage `sample`, and then the night's
        with study.started("night") as process:
            until(
                lambda: [request.state for request in list_jobs(tmp_path / "jobs")] == ["collected", "waiting"], process
            )
            until(lambda: len(service.jobs) == 2, process)
        assert (process.returncode, service.jobs[1].state, Workspace(tmp_path).night_files()) == (-9, "queued", [])

        finish_all(service)
        with study.started("night") as process:  # the clock seeds its shots, so by chance they may count as a drop
            assert process.wait(900) in (0, 1), process.log.read_text()
        listed = json.loads(study.call("bornline", "jobs", "--json").stdout)["requests"]

    assert (len(Workspace(tmp_path).night_files()), len(service.jobs)) == (2, 3)
    bought = {job.handle: pytest.approx(service.dollars_charged(job)) for job in service.jobs}
    assert {request["job_ids"][0]: request["cost"] for request in listed} == bought
    runs = [run for run in [*study.runs(), *study.runs("bornline nights")] if "job_ids" in run.data.params]
    assert {run.data.params["job_ids"]: run.data.metrics["cost_dollars"] for run in runs} == bought
    assert all(abs(run.data.metrics["xeb"] - 1) < 0.5 for run in runs)

    stored = [
        path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()
    ]  # with the logs and MLflow's database
    assert not any(secret.encode() in content for secret in service.secrets for content in stored)
