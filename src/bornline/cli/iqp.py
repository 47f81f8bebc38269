"""Commands of the IQP models: `fit iqp`, `fit dqgm`, `fit qcbm`, `fit ising` and `expect`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.core.graph import Graph
    from bornline.models.iqp.born_machine import BornMachine


def register_fits(families: Commands) -> None:
    parser = common.command(families, "iqp", iqp, "bornline fit iqp genomes.csv -o model.json")
    parser.add_argument("data", type=Path, metavar="DATA", help="a bitstring a row, or a column for each bit")
    common.add_output(parser, "MODEL", "the model file to write (.json)")
    common.add_reading(parser)
    parser.add_argument(
        "--sigma",
        action="append",
        type=common.positive,
        metavar="S",
        help="a bandwidth; repeat it for several (default: three, from the data)",
    )
    parser.add_argument(
        "--order",
        type=common.whole(1, 6),
        metavar="K",
        help="the most qubits in a gate (default: 2, or up to 6 where narrow data gain)",
    )
    parser.add_argument(
        "--steps", type=common.whole(1, 10**7), metavar="N", help="(default: 500 up to 20 bits, else 2000)"
    )
    parser.add_argument(
        "--validation", type=common.rate, default=0.1, metavar="SHARE", help="of the rows (default: 0.1)"
    )
    parser.add_argument(
        "--checkpoint", type=Path, metavar="FILE", help="(default: MODEL.checkpoint, deleted at the end)"
    )
    parser.add_argument("--seed", type=common.whole(0, 2**64), default=0, help="(default: 0, so that a rerun resumes)")

    for name, run in (("dqgm", dqgm), ("qcbm", qcbm)):
        parser = common.command(families, name, run, f"bornline fit {name} prices.csv --qubits 6 -o model.json")
        parser.add_argument("data", type=Path, metavar="DATA", help="a column value, with optional count, p or density")
        parser.add_argument("--qubits", required=True, type=common.whole(1, 10**6), metavar="N", help="for 2^N values")
        parser.add_argument("--column", metavar="NAME", help="the column to learn (default: value, or the only one)")
        parser.add_argument(
            "--range",
            nargs=2,
            type=float,
            metavar=("LOW", "HIGH"),
            help="to bin over (default: that of real values; whole ones are not binned)",
        )
        parser.add_argument("--free-idle", action="store_true", help="also train the qubits whose bit is always 0")
        _add_descent(parser)

    parser = common.command(families, "ising", ising, "bornline fit ising maxcut.txt -o model.json")
    parser.add_argument("data", type=Path, metavar="OPERATOR", help="one Z string a line, as in -0.5 Z0 Z3")
    _add_descent(parser)


def _add_descent(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--graph", type=Path, metavar="FILE", help="a bipartite graph (default: a complete one)")
    parser.add_argument("--steps", type=common.whole(1, 10**7), metavar="N", help="(default: 400 exact, 100 sampled)")
    parser.add_argument(
        "--samples",
        type=common.whole(40, 10**9),
        metavar="N",
        help="train by Monte Carlo, with N a step (default: exactly up to 18 qubits)",
    )
    common.add_seed(parser)
    common.add_output(parser, "MODEL", "the model file to write (.json)")


def register(commands: Commands) -> None:
    parser = common.command(commands, "expect", expect, "bornline expect model.json ising.txt")
    parser.add_argument("model", type=Path, metavar="MODEL")
    parser.add_argument("operator", type=Path, metavar="OPERATOR", help="one Z string a line, as in -0.5 Z0 Z3")
    parser.add_argument("--seed", type=common.whole(0, 2**64), default=0, help="(default: 0)")
    common.add_json(parser)


def _save(args: Args, model: BornMachine, seed: int, lines: list[str], notes: list[str], **extra: Any) -> None:
    from bornline.formats.model_file import save_model

    save_model(args.output, model)
    details = {key: value for key, value in (model.fit or {}).items() if key != "curves"}
    result = {"output": str(args.output), "n": model.n, "seed": seed, **extra, **details}
    common.show(args, result, [*lines, f"Wrote {args.output} (seed {seed})."], [*notes, *details.get("notes", [])])


def iqp(args: Args) -> None:
    """Train an IQP circuit on binary data of any width.

    It minimises MMD², stops early on a validation split, and goes on from its checkpoint if it was interrupted.
    """
    from bornline.formats.binary import read_labelled
    from bornline.formats.files import prefix_errors
    from bornline.models.iqp.learn.fit import fit_iqp
    from bornline.runtime.seeds import rng_for

    common.check_target(args.output, [".json"], args.data)
    rows, notes = read_labelled(args.data, **common.reading(args))
    checkpoint = args.checkpoint or args.output.with_name(args.output.name + ".checkpoint")
    options = {"sigmas": args.sigma, "order": args.order, "steps": args.steps, "validation": args.validation}
    with prefix_errors(args.data):
        model = fit_iqp(rows, rng_for(args.seed, "iqp"), checkpoint=checkpoint, **options)
    fit = model.fit or {}
    lines = [
        f"Fitted {len(model.theta):,} gates on up to {model.order} of {model.n:,} qubits to {fit['rows']:,} rows.",
        f"MMD² on {fit['validation_rows']:,} validation rows: {fit['validation_mmd2']:.3g}, as the mean over "
        f"σ = {', '.join(f'{sigma:g}' for sigma in fit['sigmas'])}.",
    ]
    _save(args, model, args.seed, lines, notes, order=model.order)


def _graph(args: Args) -> Graph | None:
    from bornline.formats.files import prefix_errors
    from bornline.formats.graphs import read_graph
    from bornline.models.iqp.extended.ansatz import two_sides

    common.check_target(args.output, [".json"], args.data, args.graph)
    if args.graph is None:
        return None
    with prefix_errors(args.graph):
        two_sides(graph := read_graph(args.graph))
    return graph


def _extended(args: Args, kind: Literal["dqgm", "qcbm"]) -> None:
    from bornline.core.estimate import Estimate
    from bornline.formats.files import prefix_errors
    from bornline.formats.numbers import read_numbers
    from bornline.models.iqp.extended.fit import fit_extended
    from bornline.runtime.seeds import rng_for

    graph, seed = _graph(args), common.seed_of(args)
    options = {"value_range": args.range, "steps": args.steps, "samples": args.samples, "hold_idle": not args.free_idle}
    with prefix_errors(args.data):
        numbers = read_numbers(args.data, args.column)
        model = fit_extended(numbers, args.qubits, rng_for(seed, kind), kind=kind, graph=graph, **options)
    fit = model.fit or {}
    how = f"by Monte Carlo, with {fit['samples']:,} samples a step" if "samples" in fit else "exactly"
    lines = [f"Trained a {kind.upper()} of {model.n} qubits {how}."]
    lines.append(f"Mean squared error: {Estimate(fit['loss'], fit['loss_stderr'])}.")
    if "total_variation" in fit:
        lines.append(f"Total variation distance from the data: {fit['total_variation']:.3g}.")
    if model.value_range:
        lines.append(
            f"The values are in {2**model.n:,} bins from {model.value_range[0]:g} to {model.value_range[1]:g}."
        )
    _save(args, model, seed, lines, [], value_range=model.value_range)


def dqgm(args: Args) -> None:
    """Train an extended IQP circuit on numbers, with a phase feature map.

    It suits smooth densities. Real values are binned, and samples come back in their units.
    """
    _extended(args, "dqgm")


def qcbm(args: Args) -> None:
    """Train an extended IQP circuit on numbers, read out directly as bits.

    Real values are binned, and samples come back in their units.
    """
    _extended(args, "qcbm")


def ising(args: Args) -> None:
    """Train an extended IQP circuit to draw bitstrings of low energy."""
    from bornline.core.estimate import Estimate
    from bornline.formats.files import prefix_errors
    from bornline.formats.hamiltonians import read_hamiltonian
    from bornline.models.iqp.extended.ising import fit_ising
    from bornline.runtime.seeds import rng_for

    graph, seed = _graph(args), common.seed_of(args)
    with prefix_errors(args.data):
        operator = read_hamiltonian(args.data)
        model = fit_ising(operator, rng_for(seed, "ising"), graph=graph, steps=args.steps, samples=args.samples)
    fit = model.fit or {}
    _save(args, model, seed, [f"Mean energy: {Estimate(fit['energy'], fit['energy_stderr'])}."], [])


def expect(args: Args) -> None:
    """Give the mean of a sum of Z strings under an IQP model, without sampling it."""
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
