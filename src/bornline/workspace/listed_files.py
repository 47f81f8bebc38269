"""Making DVC watch the files in the list `pairs` of an entry of `experiments.measured`.

The stage that scores an entry depends on its keys `samples` and `ideal`, and DVC has no conditional dependencies. So
the section `vars` of dvc.yaml supplies those two keys for an entry that has a list. One is the list itself. The other
is a file in data/library/, to which the stage `library` writes the hash of each listed file.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from bornline.runtime.errors import InputError
from bornline.runtime.notices import collecting_notices
from bornline.workspace.experiments import Experiments
from bornline.workspace.layout import Workspace, sha256_of_each

_PREFIX = "pairs-"
HASHES_PATH = f"data/library/{_PREFIX}"


def listed_file_hashes(workspace: Workspace) -> dict[str, list[str]]:
    """Return the hashes of each list's files, by the name of the file in data/library/ that is to hold them."""
    hashes: dict[str, list[str]] = {}
    for name, entry in workspace.params.experiments.measured.items():
        if entry.pairs:
            from bornline.workspace.inputs.measured import listed_pairs

            hashes[_PREFIX + name] = []
            with suppress(InputError), collecting_notices():  # a fault in one list must stop only its own experiment
                pairs = listed_pairs(workspace, entry)
                hashes[_PREFIX + name] = sha256_of_each([file for pair in pairs for file in (pair.samples, pair.ideal)])
    return hashes


def with_vars_for_lists(variables: list[Any], experiments: Experiments) -> list[Any]:
    """Return the section `vars` of dvc.yaml with the keys for just those entries that now have a list."""
    kept = [item for item in variables if HASHES_PATH not in str(item)]
    entries = {
        name: {"samples": entry.pairs, "ideal": HASHES_PATH + name}
        for name, entry in experiments.measured.items()
        if entry.pairs
    }
    return [*kept, {"experiments": {"measured": entries}}] if entries else kept
