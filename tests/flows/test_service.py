"""A workspace that a team leaves running: its schedule, its dashboard, and a colleague's copy of it."""

import itertools
import json
import os
import re
import shutil
import signal
import socket
from pathlib import Path

import httpx
import pytest
from mlflow import MlflowClient
from playwright.sync_api import expect, sync_playwright

import bornline
from bornline import read_samples
from bornline.tasks import run_stage
from bornline.workspace.layout import Workspace
from bornline.workspace.processes import free_port
from bornline.workspace.results import nightly_trend
from bornline.workspace.tracking.update import update_mlflow
from tests.support.workspaces import TINY, Study, staged, until

pytestmark = pytest.mark.pipeline

_QUIET = "gpu quic background-networking component-update sync"


class Prefect:
    def __init__(self, port):
        self.port = port

    def post(self, path, content=None):
        url = f"http://127.0.0.1:{self.port}/api/{path}"
        return httpx.post(url, json=content or {}, timeout=60, trust_env=False).raise_for_status().json()

    def nights(self):
        """The scheduled runs that have begun, but for those skipped as a backlog."""
        states = {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}
        query = {"flow_runs": {"state": states, "deployment_id": {"is_null_": False}}, "sort": "START_TIME_ASC"}
        return [run for run in self.post("flow_runs/filter", query) if run["state_name"] != "Skipped"]

    def is_paused(self):
        return self.post("deployments/filter")[0]["paused"]


def serving(study, cron):
    return study.started("serve", "--cron", cron, "--timezone", "Asia/Tokyo", "--port", study.prefect.port)


