"""A workspace: params.yaml, dvc.yaml, and where each stage's files lie."""

from __future__ import annotations

import hashlib
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from bornline.formats.documents import read_versioned, versioned, write_json
from bornline.runtime.errors import InputError
from bornline.workspace.params import Params
from bornline.workspace.params_file import params_text, parse_params

OUTPUTS = ("library", "datasets", "truth", "models", "samples", "baselines", "circuits", "scores", "report")  # in data/


@dataclass(frozen=True)
class Folder:
    """One experiment's output from one stage: files for each seed, and about.json on how they were made."""

    path: Path

    def file(self, seed: int, name: str) -> Path:
        return self.path / f"seed-{seed}" / name

    def read_about(self) -> dict[str, Any]:
        return read_versioned(self.path / "about.json", "about")

    def write_about(self, content: dict[str, Any]) -> None:
        write_json(self.path / "about.json", versioned("about", content))


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def nearest(cls, start: Path) -> Workspace | None:
        """The workspace that holds the folder `start`, if any does. Other DVC projects are not workspaces."""
        for folder in [start.resolve(), *start.resolve().parents]:
            stages = folder / "dvc.yaml"
            if (folder / "params.yaml").is_file() and stages.is_file() and b"bornline stage" in stages.read_bytes():
                return cls(folder)
        return None

    @classmethod
    def around(cls, start: Path) -> Workspace:
        if workspace := cls.nearest(start):
            return workspace
        raise InputError(f"{start} is not in a workspace. Make one with `bornline init DIR`.")

    @property
    def origin(self) -> Workspace:
        """Itself; or, for the temporary copy in which DVC runs a queued experiment, the workspace that was copied."""
        origin = Path(os.environ.get("DVC_ROOT", self.root)).resolve()
        return Workspace(origin) if origin / ".dvc" in self.root.parents else self

    @cached_property
    def params(self) -> Params:
        path = self.root / "params.yaml"
        return parse_params(params_text(path), path)

    @property
    def local(self) -> Path:
        """Logs, timings and databases: what belongs to this copy and is not versioned."""
        return self.root / ".bornline"

    def unfinished(self, stage: str, experiment: str) -> Path:
        """Where a stage keeps finished work, outside DVC's folders, so that it can go on after an interruption."""
        return self.local / "unfinished" / (experiment if stage == "baselines" else f"{stage}@{experiment}")

    def log(self, name: str) -> Path:
        (self.local / "logs").mkdir(parents=True, exist_ok=True)
        return self.local / "logs" / (re.sub(r"[^\w@.-]", "_", name) + ".log")

    @property
    def report(self) -> Path:
        return self.root / "data" / "report"

    def folder(self, kind: str, experiment: str) -> Folder:
        return Folder(self.root / "data" / kind / experiment)

    def scores(self, experiment: str) -> Path:
        return self.root / "data" / "scores" / f"{experiment}.json"

    @property
    def nights(self) -> Path:
        return self.root / "nights"

    def night_files(self, experiment: str = "*") -> list[Path]:
        return sorted(self.nights.glob(f"{experiment}/????-??-??T??-??-??Z/night.json"))

    def relative(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
