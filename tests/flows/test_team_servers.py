"""A team's real servers on loopback: PostgreSQL, MLflow's server with S3 behind it, and Prefect's with a password."""

import re
import signal
import sys
from contextlib import ExitStack

import httpx
import pytest

from bornline.workspace.layout import Workspace
from bornline.workspace.processes import free_port
from tests.support.prefect_server import prefect_server
from tests.support.team_servers import (
    EARLIER_SCHEMA,
    PASSWORD,
    MockS3,
    make_older_database,
    mlflow_server,
    postgres_server,
)
from tests.support.tracking import RECORDS, files_with_password, follow_remedy
from tests.support.workspaces import TINY, Study, until

pytestmark = [pytest.mark.soak, pytest.mark.pipeline]


@pytest.fixture(scope="module")
def postgres():
    with postgres_server() as server:
        yield server


def test_postgresql_through_each_of_its_faults(lab, postgres, monkeypatch):
    def warning_for(address):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        return lab.warning()

    assert "Create that database" in warning_for(postgres.address("runs"))
    postgres.execute("CREATE DATABASE runs")
    assert "Correct the user and the password" in warning_for(postgres.address("runs", password=f"not-{PASSWORD}"))
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "psycopg2", None)
        patch.setitem(sys.modules, "psycopg", None)
        assert "pip install psycopg2-binary" in warning_for(postgres.address("runs"))
    postgres.stop()
    assert "Start the server" in warning_for(postgres.address("runs"))
    postgres.start()
    lab.assert_catches_up()
    assert {"idqnn.json", "plot.png"} <= lab.artifacts()

    postgres.execute(f"CREATE USER guest PASSWORD 'a@{PASSWORD}' IN ROLE pg_read_all_data")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", postgres.address("runs", "guest", f"a@{PASSWORD}", scheme="postgres"))
    assert lab.update() == (0, "")
    Study(lab.workspace.root).set({"report.mlflow_experiment": "another"})
    lab.workspace = Workspace(lab.workspace.root)
    assert "Get the right to write there" in lab.warning()
    assert not files_with_password(lab.workspace.root)


def test_an_older_postgresql_database_waits_for_its_upgrade(lab, postgres, monkeypatch):
    postgres.execute("CREATE DATABASE older")
    make_older_database(postgres.address("older", scheme="postgresql+psycopg2"), EARLIER_SCHEMA)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", postgres.address("older"))
    assert f"has the schema {EARLIER_SCHEMA}" in lab.warning()
    follow_remedy(lab.warning())
    lab.assert_catches_up()


@pytest.mark.parametrize("store", ["postgresql", "folder"])
def test_the_dashboard_of_a_named_store(lab, postgres, store):
    postgres.execute(f"CREATE DATABASE shown_{store}")
    address = postgres.address("shown_postgresql") if store == "postgresql" else "../runs"
    study = Study(lab.workspace.root, environment={"MLFLOW_TRACKING_URI": address}, folder="data")
    with study.started("ui", "--port", port := free_port("127.0.0.1")) as process:
        until(lambda: f"Logged {RECORDS} runs" in process.log.read_text(), process)
        query = {"experiment_ids": re.findall(r"experiments/(\d+)", process.log.read_text())}
        found = httpx.post(f"http://127.0.0.1:{port}/api/2.0/mlflow/runs/search", json=query, trust_env=False)
        assert len(found.json()["runs"]) == RECORDS + 1
        assert PASSWORD not in str(study.processes()) + process.log.read_text()
        process.send_signal(signal.SIGTERM)
        assert process.wait(120) == 0
    assert not files_with_password(study.root)


def test_mlflows_server_whose_files_are_on_s3(lab, monkeypatch):
    options = ["--backend-store-uri=sqlite:///team.db", "--default-artifact-root=s3://team/runs"]
    with MockS3(monkeypatch) as s3, mlflow_server(*options) as url:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", url.replace("//", f"//me:{PASSWORD}@"))
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "boto3", None)
            new_runs, printed = lab.update()
        assert (new_runs, "pip install boto3" in printed) == (RECORDS, True)
        for s3.refusal, remedy in {"AccessDenied": "AWS_ACCESS_KEY_ID", "NoSuchBucket": "Create the bucket"}.items():
            new_runs, printed = lab.update()
            assert (new_runs, remedy in printed) == (0, True)
        s3.refusal = None
        assert lab.update() == (0, "")
        assert sum(key.endswith("/plot.png") for key in s3.keys) == len(lab.runs()) == RECORDS

        lab.client.delete_experiment(lab.runs()[0].info.experiment_id)
        follow_remedy(lab.warning())
        assert (lab.update(), len(lab.runs())) == ((0, ""), RECORDS)
    assert not files_with_password(lab.workspace.root)


