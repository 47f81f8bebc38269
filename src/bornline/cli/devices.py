"""The flags that choose a device and its settings."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bornline.cli import common
from bornline.cli.common import Args
from bornline.core.noise_settings import ERROR_RATES
from bornline.devices.names import device_patterns, is_remote
from bornline.devices.settings import TIMEOUT
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.devices.device import Device


def add_device(parser: argparse.ArgumentParser, default: str | None, circuits_help: str) -> None:
    """Add --device and the flags that go with it. Those default to None, so that params.yaml can fill them in."""
    parser.set_defaults(shallow=False, no_decoupling=False)
    device = parser.add_argument_group("devices", "In a workspace, the defaults come from params.yaml.")
    device_help = f"one of {', '.join(device_patterns())}"
    if default:
        device_help += f" (default: {default})"
    device.add_argument("--device", default=default, metavar="NAME", help=device_help)
    device.add_argument("--circuits", type=common.whole_number(1, 10**7), metavar="N", help=circuits_help)
    device.add_argument(
        "--budget",
        type=common.whole_number(0),
        metavar="N",
        help="maximum number of shots ever to send to this device; it can only lower the budget of params.yaml",
    )
    common.add_setting(device, TIMEOUT, default=None, metavar="SECONDS")
    device.add_argument(
        "--jobs", type=Path, metavar="DIR", help="where jobs and raw shots are recorded (default for a service: jobs/)"
    )
    noise = parser.add_argument_group("the noisy device")
    for rate in ERROR_RATES:
        common.add_setting(noise, rate, f"--{rate.name.replace('_', '-')}-error", default=None, metavar="P")


def device_of(args: Args) -> Device:
    """Return the device that the flags name. A flag takes precedence over the settings of the workspace, if in one."""
    from dataclasses import replace

    from bornline.devices.device import Device

    device = Device(args.device, jobs=Path("jobs") if is_remote(args.device) else None)
    rates = {rate.name: getattr(args, rate.name) for rate in ERROR_RATES if getattr(args, rate.name) is not None}
    if (rates or args.shallow) and args.device != "noisy":
        raise InputError("Error rates and --shallow belong to the noisy device. Add --device noisy.")
    if args.device == "exact":
        return device
    from bornline.workspace.devices import workspace_device
    from bornline.workspace.layout import Workspace

    if workspace := Workspace.nearest(Path.cwd()):
        device = workspace_device(workspace, args.device)
        if not is_remote(args.device):  # a simulator's jobs cost nothing, so they need no record
            device = replace(device, jobs=None)
    if args.jobs and device.jobs and device.budget is not None and args.jobs.resolve() != Path(device.jobs).resolve():
        raise InputError(f"The budget of params.yaml is counted in {device.jobs}, so jobs must go there. Drop --jobs.")
    return replace(
        device,
        noise=replace(device.noise, **rates, shallow=args.shallow or device.noise.shallow),
        circuits=args.circuits or device.circuits,
        decouple=device.decouple and not args.no_decoupling,
        jobs=args.jobs or device.jobs,
        budget=min((limit for limit in (args.budget, device.budget) if limit is not None), default=None),
        timeout=args.timeout or device.timeout,
    )
