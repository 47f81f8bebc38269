"""Working in a stored workspace as a user does, and reading what it holds."""

import json
import os
import sqlite3
import subprocess
import sys
import sysconfig
import tarfile
from contextlib import closing


def unpack(archive, root):
    """Put the workspace at `root`, as if it had been copied there from another computer."""
    with tarfile.open(archive) as packed:
        packed.extractall(root, filter="data")
    subprocess.run(["git", "init", "--quiet"], cwd=root, check=True)
    return root


def call(root, program, *words, check=True):
    """Run `bornline` or `dvc` in its own process."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    command = [sys.executable, "-m", program, *map(str, words)]
    done = subprocess.run(
        command, cwd=root, env=os.environ | {"PATH": path}, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0 or not check, done.stdout + done.stderr
    return done


def contents(root, pattern):
    """The bytes of each file that matches, by its path in the workspace."""
    files = sorted(path for path in root.glob(pattern) if path.is_file())
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


def score_records(root):
    """Each experiment's records by a name that says what they score.

    The hashes are left out, since the bytes of a Parquet file depend on the version of the library that wrote it.
    """
    found = {}
    for path in sorted(root.glob("data/scores/*.json")):
        for record in json.loads(path.read_text(encoding="utf-8"))["records"]:
            name = "{experiment}/{model}/{device}/{x}/seed-{seed}".format(**record)
            found[name] = record | {"hashes": dict.fromkeys(record["hashes"], "")}
    return found


def mlflow_runs(root):
    """The name of each finished run that has not been deleted, by its id."""
    query = "SELECT run_uuid, name FROM runs WHERE status = 'FINISHED' AND lifecycle_stage = 'active'"
    with closing(sqlite3.connect(root / ".bornline" / "mlflow.db")) as database:
        return dict(database.execute(query).fetchall())
