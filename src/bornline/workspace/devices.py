"""Setting up a device with the noise, budget and other settings in a workspace's params.yaml."""

from __future__ import annotations

from bornline.core.noise import Noise
from bornline.devices.device import Device
from bornline.devices.names import is_remote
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
        jobs=jobs_parent / "jobs",
        budget=settings.budget,
        timeout=settings.timeout,
    )
