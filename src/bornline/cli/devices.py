"""The flags that choose a device and its settings."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from bornline.cli import common
from bornline.cli.common import Args
from bornline.core.noise_settings import ERROR_RATES
from bornline.devices.names import device_patterns, is_remote, with_calibrated_prefix
from bornline.devices.settings import DEBIAS, MAX_COST, MAX_SECONDS, TIMEOUT
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.core.protocols import Model
    from bornline.devices.device import Device


Limit = TypeVar("Limit", int, float)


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
    for cap, metavar in [(MAX_COST, "DOLLARS"), (MAX_SECONDS, "S")]:
        common.add_setting(
            device, cap, metavar=metavar, help=f"{cap.description}; it can only lower that of params.yaml"
        )
    common.add_setting(device, DEBIAS)
    common.add_setting(device, TIMEOUT, default=None, metavar="SECONDS")
    device.add_argument(
        "--jobs", type=Path, metavar="DIR", help="where jobs and raw shots are recorded (default for a service: jobs/)"
    )
    _add_error_rates(parser)


def add_calibration(
    parser: argparse.ArgumentParser, help: str, group: argparse._ActionsContainer | None = None
) -> None:
    """Add --device, to `group` if one is given, for a command that takes no shots and needs only a chip's errors."""
    (group or parser).add_argument("--device", type=with_calibrated_prefix, metavar="NAME", help=help)
    use_only_calibration(parser)


def use_only_calibration(parser: argparse.ArgumentParser) -> None:
    """Add what `device_of` needs, beside the device's name, for a command that takes no shots."""
    parser.set_defaults(shallow=False, no_decoupling=False, circuits=None, budget=None, timeout=None, jobs=None)
    parser.set_defaults(max_cost=None, max_seconds=None, debias=False)
    _add_error_rates(parser)


def _add_error_rates(parser: argparse.ArgumentParser) -> None:
    noise = parser.add_argument_group("the noisy device")
    for rate in ERROR_RATES:
        common.add_setting(noise, rate, f"--{rate.name.replace('_', '-')}-error", default=None, metavar="P")


def _error_rates(args: Args) -> dict[str, float]:
    """Return the error rates that the flags give, or raise InputError if the device cannot use them."""
    rates = {rate.name: getattr(args, rate.name) for rate in ERROR_RATES if getattr(args, rate.name) is not None}
    if (rates or args.shallow) and args.device != "noisy":
        raise InputError("Error rates and --shallow belong to the noisy device. Add --device noisy.")
    return rates


def device_if_named(args: Args) -> Device | None:
    """Do what `device_of` does, for a command whose --device is optional."""
    if args.device is None:
        _error_rates(args)
        return None
    return device_of(args)


def _lower(first: Limit | None, second: Limit | None) -> Limit | None:
    """Return the lower of two limits. None means no limit."""
    return min((limit for limit in (first, second) if limit is not None), default=None)


def device_of(args: Args) -> Device:
    """Return the device that the flags name. A flag takes precedence over the settings of the workspace, if in one."""
    from dataclasses import replace

    from bornline.devices.device import Device

    device = Device(args.device, jobs=Path("jobs") if is_remote(args.device) else None)
    rates = _error_rates(args)
    if args.device == "exact":
        return device
    from bornline.workspace.devices import workspace_device
    from bornline.workspace.layout import Workspace

    if workspace := Workspace.nearest(Path.cwd()):
        device = workspace_device(workspace, args.device)
        if not is_remote(args.device):  # a simulator's jobs cost nothing, so they need no record
            device = replace(device, jobs=None)
    is_limited = (device.budget, device.max_cost, device.max_seconds) != (None, None, None)
    if args.jobs and device.jobs and is_limited and args.jobs.resolve() != Path(device.jobs).resolve():
        raise InputError(f"The limits in params.yaml are counted in {device.jobs}, so jobs must go there. Drop --jobs.")
    return replace(
        device,
        noise=replace(device.noise, **rates, shallow=args.shallow or device.noise.shallow),
        circuits=args.circuits or device.circuits,
        decouple=device.decouple and not args.no_decoupling,
        jobs=args.jobs or device.jobs,
        budget=_lower(args.budget, device.budget),
        max_cost=_lower(args.max_cost, device.max_cost),
        max_seconds=_lower(args.max_seconds, device.max_seconds),
        debias=args.debias or device.debias,
        timeout=args.timeout or device.timeout,
    )


def notes_on_chip(device: Device, model: Model | None = None) -> list[str]:
    """Read the device's chip, if it has one, and return any warnings about it and about the model's place on it."""
    from bornline.devices.chips import own_chip
    from bornline.devices.device import placement_notes

    chip = own_chip(device)
    if chip is None:
        return []
    return [*chip.notes, *(placement_notes(device, model) if model and chip.errors else ())]
