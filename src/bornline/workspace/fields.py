"""Types for the text in params.yaml that must follow a rule: names of experiments and devices, and paths of files.

Each is a `str` with a check attached, which pydantic runs when it reads the file.
"""

from __future__ import annotations

import re
from typing import Annotated

from pydantic import AfterValidator

from bornline.devices.names import check_name, with_calibrated_prefix

_EXPERIMENT_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
# What a path must not have: a variable that DVC would fill in, a URL's scheme, a leading ~, or a control character.
_NOT_A_LOCAL_PATH = re.compile(r"\$\{|://|^~|[\x00-\x1f]")


def _check_experiment_name(text: str) -> str:
    if not _EXPERIMENT_NAME.fullmatch(text):
        raise ValueError("A name becomes a folder and a stage, so use letters, digits, _ and - only.")
    return text


def _check_path(text: str) -> str:
    if not text or _NOT_A_LOCAL_PATH.search(text):
        raise ValueError("Give a local file's path, absolute or relative to the workspace.")
    return text


Name = Annotated[str, AfterValidator(_check_experiment_name)]
DeviceName = Annotated[str, AfterValidator(check_name)]
ChipName = Annotated[str, AfterValidator(with_calibrated_prefix), AfterValidator(check_name)]  # or any device's name
File = Annotated[str, AfterValidator(_check_path)]
