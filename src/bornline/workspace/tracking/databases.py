"""Getting MLflow's SQL database ready for use.

The workspace's own database is created, upgraded and pointed at its artifacts here. A database that the user has named
may be a team's, so it is only checked. Left to itself, MLflow would migrate it, and so lock out every older client.
"""

from __future__ import annotations

import shlex
import shutil
import sqlite3
import sys
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from bornline.runtime.errors import InputError
from bornline.workspace.passwords import shown_address
from bornline.workspace.tracking.address import sqlite_address

_ARTIFACTS_SUBPATH = "/.bornline/artifacts"
_CONNECT_TIMEOUT_SECONDS = 15
_UNKNOWN_SCHEMA = "unknown"  # that of MLflow's first releases, and of a database whose creation was cut short


def _needed_schema() -> str:
    """Return the revision of the schema that the installed MLflow needs."""
    from mlflow.store.db.utils import _get_latest_schema_revision

    return str(_get_latest_schema_revision())


def _schema_of(address: str) -> str | None:
    """Return the revision of a database's schema, or None if it has no tables of MLflow's yet.

    This tries to connect only once. MLflow would go on for minutes, even with a wrong password.
    """
    import sqlalchemy

    url = sqlalchemy.make_url(address)
    if url.get_backend_name() == "sqlite" and not url.query and not Path(url.database or "").exists():
        return None
    needs_timeout = url.get_backend_name() == "postgresql" and "connect_timeout" not in url.query
    options = {"connect_timeout": _CONNECT_TIMEOUT_SECONDS} if needs_timeout else {}
    with sqlalchemy.create_engine(url, connect_args=options, poolclass=sqlalchemy.NullPool).connect() as connection:
        tables = sqlalchemy.inspect(connection).get_table_names()
        query = sqlalchemy.text("SELECT version_num FROM alembic_version")
        revision = connection.scalar(query) if "alembic_version" in tables else None
    return revision or (_UNKNOWN_SCHEMA if "experiments" in tables else None)


def check_named_database(address: str) -> None:
    """Raise InputError unless the database is empty, or has the very schema that the installed MLflow needs."""
    schema = _schema_of(address)
    if schema not in (None, _needed_schema()):
        raise InputError(
            f"The database has the schema {schema}, and MLflow {version('mlflow')} needs {_needed_schema()}. It was "
            "left as it is, because others may use it. If it is older, back it up, and run "
            f"`mlflow db upgrade {shlex.quote(shown_address(address))}`. If it is newer, run `pip install -U mlflow`. "
            "Or set MLFLOW_TRACKING_URI to the http address of an MLflow server in front of it."
        )


def _pending_file(database: Path) -> Path:
    """Return the name under which a database is changed and then renamed, so that a kill cannot leave half of it."""
    for leftover in database.parent.glob("mlflow*.part*"):
        leftover.unlink()
    return database.with_suffix(".part")


def _create(database: Path, artifacts_uri: str) -> None:
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    pending = _pending_file(database)
    SqlAlchemyStore(sqlite_address(pending), artifacts_uri).engine.dispose()
    pending.replace(database)


def _upgrade(database: Path, schema: str) -> None:
    """Migrate the database to the installed MLflow's schema, and keep the old one beside it."""
    import sqlalchemy
    from mlflow.store.db.utils import _upgrade_db

    pending = _pending_file(database)
    with closing(sqlite3.connect(database, timeout=60)) as source, closing(sqlite3.connect(pending)) as copy:
        source.backup(copy)
    _upgrade_db(sqlalchemy.create_engine(sqlite_address(pending), poolclass=sqlalchemy.NullPool))
    backup = shutil.copy(database, database.with_suffix(f".{schema}.db"))
    pending.replace(database)
    print(f"{database} was upgraded for MLflow {version('mlflow')}. The old one is kept as {backup}.", file=sys.stderr)


def _update_artifact_paths(database: Path, artifacts_uri: str) -> None:
    """Point the database at the artifacts' present folder, in case the workspace has moved.

    MLflow stores absolute paths, and has no function to change them. So this edits its two columns directly.
    """
    # `closing` closes the connection, and the connection's own context commits the changes.
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            for (old_uri,) in connection.execute(f"SELECT DISTINCT {column} FROM {table}").fetchall():
                if not old_uri or _ARTIFACTS_SUBPATH not in old_uri:
                    continue
                new_uri = artifacts_uri + old_uri.rpartition(_ARTIFACTS_SUBPATH)[2]
                if new_uri != old_uri:
                    connection.execute(f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (new_uri, old_uri))


def prepare_own_database(database: Path, artifacts_uri: str) -> None:
    """Create the workspace's database, or bring it up to date with the installed MLflow and the workspace's folder."""
    schema = _schema_of(sqlite_address(database))
    if schema is None:
        _create(database, artifacts_uri)
        return
    if schema != _needed_schema():
        _upgrade(database, schema)
    _update_artifact_paths(database, artifacts_uri)
