"""Recognising a job that failed or has not finished, and finding the cause that its vendor states."""

from __future__ import annotations

from typing import Any

from bornline.formats.results.parts import ResultPart, field, refused_part
from bornline.runtime.errors import quoted

_FAILED = ("failed", "failure", "error", "cancelled", "canceled", "cancelling", "canceling")
_UNFINISHED = ("created", "submitted", "queued", "waiting", "ready", "started", "running", "executing")
_STATUS_PATHS = (("status",), ("state", "status"), ("taskMetadata", "status"))
_CAUSE_PATHS = (
    ("state", "reason"),  # IBM
    ("failureReason",),  # Braket
    ("taskMetadata", "failureReason"),
    ("failureMetadata", "failureReason"),
    ("failure", "message"),  # IonQ
    ("failure", "error"),
    ("errorData", "message"),  # Azure
    ("error_data", "message"),
    ("error", "text"),  # Quantinuum
    ("error", "message"),
    ("error",),
)
_MAX_CAUSE_CHARACTERS = 300


def find_parts(content: Any) -> list[ResultPart]:
    """Return one part that is refused, if `content` describes a job that failed, was cancelled or is not done."""
    statuses = [status.lower() for path in _STATUS_PATHS if isinstance(status := field(content, *path), str)]
    if field(content, "failureMetadata") or any(status in _FAILED for status in statuses):
        causes = (cause for path in _CAUSE_PATHS if isinstance(cause := field(content, *path), str))
        return [failed_part(next(causes, statuses[0] if statuses else None))]
    unfinished = [status for status in statuses if status in _UNFINISHED]
    if unfinished and not any(field(content, key) for key in ("counts", "results", "data")):
        return [refused_part(f"the job's status is {quoted(unfinished[0])}. Save its result when it has finished.")]
    return []


def failed_part(cause: Any, label: str = "") -> ResultPart:
    """Return a part that is refused with the vendor's own words."""
    stated = f": {quoted(cause, _MAX_CAUSE_CHARACTERS)}" if cause else ", and no cause is stated"
    return refused_part(f"the job failed or was cancelled{stated}. Run it again.", label)
