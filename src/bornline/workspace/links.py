"""The folder .installed/ of a workspace, through which DVC watches the installed code."""

from __future__ import annotations

import hashlib
import json
import os
import secrets

from bornline.formats.files import write_text
from bornline.workspace.device_inputs import device_inputs
from bornline.workspace.fingerprints import PACKAGE, environment_fingerprint
from bornline.workspace.layout import Workspace
from bornline.workspace.listed_files import listed_file_hashes

_EXPLANATION = "These links let DVC watch bornline's code. `bornline stage link` makes them."


def link_package(workspace: Workspace) -> None:
    """Point the workspace at the package that is running, and note what it uses from other packages.

    DVC cannot watch other packages itself, nor the devices' inputs, nor the files in a list of pairs. It watches the
    file `linked`, which changes here when they have.
    """
    root = workspace.root
    folder = root / ".installed"
    note = f"{_EXPLANATION}\nOther packages: {environment_fingerprint()}\n"
    if inputs := device_inputs(workspace):
        note += f"Devices: {json.dumps(inputs)}\n"
    if hashes := listed_file_hashes(workspace):
        note += f"Listed files: {hashlib.sha256(json.dumps(hashes).encode()).hexdigest()}\n"
    if not (folder / "linked").exists() or (folder / "linked").read_text(errors="replace") != note:
        write_text(folder / "linked", note)
    # An editable install keeps tasks/ outside the package, so it has a link of its own.
    for name, target in (("bornline", PACKAGE), ("tasks", (PACKAGE / "tasks").resolve())):
        # Code inside the workspace may move with it, so that link is relative.
        text = os.path.relpath(target, folder) if root in target.parents else str(target)
        if not (folder / name).is_symlink() or str((folder / name).readlink()) != text:
            pending = folder / f".{secrets.token_hex(4)}.part"
            pending.symlink_to(text, target_is_directory=True)
            pending.replace(folder / name)
