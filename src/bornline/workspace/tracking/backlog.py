"""Keeping the scores that MLflow could not take, so that they are logged even if a later run replaces them.

Each batch is a folder in .bornline/untracked/ that is laid out like a workspace. It has copies of the scores, of their
models, of params.yaml and of the report. Nights need no copy, because they are never replaced.
"""

from __future__ import annotations

import hashlib
import shutil
import tempfile
from pathlib import Path

from bornline.formats.documents import read_versioned, reporting_damage, versioned, write_json
from bornline.scoring.records import read_records, write_records
from bornline.workspace.layout import Workspace
from bornline.workspace.tracking.runs import RunBatch, record_identity


def _backlog_folder(workspace: Workspace) -> Path:
    return workspace.original.local / "untracked"


def _write_batch(batch: RunBatch, folder: Path) -> None:
    models = [batch.source.root / record.model_file for record in batch.records if record.model_file]
    for path in filter(Path.is_file, [*batch.parent_files(), *models]):
        copy = folder / batch.source.relative(path)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    write_records(folder / "scores.json", batch.records)
    write_json(folder / "parent.json", versioned("parent run", {"name": batch.name, "tags": batch.tags}))


def keep_batch(batch: RunBatch) -> None:
    """Add a batch to its workspace's backlog, whole or not at all. The same scores are kept only once."""
    name = hashlib.sha256(" ".join(map(record_identity, batch.records)).encode()).hexdigest()
    folder = _backlog_folder(batch.source) / name
    if folder.exists():
        return
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as scratch:
        pending = Path(scratch, name)
        pending.mkdir()
        _write_batch(batch, pending)
        pending.rename(folder)


def kept_batches(workspace: Workspace) -> list[RunBatch]:
    """Return the batches of the backlog, oldest first."""
    batches = []
    for path in sorted(_backlog_folder(workspace).glob("*/parent.json"), key=lambda path: path.stat().st_mtime_ns):
        with reporting_damage(path):
            parent = read_versioned(path, "parent run")
            records = read_records(path.parent / "scores.json")
            batches.append(RunBatch(Workspace(path.parent), records, parent["name"], parent["tags"], with_report=True))
    return batches


def drop_batch(batch: RunBatch) -> None:
    """Remove one of the `kept_batches` from the backlog."""
    (batch.source.root / "parent.json").unlink()  # first, so that what a kill leaves is not taken for a batch
    shutil.rmtree(batch.source.root)
