"""What a team runs beside Prefect, on loopback: the real PostgreSQL and MLflow, and a mock of S3."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import unquote

import psycopg2
import pytest
import sqlalchemy
from alembic import command
from mlflow.store.db.utils import _get_alembic_config
from mlflow.store.tracking.dbmodels.initial_models import Base as FirstTables

from bornline.workspace.processes import ChildProcesses, await_port, free_port
from tests.support.services.base import HttpReply, HttpService

PASSWORD = "s3cr3t-w0rd"
EARLIER_SCHEMA = "0584bdc529eb"  # one of MLflow 2


class Postgres:
    """A PostgreSQL server. Its user `team` has PASSWORD, and may do anything."""

    def __init__(self, programs, folder):
        self.port = free_port("127.0.0.1")
        self._programs, self._folder = programs, folder
        self._user = "nobody" if os.getuid() == 0 else None  # it refuses to run as root
        if self._user:
            shutil.chown(folder, self._user)
        (folder / "password").write_text(PASSWORD)
        self._call("initdb", "--username=team", "--pwfile=password", "--auth=scram-sha-256", "--no-sync", "-EUTF8")

    def _call(self, program, *words):
        words = [self._programs / program, "--pgdata=data", *words]
        subprocess.run(words, cwd=self._folder, user=self._user, check=True, capture_output=True)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k '' -F"
        self._call("pg_ctl", "start", "--wait", "--log=log", f"--options={options}")

    def stop(self):
        self._call("pg_ctl", "stop", "--wait", "--mode=fast")

    def address(self, database, user="team", password=PASSWORD, scheme="postgresql"):
        return f"{scheme}://{user}:{password}@127.0.0.1:{self.port}/{database}"

    def execute(self, statement, database="postgres"):
        with closing(psycopg2.connect(self.address(database))) as connection:
            connection.autocommit = True
            connection.cursor().execute(statement)


@contextmanager
def postgres_server():
    program = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not program:
        pytest.skip("PostgreSQL is not installed.")
    with tempfile.TemporaryDirectory() as folder:
        server = Postgres(Path(program).resolve().parent, Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop()


@contextmanager
def mlflow_server(*options):
    """Start `mlflow server` with these options, and yield its URL once it accepts connections."""
    port = free_port("127.0.0.1")
    words = [sys.executable, "-m", "mlflow", "server", "--port", str(port), "--workers", "1", *options]
    with tempfile.TemporaryDirectory() as home, Path(home, "log").open("w") as log, ChildProcesses(grace=0) as children:
        server = children.start(words, Path(home), {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}, log)
        await_port(server, "127.0.0.1", port, "MLflow's server", Path(log.name))
        yield f"http://127.0.0.1:{port}"


def make_older_database(address, revision):
    """Give an empty database the tables that an earlier MLflow made."""
    engine = sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool)
    FirstTables.metadata.create_all(engine)
    config = _get_alembic_config(address)
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, revision)


class MockS3(HttpService):
    """The bucket `team`, which takes files unless `refusal` is set to one of S3's error codes."""

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        self.keys = []
        self.refusal = None
        variables = {
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "AWS_ENDPOINT_URL": self.url,
            "MLFLOW_S3_ENDPOINT_URL": self.url,
        }
        monkeypatch.delenv("AWS_PROFILE", raising=False)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        self._server.RequestHandlerClass.protocol_version = "HTTP/1.1"  # boto3 waits a second for "100 Continue"

    def answer(self, request):
        _, bucket, key = unquote(request.path).split("/", 2)
        refusal = self.refusal if bucket == "team" else "NoSuchBucket"
        if refusal:
            content = f"<Error><Code>{refusal}</Code><Message>Refused</Message></Error>"
            return HttpReply(404 if refusal == "NoSuchBucket" else 403, content.encode())
        self.keys.append(key)
        return HttpReply(200, b"", {"ETag": '"0"'})
