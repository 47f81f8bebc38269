"""The names of devices, such as "noisy" or "ionq:simulator", and what the registry says about each."""

from __future__ import annotations

import re

from bornline.core.registry import DEVICES, DeviceEntry
from bornline.runtime.errors import InputError, quoted, suggestion

_TARGET = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")  # what may follow the colon


def device_patterns() -> list[str]:
    """Return how to write the name of each kind of device, as in "qsim" and "google:PROCESSOR"."""
    return [entry.pattern for entry in DEVICES]


def device_entry(name: str) -> DeviceEntry:
    """Return the registry's entry for a device's name, or raise InputError if there is no such device."""
    vendor, colon, target = name.partition(":")
    entry = DEVICES.get(vendor)
    if entry is None or not (_TARGET.fullmatch(target) if entry.target else not colon):
        raise InputError(f"There is no device {quoted(name)}. {suggestion(name, device_patterns())}")
    return entry


def check_name(name: str) -> str:
    """Return the name unchanged, or raise InputError if there is no such device."""
    device_entry(name)
    return name


def takes_jobs(target: object) -> bool:
    """Whether a device, given as a name or a Cirq sampler, runs circuits. The others draw their shots directly."""
    return not isinstance(target, str) or device_entry(target).connect is not None


def is_remote(name: str) -> bool:
    """Whether the name is that of a service, whose shots may cost money."""
    return device_entry(name).is_remote
