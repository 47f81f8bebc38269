"""The command `bornline fit`, which has one subcommand per kind of model.

This module defines `bornline fit idqnn`, and collects the other subcommands from their own modules. The library is
imported inside the functions, so that `--help` stays fast.
"""

from __future__ import annotations

from bornline.cli import common, fit_baseline, iqp, tomography
from bornline.cli.common import Args, Commands
from bornline.models.idqnn.settings import ALLOW_MISFIT, ESTIMATOR, READOUT_ERROR

_IDQNN_EXAMPLE = "bornline fit idqnn train.csv --lattice 2x2x3 -o model.json"


def register(commands: Commands) -> None:
    """Add `bornline fit` and all its subcommands."""
    parser = commands.add_parser("fit", help="Train a model on rows of data.", epilog=f"example: {_IDQNN_EXAMPLE}")
    subcommands = parser.add_subparsers(title="models", metavar="MODEL", required=True)
    _register_idqnn(subcommands)
    iqp.register_fits(subcommands)
    tomography.register_fits(subcommands)
    fit_baseline.register(subcommands)


def _register_idqnn(subcommands: Commands) -> None:
    parser = common.add_command(subcommands, "idqnn", _run_fit_idqnn, _IDQNN_EXAMPLE)
    common.add_training_files(parser)
    common.add_graph(parser)
    common.add_setting(parser, ESTIMATOR)
    # The parser takes any probability, and the fit itself refuses one that is above the setting's limit.
    common.add_setting(parser, READOUT_ERROR, type=common.probability, metavar="P")
    common.add_setting(parser, ALLOW_MISFIT)
    parser.add_argument(
        "--seed", type=common.whole_number(0, 2**64), help="has no effect, because this fit is not random"
    )


def _run_fit_idqnn(args: Args) -> None:
    """Learn an IDQNN's angles, with their standard errors.

    The rows are read in batches, so the file may have any length. Data that contradict the graph are refused.
    """
    import statistics

    from bornline.formats.files import prefix_errors
    from bornline.formats.model_file import save_model
    from bornline.formats.samples import stream_samples
    from bornline.models.idqnn.learn.fit import fit_idqnn

    common.check_target(args.output, [".json"], args.data, args.graph)
    graph = common.graph_of(args)
    READOUT_ERROR.check(args.readout_error)  # here, so that the message does not blame the file
    with prefix_errors(args.data):
        rows = stream_samples(args.data, **common.reading_options(args))
        model = fit_idqnn(
            rows, graph, estimator=args.estimator, readout_error=args.readout_error, allow_misfit=args.allow_misfit
        )
    save_model(args.output, model)

    details = model.fit
    assert details is not None
    lines = [f"Fitted {model.n:,} angles to {details.shots:,} shots, and wrote {args.output}."]
    errors = [error for error in details.stderr if error is not None]
    if errors:
        lines.append(f"Standard errors: median {statistics.median(errors):.2g} rad, largest {max(errors):.2g} rad.")
    if details.readout_rates:
        up, down = zip(*details.readout_rates, strict=True)
        lines.append(
            f"Corrected for a readout error of {details.readout_error:.2%} on average: {min(up):.2%} to {max(up):.2%} "
            f"for a 0, and {min(down):.2%} to {max(down):.2%} for a 1."
        )
    elif details.readout_error:
        lines.append(f"Corrected for a readout error of {details.readout_error:.2%}.")
    result = {"output": str(args.output), "n": model.n, "theta": model.theta.tolist(), **vars(details)}
    common.show(args, result, lines, details.notes)
