"""MLflow's stores and their faults, as far as they need no real server. test_team_servers.py has the others."""

import re
import shutil
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bornline.scoring.records import read_records, write_records
from bornline.workspace.passwords import shown_address, shown_reason
from bornline.workspace.processes import free_port
from bornline.workspace.tracking.address import tracking_uri
from tests.support.services.base import HttpReply, HttpService
from tests.support.team_servers import EARLIER_SCHEMA, PASSWORD, MockS3, make_older_database
from tests.support.tracking import RECORDS, files_with_password, follow_remedy


@pytest.fixture(autouse=True)
def blank_plots(monkeypatch):
    """Drawing would take most of these tests' time."""
    from matplotlib.figure import Figure

    monkeypatch.setattr("bornline.reports.record_plots.record_figure", lambda _: Figure(figsize=(1, 1)))


class RefusingServer(HttpService):
    def answer(self, request):
        return HttpReply(self.status, b"You may not.")


@pytest.mark.parametrize(
    ("address", "remedy"),
    [
        ("http://me:{password}@127.0.0.1:{port}", "Start the server"),
        ("postgresql://me:{password}@127.0.0.1:{port}/runs", "Start the server"),
        ("postgres://me:x@{password}@127.0.0.1:{port}/runs?sslpassword={password}", "Start the server"),
        ("mysql://me:{password}@127.0.0.1:{port}/runs", "Run `pip install pymysql`"),
        ("postgresql://me:{password}@127.0.0.1:no-port/runs", "Check MLFLOW_TRACKING_URI"),
        ("htp://me:{password}@127.0.0.1:{port}", "Check MLFLOW_TRACKING_URI"),
        ("me:{password}@127.0.0.1:{port}", "Check MLFLOW_TRACKING_URI"),
        ("127.0.0.1:{port}", "Set MLFLOW_TRACKING_URI to http://127.0.0.1:"),
        ("sqlite:///file:{database}?mode=ro&uri=true", "Get the right to write there"),
        ("{database}/folder", "Check MLFLOW_TRACKING_URI"),
    ],
)
def test_a_store_that_cannot_be_used_is_named_with_its_remedy(lab, monkeypatch, address, remedy):
    lab.add_database()
    values = {"password": PASSWORD, "port": free_port("127.0.0.1"), "database": lab.database}
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address.format(**values))
    assert remedy in lab.warning()
    assert not files_with_password(lab.workspace.root)


@pytest.mark.parametrize("status", [401, 403])
def test_a_server_that_wants_a_password_says_which_variables_hold_it(lab, monkeypatch, status):
    with RefusingServer(monkeypatch) as server:
        server.status = status
        monkeypatch.setenv("MLFLOW_TRACKING_URI", server.url)
        assert "Set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN" in lab.warning()


@given(st.text("ab:/@?#%&=", max_size=6), st.text("ab:/@?#%&=", max_size=6))
def test_no_message_shows_a_password_with_special_characters(before, after):
    address = f"postgresql://me:{before}{PASSWORD}{after}@host/runs"
    assert shown_address(address) == "postgresql://me:***@host/runs"
    assert PASSWORD not in shown_reason(OSError(f"cannot open {address}"), address)


