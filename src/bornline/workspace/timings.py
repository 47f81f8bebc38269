"""Recording how long each stage took.

The times are kept in .bornline/times/ and not in data/, so that equal settings give equal files in data/.
"""

from __future__ import annotations

from pathlib import Path

from bornline.formats.documents import read_versioned, versioned, write_json
from bornline.workspace.layout import Workspace
from bornline.workspace.stages import STAGES


def _time_file(workspace: Workspace, stage: str, experiment: str) -> Path:
    return workspace.local / "times" / f"{stage}@{experiment}.json"


def save_stage_seconds(workspace: Workspace, stage: str, experiment: str, seconds: float) -> None:
    """Record how long a stage has just taken."""
    write_json(_time_file(workspace, stage, experiment), versioned("time", {"seconds": seconds}))


def stage_seconds(workspace: Workspace, experiment: str) -> dict[str, float]:
    """Return how long each of an experiment's stages took when it last ran in this copy of the workspace."""
    files = {stage: _time_file(workspace, stage, experiment) for stage in STAGES}
    return {stage: read_versioned(path, "time")["seconds"] for stage, path in files.items() if path.exists()}
