"""Which classical models an experiment is compared with."""

from __future__ import annotations

from bornline.core.registry import Baseline, baselines
from bornline.workspace.layout import Workspace


def baselines_for(workspace: Workspace, experiment: str) -> dict[str, Baseline]:
    """Return the registry's classical models that suit the experiment's data, by name."""
    return baselines(with_inputs=experiment not in workspace.params.experiments.iqp)


def trained_baselines(workspace: Workspace, experiment: str) -> list[str]:
    """Return the names of those that the stage `baselines` has trained or skipped. A newer one is not among them."""
    folder = workspace.folder("baselines", experiment)
    handled = {path.stem for path in folder.path.glob("seed-*/*.json")} | set(folder.read_about()["skipped"])
    return [name for name in baselines_for(workspace, experiment) if name in handled]