def prefect_names(url, kind):
    reply = httpx.post(f"{url}/{kind}/filter", json={}, auth=("team", PASSWORD), trust_env=False)
    return [entry["name"] for entry in reply.raise_for_status().json()]


def assert_is_clean(output):
    assert "Traceback" not in output
    assert PASSWORD not in output


def test_prefects_server_with_a_password(tmp_path):
    with prefect_server(services=True, PREFECT_SERVER_API_AUTH_STRING=f"team:{PASSWORD}") as url:
        study = Study.make(tmp_path, url, TINY, folder="notes")
        refused = study.call("bornline", "serve", "--cron", "0 2 * * *", status=3).stderr
        study.environment = {"PREFECT_API_AUTH_STRING": f"team:not-{PASSWORD}"}
        warned = study.call("bornline", "night").stderr
        assert "Set PREFECT_API_AUTH_STRING" in refused
        assert warned.count("Set PREFECT_API_AUTH_STRING") == 1
        assert (len(study.runs("bornline nights")), prefect_names(url, "flow_runs")) == (2, [])

        study.environment = {"PREFECT_API_AUTH_STRING": f"team:{PASSWORD}"}
        signed_in = study.call("bornline", "run", "--set", "report.title=New").stderr
        assert "warning" not in signed_in
        until(lambda: "report" in prefect_names(url, "task_runs"), seconds=60)

        study.environment = {"PREFECT_API_URL": url.replace("//", f"//team:{PASSWORD}@")}
        with study.started("serve", "--cron", "* * * * * */20") as process:
            until(lambda: "Night of" in process.log.read_text(), process)
            until(lambda: "night@1x2x2" in prefect_names(url, "task_runs"), process, seconds=60)
            process.send_signal(signal.SIGTERM)
            assert process.wait(120) == 0
            assert_is_clean(refused + warned + signed_in + process.log.read_text())
        logs = httpx.post(f"{url}/logs/filter", json={}, auth=("team", PASSWORD), trust_env=False)
        assert PASSWORD not in logs.raise_for_status().text
    assert not files_with_password(tmp_path)


def test_a_run_lands_while_both_servers_are_down(tmp_path):
    nowhere = f"http://team:{PASSWORD}@127.0.0.1:{free_port('127.0.0.1')}"
    study = Study.make(tmp_path, f"{nowhere}/api", TINY)
    # The temporary server asks for a password too, since this variable is set.
    study.environment = {"MLFLOW_TRACKING_URI": nowhere, "PREFECT_SERVER_API_AUTH_STRING": "me:mine"}
    printed = study.call("bornline", "run").stderr
    assert "does not answer (ConnectError)" in printed
    assert "MLflow was not updated" in printed
    assert_is_clean(printed)
    assert not files_with_password(tmp_path)
    study.environment = {}
    assert [study.run()["mlflow_runs"] for _ in range(2)] == [RECORDS, 0]


def test_a_night_lands_when_prefects_server_stops_in_the_middle(tmp_path):
    with ExitStack() as server:
        study = Study.make(tmp_path, server.enter_context(prefect_server()), TINY)
        study.environment = {"PREFECT_CLIENT_MAX_RETRIES": "0"}
        with study.started("night") as process:
            until(lambda: "generate@1x2x2" in process.log.read_text(), process)
            server.close()
            assert process.wait(600) == 0, process.log.read_text()
            printed = process.log.read_text()
    assert "Prefect's record of it is incomplete" in printed
    assert_is_clean(printed)
    assert (len(Workspace(tmp_path).night_files()), len(study.runs("bornline nights"))) == (1, 2)


def test_serve_outlasts_an_outage_of_prefects_server(tmp_path):
    terms = {"port": free_port("127.0.0.1"), "PREFECT_HOME": str(tmp_path / "server")}
    with ExitStack() as server:
        study = Study.make(tmp_path / "study", server.enter_context(prefect_server(**terms)), TINY)
        study.environment = {"PREFECT_CLIENT_MAX_RETRIES": "0"}
        with study.started("serve", "--cron", "* * * * * */20") as process:
            until(lambda: "Serving" in process.log.read_text(), process)
            server.close()
            until(lambda: "No night runs until it is back" in process.log.read_text(), process)
            server.enter_context(prefect_server(services=True, **terms))
            until(lambda: "Night of" in process.log.read_text(), process)
            server.close()
            process.send_signal(signal.SIGTERM)
            assert process.wait(120) == 0
            assert_is_clean(process.log.read_text())
