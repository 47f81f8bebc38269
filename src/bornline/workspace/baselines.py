"""Which classical models (baselines) an experiment's quantum model is compared with."""

from __future__ import annotations

from bornline.core.registry import Baseline, baselines
from bornline.workspace.layout import Workspace


def baselines_for(workspace: Workspace, experiment: str) -> dict[str, Baseline]:
    """Return the classical models that suit the experiment, by name. An IDQNN's must take an input x, as it does."""
    is_iqp = experiment in workspace.params.experiments.iqp
    return baselines(with_inputs=not is_iqp)


def trained_or_skipped_baselines(workspace: Workspace, experiment: str) -> list[str]:
    """Return the names of the classical models that the stage `baselines` has trained or skipped for an experiment.

    A model that was installed after the stage last ran is left out.
    """
    folder = workspace.folder("baselines", experiment)
    trained = {path.stem for path in folder.path.glob("seed-*/*.json")}
    skipped = folder.read_about()["skipped"]
    return [name for name in baselines_for(workspace, experiment) if name in trained or name in skipped]
