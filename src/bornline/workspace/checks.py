"""Checking a run's settings and the user's files, before any work starts or any file changes."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bornline.devices.names import chip_file_of
from bornline.formats.files import write_text
from bornline.runtime.cluster import check_cluster
from bornline.runtime.errors import InputError
from bornline.workspace.layout import Workspace
from bornline.workspace.params import Params
from bornline.workspace.params_file import params_text, parse_params, parse_setting, with_values
from bornline.workspace.presets import preset_values
from bornline.workspace.stages import check_experiment_name, stages_of
from bornline.workspace.upgrade import add_missing_stages, update_watched_lists


def _check_file_exists(workspace: Workspace, params: Params, key: str, file: str) -> bool:
    """Return True if a file that params.yaml names exists, and False if a stage is going to write it.

    Any other missing file raises InputError. `key` is the file's place under `experiments`, for the message.
    """
    if (workspace.root / file).is_file():
        return True
    parts = Path(file).parts
    # A stage's outputs have paths such as data/models/EXPERIMENT/seed-0/idqnn.json.
    is_stage_output = len(parts) > 3 and parts[0] == "data" and parts[2] in params.experiments.names
    if is_stage_output:
        return False
    message = f"params.yaml: experiments.{key} is {file!r}, and there is no such file."
    if key.endswith(".graph"):
        message += " For a lattice, `bornline graph --lattice RxCxD -o FILE` writes one."
    raise InputError(message)


def _check_chip_files(workspace: Workspace, params: Params, name: str) -> None:
    """Raise InputError if the experiment uses a chip's file that cannot be read, or that has too few qubits for it."""
    experiments = params.experiments
    if "sample" not in stages_of(experiments, name):
        return
    is_iqp = name in experiments.iqp
    devices = params.devices_of(experiments.iqp[name]) if is_iqp else params.sample_settings(name).devices
    for device in filter(chip_file_of, devices):
        from bornline.devices.chips import own_chip
        from bornline.models.idqnn.chip_graph import chip_graph
        from bornline.workspace.devices import named_device

        if chip := experiments.chips.get(name):
            chip_graph(named_device(workspace, device, params), chip.qubits, chip.depth)
        else:
            own_chip(named_device(workspace, device, params))


def _check_input_files(workspace: Workspace, params: Params, name: str) -> None:
    """Raise InputError if a file of the experiment of this name is missing, or cannot be learned from.

    Each reader is imported only where it is needed, because some are slow to import.
    """
    experiments = params.experiments
    _check_chip_files(workspace, params, name)
    if name in experiments.measured:
        measured = experiments.measured[name]
        for key, file in measured.files.items():
            _check_file_exists(workspace, params, f"measured.{name}.{key}", file)
        if measured.pairs:
            from bornline.workspace.inputs.measured import listed_pairs

            listed_pairs(workspace, measured)
    elif name in experiments.tables:
        table = experiments.tables[name]
        if _check_file_exists(workspace, params, f"tables.{name}.data", table.data):
            from bornline.workspace.inputs.tables import read_table_data

            read_table_data(workspace, table)
    elif name in experiments.compressions:
        compression = experiments.compressions[name]
        if _check_file_exists(workspace, params, f"compressions.{name}.file", compression.file):
            from bornline.workspace.inputs.compressions import read_compression_input

            read_compression_input(workspace, compression)
    elif name in experiments.datasets:
        dataset = experiments.datasets[name]
        has_rows = _check_file_exists(workspace, params, f"datasets.{name}.train", dataset.train)
        has_graph = _check_file_exists(workspace, params, f"datasets.{name}.graph", dataset.graph)
        if has_rows and has_graph:
            from bornline.workspace.inputs.datasets import read_graph_and_truth

            read_graph_and_truth(workspace, dataset)


@dataclass(frozen=True)
class CheckedRun:
    """The settings of a run, which have been checked but not yet saved.

    Attributes:
        text: The text of params.yaml, with the values of --preset and --set written into it.
        changes: One line for each value that differs from the file's.
        params: The settings that `text` holds.
        experiments: The names of the experiments to run.
    """

    text: str
    changes: list[str]
    params: Params
    experiments: list[str]

    def save(self, workspace: Workspace) -> None:
        """Write params.yaml, add to dvc.yaml any stages that it now needs, and print what changed."""
        path = workspace.root / "params.yaml"
        # Comparing bytes also rewrites a file that has another encoding, since DVC reads only UTF-8.
        if path.read_bytes().replace(b"\r\n", b"\n") != self.text.encode():
            write_text(path, self.text)
        for change in self.changes:
            print(f"params.yaml: {change}", file=sys.stderr)
        added_stages = add_missing_stages(workspace, self.params.experiments)
        if added_stages:
            print(f"dvc.yaml: added the stages {', '.join(added_stages)}.", file=sys.stderr)
        if update_watched_lists(workspace, self.params.experiments):
            print("dvc.yaml: updated the lists of pairs that DVC watches.", file=sys.stderr)


def check_run(
    workspace: Workspace, experiments: Sequence[str] = (), preset: str | None = None, settings: Sequence[str] = ()
) -> CheckedRun:
    """Apply a preset and single settings to a copy of params.yaml, and check the result and the files that it names.

    `experiments` are the names to run, or all if there are none. Each of `settings` is KEY=VALUE, and takes precedence
    over the preset. A mistake raises InputError, and no file changes.
    """
    check_cluster()
    path = workspace.root / "params.yaml"
    preset_settings = preset_values(preset) if preset else {}
    single_settings = dict(parse_setting(setting) for setting in settings)
    text, changes = with_values(params_text(path), preset_settings | single_settings, path)
    params = parse_params(text, path)

    for name in experiments:
        check_experiment_name(name, params.experiments.names)
    chosen = list(dict.fromkeys(experiments)) or params.experiments.names
    for name in chosen:
        _check_input_files(workspace, params, name)
    return CheckedRun(text, changes, params, chosen)
