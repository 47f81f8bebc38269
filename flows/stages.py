"""Asking DVC which of the stages in dvc.yaml are out of date, and having it run one of them.

Stages are named here as DVC names them: "train@3x3x12" for one experiment's stage, and "report" for a shared one.
"""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

from bornline.runtime.errors import DeviceError, InputError
from bornline.tasks.report import RUN_BY_FLOW_VARIABLE
from bornline.workspace.layout import Workspace
from bornline.workspace.links import link_package
from bornline.workspace.processes import ChildProcesses, child_error
from bornline.workspace.purchases import BUY_AGAIN_VARIABLE

# These stages, in this order, compute the fingerprints (hashes) of bornline's code. All other stages depend on them.
_FINGERPRINT_STAGES = ("link", "library")

# What a stage prints when it stops with one of bornline's own errors, followed by DVC's line with the exit status.
_BORNLINE_ERROR = re.compile(
    r"^error: (?P<message>.*?)\nERROR: .*exited with (?P<status>[23])", re.DOTALL | re.MULTILINE
)
_ERROR_OF_EXIT_STATUS = {"2": InputError, "3": DeviceError}


def experiment_of(stage: str) -> str:
    """Return the experiment in a name such as "train@3x3x12", or "" for a shared stage."""
    return stage.partition("@")[2]


def _name_at_root(stage: Any, root: Path) -> str:
    """Return what DVC calls one of its stages at the workspace's root. Its own name depends on the current folder."""
    file = os.path.relpath(stage.path, root)
    name = getattr(stage, "name", None)
    if name is None:  # the stage is a whole file, such as nights.dvc
        return file
    return str(name) if file == "dvc.yaml" else f"{file}:{name}"


def _read_stage_graph(workspace: Workspace) -> tuple[dict[str, list[str]], set[str]]:
    """Return the stages that each stage depends on, and the set of stages that DVC reports as changed."""
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    try:
        with Repo(str(workspace.root)) as repo:
            graph = repo.index.graph
            status = repo.status()
            names = {stage: _name_at_root(stage, workspace.root) for stage in graph}
            changed = {name for stage, name in names.items() if stage.addressing in status}
            dependencies = {name: [names[other] for other in graph.successors(stage)] for stage, name in names.items()}
    except DvcException as error:
        cause = f" {error.__cause__}" if error.__cause__ else ""
        raise InputError(f"DVC cannot read the workspace {workspace.root}: {error}{cause}") from None
    return dependencies, changed


def _outdated_stages(workspace: Workspace, experiments: Sequence[str], force: bool) -> dict[str, list[str]]:
    """Return the stages that may need to run, in an order in which they can, each with the stages that it waits for.

    If `experiments` are named, only their stages and the stages that those depend on are considered.
    """
    dependencies, changed = _read_stage_graph(workspace)
    order = list(TopologicalSorter(dependencies).static_order())
    wanted = {stage for stage in order if not experiments or experiment_of(stage) in experiments}
    for stage in reversed(order):
        if stage in wanted:
            wanted.update(dependencies[stage])

    outdated: dict[str, list[str]] = {}
    for stage in order:
        prerequisites = [dependency for dependency in dependencies[stage] if dependency in outdated]
        if stage in wanted and (force or prerequisites or stage in changed):
            outdated[stage] = prerequisites
    return outdated


def call_dvc(
    workspace: Workspace,
    children: ChildProcesses,
    name: str,
    arguments: list[str],
    environment: Mapping[str, str] | None = None,
) -> str:
    """Run `dvc` with these arguments, and return its output. `name` is used for its log file and in error messages.

    If a stage stops with an InputError or a DeviceError in the child process, the same error is raised here.
    """
    log_file = workspace.log_file(name)
    command = [sys.executable, "-m", "dvc", "--wait-for-lock", *arguments]
    variables = {RUN_BY_FLOW_VARIABLE: "1", **(environment or {})}
    with log_file.open("w") as output:
        status = children.start(command, workspace.root, variables, output).wait()
    text = log_file.read_text(errors="replace")
    if status == 0:
        return text
    known_error = _BORNLINE_ERROR.search(text)
    if known_error:
        error_class = _ERROR_OF_EXIT_STATUS[known_error["status"]]
        raise error_class(f"{name}: {known_error['message']}")
    raise child_error(f"{name} failed", log_file)


def reproduce_stage(
    workspace: Workspace, children: ChildProcesses, stage: str, *, force: bool = False, buy_again: bool = False
) -> bool:
    """Have DVC bring one stage up to date, and return whether it had anything to compute."""
    arguments = ["repro", "--single-item"]
    if force:
        arguments.append("--force")
    environment = {BUY_AGAIN_VARIABLE: "1"} if buy_again else None
    return "Running stage" in call_dvc(workspace, children, stage, [*arguments, stage], environment)


def stages_to_run(workspace: Workspace, experiments: Sequence[str], *, force: bool) -> dict[str, list[str]]:
    """Return the stages that are out of date, in an order in which they can run, each with those that it waits for.

    The fingerprints of the code are updated first, because only they tell which stages a change to the code affects.
    """
    if b"bornline stage link" in (workspace.root / "dvc.yaml").read_bytes():
        link_package(workspace)
    outdated = _outdated_stages(workspace, experiments, force)
    outdated_fingerprint_stages = [stage for stage in _FINGERPRINT_STAGES if stage in outdated]
    if outdated_fingerprint_stages:
        with ChildProcesses() as children:
            # DVC also runs what a stage depends on, so it is enough to name the last one.
            call_dvc(workspace, children, "library", ["repro", outdated_fingerprint_stages[-1]])
        outdated = _outdated_stages(workspace, experiments, force)
    return {
        stage: [prerequisite for prerequisite in prerequisites if prerequisite not in _FINGERPRINT_STAGES]
        for stage, prerequisites in outdated.items()
        if stage not in _FINGERPRINT_STAGES
    }
