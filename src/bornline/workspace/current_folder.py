"""Letting the user start a command in any folder of a workspace.

The stages run at the workspace's root, and so does the command that starts them, because a stage may delete the folder
that the user stands in. The relative paths that the user has typed are first made to mean the same at the root.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bornline.devices.names import chip_file_of
from bornline.runtime.errors import InputError
from bornline.workspace.layout import Workspace
from bornline.workspace.params_file import parse_setting
from bornline.workspace.tracking.address import ADDRESS_VARIABLE, named_address, scheme_of, tracking_uri

# The environment variables that name a file or a folder for a stage or a server.
_PATH_VARIABLES = (
    "AWS_CA_BUNDLE",
    "AWS_CONFIG_FILE",
    "AWS_SHARED_CREDENTIALS_FILE",
    "GOOGLE_APPLICATION_CREDENTIALS",
    "MLFLOW_DEFAULT_ARTIFACT_ROOT",
    "MLFLOW_TRACKING_CLIENT_CERT_PATH",
    "MLFLOW_TRACKING_SERVER_CERT_PATH",
    "PREFECT_HOME",
    "PREFECT_PROFILES_PATH",
    "REQUESTS_CA_BUNDLE",
    "SSL_CERT_FILE",
)
_FILE_KEYS = ("train", "graph", "samples", "ideal", "pairs", "data", "file")  # among an experiment's settings


def enter_replaced_folder() -> None:
    """If a run has replaced the current folder, enter the new one. Raise InputError if there is none."""
    try:
        Path.cwd()
    except FileNotFoundError:
        try:
            os.chdir(os.environ["PWD"])
        except (KeyError, OSError):
            raise InputError("The current folder has been deleted. Change to a folder of the workspace.") from None


def current_workspace() -> Workspace:
    """Return the workspace that the user stands in, or raise InputError if there is none."""
    enter_replaced_folder()
    return Workspace.containing(Path.cwd())


def make_variables_absolute(workspace: Workspace) -> None:
    """Rewrite the relative paths in the environment, so that they mean the same to a process in another folder."""
    for name in _PATH_VARIABLES:
        value = os.environ.get(name)
        if value and not scheme_of(value):
            os.environ[name] = str(workspace.typed_path(value))
    if search_path := os.environ.get("PYTHONPATH"):  # the stages must find the same plugins
        os.environ["PYTHONPATH"] = os.pathsep.join(
            str(Path(entry).absolute()) for entry in search_path.split(os.pathsep)
        )
    if named_address():
        with suppress(ValueError, OSError):  # a bad address gets its warning when MLflow is updated
            os.environ[ADDRESS_VARIABLE] = tracking_uri(workspace)


def _file_from_root(workspace: Workspace, file: str) -> str:
    """Return a file that lies where the user stands as params.yaml must name it. Any other is returned as it is."""
    path = Path(file)
    if path.is_absolute() or not os.path.isfile(file):  # noqa: PTH113  (this never raises, however long the text)
        return file
    # A folder may be a link to another disk. The name through the link stays valid if the workspace moves.
    for folder in (Path.cwd(), Path(os.environ.get("PWD", "/"))):
        name = os.path.relpath(folder / path, workspace.root)
        found = workspace.root / name
        if not name.startswith("..") and found.exists() and found.samefile(path):
            return name
    return os.path.relpath(path.resolve(), workspace.root)


def _value_from_root(workspace: Workspace, key: str, value: object) -> object:
    """Return the value of a dotted key, with each file in it named from the root."""
    if isinstance(value, dict):
        return {name: _value_from_root(workspace, f"{key}.{name}", entry) for name, entry in value.items()}
    if isinstance(value, list):
        return [_value_from_root(workspace, key, entry) for entry in value]
    if not isinstance(value, str):
        return value
    if key.startswith("experiments.") and key.rpartition(".")[2] in _FILE_KEYS:
        return _file_from_root(workspace, value)
    if chip_file := chip_file_of(value):
        return value.removesuffix(chip_file) + _file_from_root(workspace, chip_file)
    return value


def setting_from_root(workspace: Workspace, setting: str) -> str:
    """Return the KEY=VALUE of a --set flag, with the files that lie where the user stands named from the root."""
    if Path.cwd() == workspace.root:
        return setting
    key, value = parse_setting(setting)
    from_root = _value_from_root(workspace, key, value)
    return setting if from_root == value else f"{key}={json.dumps(from_root, ensure_ascii=False, default=str)}"


@contextmanager
def at_root() -> Iterator[Workspace]:
    """Yield the workspace that the user stands in. Its root is the current folder of this process during the block."""
    workspace = current_workspace()
    make_variables_absolute(workspace)
    start = Path.cwd()
    os.chdir(workspace.root)
    try:
        yield workspace
    finally:
        with suppress(FileNotFoundError):
            os.chdir(start)
