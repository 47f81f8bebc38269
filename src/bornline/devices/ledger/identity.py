"""Finding a request's folder in the ledger, so that the same request never buys its shots twice.

A request's "definition" holds everything that determines its shots, and its folder is named after a hash of that.
Training on another computer changes the last digits of the angles, and so the hash. A request without a folder of its
own therefore takes that of an earlier one, if they differ only in angles, and by less than any device resolves.
"""

from __future__ import annotations

import hashlib
import json
import math
import re
from pathlib import Path
from typing import Any

from bornline.circuits.runnable import HashedRunnable, Runnable
from bornline.devices.ledger.stored_request import StoredRequest
from bornline.formats.documents import read_versioned, versioned, write_json

ANGLE_TOLERANCE = 1e-5  # in radians. The best processors' gates are off by about a hundred times as much.


def _is_nearly_equal(first: Any, second: Any) -> bool:
    """Whether two JSON values are equal, except for floats that are within the tolerance, modulo 2π."""
    if isinstance(first, float) and isinstance(second, float):
        return abs(math.remainder(first - second, math.tau)) <= ANGLE_TOLERANCE
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_is_nearly_equal(first[key], second[key]) for key in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_is_nearly_equal, first, second))
    return bool(first == second)


def _angles_file(request_folder: Path, definition: dict[str, Any]) -> Path:
    """Return the file with the angles that a definition holds only a hash of. All requests for that model share it."""
    name = re.sub(r"\W", "-", str(definition.get("sha256")))[:32]
    return request_folder.parent.parent / "angles" / f"{name}.json"


def _is_same_request(folder: Path, definition: dict[str, Any], model: Runnable) -> bool:
    stored = StoredRequest(folder).definition
    if not isinstance(model, HashedRunnable):
        return _is_nearly_equal(stored, definition)
    path = _angles_file(folder, stored)
    if not (_is_nearly_equal(stored | {"sha256": ""}, definition | {"sha256": ""}) and path.exists()):
        return False
    return _is_nearly_equal(read_versioned(path, "angles").get("content"), model.job_content())


def request_folder(device_folder: Path, definition: dict[str, Any], model: Runnable) -> Path:
    """Return the folder of the request with this definition. It does not exist yet if the request is new."""
    own_folder = device_folder / hashlib.sha256(json.dumps(definition).encode()).hexdigest()[:16]
    if (own_folder / "request.json").exists():
        return own_folder
    earlier_folders = (path.parent for path in sorted(device_folder.glob("*/request.json")))
    return next((folder for folder in earlier_folders if _is_same_request(folder, definition, model)), own_folder)


def record_angles(folder: Path, definition: dict[str, Any], model: Runnable) -> None:
    """Store the angles of a model whose definition holds only their hash, for later requests to compare with."""
    if isinstance(model, HashedRunnable) and not _angles_file(folder, definition).exists():
        write_json(_angles_file(folder, definition), versioned("angles", {"content": model.job_content()}))
