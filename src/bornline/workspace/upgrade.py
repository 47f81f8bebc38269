"""Adding to the dvc.yaml of an older workspace the stages that its params.yaml now asks for.

The section `experiments` of params.yaml has several groups, such as `sizes` and `tables`, and dvc.yaml has stages that
loop over each group. A dvc.yaml from an earlier release has no stages for the newer groups. They are copied from the
template when one of those groups is first used.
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
from bornline.workspace.params_file import round_trip_yaml
from bornline.workspace.scaffold import template_path

_NEWER_GROUPS = ("chips", "examples", "tables", "compressions", "studies")  # earlier releases lack stages for some


def _template_stages_for(groups: list[str]) -> dict[str, Any]:
    """Return the stages of the newest dvc.yaml that loop over these groups of experiments, by name."""
    template = YAML(typ="safe", pure=True).load(template_path("dvc.yaml"))
    loops = ["${experiments." + group + "}" for group in groups]
    return {name: stage for name, stage in template["stages"].items() if stage.get("foreach") in loops}


def add_missing_stages(workspace: Workspace, experiments: Experiments) -> list[str]:
    """Add the stages that the experiments need and dvc.yaml lacks, and return their names.

    The user's own stages and comments are kept. If no stage is missing, the file is not touched.
    """
    path = workspace.root / "dvc.yaml"
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    entries_by_group = experiments.model_dump(exclude_none=True)
    groups_in_use = [group for group in _NEWER_GROUPS if entries_by_group[group]]
    missing_groups = [group for group in groups_in_use if not re.search(rf"experiments\.{group}\b", text)]
    if not missing_groups:
        return []

    yaml = round_trip_yaml()
    try:
        content = yaml.load(text)
    except YAMLError:
        return []  # DVC will say what is wrong with the file

    new_stages = _template_stages_for(missing_groups)
    if "library" not in content["stages"]:
        # Without that stage, nothing writes the hashes of the code in data/library/, so no stage can depend on them.
        for stage in new_stages.values():
            stage["do"]["deps"] = [dep for dep in stage["do"]["deps"] if not dep.startswith("data/library/")]
    content["stages"].update(new_stages)
    # With these empty defaults, the loops stay valid if a group is later removed from params.yaml.
    content.setdefault("vars", []).append({"experiments": {group: {} for group in missing_groups}})

    stream = io.StringIO()
    yaml.dump(content, stream)
    write_text(path, stream.getvalue())
    return list(new_stages)
