"""dvc.yaml as the flow sees it: which stages are out of date, and how to run one."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter

from bornline.runtime.errors import DeviceError, InputError
from bornline.tasks.report import FLOW_TRACKS
from bornline.workspace.layout import Workspace
from bornline.workspace.links import link_package
from bornline.workspace.processes import ChildProcesses, child_error
from bornline.workspace.purchases import BUY_AGAIN

_WATCHERS = ("link", "library")


def experiment_of(stage: str) -> str:
    return stage.partition("@")[2]


def _stale_stages(workspace: Workspace, experiments: Sequence[str], force: bool) -> dict[str, list[str]]:
    """The stages that may need to run, in an order that works, each with those that it waits for.

    With `experiments`, only their stages and what those need are considered.
    """
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    try:
        with Repo(str(workspace.root)) as repo:
            graph, changed = repo.index.graph, set(repo.status())
            needs = {stage.addressing: [other.addressing for other in graph.successors(stage)] for stage in graph}
    except DvcException as error:
        cause = f" {error.__cause__}" if error.__cause__ else ""
        raise InputError(f"DVC cannot read the workspace {workspace.root}: {error}{cause}") from None
    order = list(TopologicalSorter(needs).static_order())
    wanted = {stage for stage in order if not experiments or experiment_of(stage) in experiments}
    for stage in reversed(order):
        wanted.update(needs[stage] if stage in wanted else [])
    stale: dict[str, list[str]] = {}
    for stage in order:
        waits_for = [other for other in needs[stage] if other in stale]
        if stage in wanted and (force or waits_for or stage in changed):
            stale[stage] = waits_for
    return stale


def call_dvc(
    workspace: Workspace,
    children: ChildProcesses,
    name: str,
    words: list[str],
    environment: Mapping[str, str] | None = None,
) -> str:
    """Run a command of DVC's, and return its output, which is also kept as the log `name`."""
    log, command = workspace.log(name), [sys.executable, "-m", "dvc", "--wait-for-lock", *words]
    with log.open("w") as output:
        status = children.start(command, workspace.root, {FLOW_TRACKS: "1", **(environment or {})}, output).wait()
    text = log.read_text(errors="replace")
    if status == 0:
        return text
    if refusal := re.search(r"^error: (.*?)\nERROR: .*exited with ([23])", text, re.DOTALL | re.MULTILINE):
        raise (InputError if refusal[2] == "2" else DeviceError)(f"{name}: {refusal[1]}")
    raise child_error(f"{name} failed", log)


def repro(
    workspace: Workspace, children: ChildProcesses, stage: str, *, force: bool = False, buy_again: bool = False
) -> bool:
    """Have DVC bring one stage up to date. Returns False if it did not need to compute anything."""
    words = ["repro", "--single-item", *["--force"] * force, stage]
    return "Running stage" in call_dvc(workspace, children, stage, words, {BUY_AGAIN: "1"} if buy_again else None)


def stages_to_run(workspace: Workspace, experiments: Sequence[str], *, force: bool) -> dict[str, list[str]]:
    """The stale stages, once the code's fingerprints are up to date: only they tell what a change affects."""
    if b"bornline stage link" in (workspace.root / "dvc.yaml").read_bytes():
        link_package(workspace.root)
    stale = _stale_stages(workspace, experiments, force)
    if watchers := [stage for stage in _WATCHERS if stage in stale]:
        with ChildProcesses() as children:
            call_dvc(workspace, children, "library", ["repro", watchers[-1]])
        stale = _stale_stages(workspace, experiments, force)
    return {
        stage: [other for other in waits_for if other not in _WATCHERS]
        for stage, waits_for in stale.items()
        if stage not in _WATCHERS
    }
