"""The files that `bornline sample --no-wait` was asked for, which are written once their request's shots are in.

Until then, outputs.json in the request's folder has each file's path, and the model that turns raw shots into rows.
"""

from __future__ import annotations

import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bornline.circuits.runnable import Runnable
from bornline.core.protocols import Model
from bornline.devices.ledger.attempts import now
from bornline.devices.ledger.stored_request import StoredRequest, joined_rows
from bornline.devices.plan import provenance_of
from bornline.formats.documents import read_versioned, reporting_damage, versioned, write_json
from bornline.formats.models import model_from
from bornline.formats.shots import write_shots
from bornline.runtime.errors import InputError

_FILE_NAME = "outputs.json"


def _waiting_outputs(folder: Path) -> dict[str, Any]:
    """Return the model and the time of each output, by its path from the request's folder."""
    path = folder / _FILE_NAME
    with reporting_damage(path):
        return dict(read_versioned(path, "outputs")["files"]) if path.exists() else {}


def _save(folder: Path, outputs: dict[str, Any]) -> None:
    if outputs:
        write_json(folder / _FILE_NAME, versioned("outputs", {"files": outputs}))
    else:
        (folder / _FILE_NAME).unlink(missing_ok=True)


def add_output(folder: Path, path: Path, model: Model) -> None:
    """Record that the shots of the request in this folder are to be written to a file."""
    name = os.path.relpath(path.resolve(), folder.resolve())  # so that the whole project may be moved
    _save(folder, _waiting_outputs(folder) | {name: {"time": now(), "model": model.to_json()}})


def write_outputs(request: StoredRequest) -> tuple[list[Path], list[str]]:
    """Write the files that wait for a collected request. Return their paths, and notes on any that were left alone."""
    record = request.folder / _FILE_NAME
    outputs = _waiting_outputs(request.folder)
    written, notes = [], []
    for name, output in list(outputs.items()):
        path = Path(os.path.relpath((request.folder / name).resolve()))
        with reporting_damage(record):
            asked_at = datetime.fromisoformat(output["time"])
            model = model_from(output["model"], record)
        if not isinstance(model, Runnable):
            raise InputError(f"{record} is damaged: its model has no circuit. Delete the file.")
        if path.exists() and datetime.fromtimestamp(path.stat().st_mtime, UTC) > asked_at:
            notes.append(
                f"{path} was written after request {request.folder.name} was sent, so it is left as it is. "
                "The same `bornline sample` command writes those shots, and buys nothing."
            )
        else:
            seed = request.definition["seed"]
            rows = joined_rows(list(request.jobs.values()), model, seed)
            write_shots(path, model, rows, provenance_of(request.plan(), seed) | request.receipt())
            written.append(path)
        del outputs[name]
        _save(request.folder, outputs)
    return written, notes
