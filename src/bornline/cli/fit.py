"""`bornline fit`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bornline.cli import common, iqp, tomography
from bornline.cli.common import Args, Commands
from bornline.errors import InputError

if TYPE_CHECKING:
    from bornline.baselines.boosted import BoostedTrees
    from bornline.baselines.transformer import Transformer
    from bornline.samples import Samples


def register(commands: Commands) -> None:
    fit = commands.add_parser(
        "fit",
        help="Train a model on rows of data.",
        epilog="example: bornline fit idqnn train.csv --lattice 2x2x3 -o model.json",
    )
    families = fit.add_subparsers(title="models", metavar="MODEL", required=True)

    parser = common.command(families, "idqnn", idqnn, "bornline fit idqnn train.csv --lattice 2x2x3 -o model.json")
    _add_data(parser)
    common.add_graph(parser)
    parser.add_argument(
        "--estimator",
        choices=["likelihood", "paper"],
        default="likelihood",
        help="the paper's finds only |θ| (default: likelihood)",
    )
    parser.add_argument(
        "--readout-error", type=common.rate, metavar="P", help="to correct for; 0 for none (default: estimated)"
    )
    parser.add_argument(
        "--allow-misfit", action="store_true", help="write a model even if the data contradict the graph"
    )
    parser.add_argument("--seed", type=common.whole(0, 2**64), help="has no effect: this fit is not random")

    iqp.register_fits(families)
    tomography.register_fits(families)

    parser = common.command(families, "independent", independent, "bornline fit independent train.csv -o coins.json")
    _add_data(parser)

    parser = common.command(families, "xgboost", xgboost, "bornline fit xgboost train.csv -o xgboost.json")
    _add_data(parser)
    parser.add_argument("--trees", type=common.whole(1, 10**5), help="for each bit (default: 100)")
    parser.add_argument("--depth", type=common.whole(1, 30), help="of each tree (default: 6)")

    parser = common.command(
        families, "transformer", transformer, "bornline fit transformer train.csv --steps 5000 -o net.json"
    )
    _add_data(parser)
    common.add_seed(parser)
    for name in _TRANSFORMER_SIZES:
        parser.add_argument(
            "--" + name.replace("_", "-"), type=common.whole(1, 10**8), metavar="N", help="(default: as in params.yaml)"
        )


_TRANSFORMER_SIZES = ("layers", "width", "heads", "steps", "batch_size", "threads")


def _add_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="rows with the columns x and y, as text or Parquet")
    common.add_output(parser, "MODEL", "the model file to write (.json)")
    common.add_reading(parser)


def idqnn(args: Args) -> None:
    """Learn an IDQNN's angles, with standard errors.

    The rows are streamed, so the file may be of any length. Data that contradict the graph are refused.
    """
    import statistics

    from bornline.formats.files import about
    from bornline.formats.models import save_model
    from bornline.formats.samples import stream_samples
    from bornline.idqnn.learn.fit import fit_idqnn

    common.check_target(args.output, [".json"], args.data, args.graph)
    graph = common.graph_of(args)
    with about(args.data):
        rows = stream_samples(args.data, **common.reading(args))
        model = fit_idqnn(
            rows, graph, estimator=args.estimator, readout_error=args.readout_error, allow_misfit=args.allow_misfit
        )
    save_model(args.output, model)
    assert model.fit is not None
    lines = [f"Fitted {model.n:,} angles to {model.fit.shots:,} shots, and wrote {args.output}."]
    if errors := [error for error in model.fit.stderr if error is not None]:
        lines.append(f"Standard errors: median {statistics.median(errors):.2g} rad, largest {max(errors):.2g} rad.")
    if model.fit.readout_error:
        lines.append(f"Corrected for a readout error of {model.fit.readout_error:.2%}.")
    result = {"output": str(args.output), "n": model.n, "theta": model.theta.tolist(), **vars(model.fit)}
    common.show(args, result, lines, model.fit.notes)


def _rows(args: Args) -> Samples:
    """Rows with inputs, or binary data in any layout that `fit iqp` takes."""
    from bornline.formats.binary import read_any

    rows, notes = read_any(args.data, **common.reading(args))
    common.warn(notes)
    return rows


def independent(args: Args) -> None:
    """Give each bit its mean in the data, and nothing more."""
    from bornline.baselines.independent import Independent
    from bornline.formats.models import save_model
    from bornline.formats.samples import stream_samples

    common.check_target(args.output, [".json"], args.data)
    try:
        model = Independent.fit(stream_samples(args.data, **common.reading(args)))
    except InputError:  # the other layouts are read whole, and that reader names the fault if there is one
        model = Independent.fit(_rows(args))
    save_model(args.output, model)
    common.show(args, {"output": str(args.output), "n": model.n}, [f"Wrote {args.output}."])


def xgboost(args: Args) -> None:
    """Train one XGBoost classifier for each output bit."""
    from bornline.baselines.boosted import fit_xgboost

    common.check_target(args.output, [".json"], args.data)
    settings = {name: value for name in ("trees", "depth") if (value := getattr(args, name))}
    _save_baseline(args, fit_xgboost(_rows(args), **settings), {})


def transformer(args: Args) -> None:
    """Train a decoder-only transformer."""
    from bornline.baselines.transformer import fit_transformer
    from bornline.seeds import rng_for

    common.check_target(args.output, [".json"], args.data)
    settings, seed = (
        {name: value for name in _TRANSFORMER_SIZES if (value := getattr(args, name))},
        common.seed_of(args),
    )
    model = fit_transformer(_rows(args), rng_for(seed, "transformer"), **settings)
    _save_baseline(args, model, {"seed": seed})


def _save_baseline(args: Args, model: BoostedTrees | Transformer, extra: dict[str, int]) -> None:
    from bornline.formats.models import save_model

    save_model(args.output, model)
    losses = {f"{name}_loss": min(loss for _, loss in curve) for name, curve in model.curves.items()}
    lines = [f"Wrote {args.output}" + (f" (seed {extra['seed']})." if extra else ".")]
    lines += [f"{name}: {loss:.4f} bits a row; the uniform sampler has {model.n}" for name, loss in losses.items()]
    common.show(args, {"output": str(args.output), "n": model.n, **losses, **extra}, lines)
