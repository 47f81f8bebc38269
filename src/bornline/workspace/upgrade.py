"""Keeping dvc.yaml in step with params.yaml.

The section `experiments` of params.yaml has several groups, such as `sizes` and `tables`, and dvc.yaml has stages that
loop over each group. A dvc.yaml from an earlier release has no stages for the newer groups. They are copied from the
template when one of those groups is first used. An entry with a list of pairs needs a line in dvc.yaml too.
"""

from __future__ import annotations

import io
import re
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from bornline.formats.files import write_text
from bornline.workspace.experiments import Experiments
from bornline.workspace.layout import Workspace
from bornline.workspace.listed_files import HASHES_PATH, with_vars_for_lists
from bornline.workspace.params_file import round_trip_yaml
from bornline.workspace.scaffold import template_path

_NEWER_GROUPS = ("chips", "examples", "tables", "compressions", "studies")  # earlier releases lack stages for some


def _template_stages_for(groups: list[str]) -> dict[str, Any]:
    """Return the stages of the newest dvc.yaml that loop over these groups of experiments, by name."""
    template = YAML(typ="safe", pure=True).load(template_path("dvc.yaml"))
    loops = ["${experiments." + group + "}" for group in groups]
    return {name: stage for name, stage in template["stages"].items() if stage.get("foreach") in loops}


def _read_stage_file(workspace: Workspace) -> str:
    return (workspace.root / "dvc.yaml").read_text(encoding="utf-8-sig", errors="replace")


def _parse(text: str) -> Any:
    """Return the content with its comments, or None if it is not valid. DVC will then say what is wrong with it."""
    try:
        return round_trip_yaml().load(text)
    except YAMLError:
        return None


def _write_stage_file(workspace: Workspace, content: Any) -> None:
    stream = io.StringIO()
    yaml = round_trip_yaml()
    yaml.indent(sequence=4, offset=2)  # as in the template, so that git shows few changes
    yaml.dump(content, stream)
    write_text(workspace.root / "dvc.yaml", stream.getvalue())


def add_missing_stages(workspace: Workspace, experiments: Experiments) -> list[str]:
    """Add the stages that the experiments need and dvc.yaml lacks, and return their names.

    The user's own stages and comments are kept. If no stage is missing, the file is not touched.
    """
    text = _read_stage_file(workspace)
    entries_by_group = experiments.model_dump(exclude_none=True)
    groups_in_use = [group for group in _NEWER_GROUPS if entries_by_group[group]]
    missing_groups = [group for group in groups_in_use if not re.search(rf"experiments\.{group}\b", text)]
    if not missing_groups or (content := _parse(text)) is None:
        return []

    new_stages = _template_stages_for(missing_groups)
    if "library" not in content["stages"]:
        # Without that stage, nothing writes the hashes of the code in data/library/, so no stage can depend on them.
        for stage in new_stages.values():
            stage["do"]["deps"] = [dep for dep in stage["do"]["deps"] if not dep.startswith("data/library/")]
    content["stages"].update(new_stages)
    # With these empty defaults, the loops stay valid if a group is later removed from params.yaml.
    content.setdefault("vars", []).append({"experiments": {group: {} for group in missing_groups}})
    _write_stage_file(workspace, content)
    return list(new_stages)


def update_watched_lists(workspace: Workspace, experiments: Experiments) -> bool:
    """Make dvc.yaml watch the files of each list of pairs, and of no other. Return whether it had to change."""
    text = _read_stage_file(workspace)
    has_lists = any(entry.pairs for entry in experiments.measured.values())
    if not (has_lists or HASHES_PATH in text) or not isinstance(content := _parse(text), dict):
        return False
    variables = with_vars_for_lists(content.get("vars") or [], experiments)
    if variables == content.get("vars"):
        return False
    content["vars"] = variables
    _write_stage_file(workspace, content)
    return True