def test_scores_that_were_replaced_during_an_outage_are_logged_too(lab, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{free_port('127.0.0.1')}")
    lab.warning()
    lab.warning()
    records = read_records(path := lab.workspace.scores_file("1x2x2"))
    for record in records:
        record.seed, record.model_file = 1, None
    write_records(path, records)
    shutil.rmtree(lab.workspace.root / "data/models")

    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    lab.add_database()
    lab.assert_catches_up(2 * RECORDS)
    assert "idqnn.json" in lab.artifacts()
    assert not list(lab.workspace.local.glob("untracked/*"))


def test_a_folder_is_a_store(lab, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "team runs")
    lab.assert_catches_up()
    assert {"idqnn.json", "plot.png"} <= lab.artifacts()
    assert len(list(tmp_path.glob("team runs/*/*/metrics/xeb"))) == RECORDS


@pytest.mark.parametrize("address", ["sqlite:///team.db", "team.db"])
def test_a_relative_address_starts_where_the_user_stands_unless_only_the_root_has_it(lab, monkeypatch, address):
    root = lab.workspace.root
    monkeypatch.chdir(root / "data")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    assert tracking_uri(lab.workspace) == f"sqlite:///{root}/data/team.db"
    (root / "team.db").touch()
    assert tracking_uri(lab.workspace) == f"sqlite:///{root}/team.db"
    (root / "data/team.db").touch()
    assert tracking_uri(lab.workspace) == f"sqlite:///{root}/data/team.db"


def test_a_deleted_run_stays_deleted_and_a_deleted_experiment_is_named(lab):
    lab.add_database()
    lab.assert_catches_up()
    run = lab.runs()[0].info
    lab.client.delete_run(run.run_id)
    assert lab.update() == (0, "")
    lab.client.delete_experiment(run.experiment_id)
    assert f"mlflow experiments restore --experiment-id {run.experiment_id}`" in lab.warning()
    assert lab.client.get_experiment(run.experiment_id).lifecycle_stage == "deleted"


def test_files_that_s3_refuses_are_sent_later_to_the_same_runs(lab, monkeypatch):
    lab.add_database()
    monkeypatch.setenv("MLFLOW_DEFAULT_ARTIFACT_ROOT", "s3://team/runs")
    with MockS3(monkeypatch) as s3:
        s3.refusal = "InvalidAccessKeyId"
        new_runs, printed = lab.update()
        assert (new_runs, s3.keys) == (RECORDS, [])
        assert re.search(r"though it has the scores\. s3://team/runs: .* AWS_ACCESS_KEY_ID", printed)
        s3.refusal = None
        assert [lab.update(), lab.update()] == [(0, "")] * 2
    assert {f"runs/{run.info.run_id}/artifacts/plot.png" for run in lab.runs()} <= set(s3.keys)
    assert len(s3.keys) == len(set(s3.keys))


def test_a_teams_database_of_another_schema_is_left_as_it_is(lab, monkeypatch, tmp_path, cli):
    lab.add_database(database := tmp_path / "team.db")
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = ?", [EARLIER_SCHEMA])
        connection.execute("DROP TABLE trace_info")  # MLflow migrates a database that lacks a table
    before = database.read_bytes()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{database}")
    assert f"`mlflow db upgrade sqlite:///{database}`" in lab.warning()
    monkeypatch.chdir(lab.workspace.root / "data")
    assert "`mlflow db upgrade" in cli("ui", "--port", free_port("127.0.0.1"), status=2).err
    assert database.read_bytes() == before


def test_a_damaged_database_of_the_workspace_is_named(lab):
    lab.database.write_bytes(b"damaged" * 1000)
    assert re.search(r"mlflow\.db: .* delete it", lab.warning())


@pytest.mark.soak
def test_the_workspaces_own_older_database_is_upgraded_and_the_old_one_kept(lab):
    make_older_database(f"sqlite:///{lab.database}", EARLIER_SCHEMA)
    with closing(sqlite3.connect(lab.database)) as connection, connection:
        connection.execute("INSERT INTO experiments (experiment_id, name, lifecycle_stage) VALUES (7, 'old', 'active')")
    before = lab.database.read_bytes()
    new_runs, printed = lab.update()
    backup = lab.database.with_suffix(f".{EARLIER_SCHEMA}.db")
    assert (new_runs, backup.read_bytes()) == (RECORDS, before)
    assert f"The old one is kept as {backup}" in printed
    assert (lab.update(), lab.client.get_experiment("7").name) == ((0, ""), "old")


@pytest.mark.soak
@pytest.mark.parametrize("address", ["", "folder"])
def test_the_command_that_restores_an_experiment_works(lab, monkeypatch, tmp_path, address):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    lab.assert_catches_up()
    lab.client.delete_experiment(lab.runs()[0].info.experiment_id)
    follow_remedy(lab.warning())
    assert (lab.update(), len(lab.runs())) == ((0, ""), RECORDS)
