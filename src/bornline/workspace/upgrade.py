"""Giving a workspace from an earlier release the stages that its params.yaml now asks for."""

from __future__ import annotations

import io
import re

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from bornline.formats.files import write_text
from bornline.workspace.experiments import Experiments
from bornline.workspace.layout import Workspace
from bornline.workspace.scaffold import template

_LATER_GROUPS = ("examples", "tables", "compressions", "studies")  # the first dvc.yaml has no stages for these


def add_missing_stages(workspace: Workspace, experiments: Experiments) -> list[str]:
    """Returns the stages added. The user's own stages and comments stay, and nothing changes unless it is needed."""
    path, groups = workspace.root / "dvc.yaml", experiments.model_dump(exclude_none=True)
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    needed = [group for group in _LATER_GROUPS if groups[group] and not re.search(rf"experiments\.{group}\b", text)]
    if not needed:
        return []
    yaml, newest = YAML(), YAML(typ="safe", pure=True).load(template("dvc.yaml"))
    yaml.width, yaml.preserve_quotes = 1000, True
    try:
        content = yaml.load(text)
    except YAMLError:
        return []  # DVC will say what is wrong with it
    loops = [f"${{experiments.{group}}}" for group in needed]
    added = {name: stage for name, stage in newest["stages"].items() if stage.get("foreach") in loops}
    for stage in added.values() if "library" not in content["stages"] else ():  # this workspace does not watch the code
        stage["do"]["deps"] = [path for path in stage["do"]["deps"] if not path.startswith("data/library/")]
    content["stages"].update(added)
    content.setdefault("vars", []).append({"experiments": {group: {} for group in needed}})
    stream = io.StringIO()
    yaml.dump(content, stream)
    write_text(path, stream.getvalue())
    return list(added)
