"""The readers' notices, in the form in which a workspace stores them."""

from __future__ import annotations

import os
from collections.abc import Iterable

from bornline.workspace.layout import Workspace


def workspace_notes(notices: Iterable[str], workspace: Workspace) -> list[str]:
    """Return the notices with each file named as in params.yaml, so that they are the same on every machine."""
    return [notice.replace(f"{workspace.root}{os.sep}", "") for notice in notices]
