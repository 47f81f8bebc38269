"""What some stages read about devices and dvc.yaml cannot list: chips' files, and the noise that a fit goes through.

Whether a stage reads them depends on params.yaml, and DVC has no conditional dependencies. So their hashes are added to
the stage's fingerprint in data/library/, on which it does depend.
"""

from __future__ import annotations

from bornline.devices.names import chip_file_of
from bornline.workspace.layout import Workspace, sha256


def device_inputs(workspace: Workspace) -> dict[str, list[str]]:
    """Return a line of text for each such input, by the name of the fingerprint that it belongs to."""
    params = workspace.params

    def files_of(devices: list[str]) -> list[str]:
        files = sorted({file for file in map(chip_file_of, devices) if file and (workspace.root / file).is_file()})
        return [f"{file} {sha256(workspace.root / file)}" for file in files]

    fitted_to = [entry.device for entry in params.experiments.iqp.values() if entry.device]
    noise = [params.sample.noise.model_dump_json()] if "noisy" in fitted_to else []
    chips = [chip.device for chip in params.experiments.chips.values()]
    inputs = {
        "generate-chip": files_of(chips),
        "train-iqp": files_of(fitted_to) + noise,
        "sample-idqnn": files_of(chips + params.sample.devices),
        "sample-iqp": files_of(
            [name for entry in params.experiments.iqp.values() for name in params.devices_of(entry)]
        ),
    }
    return {name: lines for name, lines in inputs.items() if lines}
