"""Setting up a device with the noise, budget and other settings in a workspace's params.yaml."""

from __future__ import annotations

import os
from pathlib import Path

from bornline.core.noise import Noise
from bornline.devices.device import Device
from bornline.devices.names import chip_file_of, is_calibrated, is_remote
from bornline.workspace.layout import Workspace
from bornline.workspace.params import Params


def workspace_device(workspace: Workspace, name: str, params: Params | None = None) -> Device:
    """Return the device of this name, set up by the section `sample` of `params`, which defaults to params.yaml.

    The record of a paid device's jobs is kept in jobs/, under version control. A simulator's jobs cost nothing to run
    again, so they go in .bornline/jobs/, which is not versioned.
    """
    settings = (params or workspace.params).sample
    jobs_parent = workspace.original.root if is_remote(name) else workspace.original.local
    return Device(
        name,
        noise=Noise(**settings.noise.model_dump()),
        circuits=settings.circuits,
        decouple=settings.decouple,
        jobs=None if is_calibrated(name) else jobs_parent / "jobs",  # a chip's file may change under the same name
        budget=settings.budget,
        max_cost=settings.max_cost,
        max_seconds=settings.max_seconds,
        debias=settings.debias,
        timeout=settings.timeout,
    )


def named_device(workspace: Workspace, name: str, params: Params | None = None) -> Device:
    """Do what `workspace_device` does for a name in params.yaml, where a chip's file is relative to the workspace."""
    file = chip_file_of(name)
    if file and not Path(file).is_absolute() and Path.cwd() != workspace.root:
        name = name.removesuffix(file) + os.path.relpath(workspace.root / file)
    return workspace_device(workspace, name, params)
