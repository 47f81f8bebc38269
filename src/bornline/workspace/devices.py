"""Devices with the settings of a workspace."""

from __future__ import annotations

from bornline.core.noise import Noise
from bornline.devices.device import Device
from bornline.devices.names import is_remote
from bornline.workspace.layout import Workspace
from bornline.workspace.params import Params


def workspace_device(workspace: Workspace, name: str, params: Params | None = None) -> Device:
    """Return the device of this name, with the section `sample` of `params`, or by default of params.yaml.

    A service's jobs are kept in jobs/. A simulator's jobs cost nothing to run again, so they go in .bornline/jobs/.
    """
    settings = (params or workspace.params).sample
    parent = workspace.origin.root if is_remote(name) else workspace.origin.local
    return Device(
        name,
        noise=Noise(**settings.noise.model_dump()),
        circuits=settings.circuits,
        decouple=settings.decouple,
        jobs=parent / "jobs",
        budget=settings.budget,
        timeout=settings.timeout,
    )
