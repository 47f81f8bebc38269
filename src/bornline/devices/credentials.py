"""Keeping credentials out of messages. Services and their clients sometimes repeat them in an error."""

from __future__ import annotations

import os

from bornline.core.registry import DEVICES
from bornline.runtime.errors import printable

_MAX_MESSAGE_LENGTH = 300
_remembered: set[str] = set()


def keep_secret(*credentials: str | None) -> None:
    """Hide these credentials from now on. Those in a device's `secret_variables` are hidden without this call."""
    _remembered.update(credential.strip() for credential in credentials if credential)


def without_secrets(error: Exception | str) -> str:
    """Return an error's text on one short line, with every known credential hidden."""
    text = str(error)
    in_environment = {os.environ.get(name, "").strip() for entry in DEVICES for name in entry.secret_variables}
    for secret in sorted(filter(None, in_environment | _remembered), key=len, reverse=True):
        text = text.replace(secret, "[hidden]")
    return printable(" ".join(text.split())[:_MAX_MESSAGE_LENGTH].rstrip("."))
