"""`bornline fit NAME`, for each classical model in the registry."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.core.registry import Baseline, baselines
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.core.samples import Samples


def register(commands: Commands) -> None:
    """Add a command for each classical model, with a flag for each of its settings."""
    for name, baseline in baselines().items():
        run = functools.partial(_fit, name, baseline)
        run.__doc__ = baseline.description
        parser = common.command(commands, name, run, f"bornline fit {name} train.csv -o {name}.json")
        common.add_training_files(parser)
        if baseline.is_random:
            common.add_seed(parser)
        for setting in baseline.settings:
            common.add_setting(parser, setting)


def _read_whole(args: Args) -> Samples:
    """Read a file of samples, or binary data in any layout that `bornline fit iqp` takes."""
    from bornline.formats.binary import read_samples_or_binary

    rows, notes = read_samples_or_binary(args.data, **common.reading(args))
    common.warn(notes)
    return rows


def _stream(args: Args) -> Iterator[Samples]:
    from bornline.formats.samples import stream_samples

    return stream_samples(args.data, **common.reading(args))


def _fit(name: str, baseline: Baseline, args: Args) -> None:
    from bornline.formats.model_file import save_model
    from bornline.models.baselines.training import fit_baseline
    from bornline.runtime.seeds import rng_for

    common.check_target(args.output, [".json"], args.data)
    settings = {setting.name: getattr(args, setting.name) for setting in baseline.settings}
    seed = common.seed_of(args) if baseline.is_random else 0
    model = None
    if baseline.streams:
        # Only a file of samples can be streamed. The reader of whole files takes the others, and names any fault.
        with contextlib.suppress(InputError):
            model = fit_baseline(name, _stream(args), rng_for(seed, name), settings)
    if model is None:
        model = fit_baseline(name, _read_whole(args), rng_for(seed, name), settings)
    save_model(args.output, model)

    curves = getattr(model, "curves", {})
    losses = {f"{split}_loss": min(loss for _, loss in curve) for split, curve in curves.items()}
    result: dict[str, Any] = {"output": str(args.output), "n": model.n, **losses}
    lines = [f"Wrote {args.output}."]
    if baseline.is_random:
        result["seed"] = seed
        lines = [f"Wrote {args.output} (seed {seed})."]
    lines += [f"{key}: {loss:.4f} bits per row; the uniform sampler has {model.n}" for key, loss in losses.items()]
    common.show(args, result, lines)
