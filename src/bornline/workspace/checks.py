"""Checking a run's settings and the user's files, before any work starts or any file changes."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bornline.formats.files import write_text
from bornline.runtime.cluster import check_cluster
from bornline.runtime.errors import InputError
from bornline.workspace.layout import Workspace
from bornline.workspace.params import Params
from bornline.workspace.params_file import params_text, parse_params, parse_setting, with_values
from bornline.workspace.presets import preset_values
from bornline.workspace.stages import check_experiment
from bornline.workspace.upgrade import add_missing_stages


def _is_ready(workspace: Workspace, params: Params, key: str, file: str) -> bool:
    """Whether a user's file is there. It may be missing only if another experiment's stage will make it."""
    if (workspace.root / file).is_file():
        return True
    parts = Path(file).parts
    if len(parts) > 3 and parts[0] == "data" and parts[2] in params.experiments.names:
        return False
    hint = "For a lattice, `bornline graph --lattice RxCxD -o FILE` writes one." if key.endswith(".graph") else ""
    raise InputError(f"params.yaml: experiments.{key} is {file!r}, and there is no such file. {hint}".strip())


def _check_files(workspace: Workspace, params: Params, chosen: Sequence[str]) -> None:
    for name in chosen:
        if measured := params.experiments.measured.get(name):
            _is_ready(workspace, params, f"measured.{name}.samples", measured.samples)
            _is_ready(workspace, params, f"measured.{name}.ideal", measured.ideal)
        if (table := params.experiments.tables.get(name)) and _is_ready(
            workspace, params, f"tables.{name}.data", table.data
        ):
            from bornline.workspace.inputs.tables import read_source

            read_source(workspace, table)
        if (entry := params.experiments.compressions.get(name)) and _is_ready(
            workspace, params, f"compressions.{name}.file", entry.file
        ):
            from bornline.workspace.inputs.compressions import read_compression_input

            read_compression_input(workspace, entry)
        if dataset := params.experiments.datasets.get(name):
            has_rows = _is_ready(workspace, params, f"datasets.{name}.train", dataset.train)
            if _is_ready(workspace, params, f"datasets.{name}.graph", dataset.graph) and has_rows:
                from bornline.workspace.inputs.datasets import read_dataset

                read_dataset(workspace, dataset)


@dataclass(frozen=True)
class CheckedRun:
    """params.yaml with the command's values in it: checked, but not yet saved."""

    text: str
    changes: list[str]
    params: Params
    chosen: list[str]

    def save(self, workspace: Workspace) -> None:
        path = workspace.root / "params.yaml"
        if path.read_bytes().replace(b"\r\n", b"\n") != self.text.encode():  # also for DVC, which reads only UTF-8
            write_text(path, self.text)
        for change in self.changes:
            print(f"params.yaml: {change}", file=sys.stderr)
        if added := add_missing_stages(workspace, self.params.experiments):
            print(f"dvc.yaml: added the stages {', '.join(added)}.", file=sys.stderr)


def check_run(
    workspace: Workspace, experiments: Sequence[str] = (), preset: str | None = None, settings: Sequence[str] = ()
) -> CheckedRun:
    check_cluster()
    path = workspace.root / "params.yaml"
    values = (preset_values(preset) if preset else {}) | dict(map(parse_setting, settings))
    text, changes = with_values(params_text(path), values, path)
    params = parse_params(text, path)
    for name in experiments:
        check_experiment(name, params.experiments.names)
    chosen = list(dict.fromkeys(experiments)) or params.experiments.names
    _check_files(workspace, params, chosen)
    return CheckedRun(text, changes, params, chosen)
