"""The stage `library`: write a fingerprint of the code of every other stage, which that stage then depends on.

This stage runs after any change to the code. The others run only if their own fingerprint changed.
"""

from bornline.formats.files import write_text
from bornline.workspace.fingerprints import fingerprint, stage_modules
from bornline.workspace.layout import Workspace


def run(workspace: Workspace) -> None:
    for name, modules in stage_modules().items():
        write_text(workspace.root / "data" / "library" / name, fingerprint(*modules) + "\n")
