"""Choosing the CPU or a GPU for torch and XGBoost to train on.

The `device` argument of a fit comes first, then the environment variable BORNLINE_ACCELERATOR, and then the CPU.
In this module a "device" is a CPU or a GPU, as it is in torch, and not a quantum processor.
"""

from __future__ import annotations

import functools
import json
import os
import re
import warnings
from typing import TYPE_CHECKING

from bornline.runtime.errors import InputError, quoted

if TYPE_CHECKING:
    import torch

_VARIABLE = "BORNLINE_ACCELERATOR"
_DEVICE_NAME = re.compile(r"cpu|mps|cuda(:(0|[1-9][0-9]?))?")


def accelerator(device: str | None = None, *, no_mps: str | None = None) -> str:
    """Return the name of the device to train on. Only the spelling is checked, not whether the machine has it.

    Args:
        device: The name that the user passed to the fit, or None to read the environment variable.
        no_mps: The reason why this fit cannot run on Apple's GPUs ("mps"), if it cannot. Passing "mps" as `device` is
            then an error. If "mps" comes from the environment variable, which applies to every fit, the CPU is used.
    """
    if device is None:
        source = _VARIABLE
        name = os.environ.get(_VARIABLE, "").strip() or "cpu"
    else:
        source = "device"
        name = str(device)
    if not _DEVICE_NAME.fullmatch(name):
        raise InputError(f"{source} is {quoted(name)}. Write cpu, cuda, cuda:N for GPU number N, or mps.")
    if name == "mps" and no_mps:
        if device is not None:
            raise InputError(f"The device mps cannot be used: {no_mps}. Use cpu or cuda.")
        return "cpu"
    return name


def _unavailable_error(name: str, reason: str) -> InputError:
    return InputError(f"The device {name} is not available: {reason}. To use the CPU, give cpu or unset {_VARIABLE}.")


def torch_device(name: str) -> torch.device:
    """Return torch's device of this name, or raise InputError if torch cannot use it on this machine."""
    import torch

    device = torch.device(name)
    if device.type == "mps" and not torch.backends.mps.is_available():
        raise _unavailable_error(name, "torch finds no Apple GPU")
    if device.type == "cuda":
        if not torch.backends.cuda.is_built():
            raise _unavailable_error(name, "this build of torch has no CUDA. Install one that has, from pytorch.org")
        gpu_count = torch.cuda.device_count()
        if (device.index or 0) >= gpu_count:
            raise _unavailable_error(name, f"torch finds {gpu_count} CUDA devices")
    return device


@functools.cache
def check_xgboost(name: str) -> None:
    """Raise InputError if XGBoost cannot use the device of this name on this machine.

    XGBoost itself would only warn, and then use the CPU. So this trains a tiny model and looks at where it ran.
    """
    if name == "cpu":
        return
    import xgboost

    if not xgboost.build_info()["USE_CUDA"]:
        raise _unavailable_error(name, "this build of XGBoost has no CUDA. Uninstall xgboost-cpu, and install xgboost")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        tiny_model = xgboost.train({"device": name}, xgboost.DMatrix([[0.0], [1.0]], [0, 1]), num_boost_round=1)
    device_used = json.loads(tiny_model.save_config())["learner"]["generic_param"]["device"]
    if not device_used.startswith(name):
        raise _unavailable_error(name, "XGBoost finds no such GPU")
