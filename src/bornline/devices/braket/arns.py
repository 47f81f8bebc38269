"""The short names of Braket's devices, and their Amazon Resource Names (ARNs)."""

from __future__ import annotations

import re

from bornline.runtime.errors import InputError, quoted, suggestion

_ARNS = {
    "garnet": "arn:aws:braket:eu-north-1::device/qpu/iqm/Garnet",
    "emerald": "arn:aws:braket:eu-north-1::device/qpu/iqm/Emerald",
    "cepheus-1-108q": "arn:aws:braket:us-west-1::device/qpu/rigetti/Cepheus-1-108Q",
    "forte-1": "arn:aws:braket:us-east-1::device/qpu/ionq/Forte-1",
    "forte-enterprise-1": "arn:aws:braket:us-east-1::device/qpu/ionq/Forte-Enterprise-1",
    "sv1": "arn:aws:braket:::device/quantum-simulator/amazon/sv1",
    "dm1": "arn:aws:braket:::device/quantum-simulator/amazon/dm1",
}
_SHORT_NAMES = {arn.lower(): name for name, arn in _ARNS.items()}
_DEVICE_ARN = re.compile(r"arn:aws:braket:([a-z]+(-[a-z]+)+-[0-9]+)?::device(/[\w.-]+){3}", re.ASCII)

# A simulator's ARN has no region. The user's own region is not used, because a task is found only in the region to
# which it was sent, and that setting may change in the meantime.
_SIMULATOR_REGION = "us-east-1"


def device_arn(target: str) -> str:
    """Return the ARN for what follows "braket:", which is a short name in any case, or an ARN."""
    name = _SHORT_NAMES.get(target.lower(), target.lower())
    if name in _ARNS:
        return _ARNS[name]
    if _DEVICE_ARN.fullmatch(target):
        return target
    if name.startswith("arn:"):
        raise InputError(f"{quoted(target, 100)} is not a Braket device's ARN. One looks like {_ARNS['garnet']}.")
    raise InputError(
        f"Braket has no device with the short name {quoted(target)}. {suggestion(target, _ARNS)} "
        "Any other device is named by its ARN."
    )


def device_name(arn: str) -> str:
    """Return the one name under which a device's jobs are recorded. It is also a valid value of --device."""
    return f"braket:{_SHORT_NAMES.get(arn.lower(), arn)}"


def region_of(arn: str) -> str:
    """Return the region of AWS that serves a device."""
    return arn.split(":")[3] or _SIMULATOR_REGION