def wait_for(text, process):
    until(lambda: text in process.log.read_text(), process)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Two steady nights, then a worse device, whose drop an automation answers by pausing the schedule.

    The clock seeds these nights, so the second one's verdict is left to the seeded tests in test_nights.py.
    """
    study = Study.make(
        tmp_path_factory.mktemp("team") / "our lab", None, TINY | {"sample.shots": 20_000}, folder="data"
    )
    study.prefect = prefect = Prefect(free_port("127.0.0.1"))
    with serving(study, "* * * * * */20") as process:  # the sixth field is the second
        wait_for("Serving", process)
        until(lambda: len(Workspace(study.root).night_files()) == 2, process)
        study.set({"sample.noise.readout": 0.2})
        until(lambda: len(prefect.nights()) >= 2, process)
        trigger = {"type": "event", "posture": "Reactive", "expect": ["bornline.xeb.dropped"], "threshold": 1}
        action = {"type": "pause-deployment", "source": "selected"}
        action["deployment_id"] = prefect.post("deployments/filter")[0]["id"]
        prefect.post("automations/", {"name": "Stop on a drop", "trigger": trigger, "actions": [action]})
        until(lambda: len(prefect.nights()) >= 3 and prefect.is_paused(), process)
        study.nights = prefect.nights()
        study.tasks = [run["name"] for run in prefect.post("task_runs/filter")]
        process.send_signal(signal.SIGTERM)
        study.status, study.left = process.wait(120), study.processes()
        study.output = process.log.read_text()
    return study


def test_each_night_has_fresh_shots_and_a_score_and_training_ran_once(study):
    assert [run["state_type"] for run in study.nights[:3]] == ["COMPLETED"] * 3
    assert all(run["auto_scheduled"] for run in study.nights)
    assert study.tasks.count("train@1x2x2") == 1
    assert study.tasks.count("night@1x2x2") >= 3  # a fourth may begin before the pause takes effect
    assert all(a["end_time"] <= b["start_time"] for a, b in zip(study.nights, study.nights[1:], strict=False))
    first, second, *_ = map(read_samples, sorted(study.root.glob("nights/1x2x2/*/seed-0/*.parquet")))
    assert first.shots == second.shots == 20_000
    assert (first.y != second.y).any()
    one, other, *_ = nightly_trend(Workspace(study.root))
    assert 0 < abs(one.score.value - other.score.value) < 0.2


def test_a_worse_device_is_flagged_everywhere(study):
    assert [run["state_name"] for run in study.nights[:3:2]] == ["Completed", "Dropped"]
    assert "a drop from" in study.nights[2]["state"]["message"]
    runs = sorted(study.runs("bornline nights"), key=lambda run: run.data.tags["night"])
    assert [run.data.tags.get("dropped") for run in runs[:3:2]] == ["false", "true"]
    history = study.mlflow.get_metric_history(runs[-1].info.run_id, "xeb")
    assert [metric.value for metric in history[:3]] == [run.data.metrics["xeb"] for run in runs[:3]]


def test_sigterm_stops_it_cleanly_and_a_restart_keeps_the_history(study):
    assert (study.status, study.left) == (0, [])
    assert "Traceback" not in study.output
    with serving(study, "0 2 29 2 *") as process:
        wait_for("02:00 JST", process)
        assert [run["id"] for run in study.prefect.nights()[:3]] == [run["id"] for run in study.nights[:3]]
        assert not study.prefect.is_paused()
        assert (
            "<html" in httpx.get(f"http://127.0.0.1:{study.prefect.port}", follow_redirects=True, trust_env=False).text
        )
        assert "Another `bornline serve`" in study.call("bornline", "serve", "--cron", "0 2 * * *", status=2).stderr
    until(lambda: not study.processes(), seconds=60)  # its server dies with it, also after SIGKILL


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("BORNLINE_BROWSER", "chromium"), "chromium-browser", "google-chrome"]
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No Chromium is on the path or in BORNLINE_BROWSER.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[f"--disable-{part}" for part in _QUIET.split()])


def test_the_report_opens_without_errors(study, browser):
    page, problems, requests = browser.new_page(), [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address := (study.root / "data/report/report.html").as_uri())
    expect(page.get_by_role("heading", name="XEB over time")).to_be_visible()
    expect(page.get_by_role("cell", name="dropped")).to_be_visible()
    expect(page.locator("svg").first).to_be_visible()
    assert (problems, [url for url in requests if not url.startswith("data:")]) == ([], [address])


@pytest.fixture(scope="module")
def clone(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("colleague")
    study.call("dvc", "remote", "add", "--default", "shelf", folder / "remote")
    study.call("dvc", "push")
    study.call("git", "add", "-A")
    study.call("git", "commit", "-m", "Three nights")
    study.call("git", "clone", ".", folder / "clone")
    clone = Study(folder / "clone", folder="data")
    clone.call("dvc", "pull")
    return clone


def test_a_clone_pulls_everything_and_recomputes_nothing(study, clone):
    ran = [line for line in clone.call("dvc", "repro").stdout.splitlines() if line.startswith("Running stage")]
    assert ran == ["Running stage 'link':"]  # it only points the clone at the installed code
    assert clone.files() == study.files()
    assert nightly_trend(Workspace(clone.root)) == nightly_trend(Workspace(study.root))
    assert clone.call("git", "status", "--porcelain").stdout == ""


@pytest.fixture(scope="module")
def dashboard(clone):
    """The address that `bornline ui` prints, once it has rebuilt the runs from the pulled results."""
    with clone.started("ui", "--port", free_port("127.0.0.1")) as process:
        wait_for("Logged", process)
        yield re.search(r"http://\S+", process.log.read_text())[0]
        process.send_signal(signal.SIGTERM)
        assert (process.wait(120), clone.processes()) == (0, [])


def test_the_rebuilt_dashboard_compares_two_runs(study, clone, dashboard, browser):
    assert len(clone.runs("bornline nights")) == len(study.runs("bornline nights"))
    runs = [run for run in clone.runs() if run.data.tags.get("device") in ("exact", "classical")]
    assert {run.data.tags["model"] for run in runs} == {"idqnn", "uniform"}
    page = browser.new_page(viewport={"width": 1600, "height": 1000})
    page.route(lambda url: not url.startswith(dashboard.partition("#")[0]), lambda route: route.abort())
    page.set_default_timeout(120_000)
    page.goto(dashboard)
    rows = page.get_by_role("row")
    rows.filter(has_text="earlier results").get_by_role("button").first.click()
    for run in runs:
        rows.filter(has_text=run.info.run_name).get_by_role("checkbox").first.click()
    page.get_by_role("button", name="Compare", exact=True).click()
    page.get_by_role("link", name="xeb", exact=True).wait_for(state="attached")
    for run, name in itertools.product(runs, ["kl", "xeb"]):
        expect(page.get_by_text(f"{round(run.data.metrics[name], 3):g}", exact=True).first).to_be_attached()


def test_a_teams_server_that_was_down_is_caught_up(dashboard, tmp_path, monkeypatch, capsys):
    staged(tmp_path, TINY | {"report.mlflow_experiment": "Zoë's <lab>"}, "1x2x2")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{closed.getsockname()[1]}")
        run_stage(tmp_path, "report", "")
    assert "MLflow was not updated" in capsys.readouterr().err
    assert (tmp_path / "data/report/report.html").exists()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server := dashboard.partition("/#")[0])
    assert [update_mlflow(Workspace(tmp_path), ["1x2x2"], "later", with_report=True) for _ in range(2)] == [3, 0]
    client = MlflowClient(server)
    (run,) = client.search_runs(client.get_experiment_by_name("Zoë's <lab>").experiment_id, "tags.device = 'exact'")
    assert {item.path for item in client.list_artifacts(run.info.run_id)} == {"idqnn.json", "plot.png"}
    assert not (tmp_path / ".bornline/mlflow.db").exists()


@pytest.mark.soak
def test_a_change_to_the_library_reruns_only_what_it_affects(study, tmp_path):
    lab = Study(shutil.copytree(study.root, tmp_path / "lab", symlinks=True))
    package = shutil.copytree(Path(bornline.__file__).parent, tmp_path / "code" / "bornline")
    lab.environment = {"PYTHONPATH": str(package.parent)}
    for module, text in [("idqnn/learn/fit.py", "# Only a remark.\n"), ("baselines/boosted.py", "CHANGED = True\n")]:
        with (package / "models" / module).open("a") as file:
            file.write(text)
    lab.call("bornline", "stage", "link")
    lab.call("dvc", "repro", "library")
    assert set(json.loads(lab.call("dvc", "status", "--json").stdout)) == {"baselines@1x2x2", "score@1x2x2"}


def test_a_moved_workspace_finds_its_artifacts(study, tmp_path):
    moved = Study(shutil.copytree(study.root, tmp_path / "else where", symlinks=True))
    assert moved.run()["computed"] == []
    (run, *_) = (run for run in moved.runs() if run.data.tags.get("model") == "idqnn")
    model = Path(moved.mlflow.download_artifacts(run.info.run_id, "idqnn.json", tmp_path))
    assert json.loads(model.read_text())["kind"] == "idqnn"
    assert all(run.info.artifact_uri.startswith(moved.root.as_uri()) for run in moved.runs())
