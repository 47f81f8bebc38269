"""Commands of the IQP models: `fit iqp`, `fit dqgm`, `fit qcbm`, `fit ising` and `expect`."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.cli.devices import add_calibration, device_if_named, notes_on_chip
from bornline.core.reading_settings import COUNT_COLUMN, PART
from bornline.models.iqp import settings
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.core.graph import Graph
    from bornline.models.iqp.born_machine import BornMachine


_OPERATOR_HELP = "an Ising operator, with one product of Z per line, as in -0.5 Z0 Z3"
_MAX_STEPS = 10**7


def register_fits(families: Commands) -> None:
    _register_iqp(families)
    _register_extended(families, "dqgm", dqgm)
    _register_extended(families, "qcbm", qcbm)
    parser = common.add_command(families, "ising", ising, "bornline fit ising maxcut.txt -o model.json")
    parser.add_argument("data", type=Path, metavar="OPERATOR", help=_OPERATOR_HELP)
    _add_training_flags(parser)


def _register_iqp(families: Commands) -> None:
    parser = common.add_command(families, "iqp", iqp, "bornline fit iqp genomes.csv -o model.json")
    parser.add_argument("data", type=Path, metavar="DATA", help="one bitstring per row, or one column per bit")
    common.add_output(parser, "MODEL", "the model file to write (.json)")
    common.add_reading(parser)
    parser.add_argument(
        "--sigma",
        action="append",
        type=common.positive_number,
        metavar="S",
        help=f"{settings.SIGMAS.description}; repeat the flag for each (default: {settings.SIGMAS.if_unset})",
    )
    add_calibration(parser, "use only this device's couplers, and train through its errors; noisy is a square grid")
    common.add_setting(parser, settings.ORDER, metavar="K")
    common.add_setting(parser, settings.IQP_STEPS, type=common.whole_number(1, _MAX_STEPS))
    common.add_setting(parser, settings.VALIDATION, type=common.probability, metavar="FRACTION")
    parser.add_argument(
        "--checkpoint",
        type=Path,
        metavar="FILE",
        help="where to save progress; it is deleted at the end (default: MODEL.checkpoint)",
    )
    parser.add_argument(
        "--seed",
        type=common.whole_number(0, 2**64),
        default=0,
        help="seed for the training (default: 0, so that the same command continues from its checkpoint)",
    )


def _register_extended(families: Commands, name: str, run: Callable[[Args], None]) -> None:
    parser = common.add_command(families, name, run, f"bornline fit {name} prices.csv --qubits 6 -o model.json")
    parser.add_argument(
        "data", type=Path, metavar="DATA", help="a column of numbers, with an optional column count, p or density"
    )
    # The fit checks the upper limit, with a message that explains it.
    parser.add_argument(
        "--qubits", required=True, type=common.whole_number(1, 10**6), metavar="N", help=settings.QUBITS.description
    )
    common.add_setting(parser, settings.COLUMN, metavar="NAME")
    common.add_setting(parser, COUNT_COLUMN, metavar="HEADER")
    common.add_setting(parser, PART)
    common.add_setting(parser, settings.RANGE, nargs=2, type=float, metavar=("LOW", "HIGH"))
    parser.add_argument("--free-idle", action="store_true", help="also train the qubits whose bit is always 0")
    _add_training_flags(parser)


def _add_training_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that all fits of an extended IQP circuit have."""
    parser.add_argument(
        "--graph", type=Path, metavar="FILE", help="a bipartite graph of the two-qubit gates (default: a complete one)"
    )
    common.add_setting(parser, settings.EXTENDED_STEPS, type=common.whole_number(1, _MAX_STEPS))
    common.add_setting(parser, settings.SAMPLES)
    common.add_seed(parser)
    common.add_output(parser, "MODEL", "the model file to write (.json)")


def register(commands: Commands) -> None:
    parser = common.add_command(commands, "expect", expect, "bornline expect model.json ising.txt")
    parser.add_argument("model", type=Path, metavar="MODEL", help="the file of an IQP model")
    parser.add_argument("operator", type=Path, metavar="OPERATOR", help=_OPERATOR_HELP)
    parser.add_argument(
        "--seed", type=common.whole_number(0, 2**64), default=0, help="seed for any Monte Carlo samples (default: 0)"
    )
    common.add_json(parser)


def _save_and_show(args: Args, model: BornMachine, seed: int, lines: list[str], notes: list[str], **extra: Any) -> None:
    """Save the model, and print the lines, or as JSON the details of the fit and the `extra` keys."""
    from bornline.formats.model_file import save_model

    save_model(args.output, model)
    details = {key: value for key, value in (model.fit or {}).items() if key != "curves"}
    result = {"output": str(args.output), "n": model.n, "seed": seed, **extra, **details}
    common.show(args, result, [*lines, f"Wrote {args.output} (seed {seed})."], [*notes, *details.get("notes", [])])


