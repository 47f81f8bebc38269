"""The kinds of text that params.yaml holds: names of experiments and devices, and paths of files."""

from __future__ import annotations

import re
from typing import Annotated

from pydantic import AfterValidator

from bornline.devices.names import check_name


def _name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", text):
        raise ValueError("A name becomes a folder and a stage, so use letters, digits, _ and - only.")
    return text


def _file(text: str) -> str:
    if not text or re.search(r"\$\{|://|^~|[\x00-\x1f]", text):
        raise ValueError("Give a local file's path, absolute or relative to the workspace.")
    return text


Name = Annotated[str, AfterValidator(_name)]


DeviceName = Annotated[str, AfterValidator(check_name)]


File = Annotated[str, AfterValidator(_file)]
