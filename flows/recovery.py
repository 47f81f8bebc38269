"""Allowing one run at a time in a workspace, and repairing what a killed run left behind.

A run starts by making a backup of dvc.lock, and deletes the backup when it succeeds. So a run that finds a backup knows
that the one before it did not finish. It then restores dvc.lock if that is damaged, and removes half-written files.
"""

from __future__ import annotations

import itertools
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from bornline.formats.files import atomic_write
from bornline.runtime.errors import InputError
from bornline.workspace.layout import OUTPUT_FOLDERS, Workspace
from bornline.workspace.processes import full_disk_error


def _is_valid_dvc_lock(path: Path) -> bool:
    """Whether DVC can read this dvc.lock, and finds at least one stage in it."""
    from dvc.schema import COMPILED_LOCKFILE_SCHEMA
    from voluptuous import Invalid

    try:
        return bool(COMPILED_LOCKFILE_SCHEMA(YAML(typ="safe").load(path)).get("stages"))
    except (YAMLError, Invalid, ValueError):
        return False


def _restore_damaged_dvc_lock(dvc_lock: Path, backup: Path) -> None:
    """Put the backup in place of dvc.lock, if that is damaged. An empty backup means that there was no such file.

    DVC rewrites dvc.lock in place, so a kill can leave half of it. Stages that finished after the backup was made are
    not lost, because DVC finds them again in its run cache.
    """
    if not dvc_lock.exists() or dvc_lock.read_bytes() == backup.read_bytes() or _is_valid_dvc_lock(dvc_lock):
        return
    print("dvc.lock was cut short, and is back to how it was before the interrupted run.", file=sys.stderr)
    if backup.stat().st_size:
        with atomic_write(dvc_lock) as pending:
            pending.write_bytes(backup.read_bytes())
    else:
        dvc_lock.unlink()


def _is_dvc_process(pid: int) -> bool:
    with suppress(psutil.Error):
        # The name is among the first three words, as in "dvc repro" or "python -m dvc".
        return any(Path(word).name == "dvc" for word in psutil.Process(pid).cmdline()[:3])
    return False


def _pids_with_claims(claims_file: Path) -> list[int]:
    """Return the ids of the processes that DVC lists as reading or writing files. A damaged list gives none."""
    try:
        claims = json.loads(claims_file.read_text())
        read_claims = [claim for readers in claims.get("read", {}).values() for claim in readers]
        write_claims = claims.get("write", {}).values()
        return [claim["pid"] for claim in [*read_claims, *write_claims]]
    except (FileNotFoundError, ValueError, KeyError, AttributeError):
        return []


def _remove_stale_claims(workspace: Workspace) -> None:
    """Delete DVC's list of the files that are in use, or raise InputError if DVC really is running.

    DVC respects a claim on a file for as long as any process has the id that made the claim. In a container, the id of
    a killed process is soon given to another one, so a stale claim could block every later run.
    """
    claims_file = workspace.root / ".dvc" / "tmp" / "rwlock"
    if any(_is_dvc_process(pid) for pid in _pids_with_claims(claims_file)):
        raise InputError(f"DVC is at work in {workspace.root}. Wait for it, or stop it.")
    claims_file.unlink(missing_ok=True)


def _remove_partial_files(workspace: Workspace) -> None:
    """Delete half-written files where only the pipeline writes. Elsewhere, another command may still be writing one."""
    folders = [f"data/{name}" for name in OUTPUT_FOLDERS] + [".installed", ".bornline/times", ".bornline/unfinished"]
    for folder, pattern in itertools.product(folders, [".*.part", ".*.tmp"]):
        for path in list((workspace.root / folder).rglob(pattern)):
            path.unlink()
    nights_pointer = workspace.root / "nights.dvc"
    if nights_pointer.exists() and nights_pointer.stat().st_size == 0:
        nights_pointer.unlink()  # the next night writes it again


@contextmanager
def _lock_and_repair(workspace: Workspace, wait: bool) -> Iterator[None]:
    """Hold the workspace's lock during the block. The operating system releases the lock if this process is killed."""
    workspace.local.mkdir(exist_ok=True)
    try:
        run_lock = FileLock(workspace.local / "run.lock").acquire(blocking=wait)
    except Timeout:
        raise InputError(f"Another `bornline run` is at work in {workspace.root}. Wait for it, or stop it.") from None
    dvc_lock = workspace.root / "dvc.lock"
    backup = workspace.local / "dvc.lock.before"
    with run_lock:
        _remove_stale_claims(workspace)
        if backup.exists():  # the previous run did not finish
            _restore_damaged_dvc_lock(dvc_lock, backup)
            _remove_partial_files(workspace)
        with atomic_write(backup) as pending:
            pending.write_bytes(dvc_lock.read_bytes() if dvc_lock.exists() else b"")
        try:
            yield
        except BaseException:
            _restore_damaged_dvc_lock(dvc_lock, backup)
            raise
        backup.unlink()


@contextmanager
def exclusive_run(workspace: Workspace, *, wait: bool = False) -> Iterator[None]:
    """Repair the workspace if necessary, and keep other runs out of it during the block.

    If another run is under way, this raises InputError. With `wait`, it waits for that run to end instead.
    """
    try:
        with _lock_and_repair(workspace, wait):
            yield
    except InputError:
        raise
    except Exception as error:  # on a full disk, Prefect, DVC and SQLite each fail in a way of their own
        error_text = str(error) if isinstance(error, OSError) else ""
        disk_error = full_disk_error("The run stopped", workspace.root, error_text)
        if disk_error:
            raise disk_error from None
        raise
