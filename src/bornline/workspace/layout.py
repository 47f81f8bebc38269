"""Where the files of a workspace lie.

params.yaml                      the settings
dvc.yaml                         the stages of the pipeline
data/KIND/EXPERIMENT/seed-N/     a stage's output, such as data/models/3x3x12/seed-0/
data/scores/EXPERIMENT.json      an experiment's scores
data/report/                     the HTML report, its plots and its metrics
nights/EXPERIMENT/TIME/          the shots and scores of the nightly runs
jobs/                            the record of the jobs that were sent to paid devices
.bornline/                       logs, times and databases, which are not versioned
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from bornline.formats.documents import read_versioned, versioned, write_json
from bornline.runtime.errors import InputError
from bornline.workspace.params import Params
from bornline.workspace.params_file import params_text, parse_params

# The folders in data/ that the stages write.
OUTPUT_FOLDERS = ("library", "datasets", "truth", "models", "samples", "baselines", "circuits", "scores", "report")


@dataclass(frozen=True)
class OutputFolder:
    """One experiment's output from one stage: a folder for each seed, and about.json, which says how they were made."""

    path: Path

    def file(self, seed: int, name: str) -> Path:
        """Return the path of the file of this name in a seed's folder."""
        return self.path / f"seed-{seed}" / name

    def read_about(self) -> dict[str, Any]:
        """Return the content of about.json."""
        return read_versioned(self.path / "about.json", "about")

    def write_about(self, content: dict[str, Any]) -> None:
        """Write about.json, with its format version."""
        write_json(self.path / "about.json", versioned("about", content))


def _is_workspace(folder: Path) -> bool:
    """Whether a folder has params.yaml, and a dvc.yaml that calls bornline. Other DVC projects have both files too."""
    dvc_yaml = folder / "dvc.yaml"
    return (folder / "params.yaml").is_file() and dvc_yaml.is_file() and b"bornline stage" in dvc_yaml.read_bytes()


def _paths_to(folder: Path) -> list[Path]:
    """Return a folder's real path, and then those through symbolic links: the given one, and the one in the shell.

    A folder of a workspace may be a link to another disk. Its real path then lies outside the workspace.
    """
    paths = [folder.resolve(), Path(os.path.normpath(folder.absolute())), Path(os.environ.get("PWD", "/"))]
    return [path for path in paths if path.is_absolute() and path.resolve() == paths[0]]


@dataclass(frozen=True)
class Workspace:
    """A workspace, given by `root`, the folder that holds its params.yaml and dvc.yaml."""

    root: Path

    @classmethod
    def nearest(cls, start: Path) -> Workspace | None:
        """Return the innermost workspace that holds the folder `start`, or None if there is none."""
        for path in _paths_to(start):
            for folder in [path, *path.parents]:
                if _is_workspace(folder):
                    return cls(folder.resolve())
        return None

    @classmethod
    def containing(cls, start: Path) -> Workspace:
        """Return the innermost workspace that holds the folder `start`. Raise InputError if there is none."""
        workspace = cls.nearest(start)
        if workspace is None:
            raise InputError(f"{start} is not in a workspace. Make one with `bornline init DIR`.")
        return workspace

    @property
    def original(self) -> Workspace:
        """The workspace that this one is a temporary copy of, or this one itself if it is not a copy.

        DVC runs a queued experiment in a copy under .dvc/. Paid jobs and MLflow's runs must outlive that copy.
        """
        original_root = Path(os.environ.get("DVC_ROOT", self.root)).resolve()
        is_copy = original_root / ".dvc" in self.root.parents
        return Workspace(original_root) if is_copy else self

    @cached_property
    def params(self) -> Params:
        """The checked settings of params.yaml. The file is read only once, when they are first needed."""
        path = self.root / "params.yaml"
        return parse_params(params_text(path), path)

    @property
    def local(self) -> Path:
        """The folder for logs, times and databases, which belong to this copy and are not versioned."""
        return self.root / ".bornline"

    def unfinished_folder(self, stage: str, experiment: str) -> Path:
        """Return the folder where a stage saves its progress, so that it can continue after an interruption.

        It lies outside data/, because DVC deletes a stage's outputs before it runs the stage.
        """
        name = experiment if stage == "baselines" else f"{stage}@{experiment}"
        return self.local / "unfinished" / name

    def log_file(self, name: str) -> Path:
        """Return the path for the log of this name, and make its folder."""
        folder = self.local / "logs"
        folder.mkdir(parents=True, exist_ok=True)
        safe_name = re.sub(r"[^\w@.-]", "_", name)
        return folder / f"{safe_name}.log"

    @property
    def report(self) -> Path:
        """The folder of the report."""
        return self.root / "data" / "report"

    def folder(self, kind: str, experiment: str) -> OutputFolder:
        """Return an experiment's folder for one kind of output, such as "datasets" or "models"."""
        return OutputFolder(self.root / "data" / kind / experiment)

    def scores_file(self, experiment: str) -> Path:
        return self.root / "data" / "scores" / f"{experiment}.json"

    @property
    def nights(self) -> Path:
        """The folder of the nightly runs."""
        return self.root / "nights"

    def night_files(self, experiment: str = "*") -> list[Path]:
        """Return the score files of an experiment's nights, oldest first. By default, those of every experiment."""
        return sorted(self.nights.glob(f"{experiment}/????-??-??T??-??-??Z/night.json"))

    def typed_path(self, text: str) -> Path:
        """Return a path that the user has typed as an absolute one.

        A relative path starts at the current folder, unless it exists only from the root. So a variable that was set at
        the root keeps its meaning in the folders below.
        """
        path = Path(os.path.expanduser(text))  # noqa: PTH111  (this leaves an unknown user's name as it is)
        from_root = self.original.root / path
        return from_root if from_root.exists() and not path.exists() else path.absolute()

    def relative(self, path: Path) -> str:
        """Return a path relative to the workspace, so that it stays valid if the workspace moves."""
        return path.relative_to(self.root).as_posix()


def sha256(path: Path) -> str:
    """Return the SHA-256 hash of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sha256_of_each(paths: Sequence[Path]) -> list[str]:
    """Return the hash of each file. One that is listed many times, as a whole job's result is, is read only once."""
    hashes = {path: sha256(path) for path in set(paths)}
    return [hashes[path] for path in paths]
