"""The commands `bornline fit NAME` for the baselines, which are the classical models to compare quantum ones with.

The commands and their flags are made from the registry of models, so a baseline from another package gets one too. The
library is imported inside the functions, so that `--help` stays fast.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.core.registry import Baseline, baselines

if TYPE_CHECKING:
    from bornline.core.protocols import Model


def register(commands: Commands) -> None:
    """Add a command for each baseline, with a flag for each of its settings."""
    for name, baseline in baselines().items():
        run = functools.partial(_run_fit, name, baseline)
        run.__doc__ = baseline.description  # this becomes the command's help text
        parser = common.add_command(commands, name, run, f"bornline fit {name} train.csv -o {name}.json")
        common.add_training_files(parser, taken=[setting.name for setting in baseline.settings])
        if baseline.is_random:
            common.add_seed(parser)
        for setting in baseline.settings:
            common.add_setting(parser, setting)


def _train_on_file(name: str, baseline: Baseline, args: Args, seed: int) -> Model:
    """Train the baseline on the file `args.data`, which is read in batches if both the file and the baseline allow."""
    from bornline.core.batches import join_batches
    from bornline.formats.files import prefix_errors
    from bornline.formats.shot_files import open_shots
    from bornline.models.baselines.training import fit_baseline
    from bornline.runtime.seeds import rng_for

    settings = {setting.name: getattr(args, setting.name) for setting in baseline.settings}
    with prefix_errors(args.data):
        batches = open_shots(args.data, common.reading_of(args), held=not baseline.streams, as_data=True).batches
        rows = batches if baseline.streams else join_batches(batches)
    return fit_baseline(name, rows, rng_for(seed, name), settings)


def _run_fit(name: str, baseline: Baseline, args: Args) -> None:
    """Train the baseline, write its file, and print the lowest loss of each of its training curves."""
    from bornline.formats.model_file import save_model

    common.check_target(args.output, [".json"], args.data)
    seed = common.seed_of(args) if baseline.is_random else 0
    model = _train_on_file(name, baseline, args, seed)
    save_model(args.output, model)

    curves = getattr(model, "curves", {})  # for "train" or "validation", a list of pairs [step, loss]
    losses = {f"{split}_loss": min(loss for _, loss in curve) for split, curve in curves.items()}
    result: dict[str, Any] = {"output": str(args.output), "n": model.n, **losses}
    if baseline.is_random:
        result["seed"] = seed
        lines = [f"Wrote {args.output} (seed {seed})."]
    else:
        lines = [f"Wrote {args.output}."]
    lines += [f"{key}: {loss:.4f} bits per row; the uniform sampler has {model.n}" for key, loss in losses.items()]
    common.show(args, result, lines)
