"""The address of MLflow's store: the one in MLFLOW_TRACKING_URI, or else that of the workspace's own database."""

from __future__ import annotations

import os
import re
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bornline.runtime.errors import InputError
from bornline.workspace.layout import Workspace

ADDRESS_VARIABLE = "MLFLOW_TRACKING_URI"
_SQLITE_PREFIX = "sqlite:///"
_SQLITE_SUFFIXES = (".db", ".sqlite", ".sqlite3")
_DATABASE_SYSTEMS = ("sqlite", "postgresql", "mysql", "mssql")
# For an address that names no driver. SQLAlchemy's own choices are not the ones that MLflow's users have installed.
_USUAL_DRIVERS = {"postgresql": "psycopg2", "mysql": "pymysql"}
_HOST_AND_PORT = re.compile(r"[\w.-]+:\d+/?")
_SCHEME = re.compile(r"([A-Za-z][\w+.-]*):")


def scheme_of(address: str) -> str:
    """Return the kind of an address, without a database's driver: "postgresql", "http" or "file", or "" for a path."""
    scheme = _SCHEME.match(address)
    return scheme[1].partition("+")[0].lower() if scheme else ""


def is_database(address: str) -> bool:
    """Whether MLflow reads this store with SQL itself, and not through a server."""
    return scheme_of(address) in _DATABASE_SYSTEMS


def sqlite_address(path: Path) -> str:
    return _SQLITE_PREFIX + str(path).replace("%", "%25").replace("?", "%3F")


def own_database(workspace: Workspace) -> Path:
    """Return the path of the database that the workspace uses if no other store is named."""
    return workspace.original.local / "mlflow.db"


def named_address() -> str:
    """Return the address that the user has named, or "" if there is none."""
    return os.environ.get(ADDRESS_VARIABLE, "").strip()


def _local_address(address: str, workspace: Workspace) -> str:
    """Return the absolute address of an SQLite file or of a folder."""
    if address.startswith(_SQLITE_PREFIX):
        file, separator, options = address.removeprefix(_SQLITE_PREFIX).partition("?")
        if file.startswith(("file:", ":memory:")):  # SQLite reads these itself
            return address
        return sqlite_address(workspace.typed_path(unquote(file))) + separator + options
    if scheme_of(address) == "file":
        parts = urlsplit(address)
        address = unquote(parts.path if parts.netloc in ("", "localhost") else parts.netloc + parts.path)
    path = workspace.typed_path(address)
    return sqlite_address(path) if path.suffix in _SQLITE_SUFFIXES and not path.is_dir() else path.as_uri()


def _database_address(address: str) -> str:
    """Return a database server's address with a driver that is installed, and with any "@" in its password escaped."""
    scheme, _, rest = address.partition(":")
    scheme = "postgresql" if scheme == "postgres" else scheme
    driver = _USUAL_DRIVERS.get(scheme)
    if driver and find_spec(driver):
        scheme += f"+{driver}"
    location, separator, options = rest.partition("?")
    escaped = location.replace("@", "%40", max(location.count("@") - 1, 0))
    return f"{scheme}:{escaped}{separator}{options}"


def tracking_uri(workspace: Workspace) -> str:
    """Return the address of the store in the form that MLflow needs, which is the same in every folder."""
    address = named_address()
    if not address:
        return sqlite_address(own_database(workspace))
    if _HOST_AND_PORT.fullmatch(address):  # MLflow would make a folder of this name
        raise InputError(f"A server's address needs its scheme. Set {ADDRESS_VARIABLE} to http://{address}.")
    if address.startswith(_SQLITE_PREFIX) or (scheme_of(address) in ("", "file") and address != "databricks"):
        return _local_address(address, workspace)
    if is_database(address) or scheme_of(address) == "postgres":
        return _database_address(address)
    return address
