"""Where a stage keeps the models that it has finished, so that it can go on after an interruption."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path

from bornline.workspace.fingerprints import fingerprint
from bornline.workspace.layout import Workspace
from bornline.workspace.stages import module_of


def saved_model_path(workspace: Workspace, stage: str, experiment: str, recipe: object) -> Path:
    """Return the file for the model that today's code trains from `recipe`: its data's hash and its settings."""
    code = fingerprint(module_of(workspace.params.experiments, stage, experiment))
    digest = hashlib.sha256(json.dumps([recipe, code]).encode()).hexdigest()
    return workspace.unfinished(stage, experiment) / f"{digest}.json"
