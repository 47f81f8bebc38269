"""Where torch and XGBoost train: the `device` that a fit is given, or BORNLINE_ACCELERATOR, or the CPU."""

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

VARIABLE = "BORNLINE_ACCELERATOR"


def accelerator(device: str | None = None, *, no_mps: str | None = None) -> str:
    """The device's name, after a check of its text alone.

    `no_mps` says why the work cannot run on Apple's GPUs. It then stays on the CPU if the variable names one, since
    that serves every fit, and is refused if `device` does.
    """
    name = (os.environ.get(VARIABLE, "").strip() or "cpu") if device is None else str(device)
    if not re.fullmatch(r"cpu|mps|cuda(:(0|[1-9][0-9]?))?", name):
        source = VARIABLE if device is None else "device"
        raise InputError(f"{source} is {quoted(name)}. Write cpu, cuda, cuda:N for GPU number N, or mps.")
    if name == "mps" and no_mps and device is not None:
        raise InputError(f"The device mps cannot serve: {no_mps}. Use cpu or cuda.")
    return "cpu" if name == "mps" and no_mps else name


def _absent(name: str, reason: str) -> InputError:
    return InputError(f"The device {name} is not available: {reason}. To use the CPU, give cpu or unset {VARIABLE}.")


def torch_device(name: str) -> torch.device:
    """Raises InputError if torch cannot use it on this machine."""
    import torch

    device = torch.device(name)
    if device.type == "mps" and not torch.backends.mps.is_available():
        raise _absent(name, "torch finds no Apple GPU")
    if device.type == "cuda" and not torch.backends.cuda.is_built():
        raise _absent(name, "this build of torch has no CUDA. Install one that has, from pytorch.org")
    if device.type == "cuda" and (device.index or 0) >= (count := torch.cuda.device_count()):
        raise _absent(name, f"torch finds {count} CUDA devices")
    return device


@functools.cache
def check_xgboost(name: str) -> None:
    """Raises InputError if XGBoost cannot use it on this machine. Left alone, it would warn and take the CPU."""
    if name == "cpu":
        return
    import xgboost

    if not xgboost.build_info()["USE_CUDA"]:
        raise _absent(name, "this build of XGBoost has no CUDA. Uninstall xgboost-cpu, and install xgboost")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        trial = xgboost.train({"device": name}, xgboost.DMatrix([[0.0], [1.0]], [0, 1]), 1)
    if not json.loads(trial.save_config())["learner"]["generic_param"]["device"].startswith(name):
        raise _absent(name, "XGBoost finds no such GPU")
