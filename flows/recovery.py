"""One run at a time in a workspace, and the repair of what a killed one left behind."""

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
from bornline.workspace.layout import OUTPUTS, Workspace
from bornline.workspace.processes import full_disk_error


def _is_whole(lock: Path) -> bool:
    from dvc.schema import COMPILED_LOCKFILE_SCHEMA
    from voluptuous import Invalid

    try:
        return bool(COMPILED_LOCKFILE_SCHEMA(YAML(typ="safe").load(lock)).get("stages"))
    except (YAMLError, Invalid, ValueError):
        return False


def _restore_lock(workspace: Workspace, before: Path) -> None:
    """DVC rewrites dvc.lock in place. What the copy from before the run lacks, DVC finds again in its run cache."""
    lock = workspace.root / "dvc.lock"
    if lock.exists() and lock.read_bytes() != before.read_bytes() and not _is_whole(lock):
        print("dvc.lock was cut short, and is back to how it was before the interrupted run.", file=sys.stderr)
        if before.stat().st_size:
            with atomic_write(lock) as pending:
                pending.write_bytes(before.read_bytes())
        else:
            lock.unlink()


def _is_dvc(pid: int) -> bool:
    with suppress(psutil.Error):
        return any(Path(word).name == "dvc" for word in psutil.Process(pid).cmdline()[:3])
    return False


def _claimants(path: Path) -> list[int]:
    """The processes that DVC's file of claims names. A file that was cut short names none."""
    try:
        claims = json.loads(path.read_text())
        readers = [claim for group in claims.get("read", {}).values() for claim in group]
        return [claim["pid"] for claim in [*readers, *claims.get("write", {}).values()]]
    except (FileNotFoundError, ValueError, KeyError, AttributeError):
        return []


def _drop_claims(workspace: Workspace) -> None:
    """DVC honours a claim on files while any process has its number, and a container soon gives that out again."""
    path = workspace.root / ".dvc" / "tmp" / "rwlock"
    if any(map(_is_dvc, _claimants(path))):
        raise InputError(f"DVC is at work in {workspace.root}. Wait for it, or stop it.")
    path.unlink(missing_ok=True)


def _sweep(workspace: Workspace) -> None:
    """Only where the pipeline alone writes: elsewhere, a partial file may be another command's."""
    folders = [f"data/{kind}" for kind in OUTPUTS] + [".installed", ".bornline/times", ".bornline/unfinished"]
    for folder, pattern in itertools.product(folders, [".*.part", ".*.tmp"]):
        for path in list((workspace.root / folder).rglob(pattern)):
            path.unlink()
    if (pointer := workspace.root / "nights.dvc").exists() and not pointer.stat().st_size:
        pointer.unlink()  # the next night writes it again


@contextmanager
def _held(workspace: Workspace, wait: bool) -> Iterator[None]:
    """The lock is the operating system's, so it ends with its process. The copy of dvc.lock marks a run under way."""
    workspace.local.mkdir(exist_ok=True)
    try:
        held = FileLock(workspace.local / "run.lock").acquire(blocking=wait)
    except Timeout:
        raise InputError(f"Another `bornline run` is at work in {workspace.root}. Wait for it, or stop it.") from None
    lock, before = workspace.root / "dvc.lock", workspace.local / "dvc.lock.before"
    with held:
        _drop_claims(workspace)
        if before.exists():
            _restore_lock(workspace, before)
            _sweep(workspace)
        with atomic_write(before) as pending:
            pending.write_bytes(lock.read_bytes() if lock.exists() else b"")
        try:
            yield
        except BaseException:
            _restore_lock(workspace, before)
            raise
        before.unlink()


@contextmanager
def exclusive_run(workspace: Workspace, *, wait: bool = False) -> Iterator[None]:
    """Hold the workspace, repaired. With `wait`, another run is waited for; without, it is an error."""
    try:
        with _held(workspace, wait):
            yield
    except InputError:
        raise
    except Exception as error:  # on a full disk, Prefect, DVC and SQLite each fail in a way of their own
        said = str(error) if isinstance(error, OSError) else ""
        if named := full_disk_error("The run stopped", workspace.root, said):
            raise named from None
        raise
