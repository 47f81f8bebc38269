"""The stage `library`: write a fingerprint (a hash) of the code that each of the other stages runs.

This stage runs after any change to the code. Each other stage depends on the file with its own fingerprint, so DVC runs
it again only if that fingerprint has changed.
"""

from bornline.formats.files import write_text
from bornline.workspace.device_inputs import device_inputs
from bornline.workspace.fingerprints import fingerprint, stage_modules
from bornline.workspace.layout import Workspace
from bornline.workspace.listed_files import listed_file_hashes


def run(workspace: Workspace) -> None:
    """Write each fingerprint to its own file in data/library/, and likewise the hashes of each list of pairs."""
    inputs = device_inputs(workspace)
    for name, modules in stage_modules().items():
        lines = [fingerprint(*modules), *inputs.get(name, [])]
        write_text(workspace.root / "data" / "library" / name, "\n".join(lines) + "\n")
    for name, lines in listed_file_hashes(workspace).items():
        write_text(workspace.root / "data" / "library" / name, "\n".join(lines) + "\n")
