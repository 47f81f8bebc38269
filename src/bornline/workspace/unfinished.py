"""Where a stage keeps the models that it has trained so far, so that it can continue after an interruption."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path

from bornline.workspace.fingerprints import fingerprint
from bornline.workspace.layout import Workspace
from bornline.workspace.stages import module_of


def saved_model_path(workspace: Workspace, stage: str, experiment: str, training_inputs: object) -> Path:
    """Return the file in which a stage keeps one trained model until the whole stage is done.

    `training_inputs` holds all that the model depends on, such as its settings and the hash of its data, in a form that
    JSON can write. The file is named by a hash of those and of the stage's code, so an outdated model is never reused.
    """
    code_hash = fingerprint(module_of(workspace.params.experiments, stage, experiment))
    digest = hashlib.sha256(json.dumps([training_inputs, code_hash]).encode()).hexdigest()
    return workspace.unfinished_folder(stage, experiment) / f"{digest}.json"
