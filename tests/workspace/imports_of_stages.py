"""A program that runs stages, and prints which modules each one imported.

Usage: python -m tests.workspace.imports_of_stages WORKSPACE STAGE:EXPERIMENT...

Before each stage it forgets bornline's modules, so that the stage imports them again. Other packages stay loaded, since
they take seconds to import, and so for those it notes each import statement that bornline executes.
"""

import builtins
import json
import sys
from pathlib import Path


def imports_of(root, stage, experiment):
    for name in [name for name in sys.modules if name.partition(".")[0] == "bornline"]:
        del sys.modules[name]
    packages, real_import = set(), builtins.__import__

    def noting_import(name, importer=None, local_names=None, fromlist=(), level=0):
        if sys._getframe(1).f_globals.get("__name__", "").startswith("bornline.") and importer:
            packages.add(name.partition(".")[0])
        return real_import(name, importer, local_names, fromlist, level)

    builtins.__import__ = noting_import
    try:
        from bornline.tasks import run_stage

        run_stage(root, stage, experiment)
    finally:
        builtins.__import__ = real_import
    return {
        "modules": [name for name in sys.modules if name.startswith("bornline.")],
        "packages": list(packages - {"bornline", *sys.stdlib_module_names}),
    }


if __name__ == "__main__":
    root, *stages = sys.argv[1:]
    print(json.dumps({stage: imports_of(Path(root), *stage.split(":")) for stage in stages}))
