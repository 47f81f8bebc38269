"""The names of devices."""

from __future__ import annotations

import re

from bornline.errors import InputError, shown, suggestion

TYPICAL_RATES = {"one_qubit": 0.001, "two_qubit": 0.01, "readout": 0.01}  # of the device noisy
_NAMES = ("exact", "noisy", "qsim", "qvm:NAME", "google:PROCESSOR", "ionq:TARGET")


def check_name(name: str) -> str:
    if not re.fullmatch(r"exact|noisy|qsim|(qvm|google|ionq):[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", name):
        raise InputError(f"There is no device {shown(name)}. {suggestion(name, _NAMES)}")
    return name


def takes_jobs(target: object) -> bool:
    """Whether a device runs circuits. The others draw their shots directly."""
    return target not in ("exact", "noisy")


def is_remote(name: str) -> bool:
    """Whether the name is that of a service, whose shots may cost money."""
    return name.startswith(("google:", "ionq:"))