def iqp(args: Args) -> None:
    """Train an IQP circuit on rows of bits, with any number of bits per row.

    It minimises MMD², and stops early by held-out rows. If it was interrupted, it continues from its checkpoint.
    """
    from bornline.formats.binary import read_data
    from bornline.formats.files import prefix_errors
    from bornline.models.iqp.learn.fit import fit_iqp
    from bornline.runtime.seeds import rng_for

    common.check_target(args.output, [".json"], args.data)
    rows = read_data(args.data, common.reading_of(args))
    checkpoint = args.checkpoint or args.output.with_name(args.output.name + ".checkpoint")
    options = {"sigmas": args.sigma, "order": args.order, "steps": args.steps, "validation": args.validation}
    device = device_if_named(args)
    chip_notes = notes_on_chip(device) if device else []  # first, so that a fault in a chip's file is not the data's
    with prefix_errors(args.data):
        model = fit_iqp(rows, rng_for(args.seed, "iqp"), checkpoint=checkpoint, device=device, **options)
    fit = model.fit or {}
    lines = [
        f"Fitted {len(model.theta):,} gates on up to {model.order} of {model.n:,} qubits to {fit['rows']:,} rows.",
        f"MMD² on {fit['validation_rows']:,} validation rows: {fit['validation_mmd2']:.3g}, as the mean over "
        f"σ = {', '.join(f'{sigma:g}' for sigma in fit['sigmas'])}.",
    ]
    place: dict[str, Any] = {}
    if model.graph:
        place = {"edges": len(model.graph.edges), "qubits": model.graph.qubits, "width": model.frontier_width}
        errors = "include its errors" if fit["through_noise"] else "leave out its errors, which are not known"
        lines.append(f"It uses {place['edges']:,} couplers of {args.device}. The training and that MMD² {errors}.")
    _save_and_show(args, model, args.seed, lines, chip_notes, order=model.order, **place)


def _read_bipartite_graph(args: Args) -> Graph | None:
    from bornline.formats.files import prefix_errors
    from bornline.formats.graphs import read_graph
    from bornline.models.iqp.extended.ansatz import two_sides

    if args.graph is None:
        return None
    with prefix_errors(args.graph):
        graph = read_graph(args.graph)
        two_sides(graph)  # raises unless the graph is bipartite
    return graph


def _fit_numbers(args: Args, kind: Literal["dqgm", "qcbm"]) -> None:
    from bornline.core.estimate import Estimate
    from bornline.formats.files import prefix_errors
    from bornline.formats.numbers import read_numbers
    from bornline.models.iqp.extended.fit import fit_extended
    from bornline.runtime.seeds import rng_for

    common.check_target(args.output, [".json"], args.data, args.graph)
    graph = _read_bipartite_graph(args)
    seed = common.seed_of(args)
    options = {"value_range": args.range, "steps": args.steps, "samples": args.samples, "hold_idle": not args.free_idle}
    with prefix_errors(args.data):
        numbers = read_numbers(args.data, args.column, count_column=args.count_column, part=args.part)
        model = fit_extended(numbers, args.qubits, rng_for(seed, kind), kind=kind, graph=graph, **options)
    fit = model.fit or {}
    method = f"by Monte Carlo, with {fit['samples']:,} samples per step" if "samples" in fit else "exactly"
    lines = [f"Trained a {kind.upper()} of {model.n} qubits {method}."]
    lines.append(f"Mean squared error: {Estimate(fit['loss'], fit['loss_stderr'])}.")
    if "total_variation" in fit:
        lines.append(f"Total variation distance from the data: {fit['total_variation']:.3g}.")
    if model.value_range:
        lines.append(
            f"The values are in {2**model.n:,} bins from {model.value_range[0]:g} to {model.value_range[1]:g}."
        )
    _save_and_show(args, model, seed, lines, [], value_range=model.value_range)


def dqgm(args: Args) -> None:
    """Train an extended IQP circuit on numbers, with a phase feature map.

    It suits smooth densities. Real values are binned, and samples come back in their units.
    """
    _fit_numbers(args, "dqgm")


def qcbm(args: Args) -> None:
    """Train an extended IQP circuit on numbers, read out directly as bits.

    Real values are binned, and samples come back in their units.
    """
    _fit_numbers(args, "qcbm")


def ising(args: Args) -> None:
    """Train an extended IQP circuit to draw bitstrings of low energy."""
    from bornline.core.estimate import Estimate
    from bornline.formats.files import prefix_errors
    from bornline.formats.hamiltonians import read_hamiltonian
    from bornline.models.iqp.extended.ising import fit_ising
    from bornline.runtime.seeds import rng_for

    common.check_target(args.output, [".json"], args.data, args.graph)
    graph = _read_bipartite_graph(args)
    seed = common.seed_of(args)
    with prefix_errors(args.data):
        operator = read_hamiltonian(args.data)
        model = fit_ising(operator, rng_for(seed, "ising"), graph=graph, steps=args.steps, samples=args.samples)
    fit = model.fit or {}
    _save_and_show(args, model, seed, [f"Mean energy: {Estimate(fit['energy'], fit['energy_stderr'])}."], [])


def expect(args: Args) -> None:
    """Compute the mean of an Ising operator under an IQP model, without sampling the model."""
    from bornline.formats.files import prefix_errors
    from bornline.formats.hamiltonians import read_hamiltonian
    from bornline.formats.models import load_model
    from bornline.models.iqp.born_machine import BornMachine
    from bornline.runtime.seeds import rng_for

    model = load_model(args.model)
    if not isinstance(model, BornMachine):
        raise InputError(f"{args.model} is not an IQP model. Sample it, and average over its shots.")
    with prefix_errors(args.operator):
        mean = model.energy(read_hamiltonian(args.operator), rng_for(args.seed, "expect"))
    common.show(args, {"expectation": mean.value, "expectation_stderr": mean.stderr}, [str(mean)])
