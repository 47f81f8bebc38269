"""`bornline fit`."""

from __future__ import annotations

from bornline.cli import common, fit_baseline, iqp, tomography
from bornline.cli.common import Args, Commands, add_training_files


def register(commands: Commands) -> None:
    fit = commands.add_parser(
        "fit",
        help="Train a model on rows of data.",
        epilog="example: bornline fit idqnn train.csv --lattice 2x2x3 -o model.json",
    )
    families = fit.add_subparsers(title="models", metavar="MODEL", required=True)

    parser = common.command(families, "idqnn", idqnn, "bornline fit idqnn train.csv --lattice 2x2x3 -o model.json")
    add_training_files(parser)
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

    fit_baseline.register(families)


def idqnn(args: Args) -> None:
    """Learn an IDQNN's angles, with standard errors.

    The rows are streamed, so the file may be of any length. Data that contradict the graph are refused.
    """
    import statistics

    from bornline.formats.files import prefix_errors
    from bornline.formats.model_file import save_model
    from bornline.formats.samples import stream_samples
    from bornline.models.idqnn.learn.fit import fit_idqnn

    common.check_target(args.output, [".json"], args.data, args.graph)
    graph = common.graph_of(args)
    with prefix_errors(args.data):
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
