"""The names of devices, such as "noisy" or "ionq:simulator", and what the registry says about each."""

from __future__ import annotations

import re

from bornline.core.registry import DEVICES, DeviceEntry
from bornline.runtime.errors import InputError, quoted, suggestion

# What may follow the colon: a plain name, or one of Amazon's resource names.
_TARGET = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}|arn:[A-Za-z0-9_.:/-]{1,200}")

_CALIBRATED = "calibrated:"


def is_chip_file(target: str) -> bool:
    """Whether what follows "calibrated:" is the path of a file, and not a vendor's name for a chip."""
    return target.lower().endswith(".json") and target.isprintable()


def is_calibrated(target: object) -> bool:
    """Whether a device, given as a name or a Cirq sampler, is bornline's own simulator of a chip."""
    return isinstance(target, str) and target.startswith(_CALIBRATED)


def chip_file_of(name: str) -> str | None:
    """Return the path of the file that describes a device's chip, or None if there is no such file."""
    return name.removeprefix(_CALIBRATED) if is_calibrated(name) and is_chip_file(name) else None


def with_calibrated_prefix(name: str) -> str:
    """Complete the name of a chip alone, such as "willow_pink" or "chip.json", to the name of its simulator."""
    is_device = DEVICES.get(name.partition(":")[0]) is not None
    is_chip = is_chip_file(name) or ("_" in name and ":" not in name)
    return _CALIBRATED + name if is_chip and not is_device else name


def device_patterns() -> list[str]:
    """Return how to write the name of each kind of device, as in "qsim" and "google:PROCESSOR"."""
    return [entry.pattern for entry in DEVICES]


def device_entry(name: str) -> DeviceEntry:
    """Return the registry's entry for a device's name, or raise InputError if there is no such device."""
    vendor, colon, target = name.partition(":")
    entry = DEVICES.get(vendor)
    if entry is None or not (_TARGET.fullmatch(target) or chip_file_of(name) if entry.target else not colon):
        raise InputError(f"There is no device {quoted(name)}. {suggestion(name, device_patterns())}")
    return entry


def check_name(name: str) -> str:
    """Return the name unchanged, or raise InputError if there is no such device."""
    device_entry(name)
    return name


def plain_name(name: str) -> str:
    """Return a name without what may vary for one service's processor: its case, an ARN's path, and "ibm_"."""
    vendor, colon, target = name.lower().partition(":")
    return vendor + colon + target.rpartition("/")[2].removeprefix(f"{vendor}_")


def takes_jobs(target: object) -> bool:
    """Whether a device, given as a name or a Cirq sampler, runs circuits. The others draw their shots directly."""
    return not isinstance(target, str) or device_entry(target).connect is not None


def is_own_simulator(target: object) -> bool:
    """Whether bornline's own simulator draws the shots of an IDQNN on this device."""
    return is_calibrated(target) or not takes_jobs(target)


def is_remote(name: str) -> bool:
    """Whether the name is that of a service, whose shots may cost money."""
    entry = device_entry(name)
    is_local = entry.local_prefix is not None and name.partition(":")[2].startswith(entry.local_prefix)
    return entry.is_remote and not is_local


def is_service(name: str) -> bool:
    """Do what `is_remote` does for a name from a plan or the ledger, which may also be that of a user's sampler."""
    return DEVICES.get(name.partition(":")[0]) is not None and ":" in name and is_remote(name)
